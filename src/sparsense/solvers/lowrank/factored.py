"""What `complete_matrix` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_number
from sparsense.core.errors import InputError, UndersamplingWarning, warn
from sparsense.core.result import Result
from sparsense.solvers.lowrank.entries import as_labels, as_places
from sparsense.solvers.lowrank.gaps import report_empty, some_of
from sparsense.solvers.lowrank.model import Model


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Completion(Result):
    """A completed matrix, kept as X[i, j] = left[i]·right[j] + mean + the two offsets.

    `signal`, which is also `x`, is formed when it is first asked for, up to 1 GiB. `predict`
    never forms it. Both give the model's value also where an entry was known.

    Attributes
    ----------
    left, right : ndarray
        The factors, with `rank` columns each.
    mean, row_offsets, column_offsets : number and ndarrays
        Zero unless offsets were fitted.
    singular_values : ndarray
        Those of ``left @ right.T`` without its empty rows and columns, largest first.
    penalty : float
        The weight of the nuclear norm; zero for an exact fit.
    row_labels, column_labels : ndarray or None
        For a table, the sorted labels that the rows and columns stand for.
    empty_rows, empty_columns : ndarray
        The indices in which no entry was known. They hold the average row or column.
    known : int
        How many distinct entries were known.
    held_out_rmse : float or None
        The root mean square error on entries that were held out, in the units of the data.
    """

    x: Array = field(init=False)
    signal: Array = field(init=False)
    left: Array
    right: Array
    mean: Any
    row_offsets: Array
    column_offsets: Array
    singular_values: Array
    penalty: float
    row_labels: Array | None
    column_labels: Array | None
    empty_rows: Array
    empty_columns: Array
    known: int
    held_out_rmse: float | None

    def __getattr__(self, name: str) -> Any:
        if name not in ("x", "signal"):
            raise AttributeError(f"a Completion has no attribute {name!r}")
        self.__dict__["x"] = self.__dict__["signal"] = self.to_dense()
        return self.__dict__[name]

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return len(self.left), len(self.right)

    @property
    def rank(self) -> int:
        """The rank, without the offsets."""
        return self.left.shape[1]

    def to_dense(self, *, max_bytes: float = 2**30) -> Array:
        """Return the whole matrix as a new array, unless that takes more than `max_bytes`."""
        m, n = self.shape
        if (needed := m * n * self.left.itemsize) > as_number(max_bytes, "max_bytes"):
            raise InputError(
                f"the whole {m} × {n} matrix takes {needed:,} bytes, above {max_bytes:,.0f}; ask "
                "predict for some entries, or to_dense with a higher max_bytes"
            )
        matrix = self.left @ self.right.T
        matrix += (self.row_offsets + self.mean)[:, None]
        matrix += self.column_offsets
        return matrix

    def predict(self, rows: Any, columns: Any) -> Any:
        """Return the entries at pairs of a row and a column, which broadcast against each other.

        They are labels if the entries came with labels, and else indices. A row or column in
        which nothing was known, or a new label, counts as the average one, with a warning.
        """
        i = _places(rows, self.row_labels, "rows", self.shape[0])
        j = _places(columns, self.column_labels, "columns", self.shape[1])
        try:
            i, j = np.broadcast_arrays(i, j)
        except ValueError:
            raise InputError(
                f"rows has shape {i.shape} and columns has shape {j.shape}; give one column for "
                "each row, or rows[:, None] for all pairs"
            ) from None
        rows, columns = (
            empty[np.isin(empty, at)] if labels is None else labels[empty[np.isin(empty, at)]]
            for empty, at, labels in (
                (self.empty_rows, i, self.row_labels),
                (self.empty_columns, j, self.column_labels),
            )
        )
        report_empty(rows, columns, "they get the average row or column")
        left, row_offsets = _with_average(self.left, self.row_offsets, i)
        right, column_offsets = _with_average(self.right, self.column_offsets, j)
        model = Model(left, right, self.singular_values, self.mean, row_offsets, column_offsets)
        return model.at(i.ravel(), j.ravel()).reshape(i.shape)[()]

    def __repr__(self) -> str:
        return f"<Completion {self.status}: shape {self.shape}, rank {self.rank}>"

    def __str__(self) -> str:
        m, n = self.shape
        empty = len(self.empty_rows), len(self.empty_columns)
        rows = {
            "status": self.status,
            "matrix": f"{m} × {n}, {self.known} entries known ({self.known / (m * n):.2%})",
            "empty": "{} of the rows, {} of the columns".format(*empty) if any(empty) else None,
            "choice": self.choice,
            "residual norm": f"{self.residual_norm:.4g}",
            "held-out error": None
            if self.held_out_rmse is None
            else f"{self.held_out_error:.4g} (root mean square {self.held_out_rmse:.4g})",
            "method": f"{self.method}, {self.iterations} iterations",
        }
        return "\n".join(f"{key:<15}{value}" for key, value in rows.items() if value is not None)


def _places(asked: Any, labels: Array | None, name: str, count: int) -> Array:
    """Return the index of each label, and −1 for one that is not there."""
    wanted = as_labels(asked, name)
    if labels is None or not wanted.size:
        return as_places(wanted if wanted.size else wanted.astype(int), name, count)
    numeric = [array.dtype.kind in "biuf" for array in (labels, wanted)]
    if not all(numeric) and labels.dtype.kind != wanted.dtype.kind:
        labels, wanted = labels.astype(str), wanted.astype(str)
    order = np.argsort(labels, kind="stable")
    places = order[np.minimum(np.searchsorted(labels[order], wanted), count - 1)]
    if (new := labels[places] != wanted).any():
        unknown = np.unique(wanted[new])
        warn(
            f"no entry is known for {len(unknown)} of the labels in {name} ({some_of(unknown)}); "
            f"they get the average of the {name}",
            UndersamplingWarning,
        )
    return np.where(new, -1, places)


def _with_average(factor: Array, offsets: Array, places: Array) -> tuple[Array, Array]:
    """Add the average as a last row, if the index −1 asks for it."""
    if not (places < 0).any():
        return factor, offsets
    return np.vstack([factor, factor.mean(axis=0)]), np.append(offsets, offsets.mean())
