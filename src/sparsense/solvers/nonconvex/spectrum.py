"""The eigenvalues of AAᵀ, and solves with AAᵀ + tI for any shift t."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.system import System

_PANEL = 512


def can_factor(system: System) -> bool:
    """Return whether AAᵀ is small enough to form and factorise."""
    if not system.explicit:
        return system.rows <= 400
    return system.rows <= 2500 and system.rows**2 * system.n <= 1e11


def _kept(system: System) -> Array | slice:
    return slice(None) if system.mask is None else system.mask > 0


def outer_gram(system: System, scales: Array | None = None) -> Array:
    """Return A·diag(scales²)·Aᵀ on the measurements that take part."""
    kept = _kept(system)
    if not system.explicit:
        squares = 1.0 if scales is None else scales**2
        units = (np.eye(1, system.m, i)[0] for i in np.arange(system.m)[kept])
        return np.array([system.forward(squares * system.adjoint(h))[kept] for h in units])
    gram = np.zeros((system.rows, system.rows))
    for start in range(0, system.n, _PANEL):
        part = np.arange(start, min(start + _PANEL, system.n))
        columns = system.columns(part)[:, kept]
        if scales is not None:
            columns *= scales[part, None]
        gram += columns.T @ columns
    return gram


def conjugate_gradients(
    system: System,
    scales: Array | float,
    shift: float,
    target: Array,
    start: Array,
    accuracy: float,
) -> Array:
    """Return z with (A·diag(scales)·Aᵀ + shift·I)z = target, after at most 100 steps."""

    def times(z: Array) -> Array:
        return system.forward(scales * system.adjoint(z)) + shift * z

    z = start
    direction = left = target - times(z)
    if left @ left > target @ target:
        z, direction, left = 0 * start, target, target
    size, goal = float(left @ left), accuracy**2 * float(target @ target)
    for _ in range(100):
        if size <= goal or not (curvature := float(direction @ (image := times(direction)))) > 0:
            break
        z, left = z + size / curvature * direction, left - size / curvature * image
        size, previous = float(left @ left), size
        direction = left + size / previous * direction
    return z


class Spectrum:
    """The eigenvalues of AAᵀ with their multiplicities.

    They are exact where that matrix is small enough. Otherwise they are the nodes and weights of
    Lanczos quadrature, which takes one step if the rows are orthonormal.
    """

    def __init__(self, system: System) -> None:
        self.system, self._vectors = system, None
        self._last = np.zeros(system.m)
        values, shares = (np.zeros(2), None) if system.explicit else system.ritz_values()
        if len(values) > 1 and can_factor(system) and system.rows <= max(4 * system.n, 400):
            system.storage.make_room(24 * system.rows**2)
            values, self._vectors = np.linalg.eigh(outer_gram(system))
            self.counts = np.ones(system.rows)
        else:
            if shares is None:
                values, shares = system.ritz_values()
            self.counts = shares * system.rows
        self.values = np.where(values > 100 * system.eps * values.max(), values, 0.0)

    def solve(self, shift: float, residual: Array) -> Array:
        """Return (AAᵀ + shift·I)⁻¹·residual."""
        if self._vectors is not None:
            kept, solution = _kept(self.system), np.zeros(len(residual))
            inside = (residual[kept] @ self._vectors) / (self.values + shift)
            solution[kept] = self._vectors @ inside
            return solution
        if len(self.values) == 1:
            return residual / (self.values[0] + shift)
        self._last = conjugate_gradients(self.system, 1.0, shift, residual, self._last, 1e-3)
        return self._last

    @property
    def is_direct(self) -> bool:
        """Whether `solve` needs no products."""
        return self._vectors is not None or len(self.values) == 1
