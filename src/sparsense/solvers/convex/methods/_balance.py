"""The step size of the splitting methods, learnt as they run."""

import math

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.convex.fits import Bounded, Penalised
from sparsense.solvers.convex.methods._loop import Loop


class Balance:
    """Keeps the step near the ratio of how far x and its subgradient move.

    It changes ever more rarely, so that the convergence of a fixed step takes over.
    """

    def __init__(self, loop: Loop) -> None:
        self._run = run = loop.run
        unit = float(loop.norm.weights.mean()) or 1.0
        self.step = run.problem.y_length / math.sqrt(loop.system.rows) / unit
        if isinstance(loop.fit, Penalised) and len(loop.norm.free) < loop.norm.count:
            self.step = min(self.step / loop.fit.penalty, 1e14)
        elif isinstance(loop.fit, Bounded | Penalised):
            self.step = 3.0
        self.step = run.balance or self.step
        self._next = 5
        self._last: tuple[Array, Array] | None = None

    def due(self) -> bool:
        """Return whether it is time to call `update`."""
        return self._run.iterations >= self._next

    def update(self, x: Array, subgradient: Array) -> float:
        """Adapt the step, and return the factor by which it grew."""
        self._next = int(1.15 * self._run.iterations) + 8
        last, self._last = self._last, (x, subgradient)
        if last is None:
            return 1.0
        moved, turned = (
            float(np.linalg.norm(a - b)) for a, b in zip(self._last, last, strict=True)
        )
        if not (moved or turned):
            return 1.0
        factor = math.sqrt(min(max(moved / (turned * self.step + 1e-300), 0.1), 10))
        self._run.balance = self.step = self.step * factor
        return factor
