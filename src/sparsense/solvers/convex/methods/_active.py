"""The columns on the path's present segment, with the Cholesky factor of their Gram matrix."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common import cholesky
from sparsense.solvers.common.system import System
from sparsense.solvers.convex.methods._refusals import refusal

_HELD_ENTRIES = 2**25  # The most that is held of a sparse or matrix-free A.


class Active:
    """Independent columns of A, one a row, with their places, signs and coefficients."""

    def __init__(self, system: System, method: str) -> None:
        self._system, self._method = system, method
        self._store, self._factor = np.empty((0, system.m)), np.empty((0, 0))
        self._order = np.arange(0)  # The row of each of the factor's columns.
        self.indices, self.signs, self.values = np.arange(0), np.zeros(0), np.zeros(0)
        self.fragile = False

    @property
    def columns(self) -> Array:
        """The columns, one a row."""
        return self._store[: len(self.indices)]

    def solve(self, vector: Array) -> Array:
        """Return (A_SᵀA_S)⁻¹·vector."""
        ordered, solution = vector[self._order], np.empty(len(vector))
        cholesky.solve(self._factor, len(vector), ordered)
        solution[self._order] = ordered
        return solution

    def add(self, index: int, sign: float, column: Array) -> bool:
        """Add a column with the coefficient zero, unless it depends on the others."""
        count = len(self.indices)
        if count == self._system.rows:
            return False
        if count == len(self._store):
            self._grow()
        self._store[count] = column
        order = np.concatenate((self._order, [count]))
        products = (self._store[: count + 1] @ column)[order]
        square = products[count]
        cholesky.append(self._factor, count, products)
        share = self._factor[count, count] ** 2 / square
        if not share > 2e-13:
            return False
        self.fragile |= bool(share < 1e-4)
        self._order, self.indices = order, np.concatenate((self.indices, [index]))
        self.signs = np.concatenate((self.signs, [sign]))
        self.values = np.concatenate((self.values, [0.0]))
        return True

    def remove(self, row: int) -> None:
        """Drop a column; the last one takes its row."""
        last, place = len(self.indices) - 1, int(np.argmax(self._order == row))
        cholesky.remove(self._factor, last + 1, place)
        self._order[self._order == last] = row
        self._order = np.delete(self._order, place)
        for array in (self._store, self.indices, self.signs, self.values):
            array[row] = array[last]
        self.indices, self.signs = self.indices[:last], self.signs[:last]
        self.values = self.values[:last]

    def _grow(self) -> None:
        system, count = self._system, len(self.indices)
        size = min(count + count // 2 + 8, system.rows, system.n)
        if not system.explicit or system.storage.is_sparse:
            size = min(size, max(_HELD_ENTRIES // system.m, 8))
            if size == count:
                what = f"more than {count:,} nonzeros here"
                why = f"it holds their columns, up to {_HELD_ENTRIES:,} entries"
                raise refusal(self._method, what, why, "spgl1")
        store, factor = np.empty((size, system.m)), np.empty((size, size))
        store[:count], factor[:count, :count] = self._store, self._factor
        self._store, self._factor = store, factor
