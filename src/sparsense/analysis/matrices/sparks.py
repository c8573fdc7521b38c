"""The spark: the fewest columns that are linearly dependent."""

import math
from typing import Any

import numpy as np

from sparsense.analysis.matrices.bounds import Bounds
from sparsense.analysis.matrices.budget import (
    Budget,
    choices,
    factoring_seconds,
    refusing,
    subsets,
)
from sparsense.analysis.matrices.evidence import Evidence
from sparsense.analysis.matrices.gram import Gram
from sparsense.analysis.matrices.matrix import Matrix, divisors
from sparsense.core.checks import Array, as_generator


def spark(
    A: Any, *, basis: Any = None, method: str = "auto", max_time: float = 10.0, seed: Any = 0
) -> Bounds:
    """Bound the least number of linearly dependent columns; infinite if there are none.

    Every s-sparse vector is the only sparsest solution if and only if the spark is above 2s
    (Foucart and Rauhut, Theorem 2.13). Unit columns count as dependent if a combination with
    coefficients of ℓ1 norm 1 is shorter than 1e-12, or than 1e-6 in single precision. The witness
    is a null ``vector`` with its ``support``. The arguments are those of `null_space_property`.

    Examples
    --------
    >>> found = spark([[1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 0]])
    >>> found, found.support
    (<spark: 3 (exact)>, array([0, 1, 3]))
    """
    budget, rng, given = Budget.of(max_time), as_generator(seed), Matrix(A, basis)
    m, n = given.m, given.n
    sizes = range(1, min(m, n) + 1)
    worst = (
        sum(_seconds(given, k) for k in sizes) if given.can_hold and len(sizes) < 99 else math.inf
    )
    is_exact = budget.goes_exact(method, worst, "a coherence bound and a search for null vectors")
    with refusing("the spark", budget):
        gram = Gram(given, budget.share(0.5))
    matrix = gram.normalized()
    evidence = Evidence(matrix, budget)
    found = _Dependences(evidence)
    if not is_exact and found.lower < found.upper:
        evidence.prove(budget.share(0.4))
        evidence.refute(budget.share(0.5), rng, 1)
        evidence.refute(budget.share(0.5), rng)
    evidence.witnesses.snap(np.ones(n))
    found.update()
    # If the largest undecided sets are all independent, so are the smaller ones.
    while method != "bound" and matrix.entries is not None and found.lower < found.upper:
        sizes = range(int(found.lower), int(min(found.upper - 1, n)) + 1)
        size = min(sizes[-1], sizes[0], key=lambda k: not _fits(matrix, k, budget, is_exact))
        if not _fits(matrix, size, budget, is_exact) or not found.search(size):
            break
    reason = f"bounded below by {found.argument}, and above by {found.counter}"
    witness = {}
    if found.vector is not None:
        support, scales = np.flatnonzero(found.vector), divisors(gram.lengths)
        witness = {"support": support, "vector": found.vector * scales[support].min() / scales}
    return Bounds.between("spark", min(found.lower, found.upper), found.upper, reason, **witness)


def _seconds(matrix: Matrix, size: int) -> float:
    return factoring_seconds(choices(matrix.n, size), matrix.m, size) * (2 + 2 * matrix.is_complex)


def _fits(matrix: Matrix, size: int, budget: Budget, is_exact: bool) -> bool:
    return is_exact or _seconds(matrix, size) < budget.remaining / 2


class _Dependences:
    """The bounds on the spark, as the evidence grows."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, matrix = evidence, evidence.matrix
        assert matrix.lengths is not None
        self.lower: float = 2 if matrix.lengths.all() else 1
        self.upper: float = matrix.m + 1 if matrix.m < matrix.n else math.inf
        self.argument, self.counter = "the columns' lengths", "the number of rows"
        self.vector: Array | None = None
        self.update()

    def update(self) -> None:
        evidence, matrix = self._evidence, self._evidence.matrix
        for vector in evidence.witnesses.vectors:
            if (size := int(np.count_nonzero(vector))) <= self.upper:
                self.upper, self.vector, self.counter = size, vector, "a null vector"
        for proof in evidence.proofs:
            self._raise(2 * proof.sparsity + 1, proof.argument)
        if evidence.coherence.exact and self.lower > 1:
            # Gershgorin's discs: k columns are independent while (k − 1)μ < 1.
            self._raise(
                1 + math.ceil(1 / (evidence.coherence.upper + 3 * matrix.error)), "coherence"
            )

    def _raise(self, lower: int, argument: str) -> None:
        if lower > self.lower:
            self.lower = math.inf if lower > self._evidence.matrix.n else lower
            self.argument = argument

    def search(self, size: int) -> bool:
        """Try all sets of one size, and return whether that has moved a bound."""
        matrix, witnesses = self._evidence.matrix, self._evidence.witnesses
        assert matrix.entries is not None
        before, doubts = self.upper, 0
        for supports in subsets(matrix.n, size, matrix.m * size):
            least = np.linalg.svd(matrix.entries.T[supports], compute_uv=False)[:, -1]
            near = np.flatnonzero(least <= matrix.slack * math.sqrt(size))
            doubts += len(near)
            for support in supports[near[np.argsort(least[near])[:8]]]:
                vector = np.zeros(matrix.n, matrix.dtype)
                vector[support] = np.linalg.svd(matrix.entries[:, support])[2][-1].conj()
                witnesses.offer(vector)
                witnesses.snap(vector)
            self.update()
            if self.upper < before:
                return True
        if not doubts:
            self._raise(size + 1, "exhaustive search")
        return not doubts
