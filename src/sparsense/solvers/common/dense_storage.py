"""A dense matrix, beside a copy in 16 bits for the search.

Products with a large matrix are bound by memory traffic. One threaded pass checks the entries,
measures the columns and writes the copy, which is a quarter of the size and stays in the cache.
Answers and certificates always come from the matrix itself.
"""

import math
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled
from sparsense.core.threads import run_split
from sparsense.operators import Operator, as_operator
from sparsense.solvers.common.storage import Storage, power_of_two

_THREAD_GRAIN = 400_000  # Entries of the matrix that make it worth waking a thread.
_COPY_FROM = 300_000  # A smaller matrix stays in the cache as it is.
_LEVELS = 32767
_ROUGHEST = 1e-3  # The relative error of the shortest column at which the copy is of no use.


class DenseStorage(Storage):
    """A NumPy matrix, seen as lines: its rows in C order, its columns in Fortran order."""

    explicit = True
    _copy: Array | None

    def __init__(self, operator: Operator) -> None:
        matrix = operator.matrix
        if not (matrix.flags.forc and matrix.flags.aligned):
            matrix = np.array(matrix, order="F")
            operator = as_operator(matrix)
        self.operator, self._matrix, self.entries = operator, matrix, float(matrix.size)
        self._by_column, self._is_complex = matrix.flags.f_contiguous, matrix.dtype.kind == "c"
        self._lines = (matrix.T if self._by_column else matrix).view(matrix.real.dtype)
        self._lines.flags.writeable = False  # One compiled form then serves every caller.
        large = matrix.size >= _COPY_FROM
        self.gather_share = (0.1 if self._by_column else 0.01) * large
        flat = self._lines.ravel()
        copy = large and min(matrix.shape) >= 128
        # A sample nearly always gives the range of the entries, which saves a pass.
        sample = float(np.abs(flat[:: flat.size // 128 | 1]).max())
        if not (sample < math.inf and self._survey(3 * sample, copy)):
            operator.check_finite("A")
            self._survey(max(float(flat.max()), -float(flat.min())), copy)
        shortest = float(self.squares[self.squares > 0].min(initial=math.inf))
        if self._copy is not None:
            self.roughness = max(self._step * math.sqrt(len(matrix) / 12 / shortest), 1e-5)
            if self.roughness > _ROUGHEST:
                self._copy, self.roughness = None, Storage.roughness

    def _survey(self, largest: float, copy: bool) -> bool:
        """Measure and copy the matrix, and return whether `largest` was a fair bound on it."""
        lines = self._lines
        largest = min(max(largest, 1e-300), 1e305)
        self.scale = power_of_two(largest * math.sqrt(len(self._matrix)) / 6)
        self._step = 1.001 * largest / self.scale / _LEVELS
        levels = np.empty(lines.shape if copy else (0, 0), np.int16)
        units = 1 / self.scale, 1 / self._step

        def part(start: int, stop: int) -> tuple[Array, int]:
            squares = np.zeros(lines.shape[not self._by_column])
            return squares, _survey(lines, start, stop, units, self._by_column, squares, levels)

        parts = run_split(part, len(lines), grain=_THREAD_GRAIN // lines.shape[1] + 1)
        squares = sum((part[0] for part in parts[1:]), parts[0][0])
        if self._is_complex and not self._by_column:
            squares = squares[::2] + squares[1::2]
        self.squares, self._copy = squares, levels if copy else None
        return 1e-4 < squares.max() < 1e4 and not any(part[1] for part in parts)

    def rough_adjoint(self, h: Array) -> Array | None:
        """Return Aᴴh / scale to within `roughness`, if that is faster than an exact product."""
        if (copy := self._copy) is None:
            return None

        def times(vector: Array) -> Array:
            vector = (vector * self._step).astype(np.float32)

            def part(start: int, stop: int) -> Array:
                out = np.zeros(copy.shape[not self._by_column], np.float32)
                _multiply(copy, start, stop, self._by_column, vector, out)
                return out

            parts = run_split(part, len(copy), grain=8 * _THREAD_GRAIN // copy.shape[1] + 1)
            return sum(parts[1:], parts[0])

        if h.dtype.kind != "c":
            return times(h)
        if not self._is_complex:
            return times(h.real) + 1j * times(h.imag)
        if self._by_column:
            return times(h.view(float)) + 1j * times((-1j * h).view(float))
        real, imaginary = (times(part).view(np.complex64) for part in (h.real, h.imag))
        return (real - 1j * imaginary).conj()

    def columns(self, indices: Array, rough: bool) -> Any:
        """Return the chosen columns, one a row, and the scale that they are to be divided by."""
        copy = self._copy if rough else None
        if copy is None and (self._by_column or self._matrix.size < _COPY_FROM):
            return self._matrix.T[indices], self.scale
        source = self._lines if copy is None else copy
        factor = source.dtype.type(1) if copy is None else np.float32(self._step)
        if self._by_column:
            out = source[indices] * factor
        else:
            parts = 1 + self._is_complex
            out = np.empty((len(indices), parts * len(source)), factor.dtype)
            run_split(
                lambda start, stop: _gather(source, factor, start, stop, parts, indices, out),
                len(source),
                grain=_THREAD_GRAIN // (source.itemsize * len(indices)) + 1,
            )
        if self._is_complex:
            out = out.view(np.result_type(out.dtype, np.complex64))
        return out, self.scale if copy is None else 1.0

    def make_room(self, nbytes: int) -> None:
        """Drop the copy if with `nbytes` more the solver would hold about as much as A."""
        copy = self._copy
        if copy is not None and nbytes + copy.nbytes > 0.85 * self._matrix.nbytes:
            self._copy = None


@compiled
def _survey(
    lines: Array,
    start: int,
    stop: int,
    units: tuple[float, float],
    rows: bool,
    squares: Array,
    levels: Array,
) -> int:
    """Add up the squares of scaled lines by rows or by columns, and round them to `levels`.

    Returns whether any entry was too large for 16 bits.
    """
    factor, fineness = units[0], np.float32(units[1])
    overflow = np.int32(0)
    for i in range(start, stop):
        line, total = lines[i], 0.0
        if not len(levels):
            if rows:
                for j in range(len(line)):
                    total += (line[j] * factor) ** 2
                squares[i] = total
            else:
                for j in range(len(line)):
                    squares[j] += (line[j] * factor) ** 2
            continue
        target = levels[i]
        if rows:
            for j in range(len(line)):
                value = line[j] * factor
                total += value * value
                level = np.float32(value) * fineness
                overflow |= np.int32(abs(level) > np.float32(_LEVELS))
                target[j] = np.int32(np.rint(level))
            squares[i] = total
        else:
            for j in range(len(line)):
                value = line[j] * factor
                squares[j] += value * value
                level = np.float32(value) * fineness
                overflow |= np.int32(abs(level) > np.float32(_LEVELS))
                target[j] = np.int32(np.rint(level))
    return int(overflow)


@compiled
def _multiply(levels: Array, start: int, stop: int, rows: bool, vector: Array, out: Array) -> None:
    """Multiply some lines by a vector, or add them up with its weights.

    It reads four long runs side by side, which is what the processor prefetches best.
    """
    run = (stop - start + 3) // 4
    for i in range(start, start + run):
        i1, i2, i3 = min(i + run, stop - 1), min(i + 2 * run, stop - 1), min(i + 3 * run, stop - 1)
        a, b, c, d = levels[i], levels[i1], levels[i2], levels[i3]
        p = q = r = s = np.float32(0)
        if rows:
            for j in range(len(vector)):
                p += np.float32(a[j]) * vector[j]
                q += np.float32(b[j]) * vector[j]
                r += np.float32(c[j]) * vector[j]
                s += np.float32(d[j]) * vector[j]
            out[i], out[i1], out[i2], out[i3] = p, q, r, s
        else:
            p = vector[i]
            q = vector[i1] if i + run < stop else q
            r = vector[i2] if i + 2 * run < stop else r
            s = vector[i3] if i + 3 * run < stop else s
            for j in range(len(out)):
                first = p * np.float32(a[j]) + q * np.float32(b[j])
                out[j] += first + r * np.float32(c[j]) + s * np.float32(d[j])


@compiled
def _gather(
    lines: Array, factor: float, start: int, stop: int, parts: int, indices: Array, out: Array
) -> None:
    """Copy columns of a C-ordered matrix into rows, a few lines at a time to fill cache lines."""
    for top in range(start, stop, 16):
        first, last = np.uint64(top), np.uint64(min(top + 16, stop))
        for k in range(len(indices)):
            for part in range(parts):
                j, place = np.uint64(parts * indices[k] + part), np.uint64(parts * top + part)
                for i in range(first, last):
                    out[k, place] = lines[i, j] * factor
                    place += np.uint64(parts)
