"""Block matrices of operators: stacks and Kronecker products."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.operators.adapters import as_operator
from sparsense.operators.algebra import Composite, known, known_gram, on_shared_unknowns, richest
from sparsense.operators.base import Operator, Recipe
from sparsense.operators.stacks import add_into, number_type


def vstack(blocks: Sequence[Any]) -> Operator:
    """Return the operator x ↦ (A₁x, A₂x, …), with the results joined into one flat vector.

    Parameters
    ----------
    blocks : sequence of operators
        With equally many columns. If one has real unknowns, they all get them.

    Examples
    --------
    >>> vstack([np.eye(2), [[1, 1]]])([3, 4])
    array([3., 4., 7.])
    """
    return Vertical(on_shared_unknowns(as_blocks(blocks, 1)))


def hstack(blocks: Sequence[Any]) -> Operator:
    """Return the operator (x₁, x₂, …) ↦ A₁x₁ + A₂x₂ + …, on one flat vector.

    Parameters
    ----------
    blocks : sequence of operators
        With equally many rows.

    Examples
    --------
    >>> hstack([np.eye(2), [[1], [1]]])([3, 4, 10])
    array([13., 14.])
    """
    return Horizontal(as_blocks(blocks, 0))


def kron(A: Any, B: Any) -> Operator:
    """Return the Kronecker product A ⊗ B, which maps X to AXBᵀ without forming a matrix.

    Parameters
    ----------
    A, B : operator
        `A` acts on the leading axes of an array of shape ``A.in_shape + B.in_shape``, and `B` on
        the trailing ones. The flat matrix is that of `numpy.kron`.

    Examples
    --------
    >>> kron([[1, 1]], [[1, -1]])([[5, 1], [3, 2]])
    array([[5.]])
    """
    factors = as_operator(A, name="A"), as_operator(B, name="B")
    for name, factor in zip("AB", factors, strict=True):
        if not factor.complex_linear:
            raise InputError(
                f"{name} is linear only over the reals, so it has no Kronecker product; "
                "for real unknowns write RealInput(kron(A, B))"
            )
    return Kronecker(*factors)


class Vertical(Composite):
    """Operators above one another."""

    def __init__(self, parts: Sequence[Operator]) -> None:
        super().__init__(
            parts,
            richest(*(part.in_shape for part in parts)),
            (sum(part.shape[0] for part in parts),),
            real_input=all(part.real_input for part in parts),
            real_output=all(part.real_output for part in parts),
        )
        self.norm_bound = _joint_norm(parts)
        self.cheap_columns = all(part.cheap_columns for part in parts)
        if all(part.real_input == self.real_input for part in parts):
            self.column_gram = known_gram(sum, (part.column_gram for part in parts))

    def recipe(self) -> Recipe:
        """Return the call that builds this operator again."""
        return Recipe("vstack", {"blocks": self._parts})

    def _build_adjoint(self) -> Operator:
        return Horizontal([part.H for part in self._parts])

    def _forward_stack(self, stack: Array) -> Array:
        return np.concatenate([part._forward_stack(stack) for part in self._parts], axis=1)

    def _normal_stack(self, stack: Array) -> Array:
        return reduce(add_into, (part._normal_stack(stack) for part in self._parts))

    def _column_stack(self, indices: Array, single: bool) -> Array:
        return np.concatenate([part._column_stack(indices, single) for part in self._parts], axis=1)


class Horizontal(Composite):
    """Operators side by side."""

    def __init__(self, parts: Sequence[Operator]) -> None:
        edges = list(accumulate((part.shape[1] for part in parts), initial=0))
        super().__init__(
            parts,
            (edges[-1],),
            richest(*(part.out_shape for part in parts)),
            real_input=all(part.real_input for part in parts),
            real_output=all(part.real_output for part in parts),
        )
        self._spans = list(zip(parts, pairwise(edges), strict=True))
        self.norm_bound = _joint_norm(parts)
        self.cheap_columns = all(part.cheap_columns for part in parts)
        if all(part.real_output == self.real_output for part in parts):
            self.row_gram = known_gram(sum, (part.row_gram for part in parts))

    def recipe(self) -> Recipe:
        """Return the call that builds this operator again."""
        return Recipe("hstack", {"blocks": self._parts})

    def _build_adjoint(self) -> Operator:
        return Vertical([part.H for part in self._parts])

    def _forward_stack(self, stack: Array) -> Array:
        terms = (part._forward_stack(stack[:, start:stop]) for part, (start, stop) in self._spans)
        return reduce(add_into, terms)

    def _column_stack(self, indices: Array, single: bool) -> Array:
        is_complex = self.dtype.kind == "c" and not self.real_output
        stack = np.empty((len(indices), self.shape[0]), number_type(is_complex, single))
        for part, (start, stop) in self._spans:
            if (own := (start <= indices) & (indices < stop)).any():
                stack[own] = part._column_stack(indices[own] - start, single)
        return stack


class Kronecker(Composite):
    """The Kronecker product of two operators."""

    def __init__(self, A: Operator, B: Operator) -> None:
        shapes = A.in_shape + B.in_shape, A.out_shape + B.out_shape
        super().__init__((A, B), *shapes, real_input=False, real_output=False)
        self.norm_bound = known(math.prod, (A.norm_bound, B.norm_bound))
        self.row_gram = known_gram(math.prod, (A.row_gram, B.row_gram))
        self.column_gram = known_gram(math.prod, (A.column_gram, B.column_gram))
        self.cheap_columns = A.cheap_columns and B.cheap_columns

    def recipe(self) -> Recipe:
        """Return the call that builds this operator again."""
        return Recipe("kron", dict(zip("AB", self._parts, strict=True)))

    def _build_adjoint(self) -> Operator:
        return Kronecker(*(part.H for part in self._parts))

    def _forward_stack(self, stack: Array) -> Array:
        A, B = self._parts
        grid = stack.reshape(-1, A.shape[1], B.shape[1])
        # The order with the smaller intermediate never needs more room than the input or output.
        if A.shape[1] * B.shape[0] <= A.shape[0] * B.shape[1]:
            grid = _along_rows(A, _along_rows(B, grid).mT).mT
        else:
            grid = _along_rows(B, _along_rows(A, grid.mT).mT)
        return grid.reshape(len(stack), -1)

    def _column_stack(self, indices: Array, single: bool) -> Array:
        A, B = self._parts
        major, minor = np.divmod(indices, B.shape[1])
        outer = A._column_stack(major, single)[:, :, None] * B._column_stack(minor, single)[:, None]
        return outer.reshape(len(indices), -1)


def _along_rows(A: Operator, grid: Array) -> Array:
    return A._forward_stack(grid.reshape(-1, A.shape[1])).reshape(len(grid), -1, A.shape[0])


def _joint_norm(parts: Sequence[Operator]) -> float | None:
    return known(lambda bounds: math.hypot(*bounds), (part.norm_bound for part in parts))


def as_blocks(blocks: Any, shared_axis: int, name: str = "blocks") -> list[Operator]:
    """Return a list of operators with equally many rows (axis 0) or columns (axis 1)."""
    listed = list(blocks) if np.iterable(blocks) and not hasattr(blocks, "shape") else []
    if not listed:
        raise InputError(f"{name} must be a list of at least one matrix or operator")
    parts = [as_operator(block, name=f"{name}[{i}]") for i, block in enumerate(listed)]
    for i, part in enumerate(parts):
        found, wanted = part.shape[shared_axis], parts[0].shape[shared_axis]
        if found != wanted:
            what = ("rows", "columns")[shared_axis]
            raise InputError(f"{name}[{i}] has {found} {what}, but {name}[0] has {wanted}")
    return parts
