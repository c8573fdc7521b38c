"""Whether any x meets a noise norm, and the least one that some x does meet."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.least_squares import Support
from sparsense.solvers.convex.run import Run

_FACTOR_FIRST, _FACTOR_UP_TO = 2**18, 2**22  # Entries of A.
_STEPS = 2000


class Infeasible(Exception):
    """Carries the least misfit, in the solvers' units, up to where the caller's are known."""

    def __init__(self, least: float) -> None:
        self.least = least


def require_feasible(run: Run) -> None:
    """Raise `Infeasible` if least squares shows that the constraint cannot be met.

    The proof is a residual that is too long although no allowed move shortens it. A search that
    ends without one, or with a short residual, leaves the problem to the solvers.
    """
    problem = run.problem
    system, norm, fit = problem.system, problem.norm, problem.fit
    if fit.excess(0.0, run.best.misfit if run.best else problem.y_length) <= problem.tol:
        return
    entries, rounding = system.m * system.n, 1e3 * system.eps * problem.y_length
    searches = [_by_products] * (entries > _FACTOR_FIRST) + [_by_factors] * (
        entries <= _FACTOR_UP_TO
    )
    for search in searches if system.explicit else [_by_products]:
        residual = search(run)
        least = float(np.linalg.norm(residual))
        if fit.excess(0.0, least) <= problem.tol or least < rounding:
            return
        pull = (norm.pulls(system.adjoint(residual)) / system.group_lengths).max()
        if search is _by_factors or pull <= rounding:
            raise Infeasible(least)


def _by_factors(run: Run) -> Array:
    problem = run.problem
    system = problem.system
    run.tick("least squares", run.x)
    matrix = system.columns(np.arange(system.n)).T
    matrix /= problem.norm.spread(system.group_lengths)
    if problem.norm.nonnegative:
        from scipy.optimize import nnls

        return problem.y - matrix @ nnls(matrix, problem.y, maxiter=100 * system.n)[0]
    return problem.y - matrix @ np.linalg.lstsq(matrix, problem.y, rcond=50 * system.eps)[0]


def _by_products(run: Run) -> Array:
    """Return the residual of least squares, by conjugate or accelerated projected gradients."""
    problem = run.problem
    system, y = problem.system, problem.y
    accuracy = 100 * system.eps * problem.y_length

    def tick() -> None:
        run.tick("least squares", run.x)

    if not problem.norm.nonnegative:
        everything = Support(system, np.arange(system.n), tick, gather=False)
        return everything.solve(y, 0.0, accuracy, _STEPS)[1]
    x = ahead = np.maximum(run.x, 0.0)
    step, age = 1 / system.spectral_norm**2, 0
    for _ in range(_STEPS):
        tick()
        residual = problem.residual(ahead)
        following = np.maximum(ahead + step * system.adjoint(residual), 0.0)
        if np.abs(following - ahead).max() <= step * accuracy:
            break
        if not problem.fit.excess(0.0, 2 * float(np.linalg.norm(residual))):
            break
        age = age + 1 if (following - ahead) @ (following - x) > 0 else 0
        x, ahead = following, following + age / (age + 3) * (following - x)
    return residual
