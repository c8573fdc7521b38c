"""The count, the limits and the current point of one iterative solve."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.monitor import Monitor, Stop
from sparsense.core.result import Status
from sparsense.solvers.common.system import System


class Iteration:
    """A method starts from `x` and calls `tick` before each iteration.

    Attributes
    ----------
    succeeded, stopped
        What the method returned, or the limit that ended it.
    """

    def __init__(
        self,
        system: System,
        y: Array,
        tol: float,
        monitor: Monitor,
        export: Callable[[Array], Array],
        budget: float = math.inf,
    ) -> None:
        self.system, self.y, self.tol, self.monitor, self._export = system, y, tol, monitor, export
        self._budget = budget if monitor.max_iter is None else min(budget, monitor.max_iter)
        self._products_before = system.products
        self.x: Array = np.zeros(system.n)
        self.succeeded = False
        self.stopped: Status | None = None
        self.iterations = 0
        self.methods: list[str] = []
        self.estimate = math.inf

    @property
    def products(self) -> int:
        """The products with A or its adjoint since the start."""
        return self.system.products - self._products_before

    @property
    def unlimited(self) -> bool:
        """Whether no limit counts the iterations and no callback follows them."""
        return self._budget == math.inf and self.monitor.callback is None

    def attempt(self, method: Callable[[Self], bool]) -> None:
        """Run a method until it returns, meets a limit or is interrupted."""
        with np.errstate(all="ignore"):
            try:
                self.succeeded = method(self)
                self._report()
            except Stop as stop:
                self.stopped = stop.status
            except KeyboardInterrupt:
                self.monitor.interrupted, self.stopped = True, Status.INTERRUPTED

    @contextmanager
    def equalised(self) -> Iterator[None]:
        """Within the block, uneven columns of `system` have equal length, and `x` suits them."""
        system, export = self.system, self._export
        if not system.is_uneven:
            yield
            return
        factors = 1 / system.unknowns.norm.spread(system.group_lengths)
        self.system, self.x = system.stretched(factors), self.x / factors
        self._export = lambda x: export(x * factors)
        try:
            yield
        finally:
            system.products = self.system.products
            self.system, self.x, self._export = system, self.x * factors, export

    def drop_poor_start(self) -> None:
        """Start from zero if that fits y better than `x` does."""
        if self.x.any():
            misfit = np.linalg.norm(self.y - self.system.forward(self.x))
            self.x = self.x if misfit < np.linalg.norm(self.y) else np.zeros(len(self.x))

    def tick(self, method: str, x: Array, estimate: float | None = None) -> None:
        """Begin an iteration from x, or raise `Stop` at a limit. `estimate` is a rough error."""
        self.x = x
        if estimate is not None:
            self.estimate = estimate
        self._report()
        self.monitor.check()
        if self.iterations >= self._budget:
            raise Stop(Status.ITERATION_LIMIT)
        self.iterations += 1
        if method not in self.methods:
            self.methods.append(method)

    def _report(self) -> None:
        if self.iterations and self.monitor.watched:
            self.monitor.report(
                self.iterations, self.estimate, self.tol, lambda: self._export(self.x)
            )
