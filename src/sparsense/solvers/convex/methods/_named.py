"""What happens before and after every named method."""

from importlib import import_module

import numpy as np

from sparsense.core.monitor import Stop
from sparsense.core.result import Status
from sparsense.solvers.convex.feasibility import require_feasible
from sparsense.solvers.convex.fits import Constrained
from sparsense.solvers.convex.run import Run


class Named:
    """The method of one module, as a function of a run."""

    def __init__(self, name: str) -> None:
        self.name, self._module = name, import_module(f"{__package__}.{name}")
        self.next_breakpoint = getattr(self._module, "next_breakpoint", None)

    def __call__(self, run: Run) -> bool:
        if check := getattr(self._module, "check", None):
            check(run)
        try:
            if self.next_breakpoint is None and _zero_is_optimal(run):
                return True
            if not (solved := self._module.solve(run)):
                check_feasible(run)
            return bool(solved)
        except Stop as stop:
            own_limit = stop.status is Status.ITERATION_LIMIT and run.monitor.max_iter is None
            if own_limit or stop.status is Status.STALLED:
                check_feasible(run)
            raise
        finally:
            run.methods = [self.name]


def check_feasible(run: Run) -> None:
    """Raise `Infeasible` if the constraint cannot be met. The test adds no iterations."""
    if isinstance(run.problem.fit, Constrained):
        aside = Run(run.problem, run.program, run.monitor.unwatched(), np.copy, np.inf)
        aside.best = run.best
        require_feasible(aside)


def _zero_is_optimal(run: Run) -> bool:
    problem = run.problem
    fit, length = problem.fit, problem.y_length
    if length and fit.excess(0.0, length):
        return False
    correlation = None
    if length and not isinstance(fit, Constrained):
        correlation = run.system.adjoint(run.y)
        largest = problem.norm.dual(correlation)
        if fit.aim(largest, 0.0, length, 1e200) < largest * (1 - 1e-9):
            return False
    return run.offer(np.zeros(run.system.n), run.y, run.y, correlation)
