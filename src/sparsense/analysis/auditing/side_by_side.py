"""The trials of a small matrix, all at once and with no loop to compile."""

import numpy as np

from sparsense.analysis.matrices.budget import Budget
from sparsense.analysis.matrices.kernel import Kernel
from sparsense.core.checks import Array

_ROUNDS, _STEPS, _LEVEL, _RELAXATION = 25, 20, 0.15, 1.6
_MOST_UNDECIDED = 0.25


def operations(kernel: Kernel, count: int) -> float:
    """Return about how much work `limits` is."""
    each = kernel.n * (4 * kernel.rank + 400) * (4 if kernel.is_complex else 1)
    return each * count * _ROUNDS * _STEPS * np.log2(2 + kernel.rank) / 4


def limits(kernel: Kernel, places: Array, signs: Array, budget: Budget) -> Array | None:
    """Return how many leading entries of each row's signal are recovered, by bisection.

    Nothing is returned if the time runs out, or if the iteration is too slow for this matrix.
    """
    count, most = places.shape
    low, high = np.zeros(count, int), np.full(count, most + 1)
    solved = undecided = 0
    while (rows := np.flatnonzero(high - low > np.maximum(low // 30, 1))).size:
        middle = (low[rows] + high[rows]) // 2 if kernel.nullity else np.full(len(rows), most)
        X = np.zeros((len(rows), kernel.n), kernel.rough_rows.dtype)
        np.put_along_axis(X, places[rows], signs[rows] * (np.arange(most) < middle[:, None]), 1)
        recovered, left = _recovered(kernel, X, budget)
        solved, undecided = solved + len(rows), undecided + left
        if not budget.remaining:
            return None
        low[rows[recovered]], high[rows[~recovered]] = middle[recovered], middle[~recovered]
    return low if undecided <= _MOST_UNDECIDED * solved + 1 else None


def _recovered(kernel: Kernel, X: Array, budget: Budget) -> tuple[Array, int]:
    """Minimise ‖x + v‖₁ over null vectors v by Douglas-Rachford steps, for each row x.

    A row has failed once the norm is below that of x, and is recovered once v is near zero. The
    rows that do neither are judged by their last v, and their number is returned too.
    """
    rows, recovered = np.arange(len(X)), np.zeros(len(X), bool)
    state = X - kernel.project(X)
    for _ in range(_ROUNDS):
        for _ in range(_STEPS):
            shrunk = state * (1 - _LEVEL / np.maximum(np.abs(state), _LEVEL))
            V = kernel.project(2 * shrunk - state - X)
            state += _RELAXATION * (X + V - shrunk)
        errors = np.abs(V).max(axis=1)
        failed = np.abs(X + V).sum(axis=1) < (1 - 1e-4) * np.abs(X).sum(axis=1)
        recovered[rows] = (errors < 0.05) & ~failed
        is_open = (errors > 2e-3) & ~failed
        rows, X, state = rows[is_open], X[is_open], state[is_open]
        if not (rows.size and budget.remaining):
            break
    return recovered, len(rows)
