"""Splitting an array into independent signals, and a long signal into overlapping blocks."""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.operators.arguments import Shape, as_axes

# An axis shorter than this holds channels, unless the caller says otherwise.
_SHORTEST_AXIS = 16
_MOST_AXES = 3
BLOCK_ENTRIES = 2**16

Index = tuple[Any, ...]


class Block(NamedTuple):
    """A part of a signal with its context, and where its own samples lie in the context."""

    context: tuple[slice, ...]
    own: tuple[slice, ...]


def channels(shape: Shape, axes: Any, missing: Array | None = None) -> list[Index]:
    """Return the index of each independent signal, which runs along `axes`.

    By default these are the long axes, and those on which a whole slice is `missing`.
    """
    if not shape:
        raise InputError("data is one number; give an array of samples")
    if axes is None:
        axes = [axis for axis, n in enumerate(shape) if n >= min(_SHORTEST_AXIS, max(shape))]
        for axis in set(range(len(shape))) - set(axes):
            if (
                missing is not None
                and np.moveaxis(missing, axis, -1).reshape(-1, shape[axis]).all(0).any()
            ):
                axes.append(axis)
    axes = as_axes(axes, shape)
    if len(axes) > _MOST_AXES:
        raise InputError(f"data has shape {shape}; name at most three axes to work along in axes")
    return list(product(*([slice(None)] if a in axes else range(n) for a, n in enumerate(shape))))


def blocks(shape: Shape, entries: int = BLOCK_ENTRIES) -> list[Block]:
    """Return blocks of one shape, with about `entries` samples, whose own parts tile a signal."""
    counts = [1] * len(shape)
    while math.prod(sizes := [-(-n // c) for n, c in zip(shape, counts, strict=True)]) > entries:
        counts[int(np.argmax(sizes))] += 1
    spans = []
    for n, size in zip(shape, sizes, strict=True):
        margin = max(4, size // 8)
        width = min(n, size + 2 * margin)
        starts = [(start, min(max(start - margin, 0), n - width)) for start in range(0, n, size)]
        spans.append([(slice(at, at + width), slice(s - at, s - at + size)) for s, at in starts])
    return [Block(*zip(*parts, strict=True)) for parts in product(*spans)]


def spread(items: list[Any], count: int) -> list[Any]:
    """Return at most `count` of the items, evenly spaced."""
    count = min(count, len(items))
    return [items[(2 * i + 1) * len(items) // (2 * count)] for i in range(count)]


def standardise(values: Array, centred: bool) -> tuple[Any, float]:
    """Return the offset and the scale that bring values to a mean of zero and a peak of one."""
    peak = float(np.abs(values).max()) or 1.0
    offset = (values / peak).mean() * peak if centred else 0.0
    return offset, float(np.abs(values - offset).max()) or 1.0
