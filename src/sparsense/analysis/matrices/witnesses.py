"""Null vectors whose weight sits on few entries: the evidence that recovery fails."""

import math
from collections.abc import Callable

import numpy as np

from sparsense.analysis.matrices.budget import Budget, OutOfTime
from sparsense.analysis.matrices.kernel import Kernel, dependence
from sparsense.analysis.matrices.matrix import MOST_HELD, Matrix, divisors
from sparsense.core.checks import Array

_MOST_SNAPPED = 400
_STEPS, _SETTLING_STAGES, _RELAXATION, _SHRINKAGE = 20, 6, 1.6, 1.0


def shares(vectors: Array) -> Array:
    """Return the part of the ℓ1 norm on the 1, 2, … largest entries, along the last axis."""
    sums = np.sort(np.abs(vectors), axis=-1)[..., ::-1].cumsum(axis=-1)
    return sums / divisors(sums[..., -1:])


def heaviest(vector: Array, count: int) -> Array:
    """Return the places of the largest entries, largest first."""
    return np.argsort(-np.abs(vector), kind="stable")[:count]


def failing_order(vector: Array) -> int:
    """Return how few entries hold half the ℓ1 norm."""
    return int(np.searchsorted(shares(vector), 0.5)) + 1


class Witnesses:
    """The null vectors found so far, each checked against the matrix itself."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self.vectors: list[Array] = []
        if matrix.lengths is not None and not matrix.lengths.all():
            self.offer(np.eye(1, matrix.n, int(np.argmin(matrix.lengths)), matrix.dtype)[0])

    def offer(self, vector: Array | None) -> None:
        """Keep a vector if it is null."""
        if vector is None or not 0 < (peak := np.abs(vector).max()) < math.inf:
            return
        vector, parts = vector / peak, shares(vector)
        last = int(np.searchsorted(parts, 0.5 - 100 * self.matrix.slack))
        if parts[last] < 0.5 + 1e-14:
            # A tie is a failure too, but rounding tips it either way.
            tipped = vector.copy()
            tipped[heaviest(vector, last + 1)] *= (1 + 1e-13) * (1 / parts[last] - 1)
            if self.matrix.annihilates(tipped):
                self.vectors.append(tipped)
                return
        if self.matrix.annihilates(vector):
            self.vectors.append(vector)

    def snap(self, vector: Array) -> None:
        """Keep the exact dependence among the largest entries of a rough null vector."""
        count = min(_MOST_SNAPPED, math.isqrt(_MOST_SNAPPED**3 // self.matrix.m))
        if self.matrix.first_block == 1:
            count = min(count, 16)
        self.offer(dependence(self.matrix, heaviest(vector, max(count, 2))))

    def failure(self) -> Array | None:
        """Return the vector with half its norm on the fewest entries."""
        return min(self.vectors, key=failing_order, default=None)

    def strongest(self, sparsity: int) -> Array | None:
        """Return the vector with the largest share on `sparsity` entries."""
        return max(self.vectors, key=lambda vector: shares(vector)[sparsity - 1], default=None)

    def search(
        self,
        kernel: Kernel | None,
        budget: Budget,
        rng: np.random.Generator,
        *,
        sparsity: int | None = None,
        suspicion: Array | None = None,
        floor: int = 0,
    ) -> None:
        """Look for a large share on `sparsity` entries, or else for a failure on few.

        Columns of high `suspicion` are tried first. No failure is at or below the order `floor`.
        """
        matrix = self.matrix
        starts = rng.permutation(matrix.n)
        if suspicion is not None:
            starts = starts[np.argsort(-suspicion[starts], kind="stable")]
        if (space := self._space(kernel, starts, budget)) is None:
            return
        project, columns, batch = space
        if len(columns) < matrix.n:
            starts = np.arange(len(columns))
        try:
            for turn in range(int(np.clip(2 * len(columns) / batch, 4, 24))):
                failure = self.failure()
                goal = sparsity or (matrix.n if failure is None else failing_order(failure) - 1)
                if goal <= floor:
                    return
                chosen = starts.take(turn * batch + np.arange(batch), mode="wrap")
                ascent = _Ascent(project, chosen, len(columns), matrix.is_complex, budget)
                try:
                    ascent.run(goal, sparsity is None, rng if turn * batch >= len(starts) else None)
                finally:
                    for rough in ascent.found:
                        vector = np.zeros(matrix.n, matrix.dtype)
                        vector[columns] = project(project(rough.astype(matrix.dtype)[None]))[0]
                        self.offer(vector)
                        if budget.remaining:
                            self.snap(vector)
        except OutOfTime:
            return

    def _space(
        self, kernel: Kernel | None, starts: Array, budget: Budget
    ) -> tuple[Callable[[Array], Array], Array, int] | None:
        """Return a projection, the columns that it acts on, and how many vectors to give it."""
        matrix, columns = self.matrix, np.arange(self.matrix.n)
        if kernel is None and (scale := matrix.operator.row_gram) is not None:
            batch = int(np.clip(2**15 // matrix.n, 1, 64))
            return lambda V: V - matrix.adjoint(matrix.forward(V.T) / scale).T, columns, batch
        if kernel is None:
            # A null vector of some of the columns is one of the whole matrix.
            columns = starts[: min(4 * matrix.m, MOST_HELD // 2 // matrix.m)]
            if len(columns) <= matrix.m or not budget.share(0.5).affords(30 * matrix.m**3):
                return None
            try:
                parts = budget.share(0.3).blocks(len(columns), 1024)
                block = np.hstack([matrix.columns(columns[part]) for part in parts])
            except OutOfTime:
                return None
            kernel = Kernel.of(block, matrix.slack, budget)
        if kernel is None or not kernel.nullity:
            return None
        return kernel.project, columns, int(np.clip(2**16 // kernel.n, 8, 64))


class _Ascent:
    """Raises the share of a few entries in many null vectors at once.

    Douglas-Rachford steps minimise ‖v‖₁ over null vectors with Re⟨u, v⟩ = 1. Then u becomes the
    signs of the largest entries, which can only raise their share, and the steps go on.
    """

    def __init__(
        self,
        project: Callable[[Array], Array],
        starts: Array,
        n: int,
        is_complex: bool,
        budget: Budget,
    ) -> None:
        self._project, self._budget = project, budget
        self._signs = np.zeros((len(starts), n), np.complex64 if is_complex else np.float32)
        self._signs[np.arange(len(starts)), starts] = 1
        self._state = np.zeros_like(self._signs)
        self.found: list[Array] = []

    def run(self, goal: int, falling: bool, rng: np.random.Generator | None) -> None:
        """Grow the number of entries to `goal`, which stays below each failure if `falling`."""
        if rng is not None:
            places = rng.integers(self._signs.shape[1], size=len(self._signs))
            self._signs[np.arange(len(places)), places] += rng.choice([-1, 1], len(places))
        vectors = self._minimise(3 * _STEPS)
        # Started from one column, the vector of least norm is often the sparsest through it.
        early = np.argmin((shares(vectors) < 0.98).sum(axis=1))
        self.found = [vectors[early], vectors[early]]
        count, settled, record = 1, 0, (-math.inf, 0.0)
        while settled <= _SETTLING_STAGES:
            parts = shares(vectors)
            orders = (parts < 0.5).sum(axis=1)
            goal = max(min(goal, int(orders.min())), 1) if falling else goal
            best = np.argmax(parts[:, goal - 1])
            if (score := (-goal, parts[best, goal - 1])) > record:
                record, self.found[1] = score, vectors[best]
            if falling and orders.min() < orders[best]:
                self.found.append(vectors[np.argmin(orders)])
            settled += count >= goal
            count = min(goal, max(count + 1, count * (2 if count < 32 else 4)))
            sizes = np.abs(vectors)
            level = np.partition(sizes, -count, axis=1)[:, -count, None]
            self._signs = np.sign(vectors) * (sizes >= level)
            self._state /= divisors((sizes * (sizes >= level)).sum(axis=1, keepdims=True))
            vectors = self._minimise(_STEPS)

    def _minimise(self, steps: int) -> Array:
        self._budget.check(1)
        pull = self._project(self._signs)
        normal = pull / np.maximum(np.vecdot(pull, pull).real, 1e-10)[:, None]
        level = _SHRINKAGE * np.abs(normal).mean(axis=1, keepdims=True) + 1e-30
        for _ in range(steps):
            self._budget.check(1)
            shrunk = self._state * (1 - level / np.maximum(np.abs(self._state), level))
            vectors = self._project(2 * shrunk - self._state)
            vectors += normal * (1 - np.vecdot(pull, vectors).real)[:, None]
            self._state += _RELAXATION * (vectors - shrunk)
        return vectors
