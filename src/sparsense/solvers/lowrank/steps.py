"""The count and the limits of an iteration that has no measurement operator."""

import math
from collections.abc import Callable
from typing import Any

from sparsense.core.checks import Array
from sparsense.core.errors import ConvergenceWarning, warn
from sparsense.core.monitor import Monitor, Stop
from sparsense.core.result import Result, Status


class Steps:
    """A method calls `tick` before each iteration. `export` makes a callback's array of a point."""

    def __init__(self, monitor: Monitor, tol: float, export: Callable[[Any], Array]) -> None:
        self._monitor, self._tol, self._export = monitor, tol, export
        self.iterations = 0
        self.methods: list[str] = []

    def tick(self, method: str, x: Any, estimate: float | None = None) -> None:
        """Begin an iteration from x, or raise `Stop` at a limit. `estimate` is a rough error."""
        monitor = self._monitor
        if self.iterations and monitor.watched:
            error = math.inf if estimate is None else estimate
            monitor.report(self.iterations, error, self._tol, lambda: self._export(x))
        monitor.check()
        if self.iterations == monitor.max_iter:
            raise Stop(Status.ITERATION_LIMIT)
        self.iterations += 1
        self.methods = [method]


def warn_unfinished(result: Result) -> None:
    """Say so if a result is only the best point so far."""
    if not result.converged:
        warn(
            f"the solver stopped with status {result.status}; the answer is the best point found, "
            "not a finished one. Raise tol, or the limit that ended it",
            ConvergenceWarning,
        )
