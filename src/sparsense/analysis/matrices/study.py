"""What the statistical properties share: their options, and a mean over supports."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsense.analysis.matrices.bounds import Bounds
from sparsense.analysis.matrices.budget import Budget, choices, subsets
from sparsense.analysis.matrices.conditions import Moments, unit_matrix
from sparsense.analysis.matrices.isometry import require_room
from sparsense.analysis.matrices.matrix import Matrix
from sparsense.analysis.matrices.sampling import exact_mean, random_supports, sampled_mean
from sparsense.core.checks import Array, as_count, as_generator, as_number
from sparsense.core.errors import InputError
from sparsense.operators.arguments import as_choice

_INSTEAD = 'a proved bound, or method="sample" for an estimate'


class Study:
    """The options that the properties share, checked."""

    def __init__(
        self,
        A: Any,
        basis: Any,
        method: Any,
        trials: Any,
        confidence: Any,
        max_time: Any,
        seed: Any,
    ) -> None:
        self.budget, self.rng, self.matrix = (
            Budget.of(max_time),
            as_generator(seed),
            Matrix(A, basis),
        )
        self.method = as_choice(method, "method", ("auto", "exact", "sample", "bound"))
        self.trials = as_count(trials, "trials", least=1)
        self.confidence = as_number(confidence, "confidence", positive=True)
        if self.confidence >= 1:
            raise InputError(f"confidence must be below 1, but it is {self.confidence:g}")

    def begin(self, size: int, seconds: float) -> None:
        """Settle the method, given how long the exact one takes, and scale the columns."""
        if self.method != "bound":
            require_room(self.matrix, size)
        if self.method in ("auto", "exact"):
            is_exact = self.budget.goes_exact(self.method, seconds, _INSTEAD)
            self.method = "exact" if is_exact else "sample"
        self.matrix = unit_matrix(self.matrix, self.budget)

    def moments(self) -> Moments:
        """Scan the matrix for what the proved bounds need."""
        return Moments.of(self.matrix, self.budget)

    def mean(
        self,
        name: str,
        size: int,
        entries: int,
        score: Callable[[Array], Array],
        ceiling: float | None = None,
    ) -> Bounds:
        """Return the mean score of the supports of one size, each of which takes `entries`."""
        n = self.matrix.n
        if self.method == "exact":
            return exact_mean(name, map(score, subsets(n, size, entries)))

        def sample(count: int) -> Array:
            return score(random_supports(n, size, count, self.rng))

        budget = self.budget.share(0.9)
        return sampled_mean(name, sample, self.trials, entries, self.confidence, budget, ceiling)

    def overlaps(self, supports: Array) -> Array:
        """Return ‖A_Sᴴaᵢ‖₂² for each support and column, with zeros on the support."""
        products = self.matrix.adjoint(self.matrix.columns(supports.ravel())).T
        squares = (np.abs(products) ** 2).reshape(*supports.shape, -1).sum(axis=1)
        np.put_along_axis(squares, supports, 0, axis=1)
        return squares

    def overlap_seconds(self, size: int) -> float:
        """Return roughly how long `overlaps` takes for all supports."""
        matrix = self.matrix
        each = 2e-6 + size * matrix.n * (1e-8 + 1e-10 * matrix.m) * (1 + 2 * matrix.is_complex)
        return choices(matrix.n, size) * each

    def exceeds(self, values: Array, level: float) -> Array:
        """Compare so that a tie, which structured matrices often have, is not left to rounding."""
        return values > level + 10 * self.matrix.error * (1 + level)
