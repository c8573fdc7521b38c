"""One step of denoising in undecimated Haar wavelets, each weighed by its neighbourhood.

With e the mean energy of the 3 × 3 (× 3) coefficients around one, and t the penalty scaled as
noise is scaled in its band, the coefficient loses the share ⟨(t² / (e + t²))^¾⟩, where ⟨·⟩ is the
same local mean. That is a gradient step on Σ (e + t²)^¼: it shrinks edges less than the ℓ1 norm,
and spares a weak coefficient among strong ones. Averaging twice makes the step's Jacobian
symmetric, which momentum needs.

An image is handled flat, with each axis a circular shift by its stride, so every loop is one
contiguous run. The end of a row then meets the start of the next instead of its own.
"""

import math

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled
from sparsense.core.memory import aligned
from sparsense.core.threads import run_split
from sparsense.operators.arguments import Shape

_LEVELS = 3
# Below this many pixels, waking a thread costs more than it saves.
_THREAD_PIXELS = 2**14


class Shrinkage:
    """The denoiser for single-precision complex images of one shape, with its work space."""

    def __init__(self, shape: Shape) -> None:
        size = math.prod(shape)
        self._strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])
        # The odd length keeps the bands from competing for the same sets of the cache.
        rows = _LEVELS * 2 ** len(shape) + 2
        self._work = aligned((2, rows, size + 80), np.float32)
        self._size = size

    def __call__(self, image: Array, penalty: float) -> None:
        """Denoise a contiguous image in place, its real and imaginary parts separately."""
        parts = image.reshape(-1).real, image.reshape(-1).imag

        def work(first: int, stop: int) -> None:
            for part in parts[first:stop]:
                bands = self._work[first]
                bands[0, : self._size] = part
                _denoise(bands, self._size, self._strides, max(penalty**2, 1e-24))
                part[:] = bands[0, : self._size]

        run_split(work, 2, grain=1 if self._size >= _THREAD_PIXELS else 2)


@compiled
def _denoise(rows: Array, n: int, strides: Array, variance: float) -> None:
    """Denoise the first row. Each level has a row for each band, and the last two are spare."""
    count, spare, other = 1 << len(strides), rows[-1][:n], rows[-2][:n]
    for level in range(_LEVELS):
        first = level * count
        for axis in range(len(strides)):
            for band in range(first, first + (1 << axis)):
                source = rows[band - count if level and not axis else band]
                for i in range(n):
                    spare[i] = source[i]
                _split(spare, rows[band], rows[band + (1 << axis)], (strides[axis] << level) % n)
        variance /= count
        for band in range(first + 1, first + count):
            _shrink(rows[band], spare, other, strides, np.float32(variance))
    for level in range(_LEVELS - 1, -1, -1):
        first = level * count
        for axis in range(len(strides) - 1, -1, -1):
            for band in range(first, first + (1 << axis)):
                _merge(rows[band], rows[band + (1 << axis)], spare, (strides[axis] << level) % n)
                target = rows[band - count if level and not axis else band]
                for i in range(n):
                    target[i] = spare[i]


@compiled
def _split(x: Array, low: Array, high: Array, shift: int) -> None:
    at, n, half = np.uint64, len(x), np.float32(0.5)
    for start, partner, length in ((0, shift, n - shift), (n - shift, 0, shift)):
        for i in range(length):
            a, b = x[at(start + i)], x[at(partner + i)]
            low[at(start + i)], high[at(start + i)] = (a + b) * half, (a - b) * half


@compiled
def _merge(low: Array, high: Array, x: Array, shift: int) -> None:
    at, n, half = np.uint64, len(x), np.float32(0.5)
    for start, partner, length in ((shift, 0, n - shift), (0, n - shift, shift)):
        for i in range(length):
            here, there = at(start + i), at(partner + i)
            x[here] = (low[here] + high[here] + low[there] - high[there]) * half


@compiled
def _shrink(band: Array, a: Array, b: Array, strides: Array, variance: float) -> None:
    for i in range(len(a)):
        a[i] = band[i] * band[i]
    for stride in strides:
        _average(a, b, stride)
        a, b = b, a
    for i in range(len(a)):
        root = np.sqrt(variance / (a[i] + variance))
        a[i] = root * np.sqrt(root)
    for stride in strides:
        _average(a, b, stride)
        a, b = b, a
    for i in range(len(a)):
        band[i] -= band[i] * a[i]


@compiled
def _average(x: Array, out: Array, s: int) -> None:
    at, n, third = np.uint64, len(x), np.float32(1 / 3)
    runs = (0, n - s, s, s), (s, 0, 2 * s, n - 2 * s), (n - s, n - 2 * s, 0, s)
    for start, before, after, length in runs:
        for i in range(length):
            out[at(start + i)] = (x[at(before + i)] + x[at(start + i)] + x[at(after + i)]) * third
