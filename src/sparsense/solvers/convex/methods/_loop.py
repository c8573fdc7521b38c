"""The problem as the iterative methods see it, and the limits that end their loops."""

import math

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.monitor import Stop
from sparsense.core.result import Status
from sparsense.solvers.common.least_squares import Support
from sparsense.solvers.common.norm import Norm
from sparsense.solvers.common.power import largest_eigenvalue
from sparsense.solvers.convex.methods._named import check_feasible
from sparsense.solvers.convex.primal_dual import View
from sparsense.solvers.convex.run import Run

_ITERATIONS, _PRODUCTS = 20_000, 100_000  # The budget of a problem where max_iter is not given.
_PATIENCE = 5000  # Iterations without a better gap.
CHEAP_ENTRIES = 2**14
_DOUBLE_AFTER = 300  # Iterations, after which rounding may be what holds single precision back.


class Loop(View):
    """A run in variables that give all columns about the same length, so one step suits them all.

    Attributes
    ----------
    norm, start
        The norm and the starting point in those variables.
    eps : float
        The precision of the products.
    """

    def __init__(self, run: Run, name: str, budget: int = _ITERATIONS) -> None:
        super().__init__(run)
        self.name, self._budget, self.y, self.fit = name, budget, run.y, run.problem.fit
        self._lengths: Array | None = None
        lengths = self.system.group_lengths
        if lengths.max() > 2 * lengths.min():
            self._lengths = self.norm.spread(lengths)
            self.norm = Norm(self.norm.weights / lengths, self.norm.sizes, self.norm.nonnegative)
        self.start = self._times(run.x)
        self._free: Support | None = None
        self._followed: tuple[Array, Array] | None = None
        self._drift = 0.0
        self._best, self._best_at, self._end = math.inf, 0, math.inf
        # After this many products, a test of feasibility costs less than has been spent.
        self._test_at: float = min(400 + 8 * min(self.system.rows, self.system.n), 4000)
        self.eps = self.system.eps
        # The gap bounds the error in x only by its root, so a small problem goes on after a proof.
        if self.system.m * self.system.n <= CHEAP_ENTRIES and run.tol < 1e-5:
            run.goal /= 1e6

    def use_double(self) -> None:
        """Take all further products in double precision."""
        self.system.use_double()
        self.eps = float(np.finfo(float).eps)

    def _times(self, values: Array) -> Array:
        return values if self._lengths is None else values * self._lengths

    def original(self, x: Array) -> Array:
        """Return a point in the run's variables."""
        return x if self._lengths is None else x / self._lengths

    def forward(self, x: Array) -> Array:
        """Return Ax."""
        return self.system.forward(self.original(x))

    def spectral_norm(self) -> float:
        """Return ‖A‖₂ or a little more; for rescaled columns, by the power method."""
        if self._lengths is None:
            return self.system.spectral_norm
        h = np.random.default_rng(0).standard_normal(self.system.m)
        return 1.05 * math.sqrt(largest_eigenvalue(lambda h: self.forward(self.adjoint(h)), h, 40))

    def follow(self, h: Array) -> Array:
        """Return Aᵀh for an h near the last one, from a rough product with their difference.

        The error stays far below that difference. `offer` takes an exact product for a proof.
        """
        roughness = self.system.storage.roughness
        if roughness > 1e-6 and self._followed is not None:
            last, correlation = self._followed
            length = float(np.linalg.norm(change := h - last))
            self._drift += roughness * length
            if self._drift < 0.02 * length:
                correlation = correlation + self.original(self.system.adjoint(change, rough=True))
                self._followed = h, correlation
                return correlation
        self._followed, self._drift = (h, self.adjoint(h)), 0.0
        return self._followed[1]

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
            run.iterations >= self._budget or run.products >= _PRODUCTS
        ):
            raise Stop(Status.ITERATION_LIMIT)
        if run.estimate < 0.99 * self._best:
            self._best, self._best_at = run.estimate, run.iterations
        if run.iterations > _PATIENCE + 4 * self._best_at and self._best < 1e-3:
            raise Stop(Status.STALLED)
        run.tick(self.name, run.x)
        if run.iterations == _DOUBLE_AFTER:
            self.use_double()
        if max(run.products, 2 * run.iterations) > self._test_at:
            self._test_at = math.inf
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
        run = self.run
        if correlation is not None and self._drift:
            estimate = run.problem.assess(self.original(x), h, residual, correlation).distance
            if estimate > run.goal and not self.due(30):
                run.estimate = estimate
                return False
            correlation = None
        if run.offer(self.original(x), h, residual, correlation):
            return True
        if run.proved:
            self._end = min(self._end, 3 * run.iterations + 30)
        return run.iterations >= self._end

    def _clear_of_free(self, x: Array, h: Array) -> Array:
        """Project h off the unpenalised columns, as a certificate must be to rounding error."""
        free = self.norm.members(self.norm.free)
        free = free[x[free] > 0] if self.norm.nonnegative else free
        if not len(free) or len(self.norm.free) == self.norm.count:
            return h
        if self._free is None or not np.array_equal(free, self._free.coordinates):
            self._free = Support(self.system, free, self.run.monitor.check)
        return self._free.solve(h, 0.0, 1e-6 * self.run.tol * float(np.linalg.norm(h)), 20)[1]
