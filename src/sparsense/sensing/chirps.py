"""Wang's chirp matrices, and Vandermonde matrices."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sparsense.core.checks import Array, as_array, as_count, as_flag
from sparsense.core.errors import InputError
from sparsense.operators import Operator
from sparsense.sensing.fields import is_prime, roots_of_unity
from sparsense.sensing.prime_stacks import MultiPrimeChirp
from sparsense.sensing.sizes import (
    MAX_BYTES,
    as_entry_type,
    as_length,
    as_sizes,
    require_room,
    require_size,
)


def chirp(
    m: int,
    n: int,
    *,
    polynomial: Any = (0, 0, 1),
    dtype: DTypeLike = np.complex128,
    max_bytes: float = MAX_BYTES,
) -> Array:
    """Return the rows f(1), …, f(m) of the chirp matrix exp(2πi·(j + k)²/n), divided by √m.

    It is incoherent with spikes and with tones at once (Wang, Theorems 4.1.1 and 4.1.3).

    Parameters
    ----------
    m, n : int
        The numbers of rows and columns; n is an odd prime.
    polynomial : sequence of int
        The coefficients of f, the constant first; f(t) = t² by default. Its m values must differ
        modulo n, so that no row repeats. For t² that means m ≤ (n − 1)/2.
    dtype : dtype
        ``complex128`` or ``complex64``.
    max_bytes : float
        A larger matrix is refused.

    Examples
    --------
    >>> A = chirp(100, 1031)
    >>> round(float(abs(A[:, 0].conj() @ A[:, 1:]).max()), 6)
    0.222775
    """
    (m, n), entry = as_sizes(m, n), as_entry_type(dtype, needs_complex=True)
    require_size(n, "n", "an odd prime for a chirp matrix", _is_odd_prime)
    require_room(m, n, m * n * entry.itemsize, max_bytes)
    rows, t = np.zeros(m, np.int64), np.arange(1, m + 1)
    for coefficient in reversed(_whole_numbers(polynomial, "polynomial", least=-(2**63))):
        rows = (rows * t + coefficient % n) % n
    firsts = np.unique(rows, return_index=True)[1]
    if len(firsts) < m:
        most = int(np.setdiff1d(np.arange(m), firsts)[0])
        raise InputError(
            f"m is {m}, but the polynomial repeats a row modulo {n} after {most} values; "
            f"the nearest size is {most} × {n}"
        )
    k = np.arange(n)
    sequence = roots_of_unity(k * k, n) / math.sqrt(m)
    return by_rows(m, n, entry, lambda i: sequence[(rows[i] + k) % n])


def multi_prime_chirp(primes: Any, *, max_bytes: float = MAX_BYTES) -> Operator:
    """Return Wang's multi-prime chirp matrix, with n = ∏p columns and 1 + Σ(p − 1) rows.

    Of the chirp matrix exp(2πi·(j + k)²/n) it keeps the rows j that are multiples of n/p, with
    weights √(ln p / (p·ln n)); row 0, which all primes share, comes once (Wang, Definition 4.3.1).
    Columns have unit length. Two of them meet in Σ ln p / ln n, over the primes that divide the
    difference of their indices. The matrix is never stored: a product takes n additions and one
    FFT of length p for each prime (Proposition 4.3.1).

    Parameters
    ----------
    primes : sequence of int
        Distinct odd primes.
    max_bytes : float
        A larger working memory, of about 64n bytes, is refused.

    Examples
    --------
    >>> multi_prime_chirp([5, 7, 11]).shape
    (21, 385)
    """
    primes = _whole_numbers(primes, "primes")
    for p in primes:
        require_size(as_length(p, "primes"), "each of primes", "an odd prime", _is_odd_prime)
    if len(set(primes)) < len(primes):
        raise InputError(f"primes must be distinct, but they are {primes}")
    m, n = 1 + sum(p - 1 for p in primes), as_length(math.prod(primes), "the product of primes")
    require_room(m, n, 64 * n, max_bytes)
    return MultiPrimeChirp(primes)


def vandermonde(
    m: int,
    n: int,
    *,
    nodes: Any = None,
    normalize: bool = True,
    dtype: DTypeLike | None = None,
    max_bytes: float = MAX_BYTES,
) -> Array:
    """Return the matrix with the columns (1, t, …, tᵐ⁻¹) for n distinct nodes t.

    Any m columns are independent, so 2s rows determine s nonzeros (Foucart and Rauhut, Theorem
    2.14), though not stably. The default nodes exp(−2πi·k/n) give the first m rows of the
    discrete Fourier transform, which `prony` decodes.

    Parameters
    ----------
    m, n : int
        The numbers of rows and columns.
    nodes : array_like, optional
        n distinct real or complex numbers.
    normalize : bool
        Scale each column to unit length.
    dtype : dtype, optional
        That of the nodes by default.
    max_bytes : float
        A larger matrix is refused.

    Examples
    --------
    >>> vandermonde(3, 3, nodes=[1, 2, 3], normalize=False)
    array([[1., 1., 1.],
           [1., 2., 3.],
           [1., 4., 9.]])
    """
    (m, n), normalize = as_sizes(m, n), as_flag(normalize, "normalize")
    t = None if nodes is None else as_array(nodes, "nodes")
    natural = np.dtype(complex) if t is None else t.dtype
    entry = as_entry_type(natural if dtype is None else dtype, needs_complex=natural.kind == "c")
    require_room(m, n, m * n * entry.itemsize, max_bytes)
    if t is None:
        roots = roots_of_unity(-np.arange(n), n) / (math.sqrt(m) if normalize else 1)
        return by_rows(m, n, entry, lambda i: roots[i * np.arange(n) % n])
    if t.shape != (n,) or len(np.unique(t)) < n:
        found = "some are equal" if t.shape == (n,) else f"they have shape {t.shape}"
        raise InputError(f"nodes must be {n} distinct numbers, but {found}")
    base = t.astype(np.result_type(t, float))
    # A column that will be scaled is divided by its largest entry first, lest it overflow.
    size = np.maximum(np.abs(base), 1) if normalize else np.ones(n)
    with np.errstate(over="ignore", invalid="ignore"):
        A = by_rows(m, n, entry, lambda i: (base / size) ** i * size ** (i - m + 1))
    if not np.isfinite(A).all():
        raise InputError(f"nodes to the power {m - 1} overflow {entry}; use normalize=True")
    return A / np.linalg.norm(A, axis=0) if normalize else A


def by_rows(m: int, n: int, entry: np.dtype[Any], rows: Callable[[Array], Array]) -> Array:
    """Return a matrix, filled a few rows at a time by a function of a column of row indices."""
    A, step = np.empty((m, n), entry), max(1, 2**16 // n)
    for start in range(0, m, step):
        A[start : start + step] = rows(np.arange(start, min(start + step, m))[:, None])
    return A


def _is_odd_prime(number: int) -> bool:
    return number > 2 and is_prime(number)


def _whole_numbers(values: Any, name: str, *, least: int = 1) -> list[int]:
    if not np.iterable(values) or not len(values := list(values)):
        raise InputError(f"{name} must be a list of whole numbers, but it is {values!r}")
    return [as_count(value, f"{name}[{i}]", least=least) for i, value in enumerate(values)]
