"""How `recover` decides between exact and noisy data, and which program it then solves."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InfeasibleError, InputError, UndersamplingWarning, warn
from sparsense.core.monitor import Monitor, Stop
from sparsense.core.program import vary
from sparsense.core.result import Result, Status
from sparsense.solvers.common.batch import for_each
from sparsense.solvers.common.setup import Setup
from sparsense.solvers.convex.auto import sparse_fit
from sparsense.solvers.convex.run import Run
from sparsense.solvers.convex.task import Task
from sparsense.solvers.nonconvex.vector_amp import is_exact, vamp
from sparsense.solvers.validation import (
    Candidate,
    Fold,
    Tally,
    best_candidate,
    candidates,
    keep_largest,
    make_folds,
    relative_error,
)

_BUDGET = 1000  # Iterations to prove a sparse fit for an operator without entries.
_PRODUCTS = 1500  # For each pass of message passing.
_EXACT = "the data are exact: basis pursuit"
_CHEAP_PURSUIT = 3e8  # Rows² × columns up to which basis pursuit is simply tried.


def choose_and_solve(
    A: Any,
    y: Any,
    noise_norm: Any,
    sparsity: int | None,
    rng: np.random.Generator,
    monitor: Monitor,
    **options: Any,
) -> Result:
    """Recover each member of y, and warn of those that seem to have too few measurements."""
    setup = Setup(A, y, noise_norm=0.0 if noise_norm is None else noise_norm, **options)
    program = setup.program
    count = math.prod(setup.shape) if program.groups is None else int(program.groups.max()) + 1
    if sparsity is not None and sparsity > count:
        what = "unknowns" if program.groups is None else "groups"
        raise InputError(f"sparsity is {sparsity}, but there are only {count} {what}")
    known = None if noise_norm is None else program.noise_norm
    order, doubtful = rng.permutation(setup.data.shape[1]), []

    def one(member: int) -> Result:
        recovery = _Recovery(Task(setup, member, program), monitor, order, known, sparsity)
        result = recovery.solve()
        if recovery.undersampled(result):
            doubtful.append(result.held_out_error)
        return result

    result = for_each(setup, monitor, one)
    if doubtful:
        which = f" for {len(doubtful)} of the {len(setup.data)} problems" if setup.is_batch else ""
        warn(
            f"there seem to be too few measurements{which}: those held out were predicted with a "
            f"relative error of {max(doubtful):.2g}, so the answer may be far from the signal. "
            "Measure more, lower the noise, or give a basis in which the signal is sparser",
            UndersamplingWarning,
        )
    return result


class _Recovery:
    """The choices for one y, and the runs made on the way."""

    def __init__(
        self,
        task: Task,
        monitor: Monitor,
        order: Array,
        noise_norm: float | None,
        sparsity: int | None,
    ) -> None:
        self.task, self.monitor = task, monitor
        self.noise_norm, self.sparsity = noise_norm, sparsity
        self.parts = make_folds(task.setup.data[task.member], order)
        self._probe = Fold(task, self.parts[0][: max(1, min(len(self.parts[0]) // 2, 32))])
        self.others = [self._probe.task]
        self.tally = Tally()
        self.best: list[Candidate] = []

    def solve(self) -> Result:
        """Return the chosen answer, or the best one so far if a limit cuts the choice short."""
        stopped = None
        try:
            result = self._choose()
        except Stop as stop:
            stopped = stop.status
        except KeyboardInterrupt:
            self.monitor.interrupted, stopped = True, Status.INTERRUPTED
        if stopped is not None:
            result = self._cut_short(stopped)
        return replace(
            result,
            method="+".join(self.tally.methods) or result.method,
            iterations=self.tally.iterations,
            matvecs=sum(task.system.products for task in (self.task, *self.others)),
        )

    def undersampled(self, result: Result) -> bool:
        """Return whether the held-out error is large, and not just the level of the noise."""
        error = result.held_out_error
        if error is None or not result.converged or self.sparsity == 0:
            return False
        # A fit that uses up much of the data does far better on it than on unseen data.
        seen = result.residual_norm / float(np.linalg.norm(self.task.y) or 1) / self.task.y_scale
        return bool(error > 0.6 or (error > 0.2 and error > 1.7 * seen))

    def _run(self, task: Task, **options: Any) -> Run:
        """Run a program whose answer a later step needs."""
        run = self.tally.add(task.run(self.monitor, **options))
        if run.stopped is Status.ITERATION_LIMIT and run.iterations != self.monitor.max_iter:
            return run
        if run.stopped is not None and not run.proved:
            raise Stop(run.stopped)
        return run

    def _last(self, task: Task, choice: str, error: float | None, **options: Any) -> Result:
        self.monitor.begin("solving")
        run = self.tally.add(task.run(self.monitor, **options))
        return replace(task.result(run), choice=choice, held_out_error=error)

    def _choose(self) -> Result:
        task = self.task
        if not task.y.any():
            return self._last(task, "y is zero, so the answer is zero", 0.0)
        if task.setup.data.shape[1] < 3 and self.sparsity is None:
            try:
                return self._last(task, "too few measurements to hold any out: basis pursuit", None)
            except InfeasibleError:
                if self.noise_norm is not None:
                    raise
        if not self.noise_norm and self.sparsity != 0 and (result := self._exact()):
            return result
        learnt = self._learn()
        if learnt is not None and not self.noise_norm and is_exact(learnt, learnt.x):
            result = self._prove(learnt.x, self._refit_error(learnt.x))
            if result is not None:
                return result
        self.monitor.begin("choosing the penalty", 0)
        folds = [Fold(task, part) for part in self.parts]
        self.others += [fold.task for fold in folds]
        steps = candidates(folds, self.monitor, self.sparsity, self.tally)
        best_candidate(steps, self.best, self.noise_norm or None)
        system = task.system
        if self.noise_norm is None:
            cheap = system.rows**2 * system.n < _CHEAP_PURSUIT
            if (self.best[0].error < 1e-4 or cheap) and (result := self._basis_pursuit_if_sparse()):
                return result
        if learnt is not None and self.best and (result := self._if_better(learnt, folds)):
            return result
        if self.noise_norm is not None:
            return self._within_noise()
        return self._relaxed(self.best[0], self._finding)

    @property
    def _finding(self) -> str:
        if self.noise_norm is None:
            return "no sparse x fits y exactly"
        return f"the noise norm is {self.noise_norm:.4g}"

    def _learn(self) -> Run | None:
        """Return message passing's run on all measurements, if it applies and settles."""
        task = self.task
        if task.program.weights is not None or self.sparsity == 0:
            return None
        self.monitor.begin("learning a prior", 0)
        restarts = not self.noise_norm and (task.system.explicit or task.system.n <= 2**14)
        run = self._run(task, method=partial(vamp, restarts=restarts, products=_PRODUCTS))
        return run if run.succeeded else None

    def _if_better(self, learnt: Run, folds: list[Fold]) -> Result | None:
        """Return message passing's answer unless the lasso predicts held-out data better."""
        result = self.task.plain_result(learnt, learnt.x, Status.CONVERGED)
        too_far = self.noise_norm is not None and result.residual_norm > self.noise_norm
        if too_far or self.sparsity is not None:
            return None
        self.monitor.begin("testing the prior", 0)
        rival, sums, count = self.best[0].scores, np.zeros(3), 0
        for fold in folds:
            count += 1
            run = self._run(fold.task, method=partial(vamp, restarts=False, products=_PRODUCTS))
            sums += fold.squares(fold.residual(run.x))
            if count > 2 and sums[2] > 1.5 * rival[:count].sum():
                return None
            if count * len(self.parts[0]) >= 200 and sums[2] < rival[:count].sum():
                break
        # The lasso's score is the best of many, which flatters it a little.
        if not sums[2] < 1.03 * rival[:count].sum():
            return None
        error = relative_error(folds[:count], sums[0])
        choice = (
            f"{self._finding}: message passing with a learnt prior (vamp), in place of the best "
            f"lasso, whose held-out error is {self.best[0].error:.3g}"
        )
        return replace(result, choice=choice, held_out_error=error)

    def _is_sparse(self, x: Array) -> bool:
        system = self.task.system
        count = np.count_nonzero(system.unknowns.norm.lengths(x))
        fits = self.sparsity is None or count <= self.sparsity
        return bool(fits) and int(np.count_nonzero(x)) <= min(0.9 * system.rows, system.rows - 1)

    def _exact(self) -> Result | None:
        """Return the answer for exact data, if a quick search finds a sparse x that fits them."""
        task = self.task
        self.monitor.begin("testing for exact data", 0)
        fold = self._probe
        found = self._run(fold.task, method=sparse_fit)
        error = fold.error(found.x)
        if not (found.succeeded and error < 10 * task.program.tol):
            # Close to the limit of recovery, the few held-out measurements can be the ones needed.
            found = self._run(task, method=sparse_fit)
            if not found.succeeded:
                return None
            error = self._refit_error(found.x)
        return self._prove(found.x, error)

    def _prove(self, x: Array, error: float) -> Result | None:
        """Return a sparse exact fit, with the certificate of basis pursuit if it has one."""
        task = self.task
        if not self._is_sparse(x):
            return None
        task.start = x
        run = self._run(task, budget=math.inf if task.system.explicit else _BUDGET)
        if run.proved and self._is_sparse(run.x):
            return replace(task.result(run), choice=_EXACT, held_out_error=error)
        return replace(
            task.plain_result(run, x, Status.CONVERGED),
            choice="the data are exact: a sparse x fits them, although ℓ1 does not single it out",
            held_out_error=error,
        )

    def _refit_error(self, x: Array) -> float:
        """Return the held-out error of least squares on a support found from all measurements."""
        return self._probe.error(self._probe.refit(x, self._probe.residual(x)))

    def _basis_pursuit_if_sparse(self) -> Result | None:
        """Return basis pursuit's answer if it is too sparse to be a fit to noise."""
        try:
            run = self._run(self.task, budget=_BUDGET)
        except InfeasibleError:
            return None
        if not (run.proved and self._is_sparse(run.x)):
            return None
        return replace(
            self.task.result(run), choice=_EXACT, held_out_error=self._refit_error(run.x)
        )

    def _within_noise(self) -> Result:
        """Return the best refit within the caller's noise norm, or else basis pursuit."""
        finding, error = self._finding, None
        if self.best:
            error = self.best[0].error
            if self.noise_norm and self.best[0].relaxation < 1:
                result = self._relaxed(self.best[0], finding)
                if result.residual_norm <= self.noise_norm or not result.converged:
                    return result
        return self._last(self.task, f"{finding}: basis pursuit", error)

    def _relaxed(self, best: Candidate, finding: str) -> Result:
        """Return the candidate's answer on all measurements."""
        task = self.task
        task.start, level = best.start, {"penalty": best.penalty}
        choice = f"{finding}: the lasso with the cross-validated penalty {best.penalty:.4g}"
        if best.relaxation == 1:
            return self._last(task, choice, best.error, **level)
        x = self._run(task, **level, tol=max(task.program.tol, 1e-5)).x
        if self.sparsity is not None:
            x = keep_largest(task, x, self.sparsity)
            choice += f", cut to the {self.sparsity} largest"
        start = task.outward(x).ravel()
        support = np.flatnonzero(start)
        if not len(support):
            task.start = None
            return self._last(
                task, f"{finding}: nothing predicts it better than zero", best.error, radius=0.0
            )
        if (groups := task.program.groups) is not None:
            support = np.flatnonzero(np.isin(groups, groups[support]))
        level["penalty"] = best.relaxation * best.penalty
        refit = Task(task.setup, task.member, vary(task.program, support=support, **level))
        refit.start = refit.inward(start)
        self.others.append(refit)
        how = "half that penalty" if best.relaxation else "least squares"
        return self._last(refit, f"{choice}, then {how} on its support", best.error)

    def _cut_short(self, status: Status) -> Result:
        """Return the best candidate so far as it stands, with the status of the limit."""
        task, error = self.task, None
        level: dict[str, Any] = {}
        if self.best:
            best = self.best[0]
            task.start, error = best.start, best.error
            level = {"penalty": best.penalty}
        elif len(self.tally.x) == task.system.n:
            task.start = self.tally.x
        result = task.result(task.run(self.monitor.unwatched(), method=lambda _: False, **level))
        choice = "stopped before the choice was complete"
        return replace(result, status=status, choice=choice, held_out_error=error)
