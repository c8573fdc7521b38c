"""Turning a nearly exact, nearly sparse x into an exact and sparse one."""

import math
from collections.abc import Callable

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.common.least_squares import Support
from sparsense.solvers.common.system import System


def polish(state: Iteration, x: Array, residual: Array) -> tuple[Array, Array, Support]:
    """Fit y by least squares on the support of x, and drop what then is rounding error."""
    system, y_length = state.system, float(np.linalg.norm(state.y))
    norm = system.unknowns.norm
    accuracy = max(4 * system.eps, 0 if system.explicit else state.tol / 1e3) * y_length
    for _ in range(3):
        support = Support(system, norm.support(x), lambda: state.tick(state.methods[-1], state.x))
        values = x[support.coordinates]
        if system.explicit:
            residual = state.y - support.forward(values)
        change, residual = support.solve(residual, 0.0, accuracy)
        x, misfit = support.expand(values + change), float(np.linalg.norm(residual))
        if norm.nonnegative:
            np.maximum(x, 0.0, out=x)
        if misfit <= state.tol * y_length:
            blur = max(20 * max(misfit, accuracy) / math.sqrt(system.rows), accuracy)
            x[norm.spread(norm.lengths(x) * system.group_lengths <= blur)] = 0
        if len(norm.support(x)) == len(support.coordinates):
            break
        residual = state.y - system.forward(x)
    return x, residual, support


def fits(state: Iteration, residual: Array) -> bool:
    """Return whether a residual is well within the tolerance."""
    return bool(np.linalg.norm(residual) <= state.tol * np.linalg.norm(state.y) / 10)


def make_exact(state: Iteration, x: Array) -> bool:
    """Leave a sparse exact fit in the iteration's `x`, if the given x is close to one."""
    system = state.system
    norm = system.unknowns.norm
    misfit = float(np.linalg.norm(state.y - system.forward(x)))
    x = norm.rescale(x, norm.lengths(x) * system.group_lengths > misfit)
    if misfit > 1e-3 * np.linalg.norm(state.y) or np.count_nonzero(x) >= system.rows:
        return False
    x, residual, _ = polish(state, x, state.y - system.forward(x))
    if found := fits(state, residual):
        state.x = x
    return found


def is_telling(system: System, x: Array, check: Callable[[], None]) -> bool:
    """Return whether x is so sparse that it would not fit a y by chance.

    Columns that span the range of A fit every y in it, so theirs must miss a random one, unless
    they are all there are. `check` may stop a long solve.
    """
    coordinates = system.unknowns.norm.support(x)
    if len(coordinates) > min(0.9 * system.rows, system.rows - 1):
        return False
    if len(coordinates) == system.n:
        return True
    lengths = system.unknowns.norm.spread(system.group_lengths)
    other = system.forward(np.random.default_rng(0).standard_normal(system.n) / lengths)
    size = float(np.linalg.norm(other))
    accuracy = (1e-9 if system.explicit else 1e-4) * size
    left = Support(system, coordinates, check).solve(other, 0.0, accuracy)[1]
    return bool(np.linalg.norm(left) > 3e-3 * size)
