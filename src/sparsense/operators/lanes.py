"""Vectors of `LANES` complex numbers for compiled loops: `load`, `store`, ``+``, ``-`` and ``*``.

The compiler does not vectorise the short loops of a butterfly reliably, so they state
their vectors. LLVM maps these onto the registers of whatever processor it runs on. Numba's cache
watches only the file of a compiled function: after a change here, touch the files that use it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

LANES = 8
_PARTS = 2 * LANES
_FUSE = ("contract",)
# Callers omit the first argument of an intrinsic, which Numba's own annotation does not say.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class Lanes(types.Type):
    """The Numba type of a vector, with real and imaginary parts alternating as in memory."""

    def __init__(self, number: Any) -> None:
        self.part = number.underlying_float
        super().__init__(f"Lanes({number})")


@extending.register_model(Lanes)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        part = manager.lookup(lanes.part).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(part, _PARTS))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Lanes(array_type.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the vector at a flat index of a contiguous complex array, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return Lanes(array.dtype)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector at a flat index of a contiguous complex array, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, vector), emit


@intrinsic
def gather(_: Any, array: Any, index: Any, step: Any) -> Any:
    """Return the vector of numbers `step` apart in a contiguous complex array, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        vector, place = context.get_value_type(signature.return_type)(ir.Undefined), values[1]
        for lane in range(LANES):
            vector = _insert(builder, vector, builder.load(builder.gep(data, [place])), lane)
            place = builder.add(place, values[2])
        return vector

    return Lanes(array.dtype)(array, types.intp, types.intp), emit


def _insert(builder: Any, vector: Any, number: Any, lane: int) -> Any:
    for part in range(2):
        value = builder.extract_value(number, part)
        vector = builder.insert_element(vector, value, ir.IntType(32)(2 * lane + part))
    return vector


def _pick(builder: Any, vector: Any, source: Callable[[int], int]) -> Any:
    places = ir.VectorType(ir.IntType(32), _PARTS)([source(i) for i in range(_PARTS)])
    return builder.shuffle_vector(vector, vector, places)


def _times_i(builder: Any, vector: Any) -> Any:
    return builder.fmul(_pick(builder, vector, lambda i: i ^ 1), vector.type([-1.0, 1.0] * LANES))


@intrinsic
def times_i(_: Any, vector: Any) -> Any:
    """Return i times a vector."""
    return vector(vector), lambda context, builder, signature, values: _times_i(builder, *values)


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """Return the vector with one complex number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)(ir.Undefined)
        return _pick(builder, _insert(builder, vector, values[0], 0), lambda i: i & 1)

    return Lanes(number)(number), emit


def _mix(builder: Any, vector: Any, span: int) -> Any:
    signs = vector.type([-1.0 if i & span else 1.0 for i in range(_PARTS)])
    partners = _pick(builder, vector, lambda i: i ^ span)
    return builder.fadd(builder.fmul(vector, signs, flags=_FUSE), partners, flags=_FUSE)


@intrinsic
def mix_parts(_: Any, vector: Any) -> Any:
    """Return (a + b) + i(a − b) for each number a + ib."""
    return vector(vector), lambda context, builder, signature, values: _mix(builder, values[0], 1)


@intrinsic
def mix_lanes(_: Any, vector: Any) -> Any:
    """Return the product of the Hadamard matrix of ±1 with a vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mixed = values[0]
        for bit in range(1, LANES.bit_length()):
            mixed = _mix(builder, mixed, 1 << bit)
        return mixed

    return vector(vector), emit


def _multiply(builder: Any, a: Any, b: Any) -> Any:
    real, imaginary = _pick(builder, b, lambda i: i & ~1), _pick(builder, b, lambda i: i | 1)
    turned = builder.fmul(_times_i(builder, a), imaginary, flags=_FUSE)
    return builder.fadd(builder.fmul(a, real, flags=_FUSE), turned, flags=_FUSE)


def _define(symbol: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda context, builder, signature, values: emit(builder, *values)

    def choose(a, b):  # type: ignore[no-untyped-def] # noqa: ANN001, ANN202
        # Numba demands the same annotations here as on the lambda, which can have none.
        return (lambda a, b: operation(a, b)) if isinstance(a, Lanes) and a == b else None

    extending.overload(symbol)(choose)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_define(operator.mul, _multiply)
