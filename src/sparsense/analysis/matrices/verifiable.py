"""The search for Juditsky and Nemirovski's certificate: a Y that makes I − YA small.

With Q an orthonormal basis of the row space, the candidates are W = I − CQ, and projecting on
them takes two matrix products for all rows at once. Douglas-Rachford steps in single precision
find C. They need not converge, since `by_certificate` judges whatever they give.
"""

import math

import numpy as np

from sparsense.analysis.matrices.budget import Budget, OutOfTime
from sparsense.analysis.matrices.gram import leading
from sparsense.analysis.matrices.kernel import Kernel
from sparsense.analysis.matrices.matrix import Matrix, divisors
from sparsense.analysis.matrices.proofs import INJECTIVE, Proof, by_certificate
from sparsense.core.checks import Array

_RELAXATION = 1.6
_ROW_STEPS, _ROW_WEIGHT, _ROW_ENTRIES = 30, 0.2, 2**19
_JOINT_STEPS, _JOINT_WEIGHT, _MOST_JOINT = 400, 0.5, 2048
_CLOSE_ENOUGH = 0.01


class Certifier:
    """Improves a certificate in stages.

    Attributes
    ----------
    proofs : list of Proof
        What each stage has proved.
    peaks : ndarray
        For each column, about the largest share of a null vector that it can hold.
    exhausted : bool
        Whether more time would be unlikely to prove a higher order.
    """

    def __init__(self, matrix: Matrix, kernel: Kernel) -> None:
        self._matrix, self._kernel, self._Q = matrix, kernel, kernel.rough_rows
        self._Qh = self._Q.conj().T.copy()
        self._C = self._Qh.copy()
        self._judging_seconds = 0.0
        self.proofs: list[Proof] = []
        self.peaks = np.zeros(matrix.n)
        self.exhausted = False

    def run(self, budget: Budget, sparsity: int | None = None) -> None:
        """Make the constant of one order small, or else prove as high an order as possible."""
        matrix, kernel, n = self._matrix, self._kernel, self._matrix.n
        if not budget.affords((16 if matrix.is_complex else 4) * n * n * matrix.m):
            return
        if not kernel.nullity:
            self.proofs = [
                by_certificate(matrix, kernel.rows.conj().T @ kernel.whitening, INJECTIVE)
            ]
            self.exhausted = True
            return
        try:
            self._start(start := budget.share(0.4))
        except OutOfTime:
            return
        self._judging_seconds = 2 * start.elapsed * matrix.m / kernel.rank
        self._improve_rows(self._sparing(budget))
        self._judge()
        if n > _MOST_JOINT:
            return
        if sparsity is not None:
            self._improve_jointly(sparsity, self._sparing(budget), polish=True)
            return
        while 2 * (proved := self._proved) + 2 <= kernel.rank + 1:
            before = self._C
            decided = self._improve_jointly(proved + 1, self._sparing(budget), polish=False)
            if self._proved == proved:
                self._C, self.exhausted = before, decided
                break
        else:
            self.exhausted = True
        if self._proved:
            self._improve_jointly(self._proved, self._sparing(budget), polish=True)

    @property
    def _proved(self) -> int:
        return max(proof.sparsity for proof in self.proofs)

    def _sparing(self, budget: Budget) -> Budget:
        return Budget(budget.remaining - 1.2 * self._judging_seconds)

    def _judge(self) -> None:
        clock = Budget(math.inf)
        proof = by_certificate(self._matrix, self._C @ self._kernel.whitening)
        self.proofs.append(proof)
        self._judging_seconds = clock.elapsed

    def _candidate(self, C: Array, rows: Array) -> Array:
        W = -C @ self._Q
        W[np.arange(len(rows)), rows] += 1
        return W

    def _step(self, state: Array, point: Array, rows: Array) -> tuple[Array, Array]:
        """Advance `state`, given its proximal point, and return C and W."""
        C = self._Qh[rows] - (2 * point - state) @ self._Qh
        W = self._candidate(C, rows)
        state += _RELAXATION * (W - point)
        return C, W

    @property
    def _block(self) -> int:
        return max(64, _ROW_ENTRIES // self._matrix.n)

    def _start(self, budget: Budget) -> None:
        """Scale each row of the projector QᴴQ so that its diagonal and largest entry balance."""
        for rows in budget.blocks(self._matrix.n, self._block, first=self._block):
            sizes = np.abs(self._Qh[rows] @ self._Q)
            diagonal = sizes[np.arange(len(rows)), rows]
            sizes[np.arange(len(rows)), rows] = 0
            total = np.maximum(diagonal + sizes.max(axis=1), 1e-20)
            self._C[rows] /= total[:, None]
            self.peaks[rows] = 1 - diagonal / total

    def _improve_rows(self, budget: Budget) -> None:
        """Minimise the largest modulus in each row: the n linear programs, side by side."""
        n = self._matrix.n
        for start in range(0, n, self._block):
            rows = np.arange(start, min(start + self._block, n))
            if not (turn := budget.share(len(rows) / (n - start))).remaining:
                break
            state = self._candidate(self._C[rows], rows)
            weight = (
                np.linalg.norm(state, axis=1, keepdims=True) * _ROW_WEIGHT * len(self._Q) ** 0.5
            )
            level = np.zeros_like(weight)
            for step in range(_ROW_STEPS):
                sizes = np.abs(state)
                # Newton's method for the level above which the moduli add up to the weight.
                for _ in range(2 if step else 5):
                    excess = np.maximum(sizes - level, 0)
                    count = np.maximum(
                        (excess > 0).sum(axis=1, keepdims=True, dtype=level.dtype), 1
                    )
                    level = np.maximum(
                        level + (excess.sum(axis=1, keepdims=True) - weight) / count, 0
                    )
                C, W = self._step(state, state * (level / np.maximum(sizes, level + 1e-30)), rows)
                peaks = np.abs(W).max(axis=1)
                better = peaks < self.peaks[rows]
                self._C[rows[better]], self.peaks[rows[better]] = C[better], peaks[better]
                if turn.remaining < turn.elapsed / (step + 1):
                    break

    def _improve_jointly(self, s: int, budget: Budget, *, polish: bool) -> bool:
        """Minimise the largest sum of s moduli in a column. Return whether there was time."""
        if not budget.remaining:
            return False
        rows, before = np.arange(self._matrix.n), self._C
        state = self._candidate(self._C, rows)
        best = _largest_sum(state, s)
        weight, level, in_time = _JOINT_WEIGHT * float(np.linalg.norm(state)), 0.9 * best, True
        for step in range(1, _JOINT_STEPS + 1):
            point, level = _shrink_columns(state, s, level, weight)
            lower = self._lower_bound(state - point, s) if step % 5 == 0 else 0.0
            C, W = self._step(state, point, rows)
            if (value := _largest_sum(W, s)) < best:
                best, self._C = value, C
            if lower > (1 - _CLOSE_ENOUGH) * best if polish else best < 0.499 or lower >= 0.5:
                break
            if not (in_time := budget.remaining > budget.elapsed / step):
                break
        if self._C is not before and (polish or best < 0.5):
            self._judge()
        return in_time

    def _lower_bound(self, dual: Array, s: int) -> float:
        """Return about the least value that any C can reach, by weak duality."""
        dual -= dual @ self._Qh @ self._Q
        sizes = np.abs(dual)
        norm = np.maximum(sizes.max(axis=0), sizes.sum(axis=0) / s).sum()
        return float(np.trace(dual).real / norm) if norm > 1e-20 else 0.0


def _largest_sum(W: Array, s: int) -> float:
    return float(leading(np.abs(W.T, order="C"), s).sum(axis=1).max())


def _shrink_columns(
    Z: Array, s: int, level: float, weight: float, tol: float = 0.1
) -> tuple[Array, float]:
    """Apply the proximal map of weight × (the largest sum of s moduli in a column).

    It projects every column on the set where that sum is at most a common level: the k largest
    moduli fall by a shift, and the next ones are cut at a cap. The shifts add up to the weight,
    and Newton's method finds that level from the last one, which is returned too.
    """
    sizes = np.abs(Z)
    ranked = np.sort(sizes, axis=0)[::-1].copy()
    sums = ranked.cumsum(axis=0)
    counts = np.arange(len(Z), dtype=sums.dtype)[:, None]
    for _ in range(12):
        cap = np.full(Z.shape[1], level / s, sums.dtype)
        shift, shifted = np.maximum(ranked - cap, 0).sum(axis=0) / s, np.zeros_like(cap)
        for k in range(1, s):
            rest = s - k
            caps = sums[k - 1 :] - (s * sums[k - 1] - rest * level) / k
            caps /= counts[: len(caps)] + rest**2 / k
            cap_k = np.maximum(caps.max(axis=0), 0)
            shift_k = (sums[k - 1] + rest * cap_k - level) / k
            fits = ranked[k - 1] - shift_k >= cap_k
            cap[fits], shift[fits], shifted[fits] = cap_k[fits], shift_k[fits], k
        outside = sums[s - 1] > level
        shift *= outside
        capped = np.maximum((ranked > cap).sum(axis=0) - shifted, 1)
        slope = (outside * capped / (shifted * capped + (s - shifted) ** 2)).sum()
        following = level + (shift.sum() - weight) / slope if slope else 0.9 * sums[s - 1].max()
        level = max(float(following), level / 2)
        if abs(shift.sum() - weight) <= tol * weight:
            break
    return Z * (np.maximum(np.minimum(sizes, cap), sizes - shift) / divisors(sizes)), level
