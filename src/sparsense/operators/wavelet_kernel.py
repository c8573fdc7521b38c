"""One level of a wavelet transform along one axis, compiled.

With synthesis filters g₀ and g₁ of length L and a shift s, `merge` computes

    x[k] = Σᵢ g₀[k + s − 2i]·low[i] + g₁[k + s − 2i]·high[i],    0 ≤ k < n,

where i wraps around if the rule is periodic, and `split` is its transpose. In both, a run of
results is a weighted sum of L runs of the input, so one vectorised loop does all the arithmetic.
Across an inner axis the runs are whole rows. Along the last axis they are shifted copies of a
line, whose even and odd samples are first pulled apart.
"""

import math
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled
from sparsense.core.threads import run_split
from sparsense.operators.stacks import plain

_TAPS = 8
# Below this many numbers for each thread, waking one costs more than it saves.
_THREAD_ENTRIES = 2**18


class Step:
    """The map between n samples and their `half` low and `half` high coefficients on one axis."""

    def __init__(self, filters: Array, n: int, half: int, periodic: bool) -> None:
        self._filters, self._n, self._half, self._periodic = filters, n, half, periodic
        length = filters.shape[1]
        self._shift = length // 2 - 1 if periodic else length - 2
        self._margin = length // 2
        self._tables: dict[Any, tuple[Array, Array]] = {}

    def merge(self, coefficients: Array, axis: int) -> Array:
        """Return the samples for coefficients that lie low half first along `axis`."""
        return self._apply(coefficients, axis, True)

    def split(self, samples: Array, axis: int) -> Array:
        """Return the transpose of `merge`, applied to `samples`."""
        return self._apply(samples, axis, False)

    def _apply(self, array: Array, axis: int, merging: bool) -> Array:
        array = plain(array)
        before, after = array.shape[:axis], array.shape[axis + 1 :]
        takes, gives = array.shape[axis], self._n if merging else 2 * self._half
        result = np.empty((*before, gives, *after), array.dtype)
        count, inner, real = math.prod(before), math.prod(after), array.real.dtype
        parts = array.itemsize // real.itemsize
        key = (merging, inner, array.dtype)
        if key not in self._tables:
            places, weights = self._line_table(merging) if inner == 1 else self._row_table(merging)
            self._tables[key] = _padded(places * inner * parts, weights.astype(real))
        starts, weights = self._tables[key]

        if inner == 1:
            source, target = array.reshape(count, takes), result.reshape(count, gives)

            def work(first: int, stop: int) -> None:
                lines = np.zeros((2, self._half + 2 * self._margin), array.dtype)
                sums = np.empty((2, self._half), array.dtype)
                _filter_lines(
                    source[first:stop],
                    target[first:stop],
                    (lines, sums),
                    (lines.reshape(-1).view(real), sums.reshape(-1).view(real)),
                    starts,
                    weights,
                    merging,
                    self._periodic,
                )

            run_split(work, count, grain=1 + _THREAD_ENTRIES // (gives * parts))
        else:
            flat, out = array.reshape(-1).view(real), result.reshape(-1).view(real)
            width = inner * parts
            run_split(
                lambda first, stop: _filter_rows(
                    flat, out, starts, weights, takes, width, first, stop
                ),
                count * gives,
                grain=1 + _THREAD_ENTRIES // width,
            )
        return result

    def _merge_terms(self, k: Array) -> tuple[Array, Array, Array]:
        """Return the band, index and weight of each coefficient that adds to the samples k."""
        band, tap = np.divmod(np.arange(self._filters.shape[1]), self._filters.shape[1] // 2)
        tap = 2 * tap + (k[:, None] + self._shift) % 2
        return band, (k[:, None] + self._shift - tap) // 2, self._filters[band, tap]

    def _row_table(self, merging: bool) -> tuple[Array, Array]:
        """Return, for each row of the result, the rows that it sums and their weights."""
        if merging:
            band, index, weights = self._merge_terms(np.arange(self._n))
            return band * self._half + index % self._half, weights
        band, index = np.divmod(np.arange(2 * self._half), self._half)
        rows = 2 * index[:, None] + np.arange(self._filters.shape[1]) - self._shift
        if self._periodic:
            rows %= 2 * self._half
        inside = (rows >= 0) & (rows < self._n)
        return rows.clip(0, self._n - 1), self._filters[band] * inside

    def _line_table(self, merging: bool) -> tuple[Array, Array]:
        """Return, for both halves of a line's result, where its runs start and their weights."""
        if merging:
            line, index, weights = self._merge_terms(np.arange(2))
        else:
            index, line = np.divmod(np.arange(self._filters.shape[1]) - self._shift, 2)
            index, weights = np.stack([index, index]), self._filters
        return line * (self._half + 2 * self._margin) + self._margin + index, weights


def _padded(starts: Array, weights: Array) -> tuple[Array, Array]:
    """Fill the last group of taps with zero weights, so that one loop serves every filter."""
    padding = (0, 0), (0, -starts.shape[1] % _TAPS)
    starts = np.pad(starts, padding, mode="edge").astype(np.uint64)
    return np.ascontiguousarray(starts), np.ascontiguousarray(np.pad(weights, padding))


@compiled
def _weighted_sum(
    x: Array, base: Any, out: Array, place: Any, count: Any, starts: Array, weights: Array, row: int
) -> None:
    """Set out[place + j] = Σₜ weights[row, t]·x[base + starts[row, t] + j] for j < count."""
    # Unsigned indices spare Numba's test for negative ones, which would stop vectorisation.
    for t in range(0, starts.shape[1], _TAPS):
        s0, s1 = base + starts[row, t], base + starts[row, t + 1]
        s2, s3 = base + starts[row, t + 2], base + starts[row, t + 3]
        s4, s5 = base + starts[row, t + 4], base + starts[row, t + 5]
        s6, s7 = base + starts[row, t + 6], base + starts[row, t + 7]
        w0, w1, w2 = weights[row, t], weights[row, t + 1], weights[row, t + 2]
        w3, w4, w5 = weights[row, t + 3], weights[row, t + 4], weights[row, t + 5]
        w6, w7 = weights[row, t + 6], weights[row, t + 7]
        for j in range(count):
            total = w0 * x[s0 + j] + w1 * x[s1 + j] + w2 * x[s2 + j] + w3 * x[s3 + j]
            total += w4 * x[s4 + j] + w5 * x[s5 + j] + w6 * x[s6 + j] + w7 * x[s7 + j]
            if t:
                total += out[place + j]
            out[place + j] = total


@compiled
def _filter_rows(
    x: Array,
    out: Array,
    starts: Array,
    weights: Array,
    rows: int,
    width: int,
    first: int,
    stop: int,
) -> None:
    for i in range(first, stop):
        plane, row = i // len(starts), i % len(starts)
        base, place = np.uint64(plane * rows * width), np.uint64(i * width)
        _weighted_sum(x, base, out, place, np.uint64(width), starts, weights, row)


@compiled
def _filter_lines(
    x: Array,
    out: Array,
    buffers: tuple[Array, Array],
    real_views: tuple[Array, Array],
    starts: Array,
    weights: Array,
    merging: bool,
    periodic: bool,
) -> None:
    (lines, sums), (real_lines, real_sums) = buffers, real_views
    half = sums.shape[1]
    margin = (lines.shape[1] - half) // 2
    even, odd = lines[0, margin : margin + half], lines[1, margin : margin + half]
    n = out.shape[1] if merging else x.shape[1]
    run = len(real_sums) // 2
    for i in range(len(x)):
        if merging:
            for j in range(half):
                even[j], odd[j] = x[i, j], x[i, np.uint64(half + j)]
        else:
            for j in range(n // 2):
                even[j], odd[j] = x[i, np.uint64(2 * j)], x[i, np.uint64(2 * j + 1)]
            if n % 2:
                even[n // 2] = x[i, n - 1]
        if periodic:
            for side in range(2):
                for j in range(margin):
                    lines[side, margin + half + j] = lines[side, margin + j]
                    lines[side, margin - 1 - j] = lines[side, margin + half - 1 - j]
        for side in range(2):
            place, count = np.uint64(side * run), np.uint64(run)
            _weighted_sum(real_lines, np.uint64(0), real_sums, place, count, starts, weights, side)
        if merging:
            for j in range(n // 2):
                out[i, np.uint64(2 * j)], out[i, np.uint64(2 * j + 1)] = sums[0, j], sums[1, j]
            if n % 2:
                out[i, n - 1] = sums[0, n // 2]
        else:
            for j in range(half):
                out[i, j], out[i, np.uint64(half + j)] = sums[0, j], sums[1, j]
