"""Coordinate descent on growing working sets, down the lasso's path to the program's penalty."""

import math
from collections.abc import Callable

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.convex.run import Run
from sparsense.solvers.convex.sweeps import Sweeper

P = dict(theta=0.5, room=100, grow=0.5, acc=0.05, accmax=0.05, admit=0.9, drift=0.1)


def strongest(scores: Array, count: int) -> Array:
    """Return the places of the `count` largest scores, in no order."""
    if count >= len(scores):
        return np.arange(len(scores))
    return np.argpartition(scores, -count)[-count:]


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
    x, began = run.x.copy(), sweeper.work
    residual = problem.residual(x)
    units = np.where(norm.weights > 0, norm.weights, 1e-3 * system.group_lengths)
    goal, exact, settled, drift = problem.tol / 2, False, math.inf, 0.0
    penalty, slope, previous = run.penalty, None, None
    while True:
        run.tick("coordinate descent", x)
        correlation = system.adjoint(residual, rough=not exact)
        lengths = norm.lengths(x)
        pulls = norm.pulls(correlation) * norm.inverse_weights
        if penalty is None:
            penalty = float(pulls.max()) or 1.0
        size, misfit = float(lengths @ norm.weights), float(np.linalg.norm(residual))
        held = np.flatnonzero((lengths > 0) | (norm.weights == 0))
        run.pulls = pulls
        pulls[held] = 0
        room = int(max(min(P["room"], system.rows / 8) / (norm.width or 2), P["grow"] * len(held), 4))
        newcomers = strongest(pulls, room)

        steepest = misfit**2 / penalty**2 + 1e-200
        if previous is not None and abs(previous[0] - penalty) > 3 * settled * penalty:
            slope = (size - previous[1]) / (previous[0] - penalty)
        previous = penalty, size
        slope = steepest if slope is None else min(max(slope, 0.01 * steepest), steepest)
        aim = min(fit.aim(penalty, size, misfit, slope), 10 * penalty)
        reach = P["theta"] * pulls[newcomers].min() if room < norm.count - len(held) else 0.0
        following = max(aim, min(penalty, reach), penalty / 10)
        error = max(abs(aim / penalty - 1), pulls[newcomers].max() / penalty - 1, min(settled, 1))
        if not exact and error <= 10 * system.storage.roughness > goal:
            residual, exact, drift = problem.residual(x), True, 0.0
            continue
        if error <= goal:
            if run.offer(x, residual, correlation=correlation if exact else None):
                return True
            residual, exact, goal = problem.residual(x), True, error / 4
            if goal < 1e-14:
                return False
            continue
        run.penalty = penalty
        if enough(np.count_nonzero(x), error, sweeper.work - began) or penalty < 1e-13:
            return False

        penalty = following
        newcomers = newcomers[pulls[newcomers] > P["admit"] * penalty]
        groups = np.sort(np.concatenate([held, newcomers]))
        accuracy = max(goal / 2, min(P["accmax"], P["acc"] * error))
        settled = 0.0
        if len(groups):
            thresholds, limits = penalty * norm.weights[groups], accuracy * penalty * units[groups]
            image, ratio = sweeper.step(groups, x, correlation, thresholds, limits, 50)
            residual -= image
            settled = ratio * accuracy
            drift += system.storage.roughness * float(np.linalg.norm(image))
            if drift > (goal / 2 if exact else P["drift"]) * np.linalg.norm(residual):
                residual, drift = problem.residual(x), 0.0
