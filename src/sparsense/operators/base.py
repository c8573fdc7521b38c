"""The `Operator` base class and its adjoint."""

import math
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from sparsense.core.checks import Array, as_array, as_number, working_dtype
from sparsense.core.errors import InputError
from sparsense.operators.arguments import Shape, as_indices, as_shape
from sparsense.operators.stacks import (
    WORKING_TYPES,
    by_parts,
    is_single,
    keep_memory_warm,
    number_type,
)

# How many numbers a batch of unit vectors may hold at any stage of a product.
_BATCH_ENTRIES = 2**18


class Recipe(NamedTuple):
    """The name of a constructor, and its arguments: numbers, text, tuples, arrays or operators."""

    kind: str
    arguments: dict[str, Any]


class Operator:
    """A linear map from arrays of `in_shape` to arrays of `out_shape`.

    ``A(x)`` and ``A.H(y)`` take arrays of those shapes, or batches with one more trailing axis.
    ``A @ v`` is the flat matrix view. ``A @ B``, ``c * A`` and ``A + B`` build operators. A
    product never changes its input, and always returns new memory.

    To make your own, call ``super().__init__``, define ``_forward(x)`` and ``_adjoint(y)`` for
    one array, and set any facts that hold. Define ``_normal(x)`` if AᴴA has a faster form. A
    real operator is only ever given real arrays.

    Parameters
    ----------
    in_shape, out_shape : int or tuple of int
        The shapes of x and of A(x).
    dtype : dtype
        The type of the matrix entries.

    Attributes
    ----------
    shape : (int, int)
        The size m × n of the flat matrix.
    precision : {"single", "double", None}
        The precision of the entries. None for a transform, which follows its input.
    row_gram, column_gram : float or None
        The c > 0 with AAᴴ = cI, and with AᴴA = cI, where one is known.
    norm_bound : float or None
        A proved upper bound on ‖A‖₂.
    cheap_columns : bool
        Whether `columns` costs much less than a product for each column.
    matrix : ndarray, sparse matrix or None
        The explicit matrix, if the operator only wraps one.
    real_input, real_output : bool
        Whether x, or A(x), is confined to real arrays. An imaginary part given on that side is
        dropped, and the Gram facts speak of real arrays there.
    complex_linear : bool
        Whether A(ix) = iA(x). If not, ``A.H`` is the adjoint for the inner product Re⟨·, ·⟩.

    Examples
    --------
    >>> class RunningSum(Operator):
    ...     def __init__(self, n):
    ...         super().__init__(n, n)
    ...
    ...     def _forward(self, x):
    ...         return np.cumsum(x)
    ...
    ...     def _adjoint(self, y):
    ...         return np.cumsum(y[::-1])[::-1]
    >>> RunningSum(3)([1, 2, 3])
    array([1., 3., 6.])
    """

    row_gram: float | None = None
    column_gram: float | None = None
    norm_bound: float | None = None
    cheap_columns: bool = False
    matrix: Any = None
    real_input: bool = False
    real_output: bool = False
    precision: Literal["single", "double"] | None

    _parts: tuple["Operator", ...] = ()
    _only_real_linear = False
    # Makes NumPy hand ``array @ A`` and ``number * A`` over to this class.
    __array_ufunc__ = None

    def __init__(self, in_shape: Any, out_shape: Any, *, dtype: DTypeLike = np.float64) -> None:
        self.in_shape = as_shape(in_shape, "in_shape")
        self.out_shape = as_shape(out_shape, "out_shape")
        self.shape = (math.prod(self.out_shape), math.prod(self.in_shape))
        self.dtype = _entry_type(dtype)
        self.precision = "single" if is_single(self.dtype) else "double"

    @property
    def orthonormal_rows(self) -> bool:
        """Whether AAᴴ = I is known."""
        return self.row_gram is not None and math.isclose(self.row_gram, 1, rel_tol=1e-14)

    @property
    def orthonormal_columns(self) -> bool:
        """Whether AᴴA = I is known."""
        return self.column_gram is not None and math.isclose(self.column_gram, 1, rel_tol=1e-14)

    @property
    def complex_linear(self) -> bool:
        """Whether A(ix) = iA(x)."""
        return not (self.real_input or self.real_output or self._only_real_linear)

    @property
    def H(self) -> "Operator":
        """The adjoint: the operator with ⟨Ax, y⟩ = ⟨x, Aᴴy⟩."""
        return Adjoint(self)

    def __call__(self, x: Any) -> Array:
        """Return A(x) for an array of `in_shape`, or for a batch along one more last axis."""
        return self._run(self._forward_stack, x, self.in_shape, self.out_shape)

    def matvec(self, x: Any) -> Array:
        """Return Ax for a flat vector or an n × k matrix."""
        return self._run(self._forward_stack, x, self.shape[1:], self.shape[:1])

    def rmatvec(self, y: Any) -> Array:
        """Return Aᴴy for a flat vector or an m × k matrix."""
        return self._run(self._adjoint_stack, y, self.shape[:1], self.shape[1:])

    def normal(self, x: Any) -> Array:
        """Return AᴴAx in the shape of `x`, which is `in_shape` or flat, alone or in a batch."""
        x = self._operand(x)
        shaped = self.in_shape in (x.shape, x.shape[:-1]) or x.shape[:1] != self.shape[1:]
        shape = self.in_shape if shaped else self.shape[1:]
        return self._run(self._normal_stack, x, shape, shape)

    def columns(self, indices: Any) -> Array:
        """Return the columns at flat `indices`, or under a mask, as a new m × k array."""
        indices = as_indices(indices, self.in_shape, "indices", empty=True)
        step = max(1, _BATCH_ENTRIES // max(max(part.shape) for part in self._walk()))
        if self.matrix is not None:
            step = max(step, _BATCH_ENTRIES // self.shape[0])
        single = self.precision == "single"
        if 0 < len(indices) <= step:
            return self._column_stack(indices, single).astype(self.dtype, copy=False).T
        stack = np.empty((len(indices), self.shape[0]), self.dtype)
        for start in range(0, len(indices), step):
            stack[start : start + step] = self._column_stack(indices[start : start + step], single)
        return stack.T

    def to_dense(self, *, max_bytes: float = 2**30) -> Array:
        """Return the m × n matrix as a new array, unless that takes more than `max_bytes`."""
        m, n = self.shape
        if (needed := m * n * self.dtype.itemsize) > as_number(max_bytes, "max_bytes"):
            raise InputError(
                f"a dense {m} × {n} matrix takes {needed:,} bytes, above max_bytes="
                f"{max_bytes:,.0f}; use products or columns(), or raise max_bytes"
            )
        if not (self.complex_linear or self.real_input):
            raise InputError(f"{self!r} is linear only over the reals, so it has no matrix")
        return self.columns(np.arange(n))

    def restrict(self, *, rows: Any = None, columns: Any = None) -> "Operator":
        """Return the submatrix at flat indices or under boolean masks, without a copy of A."""
        from sparsense.operators.subsample import Subsample

        result: Any = self
        if rows is not None:
            result = Subsample(self.out_shape, as_indices(rows, self.out_shape, "rows")) @ result
        if columns is not None:
            kept = as_indices(columns, self.in_shape, "columns")
            result = result @ Subsample(self.in_shape, kept).H
        return result

    def check_finite(self, name: str = "A") -> None:
        """Raise an `InputError` with the place of a NaN or infinity in any matrix inside."""
        for part in self._parts:
            part.check_finite(name)

    def recipe(self) -> Recipe | None:
        """Return the call that builds a built-in operator again, which is how a file holds it."""
        return None

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray | list | tuple) or not hasattr(other, "shape"):
            return self.matvec(other)
        from sparsense.operators import adapters, algebra

        if not adapters.is_operator_like(other):
            return self.matvec(other)
        return algebra.compose(self, adapters.as_operator(other, name="the right factor"))

    def __rmatmul__(self, other: Any) -> "Operator":
        from sparsense.operators import adapters, algebra

        return algebra.compose(adapters.as_operator(other, name="the left factor"), self)

    def __mul__(self, factor: Any) -> "Operator":
        from sparsense.operators import algebra

        return algebra.scale(self, algebra.as_factor(factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Operator":
        from sparsense.operators import algebra

        if (number := algebra.as_factor(divisor)) == 0:
            raise InputError("an operator cannot be divided by zero")
        return self * (1 / number)

    def __neg__(self) -> "Operator":
        return self * -1

    def __add__(self, other: Any) -> "Operator":
        from sparsense.operators import adapters, algebra

        return algebra.add(self, adapters.as_operator(other, name="the other term"))

    __radd__ = __add__

    def __sub__(self, other: Any) -> "Operator":
        from sparsense.operators import adapters

        return self + -adapters.as_operator(other, name="the other term")

    def __rsub__(self, other: Any) -> "Operator":
        return -self + other

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.in_shape} → {self.out_shape}, {self.dtype}>"

    # What a user's subclass defines. The stack methods below guard every call to them.

    def _forward(self, x: Array) -> Any:
        raise InputError(f"{type(self).__name__} has no forward map; define _forward")

    def _adjoint(self, y: Array) -> Any:
        raise InputError(f"{type(self).__name__} has no adjoint; define _adjoint")

    def _normal(self, x: Array) -> Any:
        raise NotImplementedError

    # What the library's operators define instead. Each takes a stack (see `stacks`) of a working
    # type and any strides, leaves it unchanged, and returns a stack in new memory.

    def _forward_stack(self, stack: Array) -> Array:
        return self._guarded("forward", self._forward, stack)

    def _adjoint_stack(self, stack: Array) -> Array:
        return self._guarded("adjoint", self._adjoint, stack)

    def _normal_stack(self, stack: Array) -> Array:
        if self.column_gram is not None:
            if self.real_input:
                return stack.real * self.column_gram
            is_complex = "c" in (self.dtype.kind, stack.dtype.kind)
            dtype = number_type(is_complex, is_single(stack.dtype))
            return np.multiply(stack, self.column_gram, dtype=dtype)
        if type(self)._normal is not Operator._normal:
            return self._guarded("normal", self._normal, stack)
        return self._adjoint_stack(self._forward_stack(stack))

    def _column_stack(self, indices: Array, single: bool) -> Array:
        """Return columns as a stack, in double precision unless `single` is enough."""
        units = np.zeros((len(indices), self.shape[1]), number_type(False, single))
        units[np.arange(len(indices)), indices] = 1
        return self._forward_stack(units)

    def _canonical_dual(self) -> "Operator | None":
        """Return (AAᴴ)⁻¹A, if it has a closed form."""
        return None

    def _walk(self) -> Iterator["Operator"]:
        yield self
        for part in self._parts:
            yield from part._walk()

    def _operand(self, x: Any) -> Array:
        if type(x) is not np.ndarray or x.dtype not in WORKING_TYPES or not x.size:
            x = as_array(x, "the operator's input", finite=False)
        if self.precision == "double" and is_single(x.dtype):
            return x.astype(number_type(x.dtype.kind == "c", False))
        return x

    def _run(self, product: Callable[[Array], Array], x: Any, takes: Shape, gives: Shape) -> Array:
        x = self._operand(x)
        if x.shape == takes:
            return product(x.reshape(1, -1)).reshape(gives)
        if x.shape[:-1] == takes:
            count = x.shape[-1]
            return product(x.reshape(-1, count).T).T.reshape(*gives, count)
        raise InputError(
            f"the input has shape {x.shape}, but this product with {self!r} takes shape {takes}, "
            "or one more last axis for a batch"
        )

    def _guarded(self, role: str, function: Callable[[Array], Any], stack: Array) -> Array:
        """Run foreign code, which may write to its argument, return it or reuse a buffer."""
        sides = (self.in_shape, self.real_input), (self.out_shape, self.real_output)
        takes, takes_real = sides[role == "adjoint"]
        gives, gives_real = sides[role == "forward"]
        is_complex = self.dtype.kind == "c"
        single = is_single(stack.dtype) and self.precision != "double"
        given_type = number_type(is_complex and not takes_real, single)
        result_type = number_type(is_complex and not gives_real, single)

        def each(vectors: Array) -> Array:
            results = np.empty((len(vectors), math.prod(gives)), result_type)
            for i in range(len(vectors)):
                value = np.asarray(function(vectors[i].astype(given_type).reshape(takes)))
                if value.shape != gives or value.dtype != result_type:
                    value = _checked(value, role, gives, is_complex, gives_real)
                results[i] = value.reshape(-1)
            return results

        if takes_real or (gives_real and not is_complex):
            return each(stack.real)
        return each(stack) if is_complex else by_parts(each, stack)


class Adjoint(Operator):
    """The adjoint of an operator that has no special form for it."""

    def __init__(self, base: Operator) -> None:
        # Nothing is checked again, since ``A.H(y)`` builds this object inside loops.
        self._base = base
        self._parts = (base,)
        self.in_shape, self.out_shape = base.out_shape, base.in_shape
        self.shape = (base.shape[1], base.shape[0])
        self.dtype, self.precision, self.norm_bound = base.dtype, base.precision, base.norm_bound
        self.row_gram, self.column_gram = base.column_gram, base.row_gram
        self.real_input, self.real_output = base.real_output, base.real_input
        self._only_real_linear = base._only_real_linear

    @property
    def H(self) -> Operator:
        """The operator that this is the adjoint of."""
        return self._base

    def recipe(self) -> Recipe:
        """Return the call that builds this operator again."""
        return Recipe("adjoint", {"of": self._base})

    def _forward_stack(self, stack: Array) -> Array:
        return self._base._adjoint_stack(stack)

    def _adjoint_stack(self, stack: Array) -> Array:
        return self._base._forward_stack(stack)


class Transform(Operator):
    """An operator with no stored entries, which follows the precision of its input."""

    def __init__(self, in_shape: Shape, out_shape: Shape, *, is_complex: bool = False) -> None:
        super().__init__(in_shape, out_shape, dtype=number_type(is_complex, False))
        self.precision = None
        keep_memory_warm(max(self.shape))


def _entry_type(dtype: DTypeLike) -> np.dtype[Any]:
    try:
        if np.dtype(dtype).kind in "biufc":
            return working_dtype(dtype)
    except (TypeError, ValueError):
        pass
    raise InputError(f"dtype must be a real or complex number type, but it is {dtype!r}")


def _checked(value: Array, role: str, shape: Shape, is_complex: bool, real: bool) -> Array:
    """Return what foreign code gave, if it is an array that the operator may return."""
    if value.dtype.kind not in "biufc":
        found = repr(value.item()) if value.ndim == 0 else f"an array of {value.dtype}"
        raise InputError(f"the {role} function must return numbers, but it returned {found}")
    if value.shape != shape:
        raise InputError(f"the {role} function returned shape {value.shape} instead of {shape}")
    if value.dtype.kind == "c" and not is_complex and value.imag.any():
        raise InputError(
            f"the {role} function of a real operator returned complex values; give dtype=complex"
        )
    return value.real if real or not is_complex else value
