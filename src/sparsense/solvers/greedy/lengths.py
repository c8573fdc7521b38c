"""The lengths of the columns of an operator that is known only by its products."""

import math
from collections.abc import Iterable

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.system import System

_EXACT_UP_TO = 256  # Rows or columns; each costs a product.
_FEW, _MANY = 12, 128  # Random products to learn whether the lengths differ, and by how much.
_CLEAR = 6.0  # Standard deviations that chance does not explain.


def column_squares(system: System) -> tuple[Array, bool]:
    """Return the squared length of each column, and whether it is exact or an estimate."""
    if system.explicit:
        return system.squares, True
    operator, m, n = system.storage.operator, system.m, system.n
    if operator.column_gram is not None:
        return np.full(n, operator.column_gram / system.storage.scale / system.storage.scale), True
    if min(operator.shape) > _EXACT_UP_TO:
        return _estimate(system), False
    if n <= m:
        images = (system.forward(np.eye(1, n, j)[0]) for j in range(n))
        squares = np.array([image @ image for image in images])
    else:
        squares = _energy(system, (np.eye(1, m, i)[0] for i in range(m)))
    # A fast transform gives rounding errors where a column is empty.
    return np.where(squares > (4 * system.eps) ** 2 * squares.max(), squares, 0.0), True


def _energy(system: System, probes: Iterable[Array]) -> Array:
    """Add up the squares of Aᵀz, alike for the two parts of a complex unknown."""
    total, parts = np.zeros(system.n), system.unknowns.parts
    for probe in probes:
        total += system.adjoint(probe) ** 2
    return total if parts == 1 else np.repeat((total[::2] + total[1::2]) / 2, 2)


def _estimate(system: System) -> Array:
    """Use E⟨aⱼ, z⟩² = ‖aⱼ‖² for random signs z, and discount the spread that chance explains.

    Without the discount, columns of equal length would be ranked by the errors of the estimate.
    """
    rng = np.random.default_rng(0)
    for count in (_FEW, _MANY):
        signs = (rng.integers(2, size=system.m) * 2.0 - 1 for _ in range(count))
        squares = _energy(system, signs) / count
        filled = squares > (4 * system.eps) ** 2 * squares.max()
        if not filled.any():
            return squares
        # The cube root of a χ² variable is close to normal (Wilson and Hilferty).
        mean, variance = squares[filled].mean(), 2 / (9 * count * system.unknowns.parts)
        deviations = np.cbrt(squares[filled] / mean) - (1 - variance)
        excess = float(np.mean(deviations**2)) / variance
        clear = np.abs(deviations) > _CLEAR * math.sqrt(variance)
        if excess < 1.05 + 4 / math.sqrt(len(deviations)) and not clear.any():
            return mean * filled
    trust = np.where(clear, 1.0, max(0.0, 1 - 1 / max(excess, 1.0)))
    squares[filled] = mean * (squares[filled] / mean) ** trust
    return squares * filled
