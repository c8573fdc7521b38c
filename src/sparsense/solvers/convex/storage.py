"""How the entries of A are held, and the fastest way to reach them in each case.

Each class gives products and columns of A / scale, where the scale is a power of two near the
length of a column. No solver then meets overflow or depends on the units of A.
"""

import math
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled
from sparsense.core.errors import InputError
from sparsense.core.threads import run_split
from sparsense.operators import Operator, as_operator

_THREAD_GRAIN = 200_000  # Entries that make it worth waking a thread.
_COPY_FROM = 400_000  # A smaller matrix stays in the cache and gains nothing from a single copy.


def power_of_two(value: float) -> float:
    """Return the power of two just below a positive value, and 1 for zero."""
    return math.ldexp(1.0, math.frexp(value)[1] - 1) if 0 < value < math.inf else 1.0


def safe_length(values: Array) -> float:
    """Return ‖values‖₂ without overflow or underflow."""
    scale = power_of_two(float(np.abs(values).max()))
    return scale * float(np.linalg.norm(values / np.float64(scale)))


def make_storage(operator: Operator, dtype: np.dtype[Any]) -> "Storage":
    """Check A and return the storage that suits it, for data of the given type."""
    if isinstance(operator.matrix, np.ndarray):
        return DenseStorage(operator, copy=min(operator.shape) >= 128)
    if operator.matrix is not None:
        return SparseStorage(operator)
    real, imaginary = np.random.default_rng(0).standard_normal((2, operator.shape[0]))
    return Storage(operator, (real + 1j * imaginary if dtype.kind == "c" else real).astype(dtype))


class Storage:
    """An operator known only by its products.

    Attributes
    ----------
    squares : ndarray or None
        The squared length of each column, where the entries are at hand.
    entries : float
        The work of one product, in multiplications.
    """

    squares: Array | None = None
    explicit = is_sparse = False

    def __init__(self, operator: Operator, probe: Array) -> None:
        self.operator = operator
        m, n = operator.shape
        self.entries = 40.0 * max(m, n) * math.log2(2 * n) + 1e5
        operator.check_finite("A")
        image = operator.rmatvec(probe)
        if not np.isfinite(image).all():
            raise InputError("A returned NaN or infinity for a finite input; check its functions")
        typical = safe_length(image) / safe_length(probe) * math.sqrt(m / n)
        self.scale = power_of_two(typical)
        self.mean_square = (typical / self.scale) ** 2 or 1.0
        self._fetched: dict[int, Array] = {}

    def rough_adjoint(self, h: Array) -> Array | None:
        """Return Aᴴh / scale in single precision, if that is faster than an exact product."""
        return None

    def columns(self, indices: Array, rough: bool) -> Any:
        """Return the chosen columns, one a row, and the scale that they are to be divided by."""
        if self.operator.cheap_columns:
            return self.operator.columns(indices).T, self.scale
        wanted = indices.tolist()
        if len(self._fetched) > 2 * len(wanted) + 256:
            self._fetched = {j: self._fetched[j] for j in wanted if j in self._fetched}
        if missing := [j for j in wanted if j not in self._fetched]:
            fetched = self.operator.columns(np.array(missing)).T
            self._fetched.update(zip(missing, map(np.array, fetched), strict=True))
        return np.array([self._fetched[j] for j in wanted]), self.scale

    def unfetched(self, indices: Array) -> int:
        """Return how many products the chosen columns would cost."""
        if self.operator.cheap_columns:
            return 0
        return sum(j not in self._fetched for j in indices.tolist())

    def release(self) -> None:
        """Give back the memory that only served speed."""


class SparseStorage(Storage):
    """A SciPy sparse matrix, kept by columns."""

    explicit = is_sparse = True
    gather_share = 0.0

    def __init__(self, operator: Operator) -> None:
        operator.check_finite("A")
        self._matrix = matrix = operator.matrix.tocsc()
        if not matrix.has_canonical_format:
            self._matrix = matrix = matrix.copy()
            matrix.sum_duplicates()
        self.operator = as_operator(matrix)
        self.entries = 4.0 * matrix.nnz + sum(matrix.shape)
        self.nbytes = matrix.data.nbytes
        sizes = np.abs(matrix.data).astype(float, copy=False)
        largest = power_of_two(float(sizes.max(initial=0.0)))
        sizes /= largest
        filled = np.diff(matrix.indptr) > 0
        squares = np.zeros(matrix.shape[1])
        squares[filled] = np.add.reduceat(np.square(sizes, out=sizes), matrix.indptr[:-1][filled])
        ratio = power_of_two(math.sqrt(squares.mean()))
        self.scale, self.squares = largest * ratio, squares / ratio**2

    def columns(self, indices: Array, rough: bool) -> Any:
        """Return the chosen columns, one a row, and the scale that they are to be divided by."""
        return self._matrix[:, indices].T, self.scale

    def unfetched(self, indices: Array) -> int:
        """Return how many products the chosen columns would cost."""
        return 0


