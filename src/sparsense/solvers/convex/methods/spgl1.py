"""Root-finding on the Pareto curve φ(τ) = min ‖Ax − y‖₂ subject to R(x) ≤ τ.

Spectral projected gradient steps find φ(τ), and the residual r gives φ′(τ) = −R°(Aᵀr)/‖r‖₂ for
Newton's method on φ(τ) = noise_norm (van den Berg and Friedlander 2008).
"""

import math
from collections import deque

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled
from sparsense.solvers.convex.fits import Bounded, Constrained
from sparsense.solvers.convex.methods._loop import Loop
from sparsense.solvers.convex.run import Run

_MEMORY = 10  # A step may raise the misfit up to the largest of this many earlier ones.


def solve(run: Run) -> bool:
    """Solve the problem by projected steps of Barzilai-Borwein length on a growing ball."""
    return descend(Loop(run, "spgl1"))


def descend(loop: Loop) -> bool:
    """Run the method until it has a proof, or until the loop raises at one of its limits."""
    run, root = loop.run, _Root(loop)
    x = root.project(loop.start)
    residual, step, projected = loop.residual(x), 1.0, True
    recent: deque[float] = deque(maxlen=_MEMORY)
    while True:
        loop.tick(x)
        descent = loop.follow(residual)
        if projected and root.offer(x, residual, descent):
            return True
        if root.update(x, residual, descent):
            recent.clear()
        recent.append(float(residual @ residual))
        trial = root.project(x + step * descent)
        move, residual_trial = trial - x, loop.residual(trial)
        image = residual - residual_trial
        gain, curvature = float(residual @ image), float(image @ image)
        root.settled = curvature <= (30 * loop.eps * run.problem.y_length) ** 2
        if root.settled and loop.eps > 1e-10:
            loop.use_double()
            root.settled, residual, step = False, loop.residual(x), 1.0
            continue
        accepted = float(residual_trial @ residual_trial) <= max(recent) - 1e-4 * gain
        projected = (
            accepted or root.settled or gain <= 0 or loop.norm(x) > root.radius * (1 + 1e-12)
        )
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
        self._weights = np.array(loop.norm.weights)
        self._misfit = 0.0
        self._short = 0.0  # A radius that was too small.
        self._last: tuple[float, float] | None = None
        self._proof: Array | None = None
        if not isinstance(fit, Bounded | Constrained):
            self.radius = loop.norm(loop.start)

    def project(self, x: Array) -> Array:
        """Return the nearest point of the ball."""
        norm = self.loop.norm
        return norm.prox(x, _threshold(norm.pulls(x), self._weights, self.radius))

    def offer(self, x: Array, residual: Array, descent: Array) -> bool:
        """Offer x with its residual as the dual, and with the one that set the radius."""
        loop, run = self.loop, self.loop.run
        misfit = math.sqrt(residual @ residual)
        if self._proof is not None and (excess := loop.fit.excess(0.0, misfit)) <= run.tol:
            if run.problem.exact:
                # At the root nothing pulls any more, and entries near the misfit are debris.
                kept = loop.norm.lengths(x) > max(3 * misfit, 1e3 * loop.eps)
                if excess < run.tol / 2 and loop.offer(loop.norm.rescale(x, kept), self._proof):
                    return True
                if run.proved or not self.settled:
                    return False
            if loop.offer(x, self._proof, residual):
                return True
        return loop.due(5) and loop.offer(x, residual, residual, descent)

    def update(self, x: Array, residual: Array, descent: Array) -> bool:
        """Move the radius if x is accurate enough for that, and return whether it moved."""
        norm, fit = self.loop.norm, self.loop.fit
        pull, misfit = norm.dual(descent), float(np.linalg.norm(residual))
        if isinstance(fit, Bounded) or (isinstance(fit, Constrained) and not pull):
            return False
        gap = self.radius * pull - float(x @ descent)
        if len(norm.free):
            loose = norm.pulls(descent)[norm.free]
            if loose.max() > 0.01 * pull and not self.settled:
                return False
            gap += 2 * float(loose @ norm.lengths(x)[norm.free])
        if isinstance(fit, Constrained):
            distance = misfit * (misfit - fit.target)
            # With noise, a radius past the root does no harm, and slow progress is reason enough.
            slow = fit.target > 0 and 0 <= self._misfit - misfit < 0.01 * abs(misfit - fit.target)
            self._misfit = misfit
            if gap > 0.1 * abs(distance) and not (self.settled or slow):
                return False
            self._misfit = 0.0
            # Less the gap, Newton's step is a lower bound and cannot pass the root.
            if gap <= 0.1 * distance:
                distance, self._proof = distance - gap, residual
            self.radius = max(self.radius + distance / pull, 0.0)
            return True
        if gap > 0.05 * abs(pull - fit.penalty) * self.radius and not self.settled:
            return False
        if pull < fit.penalty / 2:  # So far past the root that the curve may be flat.
            self.radius = (self._short + min(self.radius, norm(x))) / 2
            self._short *= 0.9
            return True
        if pull > fit.penalty:
            self._short = self.radius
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


@compiled
def _threshold(lengths: Array, weights: Array, radius: float) -> float:
    """Return the t at which Σ weights·max(lengths − t·weights, 0) = radius, by Newton's method."""
    threshold = 0.0
    while True:
        size = mass = 0.0
        for j in range(len(lengths)):
            weight = weights[j] if lengths[j] > threshold * weights[j] else 0.0
            size += weight * lengths[j]
            mass += weight * weight
        if not (mass > 0 and (size - radius) / mass > threshold):
            return threshold
        threshold = (size - radius) / mass
