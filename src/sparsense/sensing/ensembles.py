"""Matrices of independent random entries or columns, scaled so that E‖Ax‖² = ‖x‖²."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sparsense.core.checks import Array, as_generator, as_number
from sparsense.core.errors import InputError
from sparsense.sensing.sizes import MAX_BYTES, as_entry_type, as_sizes, require_room

# Entries are drawn this many at a time, so that a matrix needs no memory beside its own.
_BLOCK = 2**16


def gaussian(
    m: int, n: int, *, seed: Any = 0, dtype: DTypeLike = np.float64, max_bytes: float = MAX_BYTES
) -> Array:
    """Return an m × n matrix of independent normal entries with variance 1/m.

    About 2s·ln(n/s) rows recover s nonzeros (Foucart and Rauhut, Section 9.2).

    Parameters
    ----------
    m, n : int
        The numbers of rows and columns.
    seed : int or Generator
        The source of the entries. One seed gives the same matrix in both precisions.
    dtype : dtype
        ``float64``, ``float32``, ``complex128`` or ``complex64``. Real and imaginary parts are
        independent, and share the variance.
    max_bytes : float
        A larger matrix is refused.

    Examples
    --------
    >>> A = gaussian(200, 500, seed=0)
    >>> A.shape, round(float((A**2).sum(axis=0).mean()), 1)
    ((200, 500), 1.0)
    """
    return _independent(m, n, lambda rng, k: rng.standard_normal(k), seed, dtype, max_bytes)


def rademacher(
    m: int, n: int, *, seed: Any = 0, dtype: DTypeLike = np.float64, max_bytes: float = MAX_BYTES
) -> Array:
    """Return a matrix of independent entries ±1/√m, also called a Bernoulli matrix.

    Complex entries are (±1 ± i)/√(2m). The arguments are those of `gaussian`.

    Examples
    --------
    >>> np.unique(rademacher(4, 10))
    array([-0.5,  0.5])
    """
    return _independent(m, n, signs, seed, dtype, max_bytes)


def sphere(
    m: int, n: int, *, seed: Any = 0, dtype: DTypeLike = np.float64, max_bytes: float = MAX_BYTES
) -> Array:
    """Return a matrix whose columns are independent and uniform on the unit sphere.

    The arguments are those of `gaussian`.

    Examples
    --------
    >>> np.linalg.norm(sphere(5, 3), axis=0)
    array([1., 1., 1.])
    """
    A = gaussian(m, n, seed=seed, dtype=dtype, max_bytes=max_bytes)
    parts = (A.real, A.imag) if A.dtype.kind == "c" else (A,)
    A /= np.sqrt(sum(np.einsum("ij,ij->j", part, part, dtype=float) for part in parts))
    return A


def laplace(
    m: int, n: int, *, seed: Any = 0, dtype: DTypeLike = np.float64, max_bytes: float = MAX_BYTES
) -> Array:
    """Return a matrix of independent Laplace entries with variance 1/m.

    The density falls as exp(−√(2m)·|t|), so the entries are not subgaussian (Foucart, *Flavors of
    Compressive Sensing*, Section 7). The arguments are those of `gaussian`.

    Examples
    --------
    >>> round(float(laplace(100, 400).var() * 100), 1)
    1.0
    """
    return _independent(m, n, lambda rng, k: rng.laplace(0, 0.5**0.5, k), seed, dtype, max_bytes)


def weibull(
    m: int,
    n: int,
    *,
    exponent: float = 0.5,
    seed: Any = 0,
    dtype: DTypeLike = np.float64,
    max_bytes: float = MAX_BYTES,
) -> Array:
    """Return a matrix of independent symmetric Weibull entries with variance 1/m.

    P(|a| > t) = exp(−(t/c)^exponent). The `exponent`, from 0.1, is 1 for `laplace` and smaller
    for heavier tails. The other arguments are those of `gaussian`.

    Examples
    --------
    >>> round(float(weibull(100, 400, exponent=1.5).var() * 100), 1)
    1.0
    """
    if (power := as_number(exponent, "exponent")) < 0.1:
        raise InputError(f"exponent must be at least 0.1, but it is {power:g}")
    unit = math.gamma(1 + 2 / power) ** -0.5
    return _independent(
        m, n, lambda rng, k: unit * rng.weibull(power, k) * signs(rng, k), seed, dtype, max_bytes
    )


def student_t(
    m: int,
    n: int,
    *,
    freedom: float = 5.0,
    seed: Any = 0,
    dtype: DTypeLike = np.float64,
    max_bytes: float = MAX_BYTES,
) -> Array:
    """Return a matrix of independent Student's t entries, whose tails fall as a power.

    Only moments of order below `freedom`, the degrees of freedom, are finite. Above 2 the variance
    is 1/m. From 1, the Cauchy law, up to 2 there is no variance, and standard t values are
    divided by √m. The other arguments are those of `gaussian`.

    Examples
    --------
    >>> round(float(student_t(100, 400, freedom=8).var() * 100), 1)
    1.0
    """
    if (degrees := as_number(freedom, "freedom")) < 1:
        raise InputError(f"freedom must be at least 1, but it is {degrees:g}")
    unit = math.sqrt(1 - 2 / degrees) if degrees > 2 else 1.0
    return _independent(
        m, n, lambda rng, k: unit * rng.standard_t(degrees, k), seed, dtype, max_bytes
    )


def ternary(
    m: int,
    n: int,
    *,
    density: float = 1 / 3,
    seed: Any = 0,
    dtype: DTypeLike = np.float64,
    max_bytes: float = MAX_BYTES,
) -> Any:
    """Return a SciPy sparse matrix of independent entries 0 and ±1/√(density·m).

    An entry is nonzero with probability `density`; 1/3 is the choice of Achlioptas. A column is
    empty with probability (1 − density)ᵐ. Time and memory follow the number of nonzeros. Complex
    nonzeros have a sign in each part. The other arguments are those of `gaussian`.

    Examples
    --------
    >>> np.unique(ternary(12, 20).toarray())
    array([-0.5,  0. ,  0.5])
    """
    from scipy import sparse

    m, n = as_sizes(m, n)
    entry, rng = as_entry_type(dtype), as_generator(seed)
    if (share := as_number(density, "density", positive=True)) > 1:
        raise InputError(f"density must be at most 1, but it is {share:g}")
    require_room(m, n, share * m * n * (entry.itemsize + 8) + 8 * n, max_bytes)
    # The gaps between the nonzeros of independent entries are geometric.
    runs, last = [], -1
    while last < m * n:
        gaps = rng.geometric(share, min(_BLOCK, int(share * m * n) + 16))
        run = last + np.cumsum(np.minimum(gaps, m * n + 1))
        beyond = run >= m * n
        runs.append(run[: beyond.argmax()] if beyond.any() else run)
        last = m * n if beyond.any() else int(run[-1])
    places = np.concatenate(runs)
    values = _filled(len(places), entry, rng, signs, share * m)
    starts = np.searchsorted(places, m * np.arange(n + 1))
    return sparse.csc_array((values, places % m, starts), shape=(m, n))


def signs(rng: Any, count: Any) -> Array:
    """Return independent values ±1."""
    return np.where(rng.random(count) < 0.5, -1.0, 1.0)


def _independent(
    m: Any, n: Any, law: Callable[[Any, int], Array], seed: Any, dtype: DTypeLike, max_bytes: Any
) -> Array:
    m, n = as_sizes(m, n)
    entry = as_entry_type(dtype)
    require_room(m, n, m * n * entry.itemsize, max_bytes)
    return _filled(m * n, entry, as_generator(seed), law, m).reshape(m, n)


def _filled(
    count: int, entry: np.dtype[Any], rng: Any, law: Callable[[Any, int], Array], rows: float
) -> Array:
    """Return `count` values of variance 1/`rows`, from a real law of variance 1."""
    values = np.empty(count, entry)
    parts = values.view(values.real.dtype)
    divisor = math.sqrt(rows * (2 if entry.kind == "c" else 1))
    for start in range(0, len(parts), _BLOCK):
        block = parts[start : start + _BLOCK]
        np.divide(law(rng, len(block)), divisor, out=block)
    return values
