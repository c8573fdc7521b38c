"""Root-finding on the Pareto curve φ(τ) = min ‖Ax − y‖₂ subject to R(x) ≤ τ.

Spectral projected gradient steps find φ(τ), and the residual r gives φ′(τ) = −R°(Aᵀr)/‖r‖₂ for
Newton's method on φ(τ) = noise_norm (van den Berg and Friedlander 2008).
"""

import math
from collections import deque

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.convex.fits import Bounded, Constrained
from sparsense.solvers.convex.methods._loop import Loop
from sparsense.solvers.convex.run import Run

_MEMORY = 10  # A step may raise the misfit up to the largest of this many earlier ones.


def solve(run: Run) -> bool:
    """Solve the problem by projected steps of Barzilai-Borwein length on a growing ball."""
    loop = Loop(run, "spgl1")
    root = _Root(loop)
    x = loop.norm.project(loop.start, root.radius)
    residual, step, projected = loop.residual(x), 1.0, True
    recent: deque[float] = deque(maxlen=_MEMORY)
    while True:
        loop.tick(x)
        descent = loop.adjoint(residual)
        if projected and root.offer(x, residual, descent):
            return True
        if root.update(x, residual, descent):
            recent.clear()
        recent.append(float(residual @ residual))
        trial = loop.norm.project(x + step * descent, root.radius)
        move, residual_trial = trial - x, loop.residual(trial)
        image = residual - residual_trial
        gain, curvature = float(residual @ image), float(image @ image)
        root.settled = curvature <= (30 * run.system.eps * run.problem.y_length) ** 2
        projected = root.settled or gain <= 0 or loop.norm(x) > root.radius * (1 + 1e-12)
        projected |= float(residual_trial @ residual_trial) <= max(recent) - 1e-4 * gain
        if projected:
            x, residual = trial, residual_trial
        else:
            length = min(gain / curvature, 1.0)
            x, residual = x + length * move, residual - length * image
        step = 1.0 if root.settled else min(max(float(move @ move) / curvature, 1e-10), 1e10)


class _Root:
    """The search for the radius at which the ball's least misfit solves the program."""

    def __init__(self, loop: Loop) -> None:
        self.loop, fit = loop, loop.fit
        self.radius = fit.radius if isinstance(fit, Bounded) else 0.0
        self.settled = False
        self._last: tuple[float, float] | None = None
        self._proof: tuple[Array, Array] | None = None
        if not isinstance(fit, Bounded | Constrained):
            self.radius = loop.norm(loop.start) if loop.run.penalty else 0.0

    def offer(self, x: Array, residual: Array, descent: Array) -> bool:
        """Offer x with its residual as the dual, and with the one that set the radius."""
        loop = self.loop
        if self._proof is not None:
            excess = loop.fit.excess(0.0, float(np.linalg.norm(residual)))
            if excess < loop.run.tol / 10 and loop.offer(
                x, self._proof[0], residual, self._proof[1]
            ):
                return True
            if loop.run.problem.exact and excess > loop.run.tol / 10:
                loop.run.estimate = excess
                return False
        return loop.due(3) and loop.offer(x, residual, residual, descent)

    def update(self, x: Array, residual: Array, descent: Array) -> bool:
        """Move the radius if x is accurate enough for that, and return whether it moved."""
        norm, fit = self.loop.norm, self.loop.fit
        pull, misfit = norm.dual(descent), float(np.linalg.norm(residual))
        if isinstance(fit, Bounded) or not pull:
            return False
        gap = self.radius * pull - float(x @ descent)
        if len(norm.free):
            loose = norm.pulls(descent)[norm.free]
            if loose.max() > 0.01 * pull and not self.settled:
                return False
            gap += 2 * float(loose @ norm.lengths(x)[norm.free])
        if isinstance(fit, Constrained):
            distance = misfit * (misfit - fit.target)
            if gap > 0.5 * abs(distance) and not self.settled:
                return False
            # Less the gap, Newton's step is a lower bound and cannot pass the root.
            if gap <= 0.5 * distance:
                distance, self._proof = distance - gap, (residual, descent)
            self.radius = max(self.radius + distance / pull, 0.0)
            return True
        if gap > 0.05 * abs(pull - fit.penalty) * self.radius and not self.settled:
            return False
        change = self._slope(residual, pull, misfit) * (pull - max(fit.penalty, 0.1 * pull))
        ceiling = float(self.loop.y @ residual) / pull if change > 0 else math.inf
        self.radius = max(min(self.radius + change, max(ceiling, self.radius)), self.radius / 2)
        return True

    def _slope(self, residual: Array, pull: float, misfit: float) -> float:
        """Return −dτ/dλ by a secant, between the bounds (τ/‖Ax‖)² and (‖r‖/λ)²."""
        fitted = float(np.linalg.norm(self.loop.y - residual))
        slope = (self.radius / fitted) ** 2 if self.radius and fitted else 0.1
        if self._last is not None and self._last[1] != pull:
            slope = max(slope, (self.radius - self._last[0]) / (self._last[1] - pull))
        self._last = self.radius, pull
        return min(slope, (misfit / pull) ** 2)
