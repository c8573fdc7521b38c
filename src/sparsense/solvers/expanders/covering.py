"""How many positives a pooling design always identifies."""

from contextlib import suppress
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_number
from sparsense.core.monitor import Monitor, Stop
from sparsense.sensing.graphs import as_adjacency
from sparsense.solvers.expanders.overlaps import GraphBound, largest_overlaps, overlap_counts

_STARTS = 64


def disjunctness(A: Any, *, max_time: float = 2.0) -> GraphBound:
    """Return the largest s for which A is s-disjunct, or an interval that is proved to hold it.

    A is s-disjunct if no s columns together cover the rows of another. Then `group_testing`
    identifies any s positives. The lower end comes from the overlaps of pairs, and the upper from
    a cover. A complete search closes the interval if it ends in time.

    Parameters
    ----------
    A : array_like or sparse matrix
        Zeros and ones, with a row for each test.
    max_time : float
        The seconds to spend.

    Returns
    -------
    GraphBound
        Column ``witness[0]`` is covered by the others in `witness`. That is empty if no cover was
        found, and `upper` is then n − 1.

    Examples
    --------
    >>> from sparsense.sensing import devore
    >>> print(disjunctness(devore(25, 125)))
    disjunctness: 2, exact
    """
    graph, monitor = as_adjacency(A)[0], Monitor(max_time=as_number(max_time, "max_time"))
    search, least = _Covers(graph, monitor), 1
    with suppress(Stop):
        search.greedy(int(np.diff(graph.indptr).argmin()))
        needs = _least_covers(graph, monitor)
        order = np.argsort(needs, kind="stable")
        least = needs[order[0]]
        for j in order[:_STARTS]:
            if needs[j] < search.size:
                search.greedy(j)
        # Raising the size one step at a time proves something even if time runs out.
        while least < search.size:
            if not any(search.exact(j, least) for j in order[needs[order] <= least]):
                least += 1
    lower, upper = (max(int(size) - 1, 0) for size in (least, search.size))
    return GraphBound("disjunctness", lower, upper, np.array(search.witness, np.intp))


def _least_covers(graph: Any, monitor: Monitor) -> Array:
    """Return for each column a size below which no others cover it; n if none can."""
    counts, weights = overlap_counts(graph, monitor), np.diff(graph.indptr)
    needs = np.full(len(weights), len(weights))
    for size in range(weights.max(), -1, -1):
        monitor.check()
        needs[largest_overlaps(counts, size) >= weights] = size
    private = graph.T @ (graph.sum(axis=1) == 1) > 0
    return np.where(private, len(weights), needs)


class _Covers:
    """The smallest cover that is known, and two ways to look for a smaller one."""

    def __init__(self, graph: Any, monitor: Monitor) -> None:
        self.graph, self.by_row, self.monitor = graph, graph.tocsr(), monitor
        self.size: int = graph.shape[1]
        self.witness: list[int] = []

    def pieces(self, j: int) -> tuple[int, dict[int, int]]:
        """Return column j's rows as bits, and each part of them that another column covers."""
        self.monitor.check()
        starts, masks = self.by_row.indptr, dict[int, int]()
        rows = self.graph.indices[self.graph.indptr[j] : self.graph.indptr[j + 1]]
        for bit, i in enumerate(rows):
            for other in self.by_row.indices[starts[i] : starts[i + 1]].tolist():
                masks[other] = masks.get(other, 0) | 1 << bit
        return masks.pop(j, 0), {mask: other for other, mask in masks.items()}

    def record(self, j: int, cover: list[int]) -> None:
        if len(cover) < self.size:
            self.size, self.witness = len(cover), [j, *cover]

    def greedy(self, j: int) -> None:
        (left, owners), cover = self.pieces(j), []
        while left:
            best = max(owners, key=lambda mask: (mask & left).bit_count(), default=0)
            if not best & left:
                return
            cover.append(owners[best])
            left &= ~best
        self.record(j, cover)

    def exact(self, j: int, size: int) -> bool:
        """Return whether `size` columns cover column j."""
        whole, owners = self.pieces(j)

        def extend(left: int, cover: list[int]) -> bool:
            if not left:
                self.record(j, cover)
                return True
            self.monitor.check()
            parts = {mask & left: other for mask, other in owners.items()}
            ranked = sorted(parts, key=int.bit_count, reverse=True)
            room = size - len(cover)
            if sum(part.bit_count() for part in ranked[:room]) < left.bit_count():
                return False
            # Some column has to cover the first row that is left.
            needed = left.bit_count() - (room - 1) * ranked[0].bit_count()
            choices = (p for p in ranked if p & left & -left and p.bit_count() >= needed)
            return any(extend(left & ~part, [*cover, parts[part]]) for part in choices)

        return extend(whole, [])
