"""Proximal gradient steps, with or without momentum.

They minimise λ·R(x) + ½‖e(x)‖². For the lasso e is the residual, and λ falls in stages to the
penalty (Hale, Yin and Zhang 2008). With a radius the proximal map is the projection. With a noise
norm, e is the part of y − Ax + λh outside the ball, and the multiplier h is renewed after each
stage, which for Ax = y is the Bregman iteration (Yin, Osher, Goldfarb and Darbon 2008).
"""

import math

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.convex.fits import Bounded, Constrained, Penalised
from sparsense.solvers.convex.methods._loop import Loop
from sparsense.solvers.convex.run import Run


class _Stage:
    """The smooth term and the proximal map of the present stage."""

    def __init__(self, loop: Loop, residual: Array) -> None:
        self.loop, self.fit = loop, loop.fit
        self.penalty = 0.3 * loop.norm.dual(loop.adjoint(residual)) or 1.0
        if isinstance(self.fit, Penalised):
            self.penalty = max(self.penalty, self.fit.penalty)
        self._multiplier = np.zeros(len(residual))
        self._violation, self._accuracy = math.inf, 0.2
        self._unit = float(loop.norm.weights.mean()) or 1.0

    def error(self, residual: Array) -> Array:
        """Return e, for which Aᵀe is the direction of steepest descent."""
        if isinstance(self.fit, Constrained):
            return self.fit.dual_prox(residual + self.penalty * self._multiplier, 1.0)
        return residual

    def prox(self, x: Array, step: float) -> Array:
        """Return the proximal map of the term in x."""
        if isinstance(self.fit, Bounded):
            return self.fit.primal_prox(self.loop.norm, x, step)
        return self.loop.norm.prox(x, step * self.penalty)

    def advance(self, slope: float, residual: Array) -> bool:
        """Begin the next stage if `slope`, the largest entry of the gradient map, is small."""
        fit = self.fit
        if isinstance(fit, Bounded) or slope > self._accuracy * self.penalty * self._unit + 1e-15:
            return False
        if isinstance(fit, Penalised):
            before, self.penalty = self.penalty, max(0.3 * self.penalty, fit.penalty)
            return self.penalty < before
        assert isinstance(fit, Constrained)
        multiplier = self.error(residual) / self.penalty
        violation = self.penalty * float(np.linalg.norm(multiplier - self._multiplier))
        if slope > 0.1 * violation + 1e-15:
            return False
        if violation > max(0.5 * self._violation, 0.1 * self.loop.run.tol * fit.unit):
            self.penalty = max(0.3 * self.penalty, 1e-12)
            self._accuracy = max(0.7 * self._accuracy, 0.01)
        self._multiplier, self._violation = multiplier, violation
        return True


def proximal_gradient(run: Run, name: str, *, accelerate: bool) -> bool:
    """Solve the problem, finding each step size by backtracking."""
    loop = Loop(run, name)
    x = ahead = loop.start
    residual = residual_ahead = loop.residual(x)
    stage, step, t = _Stage(loop, residual), 1.0, 1.0
    while True:
        loop.tick(x)
        noise = 8 * loop.eps * run.problem.y_length
        h = stage.error(residual_ahead)
        descent = loop.follow(h)
        while True:
            following = stage.prox(ahead + step * descent, step)
            move, residual_following = following - ahead, loop.residual(following)
            image = float(np.linalg.norm(residual_following - residual_ahead)) - noise
            if not (image > 0 and step * image**2 > (distance := float(move @ move)) > 0):
                break
            step = min(0.7 * step, distance / image**2)
        if loop.due(5) and loop.offer(following, h, residual_following, descent):
            return True
        renewed = stage.advance(float(np.abs(move).max()) / step, residual_following)
        if renewed or not accelerate or move @ (following - x) < 0:
            t = 1.0
        t, earlier = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
        momentum = (earlier - 1) / t
        ahead = following + momentum * (following - x)
        residual_ahead = residual_following + momentum * (residual_following - residual)
        x, residual = following, residual_following
        if image > 100 * noise:
            step *= 1.05 if accelerate else 1.2
