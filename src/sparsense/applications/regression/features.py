"""From a table of numbers, text and times to a matrix, in a way that new rows can follow."""

import difflib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from sparsense.core.checks import Array, as_array, require_finite, working_dtype
from sparsense.core.errors import InputError

_MOST_LEVELS = 100
_LARGEST = 1e60
_QUANTITY = re.compile(r"[-+(<>~≈$€£ ]*(\d[\d,.]*|\.\d+)([eE][-+]?\d+)?\W*")
_MEASURE = re.compile(r"\W*\d+[.,]\d+ ?\D{0,8}")


class Columns:
    """One view of a `Table`, a data frame, a mapping, an array or a sparse matrix."""

    def __init__(self, data: Any) -> None:
        self.matrix: Any = None
        self.named = True
        if scipy.sparse.issparse(data):
            self.matrix = scipy.sparse.csc_array(data)
            self.matrix = self.matrix.astype(_real(self.matrix.dtype, "data"))
            require_finite(self.matrix.data, "data.data")
        elif isinstance(data, Mapping) or hasattr(data, "columns"):
            self.names = [str(name) for name in data]
            self._columns = [_vector(column, str(name)) for name, column in data.items()]
        elif hasattr(data, "names"):
            self.names, self.named = list(data.names), data.has_header
            self._columns = [data[j] for j in range(len(self.names))]
        else:
            array = as_array(data, "data", finite=False)
            if array.ndim > 2 or not array.ndim:
                raise InputError(f"data must have a row for each sample, not shape {array.shape}")
            self.matrix = array.reshape(len(array), -1)
            _real(array.dtype, "data")
        if self.matrix is not None:
            self.names = [f"column {j + 1}" for j in range(self.matrix.shape[1])]
            self.count, self.named = self.matrix.shape[0], False
            return
        lengths = set(map(len, self._columns))
        if len(lengths) != 1:
            raise InputError(f"data needs columns of one length, but they have {sorted(lengths)}")
        self.count = lengths.pop()

    def __getitem__(self, j: int) -> Array:
        if self.matrix is None:
            return self._columns[j]
        if scipy.sparse.issparse(self.matrix):
            return self.matrix[:, [j]].toarray()[:, 0]
        return self.matrix[:, j]

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for j, name in enumerate(self.names):
            places.setdefault(name, []).append(j)
        return places

    def find(self, key: Any, argument: str) -> int:
        """Return the place of a column, given its name or its place from 0."""
        if isinstance(key, int | np.integer) and not isinstance(key, bool):
            if not -len(self.names) <= key < len(self.names):
                raise InputError(f"{argument} is {key}, but there are {len(self.names)} columns")
            return int(key) % len(self.names)
        if len(places := self._places.get(str(key), [])) == 1:
            return places[0]
        if places:
            raise InputError(f"{len(places)} columns are named {key!r}; give each its own name")
        folded = {name.casefold(): name for name in self.names}
        near = difflib.get_close_matches(str(key).casefold(), folded, 5, 0)
        raise InputError(
            f"{argument} names {key!r}, and no column has that name; "
            f"the nearest are {', '.join(repr(folded[name]) for name in near)}"
        )


