"""What a dual vector proves about the one-bit linear program."""

import math
from typing import NamedTuple

import numpy as np

from sparsense.core.checks import Array


class Standing(NamedTuple):
    """The objective, the proved bound, and the margins relative to a typical one."""

    objective: float
    bound: float
    margins: Array

    def wrong(self, tol: float) -> int:
        """Return how many signs are contradicted by more than rounding."""
        return int(np.sum(self.margins < -tol))

    @property
    def gap(self) -> float:
        """(objective − bound) / objective."""
        return 1 - self.bound / self.objective if self.objective else 0.0


def standing(
    x: Array, image: Array, signs: Array, thresholds: Array | None, h: Array, correlations: Array
) -> Standing:
    """Judge x, with `image` = Ax, by h, with `correlations` = Aᵀh.

    If ‖Aᵀh‖∞ ≤ 1 and ⟨h, τ⟩ ≥ 0, then ‖z‖₁ ≥ ⟨h, Az − τ⟩. For any z with the right signs, that
    is at least min(y∘h)·‖Az − τ‖₁.
    """
    levels = np.zeros(len(signs)) if thresholds is None else thresholds
    margins = signs * (image - levels)
    if not (total := float(np.abs(margins).sum())):
        return Standing(math.inf, 0.0, -np.ones(len(signs)))
    largest = float(np.abs(correlations).max())
    bound = max(float(np.min(signs * h)), 0.0) / largest if largest and h @ levels >= 0 else 0.0
    return Standing(float(np.abs(x).sum()) / total, bound, margins * (len(signs) / total))
