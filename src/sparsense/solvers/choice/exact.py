"""Exact data: those that a sparse x fits to rounding error."""

import math
from dataclasses import replace

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InfeasibleError
from sparsense.core.result import Result, Status
from sparsense.solvers.choice.search import Search
from sparsense.solvers.choice.validation import Fold
from sparsense.solvers.common.exact_fit import is_telling
from sparsense.solvers.convex.auto import sparse_fit

_BUDGET = 1000  # Iterations of basis pursuit where it may not end soon.
_CHOICE = "the data are exact: basis pursuit"


class ExactData:
    """Three ways to find that the data are exact. Each returns the answer, or None."""

    def __init__(self, search: Search, held_out: Array) -> None:
        self._search, self._task = search, search.task
        self._fold = Fold(search, held_out[: max(1, min(len(held_out) // 2, 32))])

    def by_guess(self) -> Result | None:
        """Try the quick search that basis pursuit itself begins with."""
        search, fold = self._search, self._fold
        search.monitor.begin("testing for exact data", 0)
        found = search.run(fold.task, method=sparse_fit)
        if found.succeeded and (error := fold.error(found.x)) < 10 * self._task.program.tol:
            return self.from_fit(found.x, error)
        # Close to the limit of recovery, the few held-out measurements can be the ones needed.
        found = search.run(self._task, method=sparse_fit)
        return self.from_fit(found.x) if found.succeeded else None

    def from_fit(self, x: Array, error: float | None = None) -> Result | None:
        """Take an exact fit, with the certificate of basis pursuit if it has one."""
        task = self._task
        if not self._is_sparse(x):
            return None
        error = self._refit_error(x) if error is None else error
        task.start = x
        run = self._search.run(task, budget=math.inf if task.system.explicit else _BUDGET)
        same = np.array_equal(run.x != 0, x != 0)
        if run.proved and (same or self._is_sparse(run.x)):
            return replace(task.result(run), choice=_CHOICE, held_out_error=error)
        return replace(
            task.plain_result(run, x, Status.CONVERGED),
            choice="the data are exact: a sparse x fits them, although ℓ1 does not single it out",
            held_out_error=error,
        )

    def by_basis_pursuit(self) -> Result | None:
        """Take basis pursuit's answer if it is too sparse to be a fit to noise."""
        try:
            run = self._search.run(self._task, budget=_BUDGET)
        except InfeasibleError:
            return None
        if not (run.proved and self._is_sparse(run.x)):
            return None
        error = self._refit_error(run.x)
        return replace(self._task.result(run), choice=_CHOICE, held_out_error=error)

    def _is_sparse(self, x: Array) -> bool:
        system, most = self._task.system, self._search.sparsity
        if most is not None and np.count_nonzero(system.unknowns.norm.lengths(x)) > most:
            return False
        return is_telling(system, x, self._search.monitor.check)

    def _refit_error(self, x: Array) -> float:
        """Return the held-out error of least squares on a support found from all measurements."""
        return self._fold.error(self._fold.refit(x, self._fold.residual(x)))
