"""Operators that wrap an explicit dense or sparse matrix."""

from functools import cached_property
from typing import Any

import numpy as np

from sparsense.core.checks import Array, not_finite
from sparsense.operators.base import Operator
from sparsense.operators.stacks import by_parts, number_type

# A block of this many entries stays in the cache between its conversion and its product.
_BLOCK_ENTRIES = 2**16


class Explicit(Operator):
    """A stored matrix M, or Mᴴ if `adjoint`, which shares its memory."""

    cheap_columns = True

    def __init__(self, stored: Any, *, adjoint: bool = False) -> None:
        self._stored, self._is_adjoint = stored, adjoint
        self._entries = stored.T if adjoint else stored
        super().__init__(self._entries.shape[1], self._entries.shape[0], dtype=stored.dtype)
        self._conjugate = adjoint and self.dtype.kind == "c"
        self.matrix = None if self._conjugate else self._entries

    @cached_property
    def H(self) -> Operator:
        """The conjugate transpose."""
        return type(self)(self._stored, adjoint=not self._is_adjoint)

    def check_finite(self, name: str = "A") -> None:
        """Raise an `InputError` with the place of a NaN or infinity in the stored matrix."""
        if found := self._find_not_finite():
            row, column, value = found
            raise not_finite(name, (int(row), int(column)), value)

    def _forward_stack(self, stack: Array) -> Array:
        if self.dtype.kind != "c":
            return by_parts(self._multiply, stack)
        if not self._conjugate:
            return self._multiply(stack)
        product = self._multiply(stack.conj())
        return np.conjugate(product, out=product)

    def _adjoint_stack(self, stack: Array) -> Array:
        return self.H._forward_stack(stack)

    def _column_stack(self, indices: Array, single: bool) -> Array:
        dtype = number_type(self.dtype.kind == "c", single)
        stack = self._take(indices).astype(dtype, copy=False)
        return stack.conj() if self._conjugate else stack

    def _multiply(self, stack: Array) -> Array:
        raise NotImplementedError

    def _take(self, indices: Array) -> Array:
        raise NotImplementedError

    def _find_not_finite(self) -> tuple[Any, Any, Any] | None:
        raise NotImplementedError


class Dense(Explicit):
    """A NumPy matrix of a working type, with any strides."""

    @cached_property
    def _suits_blas(self) -> bool:
        steps, size = self._entries.strides, self._entries.itemsize
        return bool(self._entries.flags.aligned and min(steps) == size)

    def _multiply(self, stack: Array) -> Array:
        entries = self._entries
        dtype = np.promote_types(entries.dtype, stack.dtype)
        if stack.dtype != dtype or not stack.flags.forc:
            stack = stack.astype(dtype, order="C")
        if dtype == entries.dtype and self._suits_blas:
            return stack @ entries.T
        # NumPy would convert the whole matrix, so convert it in blocks along its slow axis.
        m, n = self.shape
        product = np.zeros((len(stack), m), dtype)
        if abs(entries.strides[0]) >= abs(entries.strides[1]):
            for rows in _blocks(m, n):
                product[:, rows] = stack @ entries[rows].astype(dtype).T
        else:
            for columns in _blocks(n, m):
                product += stack[:, columns] @ entries[:, columns].astype(dtype).T
        return product

    def _take(self, indices: Array) -> Array:
        return self._entries[:, indices].T

    def _find_not_finite(self) -> tuple[Any, Any, Any] | None:
        for rows in _blocks(*self._stored.shape):
            block = self._stored[rows]
            if not (finite := np.isfinite(block)).all():
                row, column = np.argwhere(~finite)[0]
                return rows.start + row, column, block[row, column]
        return None


class Sparse(Explicit):
    """A SciPy matrix of a working type in CSR or CSC format."""

    def _multiply(self, stack: Array) -> Array:
        return (self._entries @ stack.T).T

    def _take(self, indices: Array) -> Array:
        return self._entries[:, indices].toarray().T

    def _find_not_finite(self) -> tuple[Any, Any, Any] | None:
        if np.isfinite(self._stored.data).all():
            return None
        listed = self._stored.tocoo()
        first = np.argmin(np.isfinite(listed.data))
        return listed.row[first], listed.col[first], listed.data[first]


def _blocks(count: int, length: int) -> list[slice]:
    """Split `count` lines of `length` entries into blocks that fit the cache."""
    step = max(1, _BLOCK_ENTRIES // length)
    return [slice(start, start + step) for start in range(0, count, step)]
