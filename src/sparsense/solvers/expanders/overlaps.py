"""How many rows the columns of a graph share, and the interval that a search ends with."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.monitor import Monitor


@dataclass(frozen=True, eq=False)
class GraphBound:
    """An interval that is proved to hold a constant of a graph.

    Attributes
    ----------
    name : str
        The constant.
    lower, upper : float or int
        The ends. `witness` proves one of them, and counting or a complete search the other.
    witness : ndarray
        Columns that anyone can check; the function that returned this says how.
    """

    name: str
    lower: Any
    upper: Any
    witness: Array

    @property
    def exact(self) -> bool:
        """Whether the two ends meet."""
        return bool(self.lower == self.upper)

    def __str__(self) -> str:
        if self.exact:
            return f"{self.name}: {self.lower:.4g}, exact"
        return f"{self.name}: between {self.lower:.4g} and {self.upper:.4g}, both proved"


def overlap_counts(graph: Any, monitor: Monitor) -> Array:
    """Return, at [j, v − 1], how many other columns share at least v rows with column j."""
    (n, by_column), by_row = (graph.shape[1], graph.T), graph.tocsr()
    width = int(np.diff(graph.indptr).max()) + 1
    step = max(1, 2**20 // n)
    counts = np.empty((n, width), np.int32)
    for start in range(0, n, step):
        monitor.check()
        shared = (by_column[start : start + step] @ by_row).tocoo()
        others = shared.col != shared.row + start
        cells = shared.row[others].astype(np.int64) * width + shared.data[others]
        tally = np.bincount(cells, minlength=shared.shape[0] * width)
        counts[start : start + step] = tally.reshape(-1, width)
    return counts[:, :0:-1].cumsum(axis=1, dtype=np.int32)[:, ::-1]


def largest_overlaps(counts: Array, others: int) -> Array:
    """Return, for each column, the sum of its overlaps with the `others` that overlap it most."""
    return np.minimum(counts, others).sum(axis=1)
