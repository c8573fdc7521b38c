"""The figures of a completed matrix, and of one that was split from its outliers."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.plot.canvas import BLUE, LITERAL, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sparsense.solvers.lowrank import Completion, Decomposition
    from sparsense.solvers.lowrank.entries import Entries

_MOST_SHOWN = 200


def completion_figure(entries: "Entries", result: "Completion", title: str) -> "Figure":
    """Draw the known entries, the completed matrix and its singular values.

    Of a large matrix it shows the rows and columns with the most entries, in their order.
    """
    rows, columns = (np.sort(np.argsort(-c, kind="stable")[:_MOST_SHOWN]) for c in entries.counts)
    part = entries.take(np.isin(entries.rows, rows) & np.isin(entries.columns, columns))
    known = np.full((len(rows), len(columns)), np.nan, entries.values.dtype)
    known[np.searchsorted(rows, part.rows), np.searchsorted(columns, part.columns)] = part.values
    filled = result.left[rows] @ result.right[columns].T + result.mean
    filled += result.row_offsets[rows, None] + result.column_offsets[columns]
    if known.shape != entries.shape:
        title += f" (the {len(rows)} × {len(columns)} fullest rows and columns)"
    figure = new_figure(11, 3.7)
    figure.suptitle(title, fontweight="bold", **LITERAL)
    *pictures, spectrum = figure.subplots(1, 3, width_ratios=[1, 1, 0.8])
    share = len(entries) / np.prod(entries.shape, dtype=float)
    _pair(figure, pictures, {f"Known: {100 * share:.3g}%": known, "Completed": filled})
    spectrum.set(title=f"Rank {result.rank}", xlabel="component", ylabel="singular value")
    if result.rank:
        spectrum.semilogy(np.arange(1, result.rank + 1), result.singular_values, "o", color=BLUE)
        spectrum.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    return figure


def decomposition_figure(M: Array, result: "Decomposition", title: str) -> "Figure":
    """Draw a matrix, its low-rank part and its outliers."""
    figure = new_figure(11, 3.7)
    figure.suptitle(title, fontweight="bold", **LITERAL)
    *pictures, last = figure.subplots(1, 3)
    _pair(figure, pictures, {"Data": M, f"Low-rank part: rank {result.rank}": result.signal})
    outliers = _real(result.outliers)
    reach = float(np.quantile(np.abs(outliers[outliers != 0]), 0.9)) if outliers.any() else 1.0
    label = f"Outliers: {np.count_nonzero(outliers)}"
    figure.colorbar(_show(last, label, outliers, "RdBu_r", -reach, reach), ax=last)
    return figure


def _pair(figure: "Figure", panels: list[Any], matrices: dict[str, Array]) -> None:
    """Draw two matrices on the scale of the second; gaps stay white."""
    *_, model = matrices.values()
    low, high = np.quantile(_real(model), [0.005, 0.995])
    for axes, (label, matrix) in zip(panels, matrices.items(), strict=True):
        image = _show(axes, label, _real(matrix), "viridis", low, high)
    figure.colorbar(image, ax=panels[-1], label="modulus" if model.dtype.kind == "c" else None)


def _show(axes: Any, label: str, matrix: Array, colours: str, low: float, high: float) -> Any:
    axes.set(title=label, xticks=[], yticks=[])
    return axes.imshow(matrix, colours, vmin=low, vmax=high, aspect="auto", interpolation="nearest")


def _real(matrix: Array) -> Array:
    return np.abs(matrix) if matrix.dtype.kind == "c" else matrix