@dataclass(frozen=True)
class Encoding:
    """Which columns of a table make the matrix, and how.

    Attributes
    ----------
    places, sources
        The place and the name of each column that is used.
    levels
        For each column of text by its place, the words that get a column of zeros and ones.
    width, named
        How many columns the table has, and whether they have names.
    """

    places: tuple[int, ...]
    sources: tuple[str, ...]
    levels: Mapping[int, tuple[str, ...]]
    width: int
    named: bool

    @property
    def names(self) -> tuple[str, ...]:
        """A name for each column of the matrix."""
        return tuple(
            name if level is None else f"{name}={level}"
            for j, name in zip(self.places, self.sources, strict=True)
            for level in self.levels.get(j, (None,))
        )

    def matrix(self, columns: Columns) -> Any:
        """Return the matrix of a table, with NaN for a missing value."""
        places = self._places_in(columns)
        if columns.matrix is not None and not self.levels:
            X = columns.matrix if len(places) == len(columns.names) else columns.matrix[:, places]
        else:
            blocks = [
                _block(columns[j], name, self.levels.get(own))
                for j, own, name in zip(places, self.places, self.sources, strict=True)
            ]
            X = np.column_stack(blocks)
            X = X.astype(working_dtype(X.dtype), copy=False)
        if not scipy.sparse.issparse(X) and np.isinf(X).any():
            row, j = np.argwhere(np.isinf(X))[0]
            raise InputError(
                f"{self.names[j]!r} is infinite in row {row + 1} of the data; "
                "correct it, or mark it as missing"
            )
        return X

    def _places_in(self, columns: Columns) -> list[int]:
        is_whole = len(columns.names) == self.width
        if is_whole and tuple(columns.names[j] for j in self.places) == self.sources:
            return list(self.places)
        if self.named and columns.named:
            return [columns.find(name, "the model") for name in self.sources]
        if len(columns.names) in (self.width, len(self.places)):
            return list(self.places if is_whole else range(len(self.places)))
        raise InputError(
            f"data has {len(columns.names)} columns, but the model has {len(self.places)}"
        )


