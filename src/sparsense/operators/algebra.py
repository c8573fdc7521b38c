"""Products, sums and multiples of operators, and the facts that survive them."""

import cmath
import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.operators.adapters import as_operator
from sparsense.operators.arguments import Shape
from sparsense.operators.base import Operator, Recipe
from sparsense.operators.diagonal import Monomial, RealPart, Scale, usable_gram
from sparsense.operators.stacks import add_into, number_type
from sparsense.operators.subsample import Subsample


class Composite(Operator):
    """An operator built from others, whose adjoint is built from their adjoints."""

    def __init__(
        self,
        parts: Sequence[Operator],
        in_shape: Shape,
        out_shape: Shape,
        *,
        real_input: bool,
        real_output: bool,
    ) -> None:
        precisions = {part.precision for part in parts} - {None}
        is_complex = any(part.dtype.kind == "c" for part in parts)
        dtype = number_type(
            is_complex and not (real_input and real_output), precisions == {"single"}
        )
        super().__init__(in_shape, out_shape, dtype=dtype)
        if not precisions:
            self.precision = None
        self._parts = tuple(parts)
        self.real_input, self.real_output = real_input, real_output
        self._only_real_linear = not all(part.complex_linear for part in parts)

    @cached_property
    def H(self) -> Operator:
        """The adjoint."""
        return self._build_adjoint()

    def _build_adjoint(self) -> Operator:
        raise NotImplementedError

    def _adjoint_stack(self, stack: Array) -> Array:
        return self.H._forward_stack(stack)


class Product(Composite):
    """The map x ↦ left(right(x))."""

    def __init__(self, left: Operator, right: Operator) -> None:
        left_is_real, right_is_real = left.dtype.kind != "c", right.dtype.kind != "c"
        super().__init__(
            (left, right),
            right.in_shape,
            left.out_shape,
            real_input=right.real_input or (left.real_input and right_is_real),
            real_output=left.real_output or (right.real_output and left_is_real),
        )
        self._left, self._right = left, right
        self.norm_bound = known(math.prod, (left.norm_bound, right.norm_bound))
        # A Gram fact about real arrays is lost if the other factor feeds it complex ones.
        if not right.real_output or left.real_input or left_is_real:
            self.row_gram = known_gram(math.prod, (left.row_gram, right.row_gram))
        if not left.real_input or right.real_output or right_is_real:
            self.column_gram = known_gram(math.prod, (left.column_gram, right.column_gram))
        # Re(c·z) mixes both parts of a column, so only a linear factor lets c be taken out.
        self._picks_columns = isinstance(right, Monomial) and (right_is_real or left.complex_linear)
        if self._picks_columns:
            self.cheap_columns = left.cheap_columns
        else:
            self.cheap_columns = right.cheap_columns and isinstance(left, Monomial | Subsample)

    def recipe(self) -> Recipe:
        """Return the call that builds this operator again."""
        return Recipe("product", {"factors": self._parts})

    def _build_adjoint(self) -> Operator:
        return Product(self._right.H, self._left.H)

    def _forward_stack(self, stack: Array) -> Array:
        return self._left._forward_stack(self._right._forward_stack(stack))

    def _normal_stack(self, stack: Array) -> Array:
        if self.column_gram is not None:
            return super()._normal_stack(stack)
        middle = self._left._normal_stack(self._right._forward_stack(stack))
        return self._right._adjoint_stack(middle)

    def _column_stack(self, indices: Array, single: bool) -> Array:
        if self._picks_columns and isinstance(self._right, Monomial):
            rows, values = self._right._nonzeros(indices)
            return self._left._column_stack(rows, single) * values
        return self._left._forward_stack(self._right._column_stack(indices, single))


class Sum(Composite):
    """The map x ↦ first(x) + second(x)."""

    def __init__(self, first: Operator, second: Operator) -> None:
        super().__init__(
            (first, second),
            richest(first.in_shape, second.in_shape),
            richest(first.out_shape, second.out_shape),
            real_input=first.real_input and second.real_input,
            real_output=first.real_output and second.real_output,
        )
        self.norm_bound = known(sum, (first.norm_bound, second.norm_bound))
        self.cheap_columns = first.cheap_columns and second.cheap_columns

    def _build_adjoint(self) -> Operator:
        return Sum(*(part.H for part in self._parts))

    def _forward_stack(self, stack: Array) -> Array:
        return add_into(*(part._forward_stack(stack) for part in self._parts))

    def _column_stack(self, indices: Array, single: bool) -> Array:
        return add_into(*(part._column_stack(indices, single) for part in self._parts))


class RealInput(Product):
    """An operator confined to real unknowns: x ↦ A(Re x), with the adjoint z ↦ Re(Aᴴz).

    Parameters
    ----------
    A : operator
        Anything that `as_operator` accepts.

    Examples
    --------
    >>> RealInput([[1j, 2]]).H([1j])
    array([1., 0.])
    """

    def __init__(self, A: Any) -> None:
        A = as_operator(A)
        super().__init__(A, RealPart(A.in_shape))


def compose(left: Operator, right: Operator) -> Operator:
    """Return ``left @ right``."""
    if left.shape[1] != right.shape[0]:
        raise InputError(
            f"the left factor takes {left.shape[1]} numbers, in shape {left.in_shape}, but the "
            f"right factor gives {right.shape[0]}, in shape {right.out_shape}"
        )
    return Product(left, right)


def scale(A: Operator, factor: complex) -> Operator:
    """Return ``factor * A``."""
    return Product(Scale(A.out_shape, factor), A)


def add(first: Operator, second: Operator) -> Operator:
    """Return ``first + second``."""
    if first.shape != second.shape:
        raise InputError(f"operators of shapes {first.shape} and {second.shape} cannot be added")
    return Sum(*on_shared_unknowns((first, second)))


def as_factor(value: Any) -> complex:
    """Return a finite Python number, which is a float unless it has an imaginary part."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Complex):
        raise InputError(
            f"an operator can be scaled by a number, not by a {type(value).__name__}; "
            "use @ for a product"
        )
    if not cmath.isfinite(number := complex(value)):
        raise InputError(f"an operator can be scaled by a finite number only, not by {value}")
    return number if number.imag else number.real


def on_shared_unknowns(parts: Sequence[Operator]) -> list[Operator]:
    """Return operators that act on one x, which is real for all if it is real for any."""
    real = any(part.real_input for part in parts)
    return [RealInput(part) if real and not part.real_input else part for part in parts]


def richest(*shapes: Shape) -> Shape:
    """Return the first of the shapes with the most axes, so that a flat one never wins."""
    return max(shapes, key=len)


def known(combine: Callable[[Any], float], facts: Iterable[float | None]) -> float | None:
    """Combine the parts' facts, if every part states one."""
    values = list(facts)
    return None if None in values else float(combine(values))


def known_gram(combine: Callable[[Any], float], facts: Iterable[float | None]) -> float | None:
    """Combine the parts' Gram constants, if every part states one."""
    return usable_gram(known(combine, facts) or 0.0)
