"""How many nonzeros basis pursuit recovers from random signals."""

import math

import numpy as np

from sparsense.analysis.auditing import side_by_side
from sparsense.analysis.matrices.bounds import Bounds
from sparsense.analysis.matrices.budget import Budget
from sparsense.analysis.matrices.kernel import Kernel
from sparsense.analysis.matrices.matrix import BLOCK_ENTRIES, draw
from sparsense.analysis.matrices.witnesses import Witnesses
from sparsense.core.checks import Array
from sparsense.core.errors import InfeasibleError, quietly
from sparsense.core.result import Status
from sparsense.operators import as_operator
from sparsense.solvers import basis_pursuit

_CONFIDENCE = 0.95
_LEAST_SECONDS = 0.7


class Trials:
    """Signals with entries of modulus 1, random signs or phases, and random places.

    What recovers a vector recovers every part of it, so each signal has a limit: the most of its
    entries that are recovered. The errors of failed trials are offered to `witnesses`.

    Attributes
    ----------
    limits : list of int
        The limits that were found by bisection.
    typical : int or None
        A sparsity that about nine signals in ten reach.
    rate : Bounds or None
        The chance of reaching it.
    hurried : bool
        Whether a solve ran out of time and so counted as a failure.
    loading_seconds : float
        The time that loading the solver took, which is not counted against the budget.
    """

    def __init__(self, witnesses: Witnesses, rng: np.random.Generator) -> None:
        self._witnesses, self._matrix, self._rng = witnesses, witnesses.matrix, rng
        self._most = min(self._matrix.m, self._matrix.n)
        self._A, entries = self._matrix.operator, self._matrix.entries
        if entries is not None and self._A.matrix is None:
            self._A = as_operator(entries)
        self._dtype = ("dD", "fF")[self._A.precision == "single"][self._matrix.is_complex]
        self.limits: list[int] = []
        self.typical: int | None = None
        self.rate: Bounds | None = None
        self.hurried, self.loading_seconds = False, 0.0

    def run(self, count: int, kernel: Kernel | None, budget: Budget) -> None:
        """Try up to `count` signals."""
        if not count or (kernel is not None and self._run_together(count, kernel, budget)):
            return
        if (seconds := budget.remaining) < _LEAST_SECONDS:
            return
        clock = Budget(math.inf)
        self._load_solver()
        self.loading_seconds, budget = clock.elapsed, Budget(seconds)
        most, n, first = self._most, self._matrix.n, budget.share(0.6)
        guess = most if most == n else 0.35 * most / math.log(math.e * n / most)
        limit = self._limit(guess, 1.4, first)
        if not limit and not first.remaining:
            return
        self.limits.append(limit)
        if limit and min(count - 1, 5) * first.elapsed > budget.remaining:
            # Solves far below the limit are quick, and limits vary by about their square root.
            margin = 0 if limit == n else round(math.sqrt(limit))
            if self._confirm(max(limit - margin, 1), count - 1, budget):
                return
        while len(self.limits) < count and budget.remaining:
            limit = self._limit(float(np.median(self.limits)), 1.1, budget)
            self.limits += [limit] * bool(budget.remaining)
        self._conclude_from_limits()

    def _run_together(self, count: int, kernel: Kernel, budget: Budget) -> bool:
        """Try as many signals side by side as there is time for. Return whether that worked."""
        budget = budget.share(0.75)
        count = min(count, BLOCK_ENTRIES // kernel.n)
        sizes = [count, *(size for size in (20, 10) if size < count)]
        count = next((k for k in sizes if budget.affords(side_by_side.operations(kernel, k))), 0)
        if not (count and kernel.rank):
            return False
        places, signs = zip(*(self._signal(self._most) for _ in range(count)), strict=True)
        limits = side_by_side.limits(kernel, np.array(places), np.array(signs), budget)
        if limits is not None:
            self.limits = limits.tolist()
            self._conclude_from_limits()
        return limits is not None

    def _conclude_from_limits(self) -> None:
        # The rank is fixed beforehand, so the chance of reaching that order statistic is at least
        # beta-distributed. Counting ties as further successes would overstate the confidence.
        limits, below = np.sort(self.limits), len(self.limits) // 10
        self._conclude(int(limits[below]), limits >= limits[below], below)

    def _load_solver(self) -> None:
        """Solve a tiny problem, so that loading compiled loops does not pass for a slow matrix."""
        is_dense = isinstance(self._A.matrix, np.ndarray)
        A = draw(np.random.default_rng(0), (12, 30), self._matrix.is_complex).astype(self._dtype)
        with quietly():
            # A dense matrix needs more loops once recovery fails, as it does for a full x.
            basis_pursuit(A, A.sum(axis=1) if is_dense else A[:, 0])

    def _confirm(self, s: int, count: int, budget: Budget) -> bool:
        outcomes: list[bool] = []
        while len(outcomes) < count and budget.remaining:
            recovered = self._recovers(*self._signal(s), budget)
            outcomes += [recovered] * bool(recovered or budget.remaining)
        if outcomes:
            self._conclude(s, np.array(outcomes), outcomes.count(False))
        return bool(outcomes)

    def _conclude(self, s: int, outcomes: Array, failures: int) -> None:
        from scipy.special import betaincinv

        count = len(outcomes)
        lower = betaincinv(count - failures, failures + 1, 1 - _CONFIDENCE)
        self.typical = s
        self.rate = Bounds(
            name=f"chance of recovering {s} random nonzeros",
            kind="estimate",
            lower=float(lower) if failures < count else 0.0,
            upper=1.0,
            value=float(outcomes.mean()),
            confidence=_CONFIDENCE,
            reason=f"recovered in {outcomes.sum()} of {count} trial{'s' * (count > 1)}",
        )

    def _signal(self, s: int) -> tuple[Array, Array]:
        places = self._rng.choice(self._matrix.n, s, replace=False)
        return places, np.sign(draw(self._rng, s, self._matrix.is_complex))

    def _limit(self, guess: float, growth: float, budget: Budget) -> int:
        """Return the most entries of a new signal that were recovered, to within 3%."""
        places, signs = self._signal(self._most)
        low, high, s = 0, self._most + 1, max(round(guess), 1)
        while high - low > max(1, low // 30) and budget.remaining:
            low, high = (s, high) if self._recovers(places[:s], signs[:s], budget) else (low, s)
            if high > self._most:
                s = min(math.ceil(low * growth), self._most)
            else:
                s = (low + high) // 2 if low else max(int(high / growth**2), 1)
            growth *= 1.15
        self.hurried |= not (budget.remaining or self.limits)
        return low

    def _recovers(self, places: Array, signs: Array, budget: Budget) -> bool:
        A = self._A
        x = np.zeros(A.shape[1], self._dtype)
        x[places] = signs
        seconds = min(budget.remaining, budget.seconds / 3)
        try:
            with quietly():
                result = basis_pursuit(A, A.matvec(x), max_time=seconds)
        except InfeasibleError:
            return False
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        error = (x - result.x.ravel()).astype(self._matrix.dtype)
        if np.abs(error).max() < 1e-2:
            return True
        self.hurried |= result.status == Status.TIME_LIMIT and budget.remaining > 0
        if result.converged and not self.limits:
            self._witnesses.offer(error)
        return False
