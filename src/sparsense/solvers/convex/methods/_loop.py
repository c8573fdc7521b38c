"""The problem as the iterative methods see it, and the limits that end their loops."""

import math

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.monitor import Stop
from sparsense.core.result import Status
from sparsense.solvers.common.least_squares import Support
from sparsense.solvers.common.norm import Norm
from sparsense.solvers.convex.methods._named import check_feasible
from sparsense.solvers.convex.run import Run

ITERATIONS, PRODUCTS = 20_000, 100_000  # The budget of a problem where max_iter is not given.
_PATIENCE = 5000  # Iterations without a better gap.
_DOUBLE_AFTER = 300  # Iterations, after which rounding may be what holds single precision back.


def feasibility_due(run: Run) -> int:
    """Return after how many products a test of feasibility costs less than has been spent."""
    return min(400 + 8 * min(run.system.rows, run.system.n), 4000)


class Loop:
    """A run in variables that give all columns about the same length, so one step suits them all.

    Attributes
    ----------
    norm, start
        The norm and the starting point in those variables.
    """

    def __init__(self, run: Run, name: str, budget: int = ITERATIONS) -> None:
        self.run, self.name, self.system, self._budget = run, name, run.system, budget
        self.y, self.fit, self.norm = run.y, run.problem.fit, run.problem.norm
        self._lengths: Array | None = None
        lengths = self.system.group_lengths
        if lengths.max() > 2 * lengths.min():
            self._lengths = self.norm.spread(lengths)
            self.norm = Norm(self.norm.weights / lengths, self.norm.sizes, self.norm.nonnegative)
        self.start = self._times(run.x)
        self._free: Support | None = None
        self._best, self._best_at, self._tested = math.inf, 0, False

    def _times(self, values: Array) -> Array:
        return values if self._lengths is None else values * self._lengths

    def original(self, x: Array) -> Array:
        """Return a point in the run's variables."""
        return x if self._lengths is None else x / self._lengths

    def forward(self, x: Array) -> Array:
        """Return Ax."""
        return self.system.forward(self.original(x))

    def residual(self, x: Array) -> Array:
        """Return y − Ax."""
        return self.run.problem.residual(self.original(x))

    def adjoint(self, h: Array) -> Array:
        """Return Aᵀh."""
        return self.original(self.system.adjoint(h))

    def columns(self, coordinates: Array) -> Array:
        """Return the chosen columns, one a row."""
        block = self.system.columns(coordinates)
        return block if self._lengths is None else block / self._lengths[coordinates, None]

    def due(self, every: int) -> bool:
        """Return whether this iteration is one at which to work out the gap."""
        return self.run.iterations % every == 0 or self.run.iterations == 1

    def tick(self, x: Array) -> None:
        """Begin an iteration from x, or raise `Stop`."""
        run = self.run
        run.x = self.original(x)
        if run.monitor.max_iter is None and (
            run.iterations >= self._budget or run.products >= PRODUCTS
        ):
            raise Stop(Status.ITERATION_LIMIT)
        if run.estimate < 0.99 * self._best:
            self._best, self._best_at = run.estimate, run.iterations
        if run.iterations > _PATIENCE + 4 * self._best_at and self._best < 1e-3:
            raise Stop(Status.STALLED)
        run.tick(self.name, run.x)
        if run.iterations == _DOUBLE_AFTER:
            self.system.use_double()
        if not self._tested and max(run.products, 2 * run.iterations) > feasibility_due(run):
            self._tested = True
            check_feasible(run)

    def offer(
        self, x: Array, h: Array, residual: Array | None = None, correlation: Array | None = None
    ) -> bool:
        """Offer a candidate to the run, and return whether it ends the solve."""
        if not math.isfinite(float(x @ x) + float(h @ h)):
            raise Stop(Status.STALLED)
        if len(self.norm.free):
            h, correlation = self._clear_of_free(x, h), None
        correlation = None if correlation is None else self._times(correlation)
        return self.run.offer(self.original(x), h, residual, correlation)

    def _clear_of_free(self, x: Array, h: Array) -> Array:
        """Project h off the unpenalised columns, as a certificate must be to rounding error."""
        free = self.norm.members(self.norm.free)
        free = free[x[free] > 0] if self.norm.nonnegative else free
        if not len(free) or len(self.norm.free) == self.norm.count:
            return h
        if self._free is None or not np.array_equal(free, self._free.coordinates):
            self._free = Support(self.system, free, self.run.monitor.check)
        return self._free.solve(h, 0.0, 1e-6 * self.run.tol * float(np.linalg.norm(h)), 20)[1]
