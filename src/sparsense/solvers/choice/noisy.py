"""Noisy data: the lasso, its refits and message passing compete on held-out measurements."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.result import Result, Status
from sparsense.solvers.choice.search import Search
from sparsense.solvers.choice.validation import (
    Candidate,
    Fold,
    best_candidate,
    candidates,
    keep_largest,
    relative_error,
)
from sparsense.solvers.common.least_squares import Support
from sparsense.solvers.convex.run import Run
from sparsense.solvers.nonconvex.vector_amp import vamp

_PRODUCTS = 1500  # For each pass of message passing.


class NoisyData:
    """The contest. `best` holds the best lasso so far, once there is one."""

    def __init__(self, search: Search, parts: list[Array]) -> None:
        self._search, self._parts = search, parts
        self._folds: list[Fold] = []
        self._learnt: Run | None = None
        self._lasso = "the lasso"
        self.best: list[Candidate] = []
        self._finding = "no sparse x fits y exactly"
        if search.noise_norm is not None:
            self._finding = f"the noise norm is {search.noise_norm:.4g}"

    def learn(self) -> Run | None:
        """Run message passing on all measurements, if it applies, and return it if it settles."""
        search, system = self._search, self._search.task.system
        # It would take thousands of passes over a matrix outside memory.
        applies = search.task.program.weights is None and not system.storage.out_of_core
        if applies and search.sparsity != 0:
            search.monitor.begin("learning a prior", 0)
            restarts = not search.noise_norm and system.n <= 2**14
            run = search.run(
                search.task, method=partial(vamp, restarts=restarts, products=_PRODUCTS)
            )
            self._learnt = run if run.succeeded else None
        return self._learnt

    def validate(self) -> None:
        """Find the best of the lassos and their refits."""
        search, task = self._search, self._search.task
        if task.program.weights is None and task.system.is_uneven:
            # An equal penalty would keep short columns out, however well they fit.
            lengths = task.system.unknowns.norm.spread(task.system.group_lengths)
            weights = task.system.unknowns.scatter(lengths).real * task.setup.storage.scale
            search.task, self._lasso = search.variant(weights=weights), "the standardised lasso"
        search.monitor.begin("choosing the penalty", 0)
        self._folds = [Fold(search, part) for part in self._parts]
        best_candidate(candidates(search, self._folds), self.best, search.noise_norm or None)

    def winner(self) -> Result:
        """Return the best answer, fitted to all measurements."""
        search, noise_norm = self._search, self._search.noise_norm
        if self._learnt is not None and self.best and (result := self._if_better(self._learnt)):
            return result
        if noise_norm is None:
            return self._relaxed(self.best[0])
        if noise_norm and self.best and self.best[0].relaxation < 1:
            result = self._relaxed(self.best[0])
            if result.residual_norm <= noise_norm or not result.converged:
                return result
        error = self.best[0].error if self.best else None
        return search.last(search.task, f"{self._finding}: basis pursuit", error)

    def _if_better(self, learnt: Run) -> Result | None:
        """Return message passing's answer unless the lasso predicts held-out data better."""
        search, task, sparsity = self._search, self._search.task, self._search.sparsity
        x, cut = learnt.x, ""
        if sparsity is not None:
            x, cut = keep_largest(task, x, sparsity), f", cut to the {sparsity} largest"
            support = Support(
                task.system, task.system.unknowns.norm.support(x), search.monitor.check
            )
            x = x + support.expand(support.solve(task.y - task.system.forward(x), 0.0, 1e-9)[0])
            x = np.maximum(x, 0.0) if task.program.nonnegative else x
        result = task.plain_result(learnt, x, Status.CONVERGED)
        if search.noise_norm is not None and result.residual_norm > search.noise_norm:
            return None
        search.monitor.begin("testing the prior", 0)
        rival, sums, count = np.cumsum(self.best[0].scores), np.zeros(3), 0
        for fold in self._folds:
            x = search.run(fold.task, method=partial(vamp, restarts=False, products=_PRODUCTS)).x
            if sparsity is not None:
                x = keep_largest(task, x, sparsity)
                x = fold.refit(x, fold.residual(x))
            sums, count = sums + fold.squares(fold.residual(x)), count + 1
            if count > 2 and sums[2] > 1.5 * rival[count - 1]:
                return None
            if count * len(self._parts[0]) >= 200 and sums[2] < rival[count - 1]:
                break
        # The lasso's score is the best of many, which flatters it a little.
        if not sums[2] < 1.03 * rival[count - 1]:
            return None
        choice = f"{self._finding}: message passing with a learnt prior (vamp){cut}"
        if search.noise_norm is None:
            choice += (
                f", in place of the best lasso, whose held-out error is {self.best[0].error:.3g}"
            )
        error = relative_error(self._folds[:count], sums[0])
        return replace(result, choice=choice, held_out_error=error)

    def _relaxed(self, best: Candidate) -> Result:
        """Return the candidate's answer on all measurements."""
        search, task = self._search, self._search.task
        task.start = best.start
        choice = (
            f"{self._finding}: {self._lasso} with the cross-validated penalty {best.penalty:.4g}"
        )
        if best.relaxation == 1:
            return search.last(task, choice, best.error, penalty=best.penalty)
        x = search.run(task, penalty=best.penalty, tol=max(task.program.tol, 1e-5)).x
        if search.sparsity is not None:
            x = keep_largest(task, x, search.sparsity)
            choice += f", cut to the {search.sparsity} largest"
        start = task.outward(x).ravel()
        if not len(support := np.flatnonzero(start)):
            zero = search.variant(radius=0.0, weights=None)
            return search.last(zero, f"{self._finding}: nothing does better than zero", best.error)
        if (groups := task.program.groups) is not None:
            support = np.flatnonzero(np.isin(groups, groups[support]))
        refit = search.variant(support=support, penalty=best.relaxation * best.penalty)
        refit.start = refit.inward(start)
        how = "half that penalty" if best.relaxation else "least squares"
        return search.last(refit, f"{choice}, then {how} on its support", best.error)

    def cut_short(self, status: Status) -> Result:
        """Return the best point so far as it stands, with the status of the limit."""
        search, task, error = self._search, self._search.task, None
        level: dict[str, Any] = {}
        task.start = search.x
        if self._learnt is not None:
            task.start = self._learnt.x
        elif self.best:
            task.start, error = self.best[0].start, self.best[0].error
            level = {"penalty": self.best[0].penalty}
        result = task.result(task.run(search.monitor.unwatched(), method=lambda _: False, **level))
        choice = "stopped before the choice was complete"
        return replace(result, status=status, choice=choice, held_out_error=error)
