"""Hard thresholding of the back-projection, once or repeatedly."""

import math

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.common.selection import strongest
from sparsense.solvers.nonlinear.signs.logistic import fit

_PATIENCE = 60


def _kept(values: Array, lengths: Array, sparsity: int) -> Array:
    x, places = np.zeros(len(values)), strongest(np.abs(values) * lengths, sparsity)
    x[places] = values[places]
    return x


def back_project(state: Iteration, signs: Array, thresholds: Array | None, sparsity: int) -> bool:
    """Take H_s(Aᵀy), and with thresholds the multiple of it that fits the signs best."""
    system = state.system
    state.tick("thresholding", state.x)
    lengths = system.group_lengths
    state.x = _kept(system.adjoint(signs) / lengths**2, lengths, sparsity)
    if thresholds is not None and (size := np.std(image := system.forward(state.x))):
        rows = np.array([image / size, -thresholds]) * signs
        along, across = fit(rows, np.zeros(2), 1.0, 0.01).coefficients
        state.x *= along / (size * across)
    return True


def binary_iht(state: Iteration, signs: Array, thresholds: Array | None, sparsity: int) -> bool:
    """Repeat x ← H_s(x + μ·Aᵀ(y − sign(Ax − τ))), and keep the x that contradicts fewest signs."""
    system = state.system
    if not state.x.any():
        back_project(state, signs, thresholds, sparsity)
    lengths, levels = system.group_lengths, 0.0 if thresholds is None else thresholds
    x, fewest, misses, pace = state.x, math.inf, 0, 1.0
    while misses < _PATIENCE:
        image = system.forward(x)
        wrong = signs * (image - levels) <= 0
        misses += 1
        if wrong.sum() < fewest:
            state.x, fewest, misses = x, wrong.sum(), 0
        if not fewest:
            break
        state.tick("biht", state.x, fewest / len(signs))
        pace *= 0.7 if misses % 10 == 9 else 1.0  # Flipped signs would keep a full step bouncing.
        # For normal margins, this is Newton's step on the expected number of wrong signs.
        step = pace * math.sqrt(2 * np.pi * np.mean((image - levels) ** 2))
        x = _kept(x + step * system.adjoint(signs * wrong) / lengths**2, lengths, sparsity)
    return True
