"""Operators that act on each entry alone."""

from functools import cached_property
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array
from sparsense.core.errors import InputError
from sparsense.operators.arguments import Shape, as_shape
from sparsense.operators.base import Operator, Recipe, Transform
from sparsense.operators.stacks import number_type


class Monomial(Operator):
    """An operator with one nonzero in each column: as a factor it keeps columns cheap."""

    cheap_columns = True

    def _nonzeros(self, indices: Array) -> tuple[Array, Any]:
        """Return the row of each column's nonzero, and the values as a column or one number."""
        return indices, 1.0

    def _column_stack(self, indices: Array, single: bool) -> Array:
        rows, values = self._nonzeros(indices)
        stack = np.zeros((len(indices), self.shape[0]), number_type(self.dtype.kind == "c", single))
        np.put_along_axis(stack, rows[:, None], values, axis=1)
        return stack


class Identity(Monomial, Transform):
    """The identity, Ix = x.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of x.

    Examples
    --------
    >>> Identity(2)([3, 4])
    array([3., 4.])
    """

    row_gram = column_gram = norm_bound = 1.0

    def __init__(self, shape: Any) -> None:
        shape = as_shape(shape)
        super().__init__(shape, shape)

    @property
    def H(self) -> Operator:
        """The operator itself."""
        return self

    def recipe(self) -> Recipe:
        """Return the call that builds this operator again."""
        return Recipe("Identity", {"shape": self.in_shape})

    def _forward_stack(self, stack: Array) -> Array:
        return stack.copy()

    def _adjoint_stack(self, stack: Array) -> Array:
        return self._forward_stack(stack)


class RealPart(Identity):
    """The map x ↦ Re x, which is the identity on real arrays."""

    real_input = real_output = True

    def recipe(self) -> Recipe:
        """Return the call that builds this operator again."""
        return Recipe("real part", {"shape": self.in_shape})

    def _forward_stack(self, stack: Array) -> Array:
        return stack.real.copy()


class Scale(Monomial, Transform):
    """The map x ↦ cx, for a Python number c, which leaves the precision as it is."""

    def __init__(self, shape: Shape, factor: complex) -> None:
        super().__init__(shape, shape, is_complex=isinstance(factor, complex))
        self._factor = factor
        self.norm_bound = abs(factor)
        self.row_gram = self.column_gram = usable_gram(abs(factor) * abs(factor))

    @cached_property
    def H(self) -> Operator:
        """The scaling by the conjugate."""
        return Scale(self.in_shape, self._factor.conjugate())

    def recipe(self) -> Recipe:
        """Return the call that builds this operator again."""
        parts = {"real": self._factor.real, "imaginary": self._factor.imag}
        return Recipe("scale", {"shape": self.in_shape, **parts})

    def _forward_stack(self, stack: Array) -> Array:
        return stack * self._factor

    def _adjoint_stack(self, stack: Array) -> Array:
        return stack * self._factor.conjugate()

    def _nonzeros(self, indices: Array) -> tuple[Array, Any]:
        return indices, self._factor


class Diagonal(Monomial):
    """The product entry by entry, Dx = values ∘ x.

    Values of one modulus, such as signs or phases, give orthogonal rows and columns.

    Parameters
    ----------
    values : array_like
        The diagonal, in the shape of x. It is copied.

    Examples
    --------
    >>> D = Diagonal([1, -1, 1])
    >>> D([5, 6, 7]), D.orthonormal_rows
    (array([ 5., -6.,  7.]), True)
    """

    def __init__(self, values: Any) -> None:
        values = as_array(values, "values")
        if values.ndim == 0:
            raise InputError("values is one number; give an array, or write number * A")
        super().__init__(values.shape, values.shape, dtype=values.dtype)
        self._values = values.flatten()
        moduli = np.abs(self._values.astype(number_type(self.dtype.kind == "c", False)))
        low, high = float(moduli.min()), float(moduli.max())
        self.norm_bound = high
        rounding = 4 * float(np.finfo(self.dtype).eps)
        if high - low <= rounding * high:
            gram = 1.0 if abs(high - 1) <= rounding else usable_gram(low * high)
            self.row_gram = self.column_gram = gram

    @property
    def H(self) -> Operator:
        """The product with the conjugate values."""
        return self._conjugate if self.dtype.kind == "c" else self

    @cached_property
    def _conjugate(self) -> Operator:
        return Diagonal(self._values.conj().reshape(self.in_shape))

    def recipe(self) -> Recipe:
        """Return the call that builds this operator again."""
        return Recipe("Diagonal", {"values": self._values.reshape(self.in_shape)})

    def _forward_stack(self, stack: Array) -> Array:
        return stack * self._values

    def _adjoint_stack(self, stack: Array) -> Array:
        return self.H._forward_stack(stack)

    def _nonzeros(self, indices: Array) -> tuple[Array, Any]:
        return indices, self._values[indices, None]


def usable_gram(value: float) -> float | None:
    """Return a Gram constant, or None if it is zero or overflowed, since solvers divide by it."""
    return value if np.finfo(float).tiny <= value < np.inf else None
