"""A compiled Fourier transform, and a cosine transform on top of it, for long vectors.

SciPy vectorises and threads a transform only across many vectors, so one long vector gains from
neither. The four-step method reads it as a matrix instead: transform the columns, multiply by
roots of unity, transpose, and transform the columns again. A tile of adjacent columns is
transformed together, one in each lane of the processor's vectors, while it sits in the cache.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled
from sparsense.core.memory import aligned
from sparsense.core.threads import run_split
from sparsense.operators.lanes import LANES, gather, load, spread, store, times_i
from sparsense.operators.stacks import is_single, number_type, plain

# Tiles are fetched this many at a time, so that each visit to a row reads whole cache lines.
_TILES = 4
_WIDTH = _TILES * LANES
# Below this many points for each thread, waking one costs more than it saves.
_THREAD_POINTS = 2**18


def fourier(stack: Array, inverse: bool) -> Array:
    """Return the unitary transform of each row, whose length is a power of two from 1024."""
    dtype = number_type(True, is_single(stack.dtype))
    source = plain(stack.astype(dtype, copy=False))
    result = aligned(stack.shape, dtype)
    for x, out in zip(source, result, strict=True):
        _transform(x, out, inverse)
    return result


def cosine(stack: Array, inverse: bool) -> Array:
    """Return the orthonormal DCT-II of each real row, or its inverse.

    The even samples followed by the odd ones reversed have a Fourier transform that gives the
    DCT by one rotation. Being real, they fit a complex transform of half the length.
    """
    n = stack.shape[1]
    dtype = number_type(True, is_single(stack.dtype))
    rotations = _rotations(n, dtype)
    source = plain(stack)
    result, spectrum = aligned(stack.shape, stack.dtype), aligned((n // 2,), dtype)
    parts = spectrum.view(stack.dtype)
    for x, out in zip(source, result, strict=True):
        if inverse:
            _cosines_to_spectrum(x, out, *rotations)
            _transform(out.view(dtype), spectrum, True)
            _unfold(parts, out)
        else:
            _fold(x, out)
            _transform(out.view(dtype), spectrum, False)
            _spectrum_to_cosines(parts, out, *rotations)
    return result


def _transform(x: Array, out: Array, inverse: bool) -> None:
    first, second = _plan(len(x), x.dtype, inverse)
    _pass(x, out, first, inverse)
    _pass(out, out, second, inverse)


def _pass(x: Array, out: Array, tables: tuple[Array, ...], inverse: bool) -> None:
    rows = len(tables[0])

    def work(first: int, stop: int) -> None:
        # The spare row keeps the tiles from competing for the same sets of the cache.
        tiles = aligned((_TILES, rows + 1, LANES), x.dtype)
        _columns(x, out, tiles, *tables, inverse, first, stop)

    run_split(work, len(x) // rows // _WIDTH, grain=-(-_THREAD_POINTS // (rows * _WIDTH)))


def _unit(turns: Array, dtype: Any, scale: float = 1.0) -> Array:
    return (scale * np.exp(-2j * np.pi * turns)).astype(dtype)


@lru_cache(maxsize=8)
def _plan(n: int, dtype: Any, inverse: bool) -> list[tuple[Array, Array, Array, Array]]:
    """Return the tables of both passes."""
    rows = 1 << (n.bit_length() - 1) // 2
    sign = -1 if inverse else 1
    # The root for row k and column j is a factor for the tile times a factor for the lane.
    k = sign * np.arange(rows)
    coarse = _unit(np.outer(np.arange(0, n // rows, LANES), k) / n, dtype, n**-0.5)
    fine = _unit(np.outer(k, np.arange(LANES)) / n, dtype)
    return [
        (_unit(sign * np.arange(length) / length, dtype), _order(length), *factors)
        for length, factors in ((rows, (coarse, fine)), (n // rows, (coarse[:0], fine[:0])))
    ]


def _order(length: int) -> Array:
    """Return the row in which `_butterflies` leaves each frequency."""
    # Each stage appends one digit of the frequency, least significant first, to the row number.
    frequencies = np.zeros(1, np.intp)
    while (done := len(frequencies)) < length:
        frequencies = (frequencies[:, None] + done * np.arange(min(4, length // done))).ravel()
    return np.argsort(frequencies)


@compiled
def _butterflies(tile: Array, roots: Array, inverse: bool) -> None:
    """Transform the columns of a tile in place, by decimation in frequency with radix four."""
    rows = span = len(roots)
    while span >= 4:
        step, power = span // 4 * LANES, rows // span
        # The inverse turns the other way, which swaps the second and the fourth input.
        second, fourth = (3 * step, step) if inverse else (step, 3 * step)
        for start in range(0, rows, span):
            for p in range(span // 4):
                i = (start + p) * LANES
                a, b = load(tile, i), load(tile, i + second)
                c, d = load(tile, i + 2 * step), load(tile, i + fourth)
                a, b, c, d = a + c, b + d, a - c, times_i(d - b)
                a, b, c, d = a + b, c + d, a - b, c - d
                if p:
                    k = p * power
                    b, c = b * spread(roots[k]), c * spread(roots[2 * k])
                    d = d * spread(roots[3 * k])
                store(tile, i, a)
                store(tile, i + step, b)
                store(tile, i + 2 * step, c)
                store(tile, i + 3 * step, d)
        span //= 4
    if span == 2:
        for i in range(0, rows * LANES, 2 * LANES):
            a, b = load(tile, i), load(tile, i + LANES)
            store(tile, i, a + b)
            store(tile, i + LANES, a - b)


@compiled
def _columns(
    x: Array,
    out: Array,
    tiles: Array,
    roots: Array,
    order: Array,
    coarse: Array,
    fine: Array,
    inverse: bool,
    first: int,
    stop: int,
) -> None:
    """Transform groups of columns. With factors, multiply by them and store them as rows."""
    rows, pitch = len(order), tiles[0].size
    columns, square = len(x) // rows, np.empty(_WIDTH * LANES, x.dtype)
    for group in range(first, stop):
        left = group * _WIDTH
        for k in range(rows):
            for t in range(_TILES):
                store(tiles, t * pitch + k * LANES, load(x, k * columns + left + t * LANES))
        for t in range(_TILES):
            tile = tiles[t]
            _butterflies(tile, roots, inverse)
            if not len(fine):
                continue
            for corner in range(0, rows, _WIDTH):
                for k in range(corner, corner + _WIDTH):
                    factor = load(fine, k * LANES) * spread(coarse[group * _TILES + t, k])
                    store(square, (k - corner) * LANES, load(tile, order[k] * LANES) * factor)
                for lane in range(LANES):
                    start = (left + t * LANES + lane) * rows + corner
                    for k in range(0, _WIDTH, LANES):
                        store(out, start + k, gather(square, k * LANES + lane, LANES))
        if not len(fine):
            for k in range(rows):
                for t in range(_TILES):
                    vector = load(tiles, t * pitch + order[k] * LANES)
                    store(out, k * columns + left + t * LANES, vector)


@lru_cache(maxsize=4)
def _rotations(n: int, dtype: Any) -> tuple[Array, Array]:
    k = np.arange(n // 4 + 1)
    return _unit(k / n + 0.25, dtype), _unit(k / (4 * n), dtype, 0.5)


@compiled
def _fold(x: Array, out: Array) -> None:
    for j in range(len(x) // 2):
        out[j], out[np.uint64(len(x) - 1 - j)] = x[np.uint64(2 * j)], x[np.uint64(2 * j + 1)]


@compiled
def _unfold(x: Array, out: Array) -> None:
    for j in range(len(x) // 2):
        out[np.uint64(2 * j)], out[np.uint64(2 * j + 1)] = x[j], x[np.uint64(len(x) - 1 - j)]


@compiled
def _spectrum_to_cosines(z: Array, out: Array, untangle: Array, shift: Array) -> None:
    """Turn each pair of opposite frequencies k and n/2 − k into four cosine coefficients."""
    at, n, root_half = np.uint64, len(z), z.dtype.type(0.5**0.5)
    out[0], out[n // 2] = (z[0] + z[1]) * root_half, (z[0] - z[1]) * root_half
    for k in range(1, n // 4 + 1):
        r0, i0, r1, i1 = z[at(2 * k)], z[at(2 * k + 1)], z[at(n - 2 * k)], z[at(n - 2 * k + 1)]
        u, s = untangle[k], shift[k]
        r0, i0, r1, i1 = r0 + r1, i0 - i1, r0 - r1, i0 + i1
        r1, i1 = r1 * u.real - i1 * u.imag, r1 * u.imag + i1 * u.real
        r0, i0, r1, i1 = r0 + r1, i0 + i1, r0 - r1, i0 - i1
        r1, i1 = r1 * s.real - i1 * s.imag, r1 * s.imag + i1 * s.real
        out[k], out[at(n - k)] = r0 * s.real - i0 * s.imag, -(r0 * s.imag + i0 * s.real)
        out[at(n // 2 - k)], out[at(n // 2 + k)] = (r1 - i1) * root_half, (r1 + i1) * root_half


@compiled
def _cosines_to_spectrum(x: Array, z: Array, untangle: Array, shift: Array) -> None:
    """Undo `_spectrum_to_cosines`, which is orthogonal, by its steps transposed and reversed."""
    at, n, root_half = np.uint64, len(z), z.dtype.type(0.5**0.5)
    z[0], z[1] = (x[0] + x[n // 2]) * root_half, (x[0] - x[n // 2]) * root_half
    for k in range(1, n // 4 + 1):
        u, s = untangle[k], shift[k]
        r0, i0, below, above = x[k], -x[at(n - k)], x[at(n // 2 - k)], x[at(n // 2 + k)]
        r1, i1 = (above + below) * root_half, (above - below) * root_half
        r0, i0 = r0 * s.real + i0 * s.imag, i0 * s.real - r0 * s.imag
        r1, i1 = r1 * s.real + i1 * s.imag, i1 * s.real - r1 * s.imag
        r0, i0, r1, i1 = r0 + r1, i0 + i1, r0 - r1, i0 - i1
        r1, i1 = r1 * u.real + i1 * u.imag, i1 * u.real - r1 * u.imag
        z[at(2 * k)], z[at(2 * k + 1)] = r0 + r1, i0 + i1
        z[at(n - 2 * k)], z[at(n - 2 * k + 1)] = r0 - r1, i1 - i0
