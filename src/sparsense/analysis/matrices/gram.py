"""Scans of the inner products between all columns, a block at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sparsense.analysis.matrices.bounds import Bounds
from sparsense.analysis.matrices.budget import Budget, OutOfTime
from sparsense.analysis.matrices.matrix import (
    BLOCK_ENTRIES,
    Matrix,
    divisors,
    draw,
    length,
    unit_columns,
)
from sparsense.core.checks import Array
from sparsense.operators import Diagonal
from sparsense.solvers.common.selection import strongest

Pair = tuple[float, int, int]
_PANEL_ENTRIES, _PANEL, _TILE = 2**23, 8192, 1024
_PROBES = 4


class Gram:
    """The moduli |⟨aᵢ, aⱼ⟩| / (‖aᵢ‖‖aⱼ‖) for i ≠ j, never held all at once.

    Making one finds the columns' lengths, and raises `OutOfTime` if it cannot.

    Attributes
    ----------
    error : float
        The most that rounding can have changed one of them.
    typical : ndarray or None
        One row of them, if every other row holds the same values.
    """

    def __init__(self, matrix: Matrix, budget: Budget) -> None:
        self.matrix, self.error = matrix, 3 * matrix.error
        self.typical: Array | None = None
        if (scale := matrix.operator.column_gram) is not None and not matrix.can_hold:
            self.typical, matrix.lengths = np.zeros(matrix.n), np.full(matrix.n, scale**0.5)
        elif matrix.hold(budget) is None and matrix.operator.matrix is None:
            self._try_shifts(budget)
        self.lengths = matrix.measure(budget)

    def _try_shifts(self, budget: Budget) -> None:
        """Recognise a circulant AᴴA, which rows of a Fourier transform have.

        A difference E from the circulant has ‖Ez‖ < ‖E‖/1000 with probability below 1/1000 for
        a normal z, so four probes bound ‖E‖ except with probability 1e-12.
        """
        matrix, shape = self.matrix, self.matrix.operator.in_shape
        column = matrix.columns(np.arange(1))[:, 0]
        if not (size := length(column)):
            return
        first = matrix.adjoint(column / size) / size
        spectrum, rng, worst = np.fft.fftn(first.reshape(shape)), np.random.default_rng(1), 0.0
        for _ in range(_PROBES):
            budget.check(1)
            probe = draw(rng, matrix.n, matrix.is_complex)
            expected = np.fft.ifftn(spectrum * np.fft.fftn(probe.reshape(shape))).ravel()
            worst = max(
                worst, length(matrix.adjoint(matrix.forward(probe) / size) / size - expected)
            )
            if worst > 1e-10:
                return
        self.typical, matrix.lengths = np.abs(first), np.full(matrix.n, size)
        self.typical[0] = 0
        self.error += 3000 * worst

    def normalized(self) -> Matrix:
        """Return the matrix with every nonzero column scaled to length 1."""
        matrix, scales = self.matrix, divisors(self.lengths)
        if matrix.entries is not None:
            unit = Matrix(matrix.entries / scales)
            unit.hold(Budget(np.inf))
        elif matrix.stored is not None:
            unit = Matrix(matrix.stored / scales)
        elif matrix.sparse is not None:
            unit = Matrix(self._sparse_units())
        elif self.typical is not None:
            unit = Matrix(matrix.operator / float(scales[0]))
        else:
            unit = Matrix(matrix.operator @ Diagonal(np.sign(self.lengths) / scales))
        unit.slack, unit.error, unit.lengths = matrix.slack, matrix.error, np.sign(self.lengths)
        return unit

    def _sparse_units(self) -> Any:
        assert self.matrix.sparse is not None
        unit = self.matrix.sparse.astype(self.matrix.dtype)
        unit.data /= np.repeat(divisors(self.lengths), np.diff(unit.indptr))
        return unit

    def rows(self, budget: Budget) -> Iterator[tuple[Array, Array]]:
        """Yield indices and their rows, which the caller may change. A `typical` row is all."""
        if self.typical is not None:
            yield np.arange(1), self.typical[None].copy()
            return
        matrix, scales = self.matrix, divisors(self.lengths)
        most = max(1, BLOCK_ENTRIES // max(matrix.m, matrix.n))
        most = most if matrix.stored is None else max(most, min(256, 16 * most))
        for part in budget.blocks(matrix.n, most, first=matrix.first_block):
            block = np.abs(matrix.adjoint(matrix.span(part) / scales[part]).T, order="C")
            block /= scales
            block[np.arange(len(part)), part] = 0
            yield part, block

    def pairs(self, budget: Budget) -> Iterator[Pair]:
        """Yield pairs of columns with their modulus, the closest pair among them."""
        if self.typical is None and self.matrix.stored is not None:
            yield from self._screened_pairs(self.matrix.stored, budget)
        elif self.typical is None and self.matrix.sparse is not None:
            yield from self._sparse_pairs(budget)
        else:
            for part, block in self.rows(budget):
                yield _largest(block, part, np.arange(self.matrix.n))

    def _screened_pairs(self, stored: Array, budget: Budget) -> Iterator[Pair]:
        """Scan half the products in single precision, and repeat the close calls in double."""
        matrix, scales, pace = self.matrix, divisors(self.lengths), budget.share(1)
        single = np.complex64 if matrix.is_complex else np.float32
        margin = 2 * (matrix.m + 8) * float(np.finfo(np.float32).eps)
        width = int(np.clip(_PANEL_ENTRIES // matrix.m, 8, _PANEL))
        height, best, done = min(width, _TILE), 0.0, 0

        def units(start: int, count: int) -> Array:
            block = stored[:, start : start + count]
            out = np.empty_like(block, single)
            return np.divide(block, scales[start : start + count], out=out, casting="same_kind")

        for left in range(0, matrix.n, width):
            panel = units(left, width)
            for top in range(left, matrix.n, height):
                if done:
                    pace.check(2 * done / matrix.n**2)
                block = units(top, height).conj().T @ panel[:, : top + height - left]
                block = np.abs(block) if matrix.is_complex else np.abs(block, out=block)
                np.fill_diagonal(block[:, top - left :], 0)
                done += block.size
                peaks = block.max(axis=1)
                level = max(best, peaks.max() - margin) - margin
                if (rows := np.flatnonzero(peaks >= level)).size:
                    columns = left + np.flatnonzero(block[rows].max(axis=0) >= level)
                    pair = _closest(matrix, top + rows, columns)
                    best = max(best, pair[0])
                    yield pair

    def _sparse_pairs(self, budget: Budget) -> Iterator[Pair]:
        unit = self._sparse_units()
        by_rows, n = unit.tocsr(), self.matrix.n
        neighbours = float((np.diff(by_rows.indptr).astype(float) ** 2).sum()) / n
        for part in budget.blocks(n, max(1, int(BLOCK_ENTRIES / np.clip(neighbours, 1, n)))):
            block = (unit[:, part[0] : part[-1] + 1].conj().T @ by_rows).tocoo()
            sizes = np.abs(block.data) * (block.row + part[0] != block.col)
            if sizes.size:
                at = np.argmax(sizes)
                yield float(sizes[at]), int(part[block.row[at]]), int(block.col[at])

    def largest_sums(self, count: int, budget: Budget, *, weighted: bool = False) -> Array:
        """Return μ₁(1), …, μ₁(count). If `weighted`, entry i of row j counts ‖aⱼ‖/‖aᵢ‖ times."""
        sums = np.zeros(count)
        for part, block in self.rows(budget):
            if weighted:
                block *= self.lengths[part, None] / divisors(self.lengths)
            sums = np.maximum(sums, leading(block, count).cumsum(axis=1).max(axis=0))
        return sums


def leading(block: Array, count: int) -> Array:
    """Return the `count` largest values of each row, in falling order. `block` is reordered."""
    if 0 < count < block.shape[1]:
        block.partition(-count, axis=1)
    return np.sort(block[:, max(block.shape[1] - count, 0) :], axis=1)[:, ::-1]


def coherence_bounds(matrix: Matrix, gram: Gram | None, budget: Budget) -> tuple[Bounds, float]:
    """Return the coherence, or what was seen of it and the seconds that a whole scan would take."""
    best: Pair = (0.0, 0, min(1, matrix.n - 1))
    needed, upper, reason = 0.0, 1.0, "the closest pair among those that there was time to compare"
    try:
        for pair in (
            _sampled_pairs(matrix, budget.share(0.2)) if gram is None else gram.pairs(budget)
        ):
            best = max(best, pair, key=lambda found: found[0])
        if gram is not None:
            upper, reason = min(best[0], 1.0), "all pairs of columns compared"
    except OutOfTime as stop:
        needed = stop.seconds
    return Bounds.between(
        "coherence", min(best[0], 1.0), upper, reason, support=np.sort(best[1:])
    ), needed


def _sampled_pairs(matrix: Matrix, budget: Budget) -> Iterator[Pair]:
    """Yield the nearest neighbours of a few columns, for which no lengths are needed."""
    for j in np.random.default_rng(0).integers(matrix.n, size=(32, 1)):
        sizes = np.abs(matrix.adjoint(unit_columns(matrix.columns(j))))[:, 0]
        yield _closest(matrix, j, strongest(sizes, 3))
        budget.check(1)


def _closest(matrix: Matrix, rows: Array, columns: Array) -> Pair:
    left, right = (unit_columns(matrix.columns(indices)) for indices in (rows, columns))
    block = np.abs(left.conj().T @ right)
    block[rows[:, None] == columns] = 0
    return _largest(block, rows, columns)


def _largest(block: Array, rows: Array, columns: Array) -> Pair:
    i, j = np.unravel_index(np.argmax(block), block.shape)
    return float(block[i, j]), int(rows[i]), int(columns[j])