def plan_encoding(columns: Columns, skipped: set[int]) -> tuple[Encoding, list[str]]:
    """Decide how each column is used, and say what is done with those of text."""
    places, levels, labels = [], {}, []
    for j, name in enumerate(columns.names):
        if j in skipped:
            continue
        if columns.matrix is None and columns[j].dtype.kind == "U":
            counts = Counter(word for word in columns[j].tolist() if word)
            _refuse_quantities(name, counts)
            if not 0 < len(counts) <= min(_MOST_LEVELS, max(2, counts.total() // 2)):
                labels.append(name)
                continue
            words = sorted(counts)
            levels[j] = tuple(words[1:] if len(words) == 2 else words)  # Two would be one twice.
        places.append(j)
    if not places:
        raise InputError("data has no column of numbers or of a few words besides the target")
    notes = []
    if levels:
        notes.append(f"each word became a column of 0 and 1 in {listed(columns, levels)}")
    if labels:
        notes.append(f"left out, as the words seldom repeat: {brief(labels)}")
    sources = tuple(columns.names[j] for j in places)
    return Encoding(tuple(places), sources, levels, len(columns.names), columns.named), notes


def read_target(values: Any, name: str, count: int) -> tuple[Array, tuple[Any, ...] | None]:
    """Return the target as numbers, NaN where missing, and its values if there are just two."""
    column = _vector(values, name)
    if len(column) != count:
        raise InputError(
            f"the target has {len(column)} values, but the data have {count} rows; "
            "they need a row for each sample"
        )
    if column.dtype.kind == "U":
        counts = Counter(word for word in column.tolist() if word)
        _refuse_quantities(name, counts)
        if len(counts) != 2:
            raise InputError(
                f"the target {name!r} is text with {len(counts)} different words; "
                "it must be numbers, or two classes"
            )
        classes = tuple(sorted(counts))
        return _block(column, name, classes[1:])[:, 0].astype(float), classes
    y = _block(column, name, None).astype(float)
    if np.isinf(y).any():
        raise InputError(f"the target is infinite in row {np.argmax(np.isinf(y)) + 1} of the data")
    distinct = np.unique(y[~np.isnan(y)]).tolist()
    return y, tuple(distinct) if len(distinct) == 2 else None


def require_moderate(X: Any, y: Array, names: Sequence[str]) -> None:
    """Refuse sizes whose powers would overflow or vanish, and so pass for a constant."""
    if scipy.sparse.issparse(X):
        peaks = abs(X).max(axis=0).toarray().ravel()
    else:
        peaks = np.fmax(np.fmax.reduce(X), -np.fmin.reduce(X))
    peaks = np.append(peaks, np.abs(y).max())
    if (extreme := (peaks > _LARGEST) | ((peaks > 0) & (peaks < 1 / _LARGEST))).any():
        name = [*map(repr, names), "the target"][j := int(np.argmax(extreme))]
        raise InputError(
            f"{name} reaches {peaks[j]:.3g}, outside {1 / _LARGEST:g} to {_LARGEST:g}; "
            "give it other units"
        )


def listed(columns: Columns, places: Any) -> str:
    """List the names of the first few of some columns."""
    return brief([columns.names[j] for j in places])


def brief(names: Sequence[str]) -> str:
    """List the first few names."""
    return ", ".join(map(repr, names[:4])) + (f" and {len(names) - 4} more" * (len(names) > 4))


def _refuse_quantities(name: str, counts: Mapping[str, int]) -> None:
    """Refuse text such as 5% or 1.5 kg, whose order and size would be lost as categories."""
    numeric = [word for word in counts if _QUANTITY.fullmatch(word) or _MEASURE.fullmatch(word)]
    if len(numeric) > max(2, len(counts) / 2):
        odd = next((word for word in counts if not re.fullmatch(r"[-+\d.eE]+", word)), numeric[0])
        raise InputError(
            f"the column {name!r} holds numbers written as text, such as {odd[:30]!r}; "
            "make them plain numbers, or ignore the column"
        )


def _block(column: Array, name: str, levels: tuple[str, ...] | None) -> Array:
    if (column.dtype.kind == "U") != (levels is not None):
        if column.dtype.kind == "f" and levels and np.isnan(column).all():
            return np.full((len(column), len(levels)), np.nan, np.float32)
        raise InputError(f"the column {name!r} must hold {'text' if levels else 'numbers'}")
    if levels is not None:
        block = (column[:, None] == np.array(levels)).astype(np.float32)
        block[column == ""] = np.nan
        return block
    if column.dtype.kind in "Mm":
        origin = np.datetime64(0, "D") if column.dtype.kind == "M" else np.timedelta64(0, "D")
        return (column - origin) / np.timedelta64(1, "D")
    return column.astype(_real(column.dtype, f"the column {name!r}"), copy=False)


def _real(dtype: np.dtype[Any], name: str) -> np.dtype[Any]:
    if dtype.kind not in "biuf":
        raise InputError(f"{name} must be real, but it is {dtype}; for complex data use ss.lasso")
    return working_dtype(dtype)


def _vector(values: Any, name: str) -> Array:
    """Return a column as numbers, times or text, with NaN, NaT or "" for what is missing."""
    gaps = np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else None
    if isinstance(values, list | tuple) and any(isinstance(value, str) for value in values):
        values = np.array(values, object)  # NumPy would spell a NaN among words as "nan".
    try:
        column = np.asarray(values)
    except ValueError:
        raise InputError(f"{name!r} must be one column, but its rows are ragged") from None
    if column.ndim == 2 and 1 in column.shape:
        column = column.ravel()
    if column.ndim != 1:
        raise InputError(f"{name!r} must be one column, but it has shape {column.shape}")
    if column.dtype.kind not in "OTS" and gaps is None:
        return column
    items = column.astype(str).tolist() if column.dtype.kind == "S" else column.tolist()
    absent = np.array([str(item) in ("None", "nan", "<NA>", "NaT") for item in items], bool)
    absent &= [not isinstance(item, str) for item in items]
    absent |= False if gaps is None else gaps.ravel()
    pairs = list(zip(items, absent, strict=True))
    if any(isinstance(item, str) for item in items):
        return np.array(["" if gap else str(item) for item, gap in pairs])
    try:
        return np.array([np.nan if gap else item for item, gap in pairs], float)
    except (TypeError, ValueError):
        raise InputError(f"the column {name!r} must hold numbers, text or datetime64") from None
