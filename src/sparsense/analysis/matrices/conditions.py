"""Sufficient conditions for the statistical properties, from the coherence and its mean square."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsense.analysis.matrices.budget import Budget, refusing
from sparsense.analysis.matrices.gram import Gram
from sparsense.analysis.matrices.incoherence import square_means
from sparsense.analysis.matrices.isometry import eigenvalue_range
from sparsense.analysis.matrices.matrix import Matrix
from sparsense.analysis.matrices.sampling import divergence
from sparsense.core.checks import as_number
from sparsense.core.errors import InputError


@dataclass(frozen=True)
class Moments:
    """Upper bounds on the coherence μ and on the worst and overall mean square coherence."""

    n: int
    coherence: float
    worst: float
    mean: float

    @classmethod
    def of(cls, matrix: Matrix, budget: Budget) -> "Moments":
        """Scan a matrix."""
        with refusing("the coherence", budget):
            gram = Gram(matrix, budget)
            mu = max((pair[0] for pair in gram.pairs(budget)), default=0.0) + gram.error
            means = square_means(gram, budget) + 3 * gram.error
        return cls(matrix.n, mu, min(float(means.max()), mu**2), min(float(means.mean()), mu**2))

    def tail(self, count: int, level: float) -> float:
        """Bound the chance that a column's squared products with `count` others pass `level`.

        This is Hoeffding's inequality (1963, Theorems 1 and 4), which holds without replacement.
        """
        peak = self.coherence**2
        if count * peak <= level:
            return 0.0
        share, usual = level / (count * peak), self.worst / peak
        return math.exp(-count * divergence(share, usual)) if share > usual else 1.0

    def strip(self, s: int, delta: float) -> float:
        """Bound the StRIP's ε: the hollow Gram matrix is small if all its columns are."""
        if (s - 1) * self.coherence <= delta:
            return 0.0
        # Its trace is zero, so its squared norm is at most (s − 1)/s of the Frobenius norm's.
        by_mean = (s - 1) ** 2 * self.mean / delta**2 if delta else 1.0
        return min(s * self.tail(s - 1, delta**2 / (s - 1)), by_mean, 1.0)

    def sinc(self, s: int, alpha: float) -> float:
        """Bound the SINC's ε, by a union over the columns outside the support."""
        return min((self.n - s) * self.tail(s, alpha), 1.0)


def unit_matrix(matrix: Matrix, budget: Budget) -> Matrix:
    """Return the matrix with unit columns that the statistical properties speak of."""
    with refusing("the column lengths", budget):
        unit = Gram(matrix, budget.share(0.5)).normalized()
    assert unit.lengths is not None
    if not unit.lengths.all():
        raise InputError(
            f"column {unit.lengths.argmin()} of A is zero, so it cannot have length 1; remove it"
        )
    return unit


def wang_conditions(
    A: Any, sparsity: int, *, delta: float, alpha: float, basis: Any = None, max_time: float = 600.0
) -> dict[str, float]:
    """Return the least ε that each of Wang's sufficient conditions gives, as he states them.

    With μ the coherence, θ the worst mean square coherence and s the sparsity, his free constants
    are chosen best. A value of 1 means that the condition says nothing, which is usual below many
    thousands of rows. ``method="bound"`` of `strip` and `sinc` implies the first two, and is
    stronger. The columns are scaled to length 1.

    ======================  =================================================================
    ``"Theorem 2.4.1"``     (s, α, ε)-SINC with ε = 2n·exp(−(α − sθ)² / (32sμ⁴))
    ``"Corollary 2.4.6"``   (s, δ, ε)-StRIP with ε = 2s·exp(−(δ² − s²θ)² / (32s³μ⁴))
    ``"Theorem 2.4.7"``     (s, δ, ε)-StRIP if his (2.16) and (2.17) can be met
    ``"Theorem 2.4.12"``    (s, δ, ε)-StRIP if his (2.26) can be met with (2.27) at most δ
    ``"Theorem 4.3.1"``     Only for `sensing.multi_prime_chirp` with r primes, the least p: the
                            (s, δ, ε)-StRIP with ε = min(s²r/p, 2s·n^(−δ(1 − ln r/ln p)/s))
    ======================  =================================================================

    Examples
    --------
    >>> wang_conditions([[1, 0, 0.6], [0, 1, 0.8]], 1, delta=0.5, alpha=0.1)["Theorem 2.4.1"]
    1.0
    """
    budget, matrix = Budget.of(max_time), Matrix(A, basis)
    s = matrix.order(sparsity, spare=1)
    # No support can reach a level above s, so higher ones only risk overflow.
    delta, alpha = min(as_number(delta, "delta"), 1e9), min(as_number(alpha, "alpha"), 1e9)
    matrix = unit_matrix(matrix, budget)
    moments = Moments.of(matrix, budget)
    quartic, theta = moments.coherence**4, moments.worst

    def azuma(count: int, level: float) -> float:
        return min(count * math.exp(-(max(level - s * theta, 0) ** 2) / (32 * s * quartic)), 1.0)

    factor, load = 6 * math.sqrt(2) * math.exp(1 / 4), 2 * s / matrix.n
    load *= eigenvalue_range(matrix, budget)[1]
    room = delta / factor - load

    def is_met(log: float) -> bool:
        """Return whether (2.17) holds for the least b, ab and c that (2.16) allows at ε = e⁻ˡᵒᵍ."""
        ab = s * theta * log
        b = ab + log * math.sqrt(32 * s * quartic * math.log(2 * s) * (1 + log))
        c = log * math.sqrt(s * quartic)
        return math.sqrt(b) + math.sqrt(2 * ab) + math.sqrt(c) <= min(room, 1)

    def is_met_for_few(log: float) -> bool:
        """Return whether some c, with the least b and ab of (2.26), keeps (2.27) within δ."""
        ab, c = s * theta * log, np.geomspace(1e-6, 1 - 1e-6, 200)
        logs = math.log(2 * s) * (1 + log) - 4 * log * np.log(c)
        root, tilt = np.sqrt(ab + log * np.sqrt(32 * s * quartic * logs)), c * moments.coherence
        norm = factor * (log * math.sqrt(s * theta) + root + tilt * log) + load
        return bool(np.any((root + math.sqrt(2 * ab) + tilt <= min(room, 1)) & (norm <= delta)))

    found = {
        "Theorem 2.4.1": azuma(2 * matrix.n, alpha),
        "Corollary 2.4.6": azuma(2 * s, delta**2 / s),
        "Theorem 2.4.7": _least_epsilon(is_met, s),
        "Theorem 2.4.12": _least_epsilon(is_met_for_few, s),
    }
    if basis is None and (primes := getattr(A, "primes", None)):
        r, p = len(primes), min(primes)
        decay = matrix.n ** (-min(delta, 1) * (1 - math.log(r) / math.log(p)) / s)
        found["Theorem 4.3.1"] = min(s * s * r / p, 2 * s * decay, 1.0)
    return found


def _least_epsilon(is_met: Callable[[float], bool], s: int) -> float:
    """Return the least ε that meets a condition on ln(1/ε), or 1 if none that he allows does."""
    low = least = max(math.log(s), 1 / math.log(2) - 1)
    high = 700.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if is_met(middle) else (low, middle)
    return math.exp(-low) if low > least else 1.0
