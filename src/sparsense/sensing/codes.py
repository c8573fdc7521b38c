"""Matrices whose columns are the words of error-correcting codes."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sparsense.core.checks import Array, as_array, as_flag
from sparsense.core.errors import InputError
from sparsense.sensing.chirps import by_rows
from sparsense.sensing.fields import Field, digits, is_prime_power
from sparsense.sensing.sizes import (
    MAX_BYTES,
    as_entry_type,
    as_length,
    require_columns,
    require_power_of_two,
    require_room,
    require_size,
)


def binary_code(
    words: Any,
    *,
    generator: bool = False,
    dtype: DTypeLike = np.float64,
    max_bytes: float = MAX_BYTES,
) -> Array:
    """Return the matrix with a column (−1)ᶜ/√m for each word c of a binary code of length m.

    Words at Hamming distance d give the inner product 1 − 2d/m (Wang, Section 2.4.1). So a word
    and its complement give opposite columns: leave the word of ones out of a linear code.

    Parameters
    ----------
    words : array_like
        Zeros and ones, one word in each row.
    generator : bool
        The k rows generate a linear code. Column j is then the sum of the rows at the bits of j,
        and there are 2ᵏ columns.
    dtype, max_bytes
        As for `gaussian`.

    Examples
    --------
    >>> binary_code([[0, 1, 0, 1], [0, 0, 1, 1]], generator=True)[3]
    array([ 0.5, -0.5, -0.5,  0.5])
    """
    bits, entry = as_array(words, "words"), as_entry_type(dtype)
    if bits.ndim != 2 or not np.isin(bits, (0, 1)).all():
        found = "it holds other values" if bits.ndim == 2 else f"it has shape {bits.shape}"
        raise InputError(f"words must be a table of 0 and 1 with a word in each row, but {found}")
    (count, m), generator = bits.shape, as_flag(generator, "generator")
    if generator and count > 31:
        raise InputError(f"words generates 2^{count} columns; keep at most 31 of its rows")
    n = 2**count if generator else count
    require_room(m, n, m * n * entry.itemsize, max_bytes)
    table = _span(bits != 0, n) if generator else bits != 0
    return _bipolar(table, entry)


def dual_bch(
    m: int, n: int | None = None, *, dtype: DTypeLike = np.float64, max_bytes: float = MAX_BYTES
) -> Array:
    """Return the matrix of a dual BCH code, with entries (−1)^Tr(a₁t + a₂t³ + … + aᵣt²ʳ⁻¹)/√m.

    Rows are the m = 2ˢ − 1 nonzero t of a field, and columns the choices of a. The least r with
    2ʳˢ ≥ n is used. By the Carlitz-Uchiyama bound the coherence is at most
    (2(r − 1)·√(m + 1) + 1)/m.

    Parameters
    ----------
    m : int
        The number of rows, one less than a power of two.
    n : int, optional
        The number of columns; (m + 1)² by default.
    dtype, max_bytes
        As for `gaussian`.

    Examples
    --------
    >>> A = dual_bch(31)
    >>> A.shape, round(float(abs(A[:, 0] @ A[:, 1:]).max() * 31))
    ((31, 1024), 9)
    """
    m, entry = as_length(m, "m"), as_entry_type(dtype)
    s = require_power_of_two(m, "m", less=1)
    # From 2(r − 1) = √(m + 1) on, columns repeat.
    most = (m + 1) ** min(math.isqrt(m) // 2 + 1, 64)
    n = min((m + 1) ** 2, most) if n is None else as_length(n, "n")
    require_columns(m, n, most, "a dual BCH matrix")
    require_room(m, n, m * max(n * entry.itemsize, 24 * s), max_bytes)
    field = Field(m + 1)
    traces, t = field.trace(np.arange(m + 1)), np.arange(1, m + 1)
    basis = [
        traces[field.multiply(1 << bit % s, field.power(t, 2 * (bit // s) + 1))]
        for bit in range(n.bit_length())
    ]
    return _bipolar(_span(np.array(basis, bool), n), entry)


def delsarte_goethals(
    m: int, n: int | None = None, *, dtype: DTypeLike = np.complex128, max_bytes: float = MAX_BYTES
) -> Array:
    """Return a Delsarte-Goethals frame: orthonormal bases with entries i^(tPtᵀ + 2b·t)/√m.

    Rows are the binary words t of length s, with m = 2ˢ. Each basis has a column for every word b,
    and its own binary matrix P, that of the form Tr(a₀xy) + Σⱼ Tr(aⱼ(x·y^(2ʲ) + x^(2ʲ)·y)) with j
    from 1 to r < s/2. The least r with mʳ⁺² ≥ n is used. The coherence is at most 2ʳ/√m.

    Parameters
    ----------
    m : int
        The number of rows, a power of two.
    n : int, optional
        The number of columns; m³ by default, which is r = 1.
    dtype, max_bytes
        As for `chirp`.

    Examples
    --------
    >>> A = delsarte_goethals(8)
    >>> A.shape, round(float(abs(A[:, 0].conj() @ A[:, 1:]).max() ** 2), 6)
    ((8, 512), 0.5)
    """
    m, entry = as_length(m, "m"), as_entry_type(dtype, needs_complex=True)
    s = require_power_of_two(m, "m")
    most = m ** ((s - 1) // 2 + 2)
    n = min(m**3, most) if n is None else as_length(n, "n")
    require_columns(m, n, most, "a Delsarte-Goethals frame")
    require_room(m, n, m * max(n * entry.itemsize, 24 * s), max_bytes)
    field, bases = Field(m), -(-n // m)
    x, y = 1 << np.arange(s)[:, None], 1 << np.arange(s)
    forms = []
    for bit in range(bases.bit_length()):
        j = bit // s
        term = field.multiply(x, field.power(y, 2**j))
        forms.append(field.trace(field.multiply(1 << bit % s, term ^ term.T if j else term)))
    P = _span(np.array(forms, bool), bases).reshape(bases, s * s).astype(float)
    values = np.array([1, 1j, -1, -1j]) / math.sqrt(m)

    def rows(t: Array) -> Array:
        word = digits(t[:, 0], 2, s)
        quadratic = ((word[:, :, None] * word[:, None]).reshape(len(t), -1) @ P.T).astype(int)
        linear = 2 * np.bitwise_count(t & np.arange(min(m, n)))
        return values[(quadratic[:, :, None] + linear[:, None]).reshape(len(t), -1)[:, :n] % 4]

    return by_rows(m, n, entry, rows)


def kerdock(
    m: int, n: int | None = None, *, dtype: DTypeLike = np.complex128, max_bytes: float = MAX_BYTES
) -> Array:
    """Return the Kerdock frame: m mutually unbiased bases, with coherence 1/√m.

    This is `delsarte_goethals` with r = 0, so n is at most m², and that by default.

    Examples
    --------
    >>> A = kerdock(8)
    >>> np.unique((abs(A.conj().T @ A) ** 2).round(9))
    array([0.   , 0.125, 1.   ])
    """
    m = as_length(m, "m")
    require_power_of_two(m, "m")
    n = m * m if n is None else as_length(n, "n")
    require_columns(m, n, m * m, "a Kerdock frame")
    return delsarte_goethals(m, n, dtype=dtype, max_bytes=max_bytes)


def devore(
    m: int, n: int | None = None, *, dtype: DTypeLike = np.float64, max_bytes: float = MAX_BYTES
) -> Any:
    """Return DeVore's sparse matrix, whose columns are the graphs of polynomials over a field.

    Rows are the m = q² pairs (t, u) of field elements. The column of a polynomial f holds 1/√q
    where u = f(t). The least degree r < q with qʳ⁺¹ ≥ n is used. Two polynomials agree in at most
    r places, so the coherence is at most r/q.

    Parameters
    ----------
    m : int
        The number of rows, the square of a prime power.
    n : int, optional
        The number of columns; q³ by default, which is r = 2.
    dtype, max_bytes
        As for `gaussian`.

    Examples
    --------
    >>> A = devore(25)
    >>> A.shape, np.unique(((A.T @ A).toarray() * 5).round())
    ((25, 125), array([0., 1., 2., 5.]))
    """
    m, entry = as_length(m, "m"), as_entry_type(dtype)
    q = require_size(m, "m", "the square of a prime power", is_prime_power, root=2)
    most = q ** min(q, 64)
    n = min(q**3, most) if n is None else as_length(n, "n")
    require_columns(m, n, most, "a DeVore matrix")
    require_room(m, n, q * n * (entry.itemsize + 8), max_bytes)
    return from_neighbours(polynomial_graphs(q, q, n), m, np.array(q**-0.5, entry))


def polynomial_graphs(q: int, points: int, n: int) -> Array:
    """Return t·q + f(t) for the first n polynomials f over a field, at its first `points` t."""
    field, t = Field(q), np.arange(points)
    values, monomial = np.zeros((1, points), np.int64), np.ones(points, np.int64)
    while len(values) < n:
        leading = np.arange(min(q, -(-n // len(values))))[:, None, None]
        values = field.add(field.multiply(leading, monomial), values).reshape(-1, points)
        monomial = field.multiply(monomial, t)
    return values[:n] + q * t


def from_neighbours(rows: Array, m: int, value: Array) -> Any:
    """Return the sparse matrix whose column j holds `value` in each of the rising ``rows[j]``."""
    from scipy import sparse

    n, degree = rows.shape
    index = np.int32 if max(m, rows.size) < 2**31 else np.int64
    places = rows.astype(index, copy=False).ravel(), np.arange(n + 1, dtype=index) * degree
    return sparse.csc_array((np.full(rows.size, value), *places), shape=(m, n))


def _span(basis: Array, count: int) -> Array:
    """Return the first `count` sums modulo 2: sum j takes the members at the bits of j."""
    sums = np.zeros((1, *basis.shape[1:]), bool)
    for member in basis:
        sums = np.concatenate([sums, sums[: count - len(sums)] ^ member])
    return sums


def _bipolar(words: Array, entry: np.dtype[Any]) -> Array:
    size = np.array(words.shape[1] ** -0.5, entry)
    return np.where(words, -size, size).T
