"""Measuring a matrix against matrices of rank one."""

from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array
from sparsense.core.errors import InputError
from sparsense.operators.base import Operator


class RankOne(Operator):
    """The measurements yᵢ = aᵢᴴ X bᵢ = ⟨aᵢbᵢᴴ, X⟩ of an n₁ × n₂ matrix X.

    It stores m(n₁ + n₂) numbers, where the m × n₁n₂ matrix would take m·n₁n₂.

    Parameters
    ----------
    left : array_like
        The vectors aᵢ, one in each of m rows.
    right : array_like, optional
        The vectors bᵢ, likewise. By default `left`: then X = xxᴴ gives yᵢ = |⟨aᵢ, x⟩|².

    Examples
    --------
    >>> A = RankOne([[1, 0], [1, 1]], [[0, 1], [1, 1]])
    >>> A([[1, 2], [3, 4]])
    array([ 2., 10.])
    """

    cheap_columns = True

    def __init__(self, left: Any, right: Any = None) -> None:
        a = as_array(left, "left")
        b = a if right is None else as_array(right, "right")
        if a.ndim != 2 or b.ndim != 2 or len(a) != len(b):
            raise InputError(
                f"left has shape {a.shape} and right has shape {b.shape}; both must be matrices "
                "with one row for each measurement"
            )
        super().__init__((a.shape[1], b.shape[1]), len(a), dtype=np.result_type(a, b))
        self._left, self._right = np.conjugate(a, dtype=self.dtype), b.astype(self.dtype)

    def _forward_stack(self, stack: Array) -> Array:
        matrices = stack.reshape(-1, *self.in_shape)
        return np.array([np.einsum("ij,ij->i", self._left @ X, self._right) for X in matrices])

    def _adjoint_stack(self, stack: Array) -> Array:
        parts = [(self._left.T * h.conj()) @ self._right for h in stack]
        return np.conjugate(parts).reshape(len(stack), -1)

    def _column_stack(self, indices: Array, single: bool) -> Array:
        rows, columns = np.divmod(indices, self.in_shape[1])
        return self._left.T[rows] * self._right.T[columns]
