"""One level of an undecimated wavelet transform along one axis, compiled.

With filters g₀ and g₁ of length L whose taps lie d apart, `split` computes

    low[i] = Σₜ g₀[t]·x[i + (t − L/2 + 1)·d],    and high[i] likewise with g₁,

where the index wraps around, and `merge` is its transpose. A shift along any axis is a rotation
of the flat block that this axis and the later ones span. The block is cut into runs in which no
tap wraps, so that one vectorised loop serves every axis, and real and complex data.
"""

import math
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled
from sparsense.core.threads import run_split

# Runs of this many numbers stay in the first cache while the taps pass over them.
_RUN = 1024
# Below this many numbers for each thread, waking one costs more than it saves.
_THREAD_ENTRIES = 2**19


class Step:
    """The map between contiguous arrays of `shape`, in a batch, and their two bands on `axis`."""

    def __init__(self, filters: Array, shape: tuple[int, ...], axis: int, spacing: int) -> None:
        self._filters = filters
        taps, inner = filters.shape[1], math.prod(shape[axis + 1 :])
        self._shifts = (np.arange(taps) - taps // 2 + 1) * spacing % shape[axis] * inner
        self._block = shape[axis] * inner
        self._tables: dict[Any, tuple[Array, Array, Array]] = {}

    def split(self, x: Array, low: Array, high: Array) -> None:
        """Write the two bands of x to `low` and `high`."""
        self._apply(x, low, high, False)

    def merge(self, low: Array, high: Array, x: Array) -> None:
        """Write the transpose of `split`, applied to two bands, to x."""
        self._apply(x, low, high, True)

    def _apply(self, x: Array, low: Array, high: Array, merging: bool) -> None:
        real = x.real.dtype
        parts = x.itemsize // real.itemsize
        block = self._block * parts
        if (key := (merging, x.dtype)) not in self._tables:
            shifts = self._shifts * (-parts if merging else parts)
            edges = np.union1d(np.append(np.arange(0, block, _RUN), block), -shifts % block)
            starts = (edges[:-1, None] + shifts) % block
            self._tables[key] = edges.astype("u8"), starts.astype("u8"), self._filters.astype(real)
        tables = self._tables[key]
        flat = [array.reshape(-1).view(real) for array in (x, low, high)]
        runs = x.size // self._block * len(tables[1])
        run_split(
            lambda first, stop: _filter(*flat, *tables, merging, first, stop),
            runs,
            grain=1 + _THREAD_ENTRIES * len(tables[1]) // block,
        )


@compiled
def _filter(
    x: Array,
    low: Array,
    high: Array,
    edges: Array,
    starts: Array,
    filters: Array,
    merging: bool,
    first: int,
    stop: int,
) -> None:
    # Unsigned indices spare Numba's test for negative ones, which would stop vectorisation.
    run, base = first % len(starts), np.uint64(first // len(starts)) * edges[-1]
    for _ in range(first, stop):
        place, count = base + edges[run], edges[run + 1] - edges[run]
        for t in range(0, starts.shape[1], 2):
            p, q = base + starts[run, t], base + starts[run, t + 1]
            a, b, c, d = filters[0, t], filters[0, t + 1], filters[1, t], filters[1, t + 1]
            if merging:
                for j in range(count):
                    total = a * low[p + j] + b * low[q + j] + c * high[p + j] + d * high[q + j]
                    x[place + j] = total + x[place + j] if t else total
            else:
                for j in range(count):
                    smooth, detail = a * x[p + j] + b * x[q + j], c * x[p + j] + d * x[q + j]
                    low[place + j] = smooth + low[place + j] if t else smooth
                    high[place + j] = detail + high[place + j] if t else detail
        run += 1
        if run == len(starts):
            run, base = 0, base + edges[-1]
