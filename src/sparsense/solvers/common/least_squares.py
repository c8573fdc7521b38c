"""Least squares and least norm on a support, for columns at hand or known only by products."""

from collections.abc import Callable

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common import cholesky
from sparsense.solvers.common.system import System

_FACTOR_UP_TO = 1200  # Columns; beyond this, conjugate gradients cost less than the Gram matrix.


class Support:
    """The submatrix A_S, with the two ways to invert it."""

    def __init__(
        self, system: System, coordinates: Array, tick: Callable[[], None], *, gather: bool = True
    ) -> None:
        self.system, self.coordinates, self._tick = system, coordinates, tick
        self._columns, self._factor = None, None
        count = len(coordinates)
        fetchable = system.storage.out_of_core and count <= system.storage.capacity
        if (system.explicit or fetchable) and gather:
            system.storage.make_room(0 if system.storage.is_sparse else 8 * count * system.m)
            self._columns = system.columns(coordinates, sparse=True)
            self._matrix = self._columns.T  # SciPy would build it anew for each product.
            if not system.storage.is_sparse and count <= min(_FACTOR_UP_TO, system.rows):
                factor = np.empty((count, count))
                if cholesky.factorise(self._columns, count, factor) == count:
                    self._factor = factor
        squares = system.squares[coordinates]
        if fetchable and self._columns is not None:
            squares = np.vecdot(self._columns, self._columns)
        self._preconditioner = 1 / np.where(squares > 0, squares, 1.0)

    def expand(self, values: Array) -> Array:
        """Return the full vector with these values on the support."""
        x = np.zeros(self.system.n)
        x[self.coordinates] = values
        return x

    def forward(self, values: Array) -> Array:
        """Return A_S·values."""
        if self._columns is None:
            return self.system.forward(self.expand(values))
        return self._matrix @ values

    def adjoint(self, h: Array) -> Array:
        """Return A_Sᵀh."""
        if self._columns is None:
            return self.system.adjoint(h)[self.coordinates]
        return self._columns @ h

    def solve(
        self, residual: Array, offset: Array | float, accuracy: float, steps: int = 200
    ) -> tuple[Array, Array]:
        """Return δ and r = residual − A_S·δ with A_Sᵀr = offset, by conjugate gradients.

        With a zero offset, δ solves least squares. With any other, r is the nearest vector to
        `residual` that has those correlations. `accuracy` bounds the error left in them.
        """
        values, residual = np.zeros(len(self.coordinates)), residual.copy()
        direction, previous = values, 1.0
        for _ in range(steps if self._factor is None else 4):
            slope = self.adjoint(residual) - offset
            step = slope * self._preconditioner
            noise = 4 * self.system.eps * float(np.linalg.norm(residual))
            if float(slope @ step) <= max(accuracy, noise) ** 2:
                break
            if self._factor is not None:
                step = slope.copy()
                cholesky.solve(self._factor, len(step), step)
            elif self._columns is None:
                self._tick()
            product = float(slope @ step)
            direction, previous = step + (product / previous) * direction, product
            image = self.forward(direction)
            if not (curvature := float(image @ image)) > 0:
                break
            length = float(slope @ direction) / curvature
            values = values + length * direction
            residual -= length * image
        return values, residual
