"""The search for the columns on which a matrix is furthest from an isometry."""

from collections.abc import Callable

import numpy as np

from sparsense.analysis.matrices.budget import Budget, subsets
from sparsense.analysis.matrices.matrix import Matrix
from sparsense.core.checks import Array
from sparsense.solvers.common.selection import strongest

# For a support and a sign: the largest signed distortion, the coefficients that reach it, and
# how strongly each of the n columns would add to it.
Assess = Callable[[Array, int], tuple[float, Array, Array]]
_STARTS = 24


def grams(stack: Array) -> Array:
    """Return the Gram matrix of each set of columns, which `stack` holds as rows."""
    return stack.conj() @ stack.mT


def distortions(stack: Array) -> Array:
    """Return ‖A_SᴴA_S − I‖₂ for each set of columns."""
    return np.abs(np.linalg.eigvalsh(grams(stack))[:, [0, -1]] - 1).max(axis=1)


def gather(matrix: Matrix, supports: Array) -> Array:
    """Return the columns of each support, as rows."""
    if matrix.entries is not None:
        return matrix.entries.T[supports]
    return matrix.columns(supports.ravel()).T.reshape(*supports.shape, matrix.m)


def worst_of_all(n: int, size: int, entries: int, score: Callable[[Array], Array]) -> Array:
    """Return the support with the highest score among all of that size."""
    best, record = np.arange(size), -np.inf
    for supports in subsets(n, size, entries):
        if (scores := score(supports)).max() > record:
            best, record = supports[np.argmax(scores)], scores.max()
    return best


def worst_found(
    n: int, size: int, assess: Assess, first: Array, budget: Budget, rng: np.random.Generator
) -> Array:
    """Grow supports greedily from `first` and from random columns, then swap while that helps."""
    best, record = np.arange(size), -np.inf
    for turn in range(2 * _STARTS):
        sign = 1 if turn % 2 else -1
        support = first[:size] if turn < 2 else rng.choice(n, min(2, size), replace=False)
        value, _, pull = assess(support, sign)
        while len(support) < size:
            missing = size - len(support)
            step = min(1 + len(support) // 8, missing) if budget.remaining else missing
            support = _grown(support, pull, step)
            value, _, pull = assess(support, sign)
        swaps = min(1 + size // 4, n - size)
        while swaps and budget.remaining:
            wider = _grown(support, pull, swaps)
            trial = wider[strongest(np.abs(assess(wider, sign)[1]), size)]
            if (outcome := assess(trial, sign))[0] > value + 1e-12:
                support, value, pull = trial, outcome[0], outcome[2]
            else:
                swaps //= 2
        if value > record:
            best, record = support, value
        if not budget.remaining:
            break
    return np.sort(best)


def _grown(support: Array, pull: Array, count: int) -> Array:
    scores = np.abs(pull)
    scores[support] = -1
    return np.concatenate([support, strongest(scores, count)])


def spread(n: int, support: Array, values: Array) -> Array:
    """Return the vector of length n with those values on the support."""
    vector = np.zeros(n, values.dtype)
    vector[support] = values
    return vector
