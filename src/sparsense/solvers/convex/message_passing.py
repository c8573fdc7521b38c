"""Guess, then prove, with products alone.

Approximate message passing (Donoho, Maleki and Montanari 2009) finds a sparse exact fit in a few
dozen products when A acts like a random matrix. On other operators it may diverge, so it gives up
as soon as its residual stops falling.
"""

import math
from statistics import NormalDist

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.exact_fit import fits, polish
from sparsense.solvers.common.least_squares import Support
from sparsense.solvers.common.norm import Norm
from sparsense.solvers.common.system import System
from sparsense.solvers.convex.run import Run


def guess(run: Run) -> tuple[Array, Array, Support] | None:
    """Look for a sparse x with Ax = y, and return it with its residual and its columns."""
    problem = run.problem
    system, norm = problem.system, problem.norm
    gain = 1 / system.mean_square
    x = run.x
    residual = memory = problem.residual(x)
    history: list[float] = []
    while True:
        misfit = float(np.linalg.norm(residual))
        history.append(misfit)
        run.tick("message passing", x if misfit <= min(history) else run.x)
        if misfit <= problem.tol * problem.y_length:
            break
        if not misfit < 3 * min(history) or (len(history) > 10 and misfit > 0.7 * history[-10]):
            return None
        noisy = system.adjoint(gain * memory)
        noisy += x
        # The level follows the noise in `noisy`, which is as large as the corrected residual.
        sizes = norm.pulls(noisy)
        level = _level(system, norm) * math.sqrt(gain * float(memory @ memory) / system.rows)
        kept = np.flatnonzero(sizes > level)
        # The nonnegative garrote: unlike soft thresholding, it hardly biases large entries.
        ratio = (level / sizes[kept]) ** 2
        members, part = norm.members(kept), norm.subset(kept)
        values = np.maximum(noisy[members], 0.0) if norm.nonnegative else noisy[members]
        x = np.zeros(system.n)
        x[members] = values * part.spread(1 - ratio)
        divergence = float(np.sum(part.sizes * (1 - ratio) + 2 * ratio))
        residual = problem.residual(x)
        memory = residual + min(divergence / system.rows, 0.9) * memory
    x = norm.rescale(x, norm.lengths(x) > 4 * level) if len(history) > 1 else x
    x, residual, support = polish(run, x, problem.residual(x))
    return (x, residual, support) if fits(run, residual) else None


def _level(system: System, norm: Norm) -> float:
    """Return the length, in standard deviations, that noise exceeds in m/10 of n unknowns."""
    size = system.n / norm.count
    share = min(0.1 * system.rows / system.n, 0.2)
    if size == 1:
        return NormalDist().inv_cdf(1 - share / (1 if norm.nonnegative else 2))
    # Wilson and Hilferty's approximation to the quantile of χ².
    spread = 2 / (9 * size)
    return math.sqrt(size * (1 - spread + NormalDist().inv_cdf(1 - share) * math.sqrt(spread)) ** 3)


def prove(run: Run, x: Array, residual: Array, support: Support) -> bool:
    """Look for h with A_Sᵀh = ∇R(x) and all other correlations inside the weights.

    Nonlinear conjugate gradients minimise the squared distance of Aᵀh from that set, shrunk by a
    margin so that the bounds hold long before the equations are exact.
    """
    problem = run.problem
    system, norm = problem.system, problem.norm
    inside = support.coordinates
    wanted = norm.gradient(x)[inside]
    reach = np.where(norm.lengths(x) > 0, 0.0, norm.weights)
    h, correlation = np.zeros(system.m), np.zeros(system.n)
    direction, previous, margin, history = h, None, 0.9, []

    def overshoot(correlation: Array) -> Array:
        excess = norm.shrink(correlation, margin * reach)
        excess[inside] = correlation[inside] - wanted
        return excess

    excess = overshoot(correlation)
    while True:
        error = float(np.abs(excess[inside]).max(initial=0.0))
        run.tick("message passing", x, error)
        if error < problem.tol and run.offer(x, h, residual, correlation):
            return True
        history.append(float(excess @ excess))
        if len(history) > 15 and not history[-1] < 0.3 * history[-15]:
            if margin > 0.995 or error < 1e-3 * problem.tol:
                return False
            margin, previous, history = 1 - (1 - margin) / 4, None, []
            excess = overshoot(correlation)
        gradient = system.forward(excess)
        if not gradient.any():
            return False
        blend = (
            0.0 if previous is None else gradient @ (gradient - previous) / (previous @ previous)
        )
        direction, previous = max(blend, 0.0) * direction - gradient, gradient
        image = system.adjoint(direction)
        # The secant method on the slope along the line, from the curvature of the present piece.
        slope, moving = float(excess @ image), image[excess != 0]
        if not slope < 0:
            if not blend > 0:
                return False
            previous = None
            continue
        length = -slope / float(moving @ moving)
        for _ in range(5):
            excess = overshoot(correlation + length * image)
            if abs(following := float(excess @ image)) < 0.1 * abs(slope):
                break
            length *= slope / min(slope - following, slope / 4)
        else:
            excess = overshoot(correlation + length * image)
        h = h + length * direction
        correlation += length * image
