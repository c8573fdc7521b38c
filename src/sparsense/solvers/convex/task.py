"""From the caller's arrays to the solvers' problems, and from their points to a `Result`."""

import math
from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array, default_tol
from sparsense.core.errors import InfeasibleError, InputError
from sparsense.core.monitor import Monitor, Stop
from sparsense.core.program import Program, make_program, vary
from sparsense.core.result import Result, Status
from sparsense.operators import Operator, as_operator
from sparsense.solvers.convex.auto import auto
from sparsense.solvers.convex.dense_storage import DenseStorage
from sparsense.solvers.convex.feasibility import Infeasible
from sparsense.solvers.convex.fits import Bounded, Constrained, Fit, Penalised
from sparsense.solvers.convex.problem import Point, Problem
from sparsense.solvers.convex.run import Run
from sparsense.solvers.convex.storage import SparseStorage, Storage, power_of_two, safe_length
from sparsense.solvers.convex.system import System
from sparsense.solvers.convex.unknowns import Unknowns, as_real

Method = Callable[[Run], bool]
METHODS: dict[str, Method] = {"auto": auto}


class Setup:
    """What all problems of one call share: the checked inputs and the one survey of A.

    Attributes
    ----------
    data, starts : ndarray
        One flat y, and one flat x0 if given, in each row.
    """

    def __init__(self, A: Any, y: Any, *, basis: Any, x0: Any, tol: Any, **options: Any) -> None:
        operator = as_operator(A)
        self.basis = None if basis is None else as_operator(basis, name="basis")
        y = as_array(y, "y")
        self.data, self.y_shape, self.is_batch = _rows(y, operator.out_shape, "y", "rows")
        if self.basis is not None:
            if self.basis.shape[0] != operator.shape[1]:
                raise InputError(
                    f"basis makes signals of shape {self.basis.out_shape}, but A takes shape "
                    f"{operator.in_shape}; their sizes must agree"
                )
            self.basis.check_finite("basis")
            operator = operator @ self.basis
        self.shape = operator.in_shape
        single = y.dtype.char in "fF" and operator.precision != "double"
        is_complex = "c" in (y.dtype.kind, operator.dtype.kind)
        self.dtype = np.dtype(("fF" if single else "dD")[is_complex])
        tol = default_tol(single) if tol is None else tol
        self.program = make_program(self.shape, tol=tol, basis=self.basis, **options)
        self.complex_unknowns = is_complex and not (operator.real_input or self.program.nonnegative)
        self.starts = None if x0 is None else self._starts(as_array(x0, "x0"))
        self.storage = _storage(operator, self.dtype)
        self._system = self._make_system(self.program)

    def _starts(self, x0: Array) -> Array:
        starts = _rows(x0, self.shape, "x0", "columns")[0]
        if len(starts) not in (1, len(self.data)):
            raise InputError(
                f"x0 holds {len(starts)} starting points for {len(self.data)} problems"
            )
        if not self.complex_unknowns and starts.imag.any():
            raise InputError("x0 is complex, but the unknowns are real")
        return np.broadcast_to(starts, (len(self.data), starts.shape[1]))

    def _make_system(self, program: Program) -> System:
        unknowns = Unknowns(math.prod(self.shape), program, self.complex_unknowns)
        return System(self.storage, unknowns, self.dtype)

    def system(self, program: Program) -> System:
        """Return a system for the program, with its own count of products."""
        if program.support is None and (program.penalty == 0) == (self.program.penalty == 0):
            return copy(self._system)
        return self._make_system(program)


def _storage(operator: Operator, dtype: np.dtype[Any]) -> Storage:
    """Check A and return the storage that suits it, for data of the given type."""
    if isinstance(operator.matrix, np.ndarray):
        return DenseStorage(operator)
    if operator.matrix is not None:
        return SparseStorage(operator)
    real, imaginary = np.random.default_rng(0).standard_normal((2, operator.shape[0]))
    return Storage(operator, (real + 1j * imaginary if dtype.kind == "c" else real).astype(dtype))


def _rows(
    array: Array, shape: tuple[int, ...], name: str, side: str
) -> tuple[Array, tuple[int, ...], bool]:
    """Return a flat row for each member, a member's shape, and whether there is a batch axis."""
    size = math.prod(shape)
    if array.shape in (shape, (size,)) or (array.ndim == 0 and size == 1):
        return array.reshape(1, size), array.shape or (1,), False
    if array.shape[:-1] in (shape, (size,)):
        return array.reshape(size, -1).T, array.shape[:-1], True
    hint = "; transpose it" if array.shape[1:] == (size,) else ""
    raise InputError(
        f"{name} has shape {array.shape}, but A has {size} {side}: it needs shape {shape}, "
        f"or one more last axis for a batch{hint}"
    )


