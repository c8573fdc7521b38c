"""An exact active-set method for real unknowns without groups.

With the signs fixed, the lasso is a linear system. The method solves it, stops short where a
coefficient would change sign and drops that one, and admits the columns that pull harder than the
penalty (Osborne, Presnell and Turlach 2000; Lawson and Hanson's NNLS with signs). Its speed does
not depend on how correlated the columns are, and as the penalty vanishes it is the simplex method.
"""

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.selection import strongest
from sparsense.solvers.convex.fits import Constrained, Penalised, PenaltySearch, SquareRoot
from sparsense.solvers.convex.run import Run
from sparsense.solvers.convex.working_set import SLACK, WorkingSet


def active_set(run: Run) -> bool:
    """Solve the problem exactly on a working set, and grow the set until no column is missing."""
    problem = run.problem
    system, norm, fit = problem.system, problem.norm, problem.fit
    run.tick("active set", run.x)
    work, penalty = _start(run)
    search, failures, floor = PenaltySearch(fit), 0, penalty / 10
    while work.pivots < 100 * system.rows + 1000:
        solved, penalty, candidate = _descend(work, search, penalty, floor)
        if not np.isfinite(work.values).all():
            return False
        run.x, run.penalty = work.expand(work.values), penalty
        if solved:
            values, h = candidate or (None, work.residual)
            correlation = system.adjoint(h)
            if values is not None:
                residual = problem.y - values @ work.columns
                proved = run.offer(work.expand(values), h, residual, correlation)
                if h is not work.residual:
                    if proved:
                        return True
                    correlation = system.adjoint(work.residual)
                elif proved:
                    run.pulls, run.warm = norm.pulls(correlation) * norm.inverse_weights, work
                    return True
            pulls = norm.pulls(correlation) * norm.inverse_weights
            if missing := work.admit(pulls, penalty * (1 + SLACK), 0.5 * penalty):
                search, floor = PenaltySearch(fit), penalty / (3 if missing < 32 else 1)
            else:
                failures += values is work.values
                if failures > 3 or (penalty < 1e-16 and fit.searches):
                    return False
                if values is not None and values is not work.values:
                    penalty /= 10
                floor = penalty / 10
        run.tick("active set", run.x)
    return False


def _start(run: Run) -> tuple[WorkingSet, float]:
    """Return the working set and the penalty to begin with, from whatever ran before."""
    problem, pulls, work = run.problem, run.pulls, run.warm
    norm, run.warm = problem.norm, None
    if pulls is None:
        correlation = problem.system.adjoint(problem.residual(run.x), rough=True)
        pulls = norm.pulls(correlation) * norm.inverse_weights
    penalty = run.penalty or max(float(pulls.max()), 1e-5 * problem.y_length)
    if isinstance(work, WorkingSet):
        work.problem, work.pivots = problem, 0
        if isinstance(problem.fit, Penalised):
            # Few pulls grow faster than the penalty falls (the strong rule of Tibshirani et al.).
            likely = max(2 * problem.fit.penalty - penalty, 0.7 * problem.fit.penalty)
            work.admit(pulls, likely, likely)
            penalty = max(problem.fit.penalty, penalty / 10)
        return work, penalty
    outside = np.where(run.x == 0, pulls, 0.0)
    spare = strongest(outside, 32 + int(np.count_nonzero(run.x)) // 8)
    spare = np.union1d(spare[outside[spare] > 0.5 * penalty], norm.free[run.x[norm.free] == 0])
    return WorkingSet(problem, run.x, spare), penalty


def _descend(
    work: WorkingSet, search: PenaltySearch, penalty: float, floor: float
) -> tuple[bool, float, tuple[Array, Array] | None]:
    """Solve the program on the working set, unless that needs a penalty below `floor`.

    Returns whether the lasso is solved, at which penalty, and the program's answer and dual.
    """
    fit, weights = work.problem.fit, work.problem.norm.weights[work.indices]
    for turn in range(40):
        if not work.minimise(penalty):
            return False, penalty, None
        size, misfit = float(np.abs(work.values) @ weights), float(np.linalg.norm(work.residual))
        slope = 1.0
        if fit.searches:
            direction, image = work.tangent()
            slope = float(image @ image) + 1e-200
            at_end = not fit.aim(penalty, size, misfit, slope)
            if at_end and (end := _path_end(work, penalty, direction, image)):
                return True, penalty, end
        following = search.step(penalty, size, misfit, slope)
        if abs(following - penalty) <= 1e-11 * penalty:
            return True, penalty, (work.values, work.residual)
        if (penalty <= floor and following < penalty) or turn == 39:
            break
        penalty = max(following, floor)
    return True, penalty, None


def _path_end(
    work: WorkingSet, penalty: float, direction: Array, image: Array
) -> tuple[Array, Array] | None:
    """Return the answer at penalty zero and its dual, if the present signs last that far."""
    problem = work.problem
    values = work.values + penalty * direction
    sizes = values * work.signs * work.lengths
    signed = (problem.norm.weights[work.indices] > 0) | problem.norm.nonnegative
    noise = 1e4 * problem.system.eps * problem.y_length
    noise = min(noise, problem.tol * problem.y_length / 100)
    if (sizes[signed] < -noise).any():
        return None
    values[np.abs(sizes) <= noise] = 0
    remainder = work.residual - penalty * image
    if isinstance(problem.fit, SquareRoot) and len(problem.norm.free) < problem.norm.count:
        return values, image
    if not isinstance(problem.fit, Constrained):
        return values, remainder
    if problem.fit.excess(0.0, float(np.linalg.norm(remainder))) > problem.tol / 2:
        return None
    return values, image