class DenseStorage(Storage):
    """A NumPy array in either order, beside a copy in single precision if that is faster.

    One threaded pass checks the entries, measures the columns and writes the copy. Products are
    bound by memory traffic, so the copy makes the search for the support several times faster.
    """

    explicit = True
    _copy_operator: Operator | None = None

    def __init__(self, operator: Operator, copy: bool) -> None:
        matrix = operator.matrix
        if not (matrix.flags.forc and matrix.flags.aligned):
            matrix = np.array(matrix, order="F")
            operator = as_operator(matrix)
        self.operator, self._matrix = operator, matrix
        self.entries, self.nbytes = float(matrix.size), matrix.nbytes
        self._by_column = matrix.flags.f_contiguous
        # Up to this share of the columns, gathering them beats a product with all.
        self.gather_share = 0.0 if matrix.size < _COPY_FROM else 0.1 if self._by_column else 0.01
        self._copy: Array | None = None
        copy = copy and matrix.size >= _COPY_FROM and operator.precision == "double"
        flat = matrix.ravel("K")
        sample = float(np.abs(flat[:: flat.size // 64 | 1]).max())
        self._survey(sample * math.sqrt(len(matrix)) / 2, copy)
        if not 1e-4 < self.squares.max() < 1e4:
            operator.check_finite("A")
            values = flat.view(flat.real.dtype)
            self._survey(max(float(values.max()), -float(values.min())), copy)

    def _survey(self, scale: float, copy: bool) -> None:
        self.scale = power_of_two(scale)
        lines = self._matrix.T if self._by_column else self._matrix
        values = _read_only(lines.view(lines.real.dtype))
        single = np.empty(values.shape if copy else (0, 0), np.float32)

        def part(start: int, stop: int) -> Array:
            squares = np.zeros(values.shape[not self._by_column])
            _survey(values, start, stop, 1 / self.scale, single, squares, self._by_column)
            return squares

        parts = run_split(part, len(values), grain=_THREAD_GRAIN // values.shape[1] + 1)
        self.squares: Array = sum(parts[1:], parts[0])
        if lines.dtype.kind == "c" and not self._by_column:
            self.squares = self.squares[::2] + self.squares[1::2]
        if copy:
            single = single.view(np.complex64) if lines.dtype.kind == "c" else single
            self._copy = single.T if self._by_column else single
            self._copy_operator = as_operator(self._copy)

    def rough_adjoint(self, h: Array) -> Array | None:
        """Return Aᴴh / scale in single precision, if that is faster than an exact product."""
        if (operator := self._copy_operator) is None:
            return None
        return operator.rmatvec(h.astype(np.complex64 if h.dtype.kind == "c" else np.float32))

    def columns(self, indices: Array, rough: bool) -> Any:
        """Return the chosen columns, one a row, and the scale that they are to be divided by."""
        copy = self._copy if rough else None
        matrix, scale = (self._matrix, self.scale) if copy is None else (copy, 1.0)
        if self._by_column or matrix.size < _COPY_FROM:
            return matrix.T[indices], scale
        out, matrix = np.empty((len(indices), len(matrix)), matrix.dtype), _read_only(matrix)
        run_split(
            lambda start, stop: _gather(matrix, start, stop, indices, out),
            len(matrix),
            grain=_THREAD_GRAIN // (8 * len(indices)) + 1,
        )
        return out, scale

    def unfetched(self, indices: Array) -> int:
        """Return how many products the chosen columns would cost."""
        return 0

    @property
    def spare_bytes(self) -> int:
        """What the solvers may hold beside the copy and still need less than A itself."""
        return self.nbytes - (0 if self._copy is None else self._copy.nbytes)

    def release(self) -> None:
        """Give back the memory that only served speed."""
        self._copy = self._copy_operator = None


def _read_only(array: Array) -> Array:
    """Return a read-only view, so that one compiled form serves callers' arrays of both kinds."""
    view = array.view()
    view.flags.writeable = False
    return view


@compiled
def _survey(
    values: Array, start: int, stop: int, factor: float, single: Array, squares: Array, rows: bool
) -> None:
    """Add the squares of scaled lines by rows or by columns, and write them to `single`."""
    for i in range(start, stop):
        line = values[i]
        if rows:
            total = 0.0
            for j in range(len(line)):
                total += (line[j] * factor) * (line[j] * factor)
            squares[i] = total
        else:
            for j in range(len(line)):
                squares[j] += (line[j] * factor) * (line[j] * factor)
        if len(single):
            target = single[i]
            for j in range(len(line)):
                target[j] = line[j] * factor


@compiled
def _gather(matrix: Array, start: int, stop: int, indices: Array, out: Array) -> None:
    """Copy columns of a C-ordered matrix into rows, a few lines at a time to fill cache lines."""
    for top in range(start, stop, 16):
        bottom = min(top + 16, stop)
        for k in range(len(indices)):
            j = np.uint64(indices[k])
            for i in range(np.uint64(top), np.uint64(bottom)):
                out[k, i] = matrix[i, j]
