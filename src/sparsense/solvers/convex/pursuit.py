"""Guess, then prove: the fast way to solve Ax = y when a sparse x fits exactly.

A guess needs no theory, because the certificate built afterwards decides whether it is optimal.
This module searches with columns at hand; `message_passing` does so with products alone.
"""

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.exact_fit import fits, polish
from sparsense.solvers.common.least_squares import Support
from sparsense.solvers.common.selection import strongest
from sparsense.solvers.convex.run import Run
from sparsense.solvers.convex.sweeps import Sweeper


def guess(run: Run, sweeper: Sweeper) -> tuple[Array, Array, Support] | None:
    """Look for a sparse x with Ax = y, and return it with its residual and its columns.

    Each round admits the groups whose correlation stands out from the rest and sweeps with a
    threshold that fades as a group grows, so that large coefficients are fitted without bias.
    """
    problem = run.problem
    system, norm = problem.system, problem.norm
    scales, typical = system.group_lengths, system.n / norm.count
    x = run.x.copy()
    residual = problem.residual(x)
    # Below this misfit the rough columns say no more, and least squares must take over.
    gain = 2 * system.storage.roughness + 3e-6
    floor, found = gain * problem.y_length, None
    history: list[float] = []
    while True:
        run.tick("pursuit", x)
        misfit, count = float(np.linalg.norm(residual)), np.count_nonzero(x)
        history.append(misfit)
        stuck = len(history) > 8 and misfit > 0.8 * history[-8]
        if count > 0.6 * system.rows or (stuck and misfit > problem.tol * problem.y_length):
            return found
        if misfit <= floor or stuck:
            x, residual, support = polish(run, x, residual)
            left = float(np.linalg.norm(residual))
            if fits(run, residual):
                found = x.copy(), residual.copy(), support
            if stuck or left <= 100 * system.eps * problem.y_length or floor < 1e-11:
                return found
            floor, misfit = gain * left, left
        correlation = system.adjoint(residual, rough=True)
        sizes = norm.lengths(x) * scales
        pulls = norm.pulls(correlation) / scales
        held = np.flatnonzero(sizes > 0)
        pulls[held] = 0
        room = max(1, int(0.2 * (system.rows - count) / typical))
        newcomers = strongest(pulls, min(room, max(1, (norm.count - len(held)) // 8)))
        level = float(pulls[newcomers].min()) or float(pulls.max()) / 2
        if not level:
            history += [misfit] * 8  # No column can shorten the residual: the search is stuck.
            continue
        groups = np.sort(np.concatenate([held, newcomers[pulls[newcomers] > 0]]))
        thresholds = level / (1 + (0.75 * (sizes[groups] + pulls[groups]) / level) ** 2)
        limits = 0.05 * level * scales[groups]
        image, _ = sweeper.step(groups, x, correlation, thresholds * scales[groups], limits, 4)
        residual -= image


def prove(run: Run, sweeper: Sweeper, x: Array, residual: Array, support: Support) -> bool:
    """Look for h with A_Sᵀh = ∇R(x) and all other correlations inside the weights.

    It starts from the least such h on the support. Groups that pull too hard are then pushed to
    a margin inside their bound, by the lasso that is dual to that projection.
    """
    problem = run.problem
    system, norm = problem.system, problem.norm
    wanted = norm.gradient(x)
    bound = np.where(norm.lengths(x) > 0, 0.0, norm.weights)
    fixed = np.flatnonzero(bound == 0)
    units = np.where(norm.weights > 0, norm.weights, system.group_lengths)
    h, push = np.zeros(system.m), np.zeros(system.n)
    margin, accuracy = 0.97, 1e-3 * problem.tol * norm.weights.max()
    for turn in range(1, 25):
        run.tick("pursuit", x)
        h = support.solve(h, wanted[support.coordinates], accuracy)[1]
        correlation = system.adjoint(h, rough=True)
        pulls = norm.pulls(correlation) * norm.inverse_weights
        if pulls.max() < 1 + 1e-5 + 3 * system.storage.roughness and run.offer(x, h, residual):
            return True
        if norm.nonnegative and (norm.width != 1 or len(norm.free)):
            return False
        pulls[fixed] = 0
        pushed = np.flatnonzero((norm.lengths(push) > 0) & (bound > 0))
        if len(support.coordinates) + len(pushed) * system.n / norm.count > 1.05 * system.rows:
            if margin > 0.995:
                return False
            margin = 1 - (1 - margin) / 4
        elif turn % 6 == 0:
            margin = 1 - (1 - margin) / 3
        newcomers = strongest(pulls, max(4, system.rows * norm.count // (4 * system.n)))
        groups = np.unique(
            np.concatenate([fixed, pushed, newcomers[pulls[newcomers] > 0.9 * margin]])
        )
        if norm.nonnegative:
            push[support.coordinates] = 1e6  # Far from zero, so these may move either way.
        limits = 0.2 * (1 - margin) * units[groups]
        image, _ = sweeper.step(
            groups, push, correlation - wanted, margin * bound[groups], limits, 10
        )
        h -= image
    return False
