"""The restricted expansion constant of a left-regular graph."""

from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_count, as_number
from sparsense.core.errors import InputError
from sparsense.core.monitor import Monitor, Stop
from sparsense.sensing.graphs import as_adjacency, left_degree
from sparsense.solvers.expanders.overlaps import GraphBound, largest_overlaps, overlap_counts

_STARTS = 64
# A complete search of more columns than this would never end.
_DEEPEST = 32


def expansion(A: Any, sparsity: int, *, max_time: float = 2.0) -> GraphBound:
    """Return the restricted expansion constant θₛ, or an interval that is proved to hold it.

    θₛ is the least θ such that any k ≤ s columns, with d ones each, reach at least (1 − θ)·d·k rows
    (Foucart and Rauhut, Definition 13.1). If θ₂ₛ < 1/6, basis pursuit recovers every s-sparse
    vector (Theorem 13.10). The lower end comes from a set of columns, and the upper from the
    overlaps of pairs. A branch-and-bound search closes the interval if it ends in time.

    Parameters
    ----------
    A : array_like or sparse matrix
        Zeros, and equally many ones in each column; or a multiple.
    sparsity : int
        The order s.
    max_time : float
        The seconds to spend.

    Returns
    -------
    GraphBound
        The k columns of `witness` reach just (1 − lower)·d·k rows.

    Examples
    --------
    >>> print(expansion([[1, 1, 0], [1, 0, 1], [0, 1, 1]], 2))
    expansion constant of order 2: 0.25, exact
    """
    graph, monitor = as_adjacency(A)[0], Monitor(max_time=as_number(max_time, "max_time"))
    s = as_count(sparsity, "sparsity", least=1)
    if s > graph.shape[1]:
        raise InputError(f"sparsity is {s}, but A has only {graph.shape[1]} columns")
    search = _Search(graph, s, monitor)
    upper = 1 - Fraction(1, s)
    with suppress(Stop):
        search.grow(0)
        counts = overlap_counts(graph, monitor)
        upper = _pair_bound(counts, search.degree, s, monitor)
        for start in np.argsort(-largest_overlaps(counts, min(s - 1, 2)), kind="stable")[:_STARTS]:
            search.grow(start)
        if search.worst < upper and s <= _DEEPEST:
            search.exhaust(counts)
            upper = search.worst
    name, witness = f"expansion constant of order {s}", np.sort(search.witness)
    return GraphBound(name, float(search.worst), float(upper), witness)


def _pair_bound(counts: Array, degree: int, s: int, monitor: Monitor) -> Fraction:
    """Bound θₛ by the inequality of Dawson and Sankoff for the size of a union."""
    bound, reached = Fraction(0), degree
    for k in range(2, s + 1):
        monitor.check()
        edges = degree * k
        pairs = int(np.partition(largest_overlaps(counts, k - 1), -k)[-k:].sum()) // 2
        t = 2 * pairs // edges + 1
        reached = max(reached, -((2 * pairs - 2 * t * edges) // (t * (t + 1))))
        bound = max(bound, 1 - Fraction(reached, edges))
    return bound


class _Search:
    """Looks for columns that lose many edges: the loss is d·k less the rows that they reach."""

    def __init__(self, graph: Any, s: int, monitor: Monitor) -> None:
        self.degree, self.s, self.monitor = left_degree(graph), s, monitor
        self.rows, self.by_row = graph.indices.reshape(-1, self.degree), graph.tocsr()
        self.worst, self.witness = Fraction(0), [0]

    def record(self, chosen: list[int], loss: int) -> None:
        if (share := Fraction(int(loss), self.degree * len(chosen))) > self.worst:
            self.worst, self.witness = share, list(chosen)

    def take(self, j: int, reached: Array, losses: Array) -> None:
        """Mark the rows of column j, and update what each column would lose if it came next."""
        starts = self.by_row.indptr
        for i in self.rows[j][~reached[self.rows[j]]]:
            losses[self.by_row.indices[starts[i] : starts[i + 1]]] += 1
            reached[i] = True

    def grow(self, j: int) -> None:
        """From one column, keep adding the column that reaches the fewest new rows."""
        reached, losses = np.zeros(self.by_row.shape[0], bool), np.zeros(len(self.rows), int)
        chosen, loss = [j], 0
        while len(chosen) < self.s:
            self.monitor.check()
            self.take(j, reached, losses)
            losses[j] = -self.degree - 1
            j = int(losses.argmax())
            chosen.append(j)
            loss += losses[j]
            self.record(chosen, loss)

    def exhaust(self, counts: Array) -> None:
        """Try every set in rising order of columns, but for those that cannot beat the worst."""
        n, degree = len(self.rows), self.degree
        # Among t columns still to come, each is charged half of its largest t − 1 overlaps.
        charges = [largest_overlaps(counts, t) / 2 for t in range(self.s)]

        def visit(chosen: list[int], loss: int, reached: Array, losses: Array) -> None:
            self.monitor.check()
            first, k = chosen[-1] + 1 if chosen else 0, len(chosen)
            if first == n:
                return
            best = first + int(losses[first:].argmax())
            self.record([*chosen, best], loss + losses[best])
            hopeful = np.zeros(n - first, bool)
            for t in range(2, min(self.s - k, n - first) + 1):
                most = losses[first:] + charges[t - 1][first:]
                others = np.partition(most, 1 - t)[1 - t :].sum()
                hopeful |= loss + most + others >= self.worst * degree * (k + t) // 1 + 1
            for j in (first + np.flatnonzero(hopeful)).tolist():
                state = reached.copy(), losses.copy()
                self.take(j, *state)
                visit([*chosen, j], loss + losses[j], *state)

        visit([], 0, np.zeros(self.by_row.shape[0], bool), np.zeros(n, int))
