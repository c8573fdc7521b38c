"""The last digits of a lasso with a large support, by sweeps in place of a Cholesky factor.

Sweeps on rough columns give a step, and the exact columns near the support give the gradient for
the next one, as in iterative refinement. Only the certificate needs a product with all of A.
"""

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.dense_storage import DenseStorage
from sparsense.solvers.common.selection import strongest
from sparsense.solvers.common.storage import SparseStorage
from sparsense.solvers.convex.fits import Penalised
from sparsense.solvers.convex.run import Run
from sparsense.solvers.convex.sweeps import Sweeper

_FROM, _FROM_SPARSE = 200, 80  # Nonzeros. The factor of fewer columns costs less than the sweeps.
_SWEEPS_A_DIGIT = 14  # If they are slower than this, the columns are correlated and a factor wins.


def suits(run: Run, nonzeros: int) -> bool:
    """Return whether the support is too large to factorise cheaply, and small enough to hold."""
    system = run.system
    least = _FROM_SPARSE if isinstance(system.storage, SparseStorage) else _FROM
    room = system.n / (4 if system.is_single else 2) / system.unknowns.parts
    fits = least <= nonzeros <= min(room, 0.85 * system.rows * system.unknowns.parts)
    plain = isinstance(system.storage, DenseStorage | SparseStorage)
    return plain and fits and isinstance(run.problem.fit, Penalised)


def refine(run: Run, sweeper: Sweeper, x: Array, correlation: Array, units: Array) -> bool:
    """Improve a fair x in place, given its rough correlations, and return whether it is proved.

    Errors in a group's correlation count relative to its entry of `units` times the penalty.
    """
    problem = run.problem
    system, norm, fit = problem.system, problem.norm, problem.fit
    assert isinstance(fit, Penalised)
    run.penalty = penalty = fit.penalty

    def sweep(groups: Array, accuracy: float, digits: float) -> bool:
        thresholds, limits = penalty * norm.weights[groups], accuracy * penalty * units[groups]
        most = int(_SWEEPS_A_DIGIT * digits) + 4
        return sweeper.step(groups, x, correlation, thresholds, limits, most)[1] <= 1

    groups = _near(run, x, correlation)
    if not sweep(groups, 0.01, 1):  # A trial, before exact columns are paid for.
        return False
    for _ in range(3):
        part, coordinates = norm.subset(groups), norm.members(groups)
        system.storage.make_room(8 * len(coordinates) * system.m)
        columns, steps = (
            system.columns(coordinates, sparse=True),
            system.group_lengths[groups] ** -2.0,
        )
        for turn in range(6):
            run.tick("coordinate descent", x)
            values = x[coordinates]
            residual = problem.y - values @ columns
            correlation[coordinates] = slope = columns @ residual
            moved = part.shrink(values + part.rescale(slope, steps), steps * penalty * part.weights)
            error = float((part.lengths(moved - values) / (steps * units[groups])).max()) / penalty
            if error <= problem.tol / 4:
                break
            accuracy = max(1e-3 * error, problem.tol / 20)
            if turn == 5 or not sweep(groups, accuracy, np.log10(error / accuracy)):
                return False
        del columns
        correlation = system.adjoint(residual)
        if run.offer(x.copy(), residual, residual, correlation):
            return True
        groups = _near(run, x, correlation)
    return False


def _near(run: Run, x: Array, correlation: Array) -> Array:
    """Return the groups of the support, and those most likely to join it."""
    norm = run.problem.norm
    run.pulls = pulls = norm.pulls(correlation) * norm.inverse_weights
    held = (norm.lengths(x) > 0) | (norm.weights == 0)
    outside = np.where(held, 0.0, pulls)
    held[strongest(outside, 32 + int(np.count_nonzero(held)) // 4)] = True
    return np.flatnonzero(held & ((pulls > 0.5 * (run.penalty or 0.0)) | (outside == 0)))
