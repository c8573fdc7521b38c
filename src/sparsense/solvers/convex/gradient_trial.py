"""A trial of spectral projected gradients, for an operator and data that are not fitted exactly.

Where the columns near the support are nearly orthogonal they need a fifth of the products of the
primal-dual method. Elsewhere they are slower, which soon shows in the gap.
"""

import math

from sparsense.core.checks import Array
from sparsense.solvers.convex.fits import Bounded, Constrained, Penalised
from sparsense.solvers.convex.methods import spgl1
from sparsense.solvers.convex.methods._loop import CHEAP_ENTRIES, Loop
from sparsense.solvers.convex.run import Run

_WINDOW, _FALL = 25, 0.25  # The gap must fall to this share within so many iterations.
_FIRST = 40  # Until then the ball is still growing, and the gap says little.


class _Slow(Exception):
    """Ends the trial."""


class _Trial(Loop):
    def __init__(self, run: Run) -> None:
        super().__init__(run, "spgl1")
        self._gaps = [math.inf]

    def tick(self, x: Array) -> None:
        gaps = self._gaps
        self.run.tick(self.name, self.original(x))
        gaps.append(min(gaps[-1], self.run.estimate))
        if len(gaps) > _FIRST and not gaps[-1] < _FALL * gaps[-1 - _WINDOW]:
            raise _Slow

    def offer(
        self, x: Array, h: Array, residual: Array | None = None, correlation: Array | None = None
    ) -> bool:
        if not math.isfinite(float(x @ x) + float(h @ h)):
            raise _Slow
        return super().offer(x, h, residual, correlation)


def gradient_trial(run: Run) -> bool:
    """Solve the problem if the gap keeps falling fast."""
    problem, system, start = run.problem, run.system, run.x
    # With a noise norm the method starts from zero, and would waste a given start.
    from_zero = isinstance(problem.fit, Constrained) and not (problem.exact or start.any())
    suits = from_zero or isinstance(problem.fit, Penalised | Bounded)
    if not suits or len(problem.norm.free) or system.m * system.n <= CHEAP_ENTRIES:
        return False
    if run.balance is not None:  # Earlier on this path, the primal-dual method had to take over.
        return False
    try:
        return spgl1.descend(_Trial(run))
    except _Slow:
        return False
