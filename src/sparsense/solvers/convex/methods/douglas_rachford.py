"""Douglas-Rachford splitting: x = prox_γR(p), then p ← p + prox_γF(2x − p) − x.

F is the term in Ax, so for basis pursuit its proximal map is the projection onto the feasible set
(Lions and Mercier 1979; Combettes and Pesquet 2007).
"""

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.convex.fits import Constrained
from sparsense.solvers.convex.methods._balance import Balance
from sparsense.solvers.convex.methods._loop import Loop
from sparsense.solvers.convex.methods._ridge import Ridge
from sparsense.solvers.convex.run import Run

_RELAXATION = 1.5


def solve(run: Run) -> bool:
    """Solve the problem by reflecting in turn through the two proximal maps."""
    loop = Loop(run, "douglas_rachford")
    loop.tick(loop.start)
    data, balance = _DataTerm(loop), Balance(loop)
    p = loop.start
    while True:
        x = loop.fit.primal_prox(loop.norm, p, balance.step)
        if balance.due():
            p = x + balance.update(x, (p - x) / balance.step) * (p - x)
        reflection = 2 * x - p
        q = data.multiplier(loop.residual(reflection), balance.step)
        push = loop.adjoint(q)
        if loop.due(5) and loop.offer(x, q, None, push):
            return True
        p = p + _RELAXATION * (reflection + push - x)
        loop.tick(x)


class _DataTerm:
    """The proximal map of F, which is v + Aᵀq with (AAᵀ + μI)·q = y − Av and residual μq."""

    def __init__(self, loop: Loop) -> None:
        self._fit, self._ridge = loop.fit, Ridge.of(loop)
        self._q = self._bend = np.zeros(loop.system.m)
        self._shift = self._ridge.typical

    def multiplier(self, residual: Array, step: float) -> Array:
        """Return q for the residual of v."""
        fit = self._fit
        if not isinstance(fit, Constrained):
            self._q = self._ridge.solve(residual, 1 / step, self._q)
        elif not fit.target:
            self._q = self._ridge.solve(residual, 0.0, self._q)
        elif np.linalg.norm(residual) <= fit.target:
            return np.zeros(len(residual))
        else:
            self._onto_ball(residual, fit.target)
        return self._q

    def _onto_ball(self, residual: Array, radius: float) -> None:
        """Find μ with ‖μq‖ = radius by Newton's method, as 1/‖μq‖ is nearly linear in 1/μ."""
        ridge = self._ridge
        for _ in range(3 if ridge.iterative else 30):
            shift = self._shift
            q = ridge.solve(residual, shift, self._q)
            self._bend = ridge.solve(q, shift, self._bend)
            ratio = shift * float(np.linalg.norm(q)) / radius
            slope = max(1 - shift * float(q @ self._bend / (q @ q)), 1e-12)
            growth = min(max(1 + (ratio - 1) / slope, 0.01), 100)
            self._shift = min(max(shift / growth, 1e-18), 1e18)
            self._q = q
            if abs(growth - 1) < 0.01:
                self._q = q + (shift - self._shift) * self._bend
                break