class Task:
    """One y and one program, in units where y and the columns of A have about unit length.

    All factors between the two sets of units but the weights' are powers of two, so that the
    certificate checked here is, bit for bit, one for the caller's numbers.
    """

    def __init__(
        self, setup: Setup, member: int, program: Program, keep: Array | None = None
    ) -> None:
        self.setup, self.member, self.program, self.keep = setup, member, program, keep
        system = setup.system(program)
        self.system = system if keep is None else system.masked(keep)
        y = as_real(setup.data[member], system.is_complex)
        self.y_scale = power_of_two(safe_length(y))
        self.x_scale = self.y_scale / setup.storage.scale
        self.y = y / self.y_scale
        if self.system.mask is not None:
            self.y *= self.system.mask
        if not 1e-305 < self.x_scale < 1e305 or (
            setup.dtype.char in "fF" and y.any() and not 1e-36 < self.x_scale < 1e36
        ):
            raise InputError(
                f"y and A differ so much in scale that x would not fit in {setup.dtype}; "
                "rescale one of them"
            )
        self.start = None if setup.starts is None else self.inward(setup.starts[member])

    @property
    def penalty_unit(self) -> float:
        """The caller's penalty is the solvers' times this."""
        return self.y_scale * self.setup.storage.scale / self.system.unknowns.weight_scale

    def inward(self, x: Array) -> Array:
        """Return the solvers' vector for the caller's coefficients."""
        x = self.system.unknowns.gather(x.ravel(), inverse=True) / self.x_scale
        return np.maximum(x, 0.0) if self.program.nonnegative else x

    def outward(self, x: Array) -> Array:
        """Return the caller's coefficients for the solvers' vector."""
        x = self.system.unknowns.scatter(x * self.x_scale + 0.0)
        return x.astype(self.system.unknown_type, copy=False).reshape(self.setup.shape)

    def _fit(self, program: Program) -> Fit:
        if program.penalty is not None:
            return Penalised(
                min(max(program.penalty / self.penalty_unit, 1e-200), 1e100)
                if program.penalty
                else 1.0
            )
        if program.radius is not None:
            unit = self.x_scale * self.system.unknowns.weight_scale
            return Bounded(min(program.radius / unit, 1e100))
        noise_norm, length = min(program.noise_norm / self.y_scale, 1e100), np.linalg.norm(self.y)
        target = max(noise_norm - 2 * self.system.eps * float(length), 0.0)
        return Constrained(noise_norm, noise_norm or float(length) or 1.0, target)

    def run(
        self,
        monitor: Monitor,
        method: Method = auto,
        after: Run | None = None,
        budget: float = math.inf,
        **changes: Any,
    ) -> Run:
        """Solve the program, with `changes` to its level or tolerance, from an earlier run.

        `budget` limits the iterations, like the caller's ``max_iter``.
        """
        program = vary(self.program, **changes) if changes else self.program
        problem = Problem(self.system, self.y, self._fit(program), program.tol)
        run = Run(problem, program, monitor, self.outward, budget)
        if after is not None:
            run.resume(after)
        elif self.start is not None:
            run.x = self.start
        with np.errstate(all="ignore"):
            try:
                run.succeeded = method(run)
                run.report()
            except Stop as stop:
                run.stopped = stop.status
            except KeyboardInterrupt:
                monitor.interrupted, run.stopped = True, Status.INTERRUPTED
            except Infeasible as infeasible:
                raise _infeasible(program, infeasible.least * self.y_scale) from None
        if run.proved and run.best is not None:
            run.x = run.best.x
        return run

    def result(self, run: Run, point: Point | None = None) -> Result:
        """Return a point of a run, by default the best, in the caller's units."""
        system, program = self.system, run.program
        with np.errstate(all="ignore"):
            point = point or run.finish()
        weight_scale = system.unknowns.weight_scale
        if program.noise_norm is not None:
            units = weight_scale * self.x_scale, weight_scale / self.setup.storage.scale
        elif program.penalty is not None:
            units = self.y_scale * self.y_scale, self.y_scale
        else:
            units = self.y_scale, 1.0
        x, basis = self.outward(point.x), self.setup.basis
        dual = point.dual * units[1]
        dual = dual.view(np.complex128) if system.is_complex else dual
        return Result(
            x=x,
            signal=x if basis is None else basis(x),
            status=Status.OPTIMAL if run.proved else run.stopped or Status.STALLED,
            dual=dual.astype(system.data_type, copy=False).reshape(self.setup.y_shape),
            gap=point.gap,
            objective=point.objective * units[0],
            residual_norm=point.misfit * self.y_scale,
            method="+".join(run.methods) or "direct",
            iterations=run.iterations,
            matvecs=run.products,
            program=program,
        )


def _infeasible(program: Program, least: float) -> InfeasibleError:
    which = "nonnegative x" if program.nonnegative else "x"
    return InfeasibleError(
        f"no {which} has ‖Ax − y‖ ≤ noise_norm = {program.noise_norm:g}: the least feasible noise "
        f"norm is {least:.9g}. Raise noise_norm above it, or let recover find the noise level",
        least,
    )
