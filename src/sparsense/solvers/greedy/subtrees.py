"""The rooted subtree of a given size that has the most energy.

Node 0 is the root, and every other node comes after its parent, which `above` names.
"""

import heapq

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled

_HALVINGS = 60


def exact(above: Array, energies: Array, count: int) -> Array:
    """Return the mask of the best subtree of `count` nodes, in O(n·count) steps.

    A node's table holds the most energy for each number of nodes under it. Tables merge from the
    leaves up, and each merge records how it shared out every number.
    """
    n = len(above)
    sizes, widths = np.ones(n, np.int64), np.zeros(n, np.int64)
    _measure(above, count, sizes, widths)
    starts, records = (np.concatenate([[0], np.cumsum(v + 1)]) for v in (sizes, widths))
    tables = np.zeros(starts[-1])
    shares = np.zeros(records[-1], np.uint16)  # A merge gives no child more than 2¹³ nodes.
    tables[starts[:-1] + 1] = energies
    _merge(above, count, np.ones(n, np.int64), tables, starts, shares, records)
    quotas = np.zeros(n, np.int64)
    quotas[0] = sizes[0]
    _share_out(above, shares, records, quotas)
    return quotas > 0


@compiled
def _measure(above: Array, count: int, sizes: Array, widths: Array) -> None:
    """Find the length of each table at the end, and of its parent's after their merge."""
    for node in range(len(above) - 1, 0, -1):
        widths[node] = sizes[above[node]] = min(sizes[above[node]] + sizes[node], count)


@compiled
def _merge(
    above: Array, count: int, sizes: Array, tables: Array, starts: Array, shares: Array, at: Array
) -> None:
    for node in range(len(above) - 1, 0, -1):
        parent = above[node]
        own, child, before = tables[starts[parent] :], tables[starts[node] :], sizes[parent]
        sizes[parent] = min(before + sizes[node], count)
        for total in range(sizes[parent], 1, -1):
            best, share = -1.0, 0
            for given in range(max(0, total - before), min(sizes[node], total - 1) + 1):
                energy = own[total - given] + child[given]
                if energy > best:
                    best, share = energy, given
            own[total], shares[at[node] + total] = best, share


@compiled
def _share_out(above: Array, shares: Array, at: Array, quotas: Array) -> None:
    """Undo the merges, from the last to the first."""
    for node in range(1, len(above)):
        quotas[node] = shares[at[node] + quotas[above[node]]]
        quotas[above[node]] -= quotas[node]


def priced(above: Array, energies: Array, count: int) -> Array:
    """Return the mask of a good subtree of `count` nodes, in O(n) steps for each price tried.

    The subtree that maximises energy − price·size is the best one of its size. Bisection finds the
    largest of those that fits, and the strongest nodes at its edge fill the rest.
    """
    kept, low, high = np.zeros(len(above), bool), 1e-40, 2.0
    for _ in range(_HALVINGS):
        price = (low * high) ** 0.5
        size = _profitable(above, energies - price, kept)
        low, high = (price, high) if size > count else (low, price)
        if size == count or high < low * (1 + 1e-4):
            break
    missing = count - _profitable(above, energies - high, kept)
    children = np.argsort(above[1:], kind="stable") + 1
    firsts = np.searchsorted(above[children], np.arange(len(above) + 1))
    edge = np.flatnonzero(kept[above] & ~kept)
    edge = edge[np.argsort(-energies[edge])[:missing]]
    heap = list(zip((-energies[edge]).tolist(), edge.tolist(), strict=True))
    for _ in range(missing):
        node = heapq.heappop(heap)[1]
        kept[node] = True
        for child in children[firsts[node] : firsts[node + 1]].tolist():
            heapq.heappush(heap, (-energies[child], child))
    return kept


@compiled
def _profitable(above: Array, profits: Array, kept: Array) -> int:
    """Mark the subtree with the largest sum of profits, and return its size."""
    for node in range(len(above) - 1, 0, -1):
        profits[above[node]] += max(profits[node], 0.0)
    kept[0], size = True, 1
    for node in range(1, len(above)):
        kept[node] = kept[above[node]] & (profits[node] > 0)
        size += kept[node]
    return size
