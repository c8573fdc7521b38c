"""Basis pursuit by a primal-dual interior point method, with Mehrotra's predictor and corrector.

Foucart and Rauhut, Notes to Chapter 15. The linear program is min wᵀ(u + v) with A(u − v) = y and
u, v ≥ 0. Newton's method follows the minimisers of its logarithmic barrier, on which each unknown
times its slack w ∓ aᵀh is the same number μ, down to μ = 0.
"""

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.convex.methods._refit import refit
from sparsense.solvers.convex.methods._refusals import refusal, require_polyhedral
from sparsense.solvers.convex.run import Run

_NAME = "interior_point"
_ENTRIES = 2**24
_ITERATIONS = 100


def check(run: Run) -> None:
    """Refuse what is not a linear program, or is too large to factorise."""
    system = run.system
    require_polyhedral(run, _NAME, "their norm is not piecewise linear")
    if run.program.noise_norm != 0:
        what = "the lasso" if run.program.noise_norm is None else "a noise_norm above zero"
        raise refusal(_NAME, what, "only Ax = y makes a linear program", "homotopy")
    if not system.explicit:
        raise refusal(_NAME, "a matrix-free A", "its Newton steps need every entry", "homotopy")
    if (entries := system.m * max(system.m, system.n)) > _ENTRIES:
        raise refusal(_NAME, f"{entries:,} entries", f"its limit is {_ENTRIES:,}", "homotopy")


def solve(run: Run) -> bool:
    """Follow the central path, and fit on the entries that outweigh their slacks."""
    system, lengths = run.system, run.system.group_lengths
    system.use_double()
    path = _Path(run, system.columns(np.arange(system.n)).astype(float).T / lengths)
    for _ in range(run.monitor.max_iter or _ITERATIONS):
        run.tick(_NAME, run.x)
        path.step()
        run.x, h = np.sum(path.signs * path.u, axis=0) / lengths, path.dual()
        if path.mu < 1e-3:
            sparse = run.x * (path.u > path.slack).any(axis=0)
            is_vertex = np.count_nonzero(sparse) <= system.m
            if (is_vertex and refit(run, sparse, h, 0.0)) or run.offer(sparse, h):
                return True
        if not 1e-24 < path.mu < 1e12:
            return False
    if run.monitor.max_iter:
        run.tick(_NAME, run.x)
    return False


class _Path:
    """The iterate, on orthonormal rows. `u` and `slack` have a row for each sign."""

    def __init__(self, run: Run, A: Array) -> None:
        norm = run.problem.norm
        left, values, right = np.linalg.svd(A, full_matrices=False)
        kept = values > 10 * run.system.eps * values[0]
        self._A, self._back = right[kept], left[:, kept] / values[kept]
        self._y = run.y @ self._back
        costs = norm.weights / run.system.group_lengths
        self._unit = float(np.median(costs[costs > 0])) if costs.any() else 1.0
        # A free unknown has no slack to be inside of, so it gets a cost too small to matter.
        self._costs = np.maximum(costs / self._unit, 1e-10)
        self.signs = np.array([[1.0]] if norm.nonnegative else [[1.0], [-1.0]])
        self.slack = np.tile(np.maximum(self._costs, 1.0), (len(self.signs), 1))
        self.u = np.linalg.norm(self._y) / self.slack
        self._h = np.zeros(len(self._y))
        self._first = float(np.mean(self.u * self.slack)) or 1.0

    @property
    def mu(self) -> float:
        """The mean product of an unknown and its slack, relative to that at the start."""
        return float(np.mean(self.u * self.slack)) / self._first

    def dual(self) -> Array:
        """Return h for the rows as they were given."""
        return self._unit * (self._back @ self._h)

    def step(self) -> None:
        """Aim at μ = 0, see how far that leads, and take the step that is corrected for it."""
        A, u, slack, signs = self._A, self.u, self.slack, self.signs
        ratio = u / slack
        gram = (A * ratio.sum(axis=0)) @ A.T
        gram[np.diag_indices_from(gram)] += 1e-15 * np.trace(gram)
        primal = self._y - A @ np.sum(signs * u, axis=0)
        dual = self._costs - signs * (self._h @ A) - slack

        def newton(wanted: Array) -> tuple[Array, Array, Array]:
            free = wanted / slack - u - ratio * dual
            change = np.linalg.solve(gram, primal - A @ np.sum(signs * free, axis=0))
            pull = signs * (change @ A)
            return free + ratio * pull, dual - pull, change

        du, ds, _ = newton(np.zeros_like(u))
        now = np.mean(u * slack)
        hoped = np.mean((u + _reach(u, du) * du) * (slack + _reach(slack, ds) * ds))
        du, ds, dh = newton(now * (hoped / now) ** 3 - du * ds)
        length = 0.995 * _reach(slack, ds)
        self.u = u + 0.995 * _reach(u, du) * du
        self.slack, self._h = slack + length * ds, self._h + length * dh


def _reach(values: Array, change: Array) -> float:
    """Return the longest step, up to 1, that keeps the values from turning negative."""
    return 1 / max(float(np.max(-change / values)), 1.0)
