"""How many nonzeros basis pursuit recovers from random signals."""

import math
import sys
import warnings
from dataclasses import dataclass

import numpy as np

from sparsense.analysis.matrices.budget import Budget
from sparsense.analysis.matrices.matrix import Matrix, draw
from sparsense.core.errors import InfeasibleError, SparsenseWarning
from sparsense.core.result import Status
from sparsense.solvers import basis_pursuit

_LOADING_SECONDS = 0.7


@dataclass(frozen=True)
class Trial:
    """A signal was recovered with `limit` nonzeros. More failed, perhaps only as `hurried`."""

    limit: int
    hurried: bool


def run_trials(matrix: Matrix, count: int, budget: Budget, rng: np.random.Generator) -> list[Trial]:
    """Find for up to `count` random signals how many of their entries can be recovered.

    What recovers a vector recovers every part of it, so a bisection finds that limit.
    """
    trials: list[Trial] = []
    if "numba" not in sys.modules and budget.remaining < _LOADING_SECONDS:
        return trials
    most = min(matrix.m, matrix.n)
    guess = most if most == matrix.n else most / (2 * math.log(math.e * matrix.n / most))
    while len(trials) < count and budget.remaining:
        start = np.median([trial.limit for trial in trials]) if trials else 0.7 * guess
        signal = _Signal(matrix, budget, rng)
        low, high, s, growth = 0, most + 1, max(round(start), 1), 1.1 if trials else 1.4
        while high - low > max(1, low // 30) and budget.remaining:
            low, high = (s, high) if signal.recovered(s) else (low, s)
            if high > most:
                s = min(math.ceil(low * growth), most)
            else:
                s = (low + high) // 2 if low else max(int(high / growth**2), 1)
            growth *= 1.15
        if budget.remaining or (low and not trials):
            trials.append(Trial(low, signal.hurried or not budget.remaining))
    return trials


class _Signal:
    """Entries of modulus 1 with random signs or phases, in a random order of places."""

    def __init__(self, matrix: Matrix, budget: Budget, rng: np.random.Generator) -> None:
        self._A, self._budget, self.hurried = matrix.operator, budget, False
        self._places = rng.choice(matrix.n, min(matrix.m, matrix.n), replace=False)
        self._signs = np.sign(draw(rng, len(self._places), matrix.is_complex))
        single = self._A.precision == "single"
        self._dtype = np.dtype(("dD", "fF")[single][matrix.is_complex])

    def recovered(self, s: int) -> bool:
        x = np.zeros(self._A.shape[1], self._dtype)
        x[self._places[:s]] = self._signs[:s]
        seconds = min(self._budget.remaining, max(self._budget.seconds / 4, 2 * _LOADING_SECONDS))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SparsenseWarning)
                result = basis_pursuit(self._A, self._A.matvec(x), max_time=seconds)
        except InfeasibleError:
            return False
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        recovered = bool(np.abs(result.x.ravel() - x).max() < 1e-2)
        self.hurried |= not recovered and result.status == Status.TIME_LIMIT
        return recovered
