"""Nuclear-norm minimisation for one y."""

import math
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InfeasibleError
from sparsense.core.monitor import Monitor
from sparsense.core.result import Result, Status
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.common.least_squares import Support
from sparsense.solvers.common.setup import Setup
from sparsense.solvers.convex.fits import Constrained, Penalised
from sparsense.solvers.convex.task import Task
from sparsense.solvers.lowrank.rows import Rows
from sparsense.solvers.lowrank.spectral import Shrinker, largest_value, sum_of_values
from sparsense.solvers.lowrank.splitting import Point, Splitting, Step, weighed
from sparsense.solvers.lowrank.tangent import Tangent

_DOUBT_AFTER = 200  # Iterations.
_ROUNDING = 1e-10  # Of a distance from the range of A, for y of unit length.


class Nuclear(Task):
    """The program in the solvers' units. `shared` holds the `Rows` of the whole batch.

    Unless the projection is exact, the state has m more entries, which carry (G − AAᵀ)u from one
    iteration to the next. That makes it the primal-dual method of Chambolle and Pock.
    """

    def __init__(self, setup: Setup, member: int, shared: list[Rows]) -> None:
        super().__init__(setup, member, setup.program)
        self.system.use_double()
        self.fit: Any = self._fit(self.program)
        self._shared, self._doubted = shared, False
        self._shrink = Shrinker(1e-3 * self.program.tol)
        self._type = complex if self.system.unknowns.is_complex else float

    def solve(self, monitor: Monitor) -> Result:
        """Return the answer in the caller's units."""
        system, tol = self.system, self.program.tol
        self._state = state = Iteration(system, self.y, tol, monitor, self.outward)
        if not self._shared:
            self._shared.append(Rows(system))
        self._use(self._shared[-1])
        point, status = None, Status.OPTIMAL
        if self.fit.excess(0.0, float(np.linalg.norm(self.y))) <= tol:
            point = self._point(np.zeros(system.n), 0.0, self.y)
        if point is None or point.error > tol:
            z = np.zeros(system.n + (0 if self.rows.exact else system.m))
            z[: system.n] = system.adjoint(self.rows.solve(self.y, 0.0, 0.0))
            if not z.any():
                self._require_feasible(float(np.linalg.norm(self.y)))
            threshold = 0.5 * largest_value(self._matrix(z))
            if self.start is not None:
                z[: system.n] = self.start
            splitting = Splitting(self, z, threshold, tol)
            state.attempt(splitting.run)
            point = splitting.finish()
            status = Status.OPTIMAL if point.error <= tol else state.stopped or Status.STALLED
        units = self.x_scale, 1 / self.setup.storage.scale
        if isinstance(self.fit, Penalised):
            units = self.y_scale * self.y_scale, self.y_scale
        dual = (point.dual * units[1]).view(complex if system.is_complex else float)
        return self._result(
            state,
            point.x,
            point.misfit,
            status,
            dual=dual.astype(system.data_type, copy=False).reshape(self.setup.y_shape),
            gap=point.gap,
            objective=point.objective * units[0],
            program=self.program,
        )

    def advance(self, z: Array, threshold: float) -> Step:
        """Shrink the singular values, reflect, and move towards the measurements."""
        system, rows, n = self.system, self.rows, self.system.n
        matrix, values = self._shrink(self._matrix(z), threshold)
        x, following = matrix.reshape(-1).view(float), np.zeros(len(z))
        b = self.y - system.forward(2 * x - z[:n])
        if not rows.exact:
            b += z[n:] * math.sqrt(rows.values)
        if isinstance(self.fit, Penalised):
            u = rows.solve(b, self.fit.penalty / threshold, 0.0)
        else:
            u = rows.solve(b, 0.0, self.fit.target)
        back = system.adjoint(u)
        following[:n] = x + back
        if not rows.exact:
            following[n:] = (rows.values * u - system.forward(back)) / math.sqrt(rows.values)
        return Step(following, x, values, u / threshold)

    def certify(self, step: Step) -> Point:
        """Return the multiple of the iterate that suits the program best, with its proof."""
        factor = self._multiple(step)
        x, size = factor * step.x, factor * float(step.values.sum())
        if self.system.is_single:
            x = x.astype(np.float32).astype(float)
            size = sum_of_values(self._matrix(x))
        return self._point(x, size, step.dual)

    def shortcut(self, step: Step) -> Step | None:
        """Return the exact fit of the present rank, if the measurements can determine one."""
        system, rank = self.system, len(step.values)
        freedom = rank * (sum(self.setup.shape) - rank) * system.unknowns.parts
        if self.program.noise_norm != 0 or not 0 < freedom <= 0.6 * system.m:
            return None
        self._state.tick("gauss-newton", step.x)
        tangent = Tangent(system, self.rows, self._matrix(step.x), rank)
        return tangent.finish(self.y, step.dual, self.program.tol)

    def review(self, iterations: int) -> bool:
        """Change to exact projections once they pay, and doubt a constraint that is not met."""
        system = self.system
        self._shrink.forget()
        if self.rows.worth_decomposing(system, iterations):
            if not self._shared[-1].exact:
                self._shared.append(Rows(system, decompose=True))
            self._use(self._shared[-1])
            return True
        if iterations >= _DOUBT_AFTER and not (self.rows.exact or self._doubted):
            self._doubted = True
            self._doubt()
        return False

    def _doubt(self) -> None:
        """Refuse the constraint if least squares ends with a residual that is too long."""
        if isinstance(self.fit, Constrained):
            system, check = self.system, self._state.monitor.check
            everything = Support(system, np.arange(system.n), check, gather=False)
            residual = everything.solve(self.y, 0.0, 1e-14, 300)[1]
            least = float(np.linalg.norm(residual))
            if np.linalg.norm(system.adjoint(residual)) <= 1e-9 * least:
                self._require_feasible(least)

    def _use(self, rows: Rows) -> None:
        self.rows = rows
        self._require_feasible(rows.distance(self.y))

    def _require_feasible(self, least: float) -> None:
        if least > _ROUNDING and self.fit.excess(0.0, least) > self.program.tol:
            raise InfeasibleError(
                f"no matrix has ‖A(X) − y‖ ≤ noise_norm = {self.program.noise_norm:g}: the least "
                f"feasible noise norm is {least * self.y_scale:.9g}. Raise noise_norm above it, "
                "or give a penalty",
                least * self.y_scale,
            )

    def _matrix(self, x: Array) -> Array:
        return x[: self.system.n].view(self._type).reshape(self.setup.shape)

    def _multiple(self, step: Step) -> float:
        """Return the least t for which t·X is within a positive noise norm, or else 1."""
        if not self.program.noise_norm:
            return 1.0
        image = self.system.forward(step.x)
        residual = self.y - image
        slope, excess = residual @ image, residual @ residual - self.fit.target**2
        discriminant = slope**2 - excess * (image @ image)
        if slope <= 0 or discriminant < 0:
            return 1.0
        return max(1 + float(excess / (slope + math.sqrt(discriminant))), 0.0)

    def _point(self, x: Array, size: float, h: Array) -> Point:
        system = self.system
        misfit = float(np.linalg.norm(self.y - system.forward(x) if size else self.y))
        # The allowance keeps the dual vector feasible when it is rounded.
        dual_norm = largest_value(self._matrix(system.adjoint(h))) * (1 + 8 * system.eps)
        return weighed(self.fit, self.y, x, size, misfit, h, dual_norm)
