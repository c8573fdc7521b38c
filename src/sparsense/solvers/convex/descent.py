"""Coordinate descent on growing working sets, down the lasso's path to the program's penalty."""

import math
from collections.abc import Callable

import numpy as np

from sparsense.solvers.common.selection import strongest
from sparsense.solvers.convex import last_digits
from sparsense.solvers.convex.run import Run
from sparsense.solvers.convex.sweeps import Sweeper


def coordinate_descent(
    run: Run, sweeper: Sweeper, enough: Callable[[int, float, float], bool]
) -> bool:
    """Solve the problem, or come near enough for a method that finishes it.

    Each round takes one product to find the groups that pull hardest, lowers the penalty as far
    as that many newcomers allow, and sweeps over them and the support.

    Parameters
    ----------
    enough : callable
        Given the nonzeros, the relative error in the optimality conditions and the work spent,
        says whether another method should take over.
    """
    problem = run.problem
    system, norm, fit = problem.system, problem.norm, problem.fit
    x, began, roughness = run.x.copy(), sweeper.work, system.storage.roughness
    residual = problem.residual(x)
    units = np.where(norm.weights > 0, norm.weights, 1e-3 * system.group_lengths)
    # A support has at most one real unknown a row, or about 1.4 where they come in groups.
    size_of_group = system.n / norm.count
    capacity = system.rows / (1 if norm.polyhedral else 0.7 * size_of_group)
    # Where a round costs next to nothing, one more brings the answer near to rounding error.
    goal = problem.tol / (2 if system.work > 1e5 else 1e3)
    exact, accuracy, unfinished, drift = False, math.inf, 1.0, 0.0
    path, penalty, refined = _Secant(), run.penalty, False
    while True:
        run.tick("coordinate descent", x)
        correlation = (
            system.adjoint(residual, rough=not exact) if exact or x.any() else problem.first
        )
        lengths, misfit = norm.lengths(x), float(np.linalg.norm(residual))
        run.pulls = pulls = norm.pulls(correlation) * norm.inverse_weights
        run.penalty = penalty = penalty or float(pulls.max()) or 1.0
        held = np.flatnonzero((lengths > 0) | (norm.weights == 0))
        pulls[held] = 0
        room = int(max(min(150, system.rows / 8) / size_of_group, 0.7 * len(held), 4))
        newcomers = strongest(pulls, room)

        size, settled = float(lengths @ norm.weights), min(accuracy * unfinished, 1.0)
        aim = fit.aim(penalty, size, misfit, path.slope(penalty, size, misfit, settled))
        if problem.exact and misfit <= 0.01 * problem.tol * problem.y_length:
            aim = penalty
        error = max(abs(aim / penalty - 1), pulls[newcomers].max() / penalty - 1, settled)
        if not exact and goal < 10 * roughness >= error:
            residual, exact, drift = problem.residual(x), True, 0.0
            continue
        if error <= goal:
            if run.offer(x, residual, correlation=correlation if exact else None):
                return True
            residual, exact, goal = problem.residual(x), True, error / 4
            if goal < 1e-14:
                return False
            continue
        nonzeros = int(np.count_nonzero(x))
        if error < 0.15 and not refined and last_digits.suits(run, nonzeros):
            if last_digits.refine(run, sweeper, x, correlation, units):
                return True
            if enough(nonzeros, error, sweeper.work - began):
                return False
            residual, drift, penalty, refined = problem.residual(x), 0.0, run.penalty, True
            continue
        if enough(nonzeros, error, sweeper.work - began) or penalty < 1e-13:
            return error < problem.tol and run.offer(x, residual)

        # As the support fills up, sweeps slow down and small errors move it a lot.
        spare = max(1 - len(held) / capacity, 0.0)
        fall = min(max(1 + 20 * spare, 2), 10) if unfinished <= 1 else 1
        reach = 0.3 * pulls[newcomers].min() if room < norm.count - len(held) else 0.0
        penalty = max(min(aim, 10 * penalty), min(penalty, reach), penalty / fall)
        accuracy = max(goal / 2, min(0.2, 0.15 * error) * min(max(1.5 * spare, 0.03), 1))
        groups = np.sort(np.concatenate([held, newcomers[pulls[newcomers] > 0.9 * penalty]]))
        unfinished = 0.0
        if len(groups):
            thresholds, limits = penalty * norm.weights[groups], accuracy * penalty * units[groups]
            image, unfinished = sweeper.step(groups, x, correlation, thresholds, limits, 50)
            residual -= image
            drift += roughness * float(np.linalg.norm(image))
            if drift > (goal / 2 if exact else 0.1) * np.linalg.norm(residual):
                residual, drift = problem.residual(x), 0.0


class _Secant:
    """Estimates the slope of the lasso's path from rough answers along it."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._slope = math.inf

    def slope(self, penalty: float, size: float, misfit: float, doubt: float) -> float:
        """Return −d(size)/dλ, which is never above (misfit/λ)²."""
        if self._last is not None and abs(self._last[0] - penalty) > 3 * doubt * penalty:
            self._slope = (size - self._last[1]) / (self._last[0] - penalty)
        self._last = penalty, size
        steepest = (misfit / penalty) ** 2 + 1e-200
        return min(max(self._slope, 0.01 * steepest), steepest)
