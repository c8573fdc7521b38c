"""The step of the splitting that moves a matrix towards the measurements."""

import math

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.system import System
from sparsense.solvers.common.unknowns import as_real

_AT_ONCE, _MOST_ROWS = 600, 4096
_BLOCK_ENTRIES = 2**21


class Rows:
    """A matrix G ⪰ AAᵀ by its eigenvalues and eigenvectors, which a whole batch shares.

    With G = AAᵀ the step is an exact projection, and the conditioning of A does not matter.
    Until iterations have cost as much as that decomposition would, G is ‖A‖₂²·I.

    Attributes
    ----------
    exact : bool
        Whether G = AAᵀ.
    """

    def __init__(self, system: System, *, decompose: bool = False) -> None:
        operator = system.storage.operator
        self.vectors: Array | None = None
        self.values: Array | float
        lost = system.is_complex and (operator.real_output or not system.unknowns.is_complex)
        self.exact = operator.row_gram is not None and not lost
        if not self.exact and (decompose or (system.explicit and system.m <= _AT_ONCE)):
            values, vectors = np.linalg.eigh(_gram(system))
            kept = values > 1e-14 * values[-1]
            self.values, self.vectors, self.exact = values[kept], vectors[:, kept], True
        else:
            self.values = system.spectral_norm**2

    def worth_decomposing(self, system: System, iterations: int) -> bool:
        """Return whether so many iterations have cost about as much as AAᵀ would."""
        price = system.m // 20 if system.explicit else system.m // 4
        return not self.exact and system.m <= _MOST_ROWS and iterations >= price

    def distance(self, y: Array) -> float:
        """Return the length of the part of y that is known to lie outside the range of A."""
        if self.vectors is None:
            return 0.0
        return float(np.linalg.norm(y - self.vectors @ (y @ self.vectors)))

    def solve(self, b: Array, damping: float, radius: float) -> Array:
        """Return the u that minimises ½uᵀGu − ⟨b, u⟩ + ½·damping·‖u‖² + radius·‖u‖."""
        if self.vectors is None:
            share = max(1 - radius / (float(np.linalg.norm(b)) or 1.0), 0.0) if radius else 1.0
            return b * (share / (self.values + damping))
        inside = b @ self.vectors
        if not (damping or radius):
            return self.vectors @ (inside / self.values)
        outside = b - self.vectors @ inside if len(inside) < len(b) else np.zeros(len(b))
        if radius:
            room = math.sqrt(max(radius**2 - outside @ outside, 1e-12 * radius**2))
            damping = _multiplier(inside, self.values, room)
        return self.vectors @ (inside / (self.values + damping)) + outside / damping


def _multiplier(b: Array, values: Array | float, radius: float) -> float:
    """Return the μ with ‖μ·b / (values + μ)‖ = radius; infinity if b is shorter than that."""
    inverse, squares = 0.0, b * b
    for _ in range(60):  # Newton's method on 1/‖·‖, which is concave in 1/μ.
        factors = 1 / (1 + inverse * values)
        terms = squares * factors**2
        length = math.sqrt(terms.sum())
        if length <= radius * (1 + 1e-13):
            break
        inverse += (length / radius - 1) * length**2 / float(terms @ (values * factors))
    return 1 / inverse if inverse else math.inf


def _gram(system: System) -> Array:
    """Return AAᵀ, from products with blocks of unit vectors."""
    operator, scale, m = system.storage.operator, system.storage.scale, system.m
    gram, step = np.empty((m, m)), max(_BLOCK_ENTRIES // max(m, system.n), 1)
    for start in range(0, m, step):
        units = np.eye(min(step, m - start), m, start) / scale
        back = operator.rmatvec((units.view(complex) if system.is_complex else units).T)
        image = operator.matvec(back if system.unknowns.is_complex else back.real).T
        gram[start : start + step] = as_real(image, system.is_complex) / scale
    system.products += 2 * m
    return gram
