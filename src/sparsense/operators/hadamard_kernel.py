"""The compiled butterflies of the Walsh-Hadamard transform."""

from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled
from sparsense.operators.stacks import by_parts

# Butterflies within a block of this many numbers finish while it is in the fastest cache.
_BLOCK = 2048


def transform(stack: Array) -> Array:
    """Return the orthonormal transform of each row, in natural order."""
    return by_parts(_transform_real, stack)


def _transform_real(stack: Array) -> Array:
    n = stack.shape[1]
    if n < 8:
        signs = (-1.0) ** np.bitwise_count(np.arange(n)[:, None] & np.arange(n))
        return stack @ (signs * n**-0.5).astype(stack.dtype)
    source = np.require(stack, requirements="CAW").reshape(-1)
    result = np.empty_like(source)
    _butterflies(source, result, n, stack.dtype.type(n**-0.5))
    return result.reshape(stack.shape)


@compiled
def _butterflies(source: Array, x: Array, n: int, scale: Any) -> None:
    block = min(n, _BLOCK)
    for start in range(0, len(x), block):
        _first_three_stages(source[start : start + block], x[start : start + block], scale)
        _later_stages(x[start : start + block], np.int64(8))
        if (start + block) % n == 0:
            _later_stages(x[start + block - n : start + block], block)


@compiled
def _first_three_stages(source: Array, x: Array, scale: Any) -> None:
    for group in range(len(x) // 8):
        i = 8 * group
        a, b = source[i] + source[i + 1], source[i] - source[i + 1]
        c, d = source[i + 2] + source[i + 3], source[i + 2] - source[i + 3]
        e, f = source[i + 4] + source[i + 5], source[i + 4] - source[i + 5]
        g, h = source[i + 6] + source[i + 7], source[i + 6] - source[i + 7]
        a, b, c, d, e, f, g, h = a + c, b + d, a - c, b - d, e + g, f + h, e - g, f - h
        x[i], x[i + 4] = scale * (a + e), scale * (a - e)
        x[i + 1], x[i + 5] = scale * (b + f), scale * (b - f)
        x[i + 2], x[i + 6] = scale * (c + g), scale * (c - g)
        x[i + 3], x[i + 7] = scale * (d + h), scale * (d - h)


@compiled
def _later_stages(x: Array, span: Any) -> None:
    """Do the butterflies of `span` and wider in place, two stages in a pass."""
    # Unsigned indices spare Numba's test for negative ones, which would stop vectorisation.
    while 4 * span <= len(x):
        step = np.uint64(span)
        for start in range(0, len(x), 4 * span):
            for offset in range(step):
                i = np.uint64(start) + np.uint64(offset)
                j, k, m = i + step, i + step + step, i + step + step + step
                a, b, c, d = x[i] + x[j], x[i] - x[j], x[k] + x[m], x[k] - x[m]
                x[i], x[j], x[k], x[m] = a + c, b + d, a - c, b - d
        span *= 4
    if span < len(x):
        low, high = x[:span], x[span:]
        for place in range(len(low)):
            low[place], high[place] = low[place] + high[place], low[place] - high[place]
