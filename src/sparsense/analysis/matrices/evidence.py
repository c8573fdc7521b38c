"""Everything that is known for and against the null space property of one matrix."""

import itertools
import math
from contextlib import suppress

import numpy as np

from sparsense.analysis.matrices import proofs
from sparsense.analysis.matrices.bounds import rounded
from sparsense.analysis.matrices.budget import Budget, OutOfTime, choices
from sparsense.analysis.matrices.gram import Gram, coherence_bounds
from sparsense.analysis.matrices.kernel import Kernel, dependence
from sparsense.analysis.matrices.matrix import Matrix
from sparsense.analysis.matrices.verifiable import Certifier
from sparsense.analysis.matrices.witnesses import Witnesses, shares
from sparsense.core.checks import Array

_PROGRAM_TOLERANCE = 1e-7


class Evidence:
    """Proofs and witnesses, gathered from the cheapest on. Making one scans the coherence.

    Attributes
    ----------
    enough_seconds : float
        A budget that would finish the coherence, if it was left unfinished and that is known.
    exhausted : bool
        Whether the arguments have given all that they can, so that more time would not help.
    """

    def __init__(self, matrix: Matrix, budget: Budget) -> None:
        self.matrix = matrix
        self.proofs: list[proofs.Proof] = []
        self._suspicion: Array | None = None
        share, missing = 0.3 if matrix.can_hold else 0.6, 0.0
        gram, scan = None, budget.share(share)
        try:
            gram = Gram(matrix, scan.share(0.8))
        except OutOfTime as stop:
            # The lengths take one product a column, and the scan takes two more.
            missing = 3 * stop.seconds
        clock = Budget(math.inf)
        self.coherence, seconds = coherence_bounds(matrix, gram, scan)
        enough = 1.3 * (missing + seconds + scan.elapsed - clock.elapsed) / share
        self.enough_seconds = (
            float(rounded(max(enough, 1.5 * budget.seconds, 1), up=True, digits=2))
            if missing + seconds
            else 0.0
        )
        self.witnesses = Witnesses(matrix)
        self.exhausted = bool(self.witnesses.vectors)
        if self.coherence.lower > 1 - 1e-4 and self.coherence.support is not None:
            self.witnesses.offer(dependence(matrix, self.coherence.support))
        lengths = matrix.lengths
        if gram is not None and self.coherence.exact and lengths is not None and lengths.min() > 0:
            self.proofs.append(proofs.by_coherence(gram, self.coherence.upper))
            # The second scan does the work of the first up to four times over.
            if 4 * clock.elapsed < scan.remaining and lengths.min() > 1e-100 * lengths.max():
                with suppress(OutOfTime):
                    self.proofs.append(proofs.by_l1_coherence(gram, scan))
                    self.exhausted = not matrix.can_hold
        self.kernel = Kernel.of(matrix.entries, matrix.slack, budget.share(0.4))

    @property
    def guaranteed(self) -> int:
        """The highest order that is proved."""
        return max((proof.sparsity for proof in self.proofs), default=0)

    def prove(self, budget: Budget, sparsity: int | None = None) -> None:
        """Add the bound of Juditsky and Nemirovski, for one order or for the highest possible."""
        if self.kernel is None or not self.kernel.rank:
            return
        certifier = Certifier(self.matrix, self.kernel)
        certifier.run(budget, sparsity)
        self.proofs += certifier.proofs
        self._suspicion = certifier.peaks
        self.exhausted = certifier.exhausted

    def refute(self, budget: Budget, rng: np.random.Generator, sparsity: int | None = None) -> None:
        """Search for null vectors that show a failure, or a large constant at one order."""
        suspicion, lengths = self._suspicion, self.matrix.lengths
        if suspicion is None and lengths is not None:
            suspicion = -lengths
        floor = self.guaranteed if sparsity is None else 0
        self.witnesses.search(
            self.kernel, budget, rng, sparsity=sparsity, suspicion=suspicion, floor=floor
        )

    def enumerate(self) -> Array:
        """Return the largest share of 1, 2, … entries in a null vector, from all circuits."""
        assert self.kernel is not None
        n, kernel = self.matrix.n, self.kernel
        largest, leaders = np.zeros(n), {}
        for vectors in kernel.circuits():
            parts = shares(vectors)
            for s in np.flatnonzero(parts.max(axis=0) > largest + 1e-15):
                best = np.argmax(parts[:, s])
                largest[s], leaders[s] = parts[best, s], vectors[best].copy()
        for vector in {vector.tobytes(): vector for vector in leaders.values()}.values():
            self.witnesses.offer(vector)
            self.witnesses.snap(vector)
        if kernel.rank:
            self.proofs.append(proofs.by_shares(self.matrix, kernel, largest))
        self.exhausted = True
        return largest

    def solve_programs(self, s: int) -> float:
        """Return the largest share of s entries, by a linear program for each support and signs."""
        from scipy.optimize import linprog

        assert self.kernel is not None
        n, rows = self.matrix.n, self.kernel.rows
        constraints = {"A_eq": np.hstack([rows, -rows]), "b_eq": np.zeros(len(rows))}
        constraints |= {"A_ub": np.ones((1, 2 * n)), "b_ub": np.ones(1)}

        def solve(support: tuple[int, ...], signs: tuple[int, ...]) -> Array:
            gain = np.zeros(n)
            gain[list(support)] = signs
            parts = linprog(np.append(-gain, gain), **constraints).x
            return parts[:n] - parts[n:]

        singles = np.array([solve((j,), (1,)) for j in range(n)])
        peaks, parts = singles.diagonal(), shares(singles)[:, s - 1]
        largest, leader = float(parts.max()), singles[np.argmax(parts)]
        for support in itertools.combinations(np.argsort(-peaks), s):
            for signs in itertools.product((1, -1), repeat=s - 1):
                if peaks[list(support)].sum() > largest + _PROGRAM_TOLERANCE:
                    vector = solve(support, (1, *signs))
                    if (share := float(shares(vector)[s - 1])) > largest:
                        largest, leader = share, vector
        self.witnesses.offer(self.kernel.project(leader))
        self.witnesses.snap(leader)
        if self.kernel.rank:
            safe = np.full(s, largest + 2 * s * _PROGRAM_TOLERANCE)
            self.proofs.append(proofs.by_shares(self.matrix, self.kernel, safe))
        return largest


def program_seconds(matrix: Matrix, s: int) -> float:
    """Return about the longest that `Evidence.solve_programs` can take."""
    if matrix.is_complex or not matrix.can_hold or s > 30:
        return math.inf
    count = matrix.n + (choices(matrix.n, s) * 2 ** (s - 1) if s > 1 else 0)
    return count * (2e-3 + 4e-6 * matrix.m * matrix.n * max(1, matrix.m / 128))
