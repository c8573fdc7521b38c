"""The adaptive inverse scale space method of Burger, Möller, Benning and Osher.

Foucart and Rauhut, Notes to Chapter 15. The dual h flows along the residual until another column
has |aᵀh| = w. Then y is fitted on all such columns, each held to the sign of its aᵀh. The residual
falls at each step and h stays feasible, so the first exact fit is optimal.
"""

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.convex.methods._refit import refit
from sparsense.solvers.convex.methods._refusals import refusal, require_polyhedral
from sparsense.solvers.convex.run import Run

_NAME = "inverse_scale"
_ENTRIES = 2**25  # Of the columns that are held.
_TIE = 1e-10


def check(run: Run) -> None:
    """Refuse all but Ax = y with a piecewise linear norm."""
    require_polyhedral(run, _NAME, "their flow is not piecewise linear")
    if run.program.noise_norm != 0:
        what = "the lasso" if run.program.noise_norm is None else "a noise_norm above zero"
        raise refusal(_NAME, what, "its flow solves no program before Ax = y", "homotopy")


def solve(run: Run) -> bool:
    """Follow the flow from one change of x to the next."""
    system, norm = run.system, run.problem.norm
    system.use_double()
    h, residual, correlation = np.zeros(system.m), run.y, np.zeros(system.n)
    signs = np.array([[1.0]] if norm.nonnegative else [[1.0], [-1.0]])
    run.x, held = np.zeros(system.n), _Columns(run)
    exact = max(1e-3 * run.tol, 2 * system.eps) * run.problem.y_length
    slack = np.tile(norm.weights, (len(signs), 1))
    tight = slack == 0
    for _ in range(run.monitor.max_iter or 1000 + 50 * min(system.m, system.n)):
        run.tick(_NAME, run.x)
        if tight.any():
            run.x, residual = held.fit(tight, signs[:, 0])
        if np.linalg.norm(residual) <= exact:
            break
        direction = residual / np.linalg.norm(residual)
        drift = system.adjoint(direction)
        rates = signs * drift
        closing = ~tight & (rates > 1e-12 * system.group_lengths)
        if not closing.any():
            break
        step = float((slack[closing] / rates[closing]).min())
        h, correlation = h + step * direction, correlation + step * drift
        slack = norm.weights - signs * correlation
        scale = norm.weights + 1e-4 * float(np.linalg.norm(h)) * system.group_lengths
        tight = (slack <= _TIE * scale) | (signs * run.x > 0)
    else:
        run.monitor.check()
        run.tick(_NAME, run.x)
    return refit(run, run.x, h, 0.0) or run.offer(run.x, h)


class _Columns:
    """The columns at their bounds, kept from one fit to the next."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._held: dict[int, Array] = {}

    def fit(self, tight: Array, signs: Array) -> tuple[Array, Array]:
        """Return the best x that has only the marked signs, and its residual."""
        from scipy.optimize import nnls

        run, (sides, places) = self._run, np.nonzero(tight)
        if len(places) * run.system.m > _ENTRIES:
            what = f"{len(places):,} columns of {run.system.m:,} rows"
            raise refusal(_NAME, what, f"it holds at most {_ENTRIES:,} entries", "fista")
        if new := sorted(set(places.tolist()) - self._held.keys()):
            self._held |= zip(new, run.system.columns(np.array(new)), strict=True)
        self._held = {j: self._held[j] for j in places.tolist()}
        factors = signs[sides] / run.system.group_lengths[places]
        columns = np.array([self._held[j] for j in places.tolist()], float).T * factors
        values = nnls(columns, run.y, maxiter=100 * len(places))[0]
        x = np.bincount(places, values * factors, run.system.n)
        return x, run.y - columns @ values
