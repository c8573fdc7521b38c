"""A second solve of Ax = y, where the tolerance has hidden a part of the signal.

The constraint need only hold to tol·‖y‖₂. If a few huge entries of A dominate y, an x that ignores
all other measurements meets that. Dividing each equation by the size of its row leaves the
program as it is, and makes the tolerance mean the same for every measurement.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array
from sparsense.core.errors import InfeasibleError, SparsenseWarning, warn
from sparsense.core.monitor import Monitor
from sparsense.core.program import Program
from sparsense.core.result import Result, Status, stack
from sparsense.operators import Operator, as_operator
from sparsense.solvers.common.setup import Setup
from sparsense.solvers.common.storage import safe_length
from sparsense.solvers.common.unknowns import as_real
from sparsense.solvers.convex.task import Task

_BUDGET = 400  # Iterations. The first answer is already proved, so this one may give up.
_BLOCK = 2**18  # Entries of a dense matrix that are copied at once.
_CLEARLY = 30  # Times the tolerance.


def refine(A: Any, y: Any, result: Result, monitor: Monitor) -> Result:
    """Return the result, with a better proved answer for each member that needs and has one."""
    if result.status != Status.OPTIMAL:
        return result
    is_batch = np.ndim(result.objective) > 0
    members = list(result.unstack()) if is_batch else [result]
    data = as_array(y, "y", finite=False).reshape(-1, len(members)).T
    rough = [k for k, member in enumerate(members) if _is_above_rounding(member, data[k])]
    if not rough or (program := members[rough[0]].program) is None:
        return result
    A = as_operator(A)
    if (matrix := (A if program.basis is None else A @ program.basis).matrix) is None:
        return result
    with monitor, np.errstate(all="ignore"):
        equations = _Balanced(A, matrix, program, monitor.unwatched())
        for k in rough:
            members[k] = equations.improve(data[k], members[k])
        hidden = any(equations.hides_much(data[k], members[k].x) for k in rough)
    if hidden:
        warn(
            "A is so unevenly scaled that Ax = y holds to tol although a part of the signal may be "
            "missing. Lower tol, use double precision, or bring the columns of A to one length",
            SparsenseWarning,
        )
    return stack(members) if is_batch else members[0]


def _is_above_rounding(result: Result, y: Array) -> bool:
    """Return whether Ax = y is missed by more than the rounding of the smaller measurements."""
    if result.program is None or result.program.noise_norm != 0 or not result.residual_norm:
        return False
    sizes = np.sort(np.abs(y[y != 0]))
    rounding = max(30 * float(np.finfo(result.x.dtype).eps), 1e-12)
    return bool(result.residual_norm > rounding * len(sizes) ** 0.5 * float(sizes[len(sizes) // 4]))


def _row_sizes(matrix: Any) -> Array:
    """Return the ℓ1 norm of each row, and the largest of them for an empty row."""
    parts, step = [matrix], max(_BLOCK // matrix.shape[1], 1)
    if isinstance(matrix, np.ndarray):
        parts = np.split(matrix, range(step, len(matrix), step))
    sums = np.concatenate([np.ravel(abs(part).sum(axis=1, dtype=float)) for part in parts])
    return np.where(sums > 0, sums, sums.max())


class _Balanced:
    """The equations of one program, each divided by the size of its row."""

    def __init__(self, A: Operator, matrix: Any, program: Program, monitor: Monitor) -> None:
        self._A, self._matrix, self._program, self._monitor = A, matrix, program, monitor
        self._rows = _row_sizes(matrix)
        self._divided: Any = None
        names = ("weights", "groups", "nonnegative", "noise_norm")
        self._options = {name: getattr(program, name) for name in names} | {"x0": None}
        sample = abs(matrix[:, :: max(matrix.shape[1] // 64, 1)]).T
        if isinstance(sample, np.ndarray):
            lengths = np.linalg.norm(sample / self._rows, axis=1)
        else:
            lengths = np.sqrt(np.ravel(sample.multiply(1 / self._rows).power(2).sum(axis=1)))
        self._column = float(np.median(lengths[lengths > 0])) if lengths.any() else np.inf

    def _misfit(self, y: Array, x: Array) -> float:
        return safe_length((y - self._matrix @ x.ravel()) / self._rows)

    def _harmless(self, x: Array) -> float:
        """Return the misfit that a typical column makes up with a change of x by the tolerance."""
        return self._program.tol * self._column * float(np.abs(x).sum(dtype=float))

    def hides_much(self, y: Array, x: Array) -> bool:
        """Return whether the residual stands for far more of x than the tolerance."""
        return self._misfit(y, x) > 100 * _CLEARLY * self._harmless(x)

    def improve(self, y: Array, result: Result) -> Result:
        """Return the answer of the balanced equations, if it is needed, better and proved."""
        misfit, harmless = self._misfit(y, result.x), self._harmless(result.x)
        if not (misfit > _CLEARLY * harmless or result.gap < -_CLEARLY * self._program.tol):
            return result
        found = self._solve(y, harmless)
        if found is None or not found.residual_norm < misfit / 10:
            return result
        if (better := self._proved(y, found, result)) is None:
            return result
        return replace(
            better,
            method=f"{result.method}+balanced rows",
            iterations=result.iterations + found.iterations,
            matvecs=result.matvecs + found.matvecs,
        )

    def _solve(self, y: Array, harmless: float) -> Result | None:
        from scipy.sparse import diags_array

        if self._divided is None:
            self._divided = diags_array(1 / self._rows) @ self._matrix
        y = y / self._rows
        tol = float(np.clip(harmless / safe_length(y), 1e-13, self._program.tol / 4))
        setup = Setup(self._divided, y, basis=None, tol=tol, **self._options)
        task = Task(setup, 0, setup.program)
        try:
            return task.result(task.run(self._monitor, budget=_BUDGET))
        except InfeasibleError:
            return None

    def _proved(self, y: Array, found: Result, first: Result) -> Result | None:
        """Round a pair to the caller's precision, and check it in double on the given equations."""
        assert first.dual is not None
        assert found.dual is not None
        program = self._program
        wide = y.astype(np.result_type(y, float))
        setup = Setup(self._A, wide, basis=program.basis, tol=program.tol, **self._options)
        task = Task(setup, 0, setup.program)
        x = found.x.astype(first.x.dtype).reshape(first.x.shape)
        dual = (found.dual / self._rows * (1 - program.tol / 4)).astype(first.dual.dtype)
        if not 0 < (length := safe_length(dual)) < np.inf:
            return None
        point, h = task.inward(x.astype(found.x.dtype)), as_real(dual, task.system.is_complex)
        run = task.run(self._monitor, lambda run: run.offer(point, h / length))
        checked = task.result(run)
        # The check stretches the dual until it is barely feasible, which it must not shorten.
        room = safe_length(np.asarray(checked.dual)) / length
        if not (run.proved and room >= 1 and (gap := 1 - (1 - checked.gap) / room) <= program.tol):
            return None
        return replace(
            first,
            x=x,
            signal=x if program.basis is None else checked.signal.astype(first.signal.dtype),
            dual=dual.reshape(first.dual.shape),
            gap=gap,
            objective=checked.objective,
            residual_norm=checked.residual_norm,
        )
