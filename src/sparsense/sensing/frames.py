"""Equiangular tight frames: unit columns whose coherence meets the Welch bound."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.operators.arguments import as_indices
from sparsense.sensing.chirps import by_rows
from sparsense.sensing.fields import Field, digits, is_prime_power, roots_of_unity
from sparsense.sensing.sizes import MAX_BYTES, as_entry_type, as_length, as_sizes, require_room


def simplex(
    m: int, n: int | None = None, *, dtype: DTypeLike = np.float64, max_bytes: float = MAX_BYTES
) -> Array:
    """Return the m + 1 corners of a regular simplex: unit columns with inner products −1/m.

    `n` can only be m + 1. `dtype` and `max_bytes` are as for `gaussian`.

    Examples
    --------
    >>> A = simplex(2)
    >>> (A.T @ A)[0].round(12)
    array([ 1. , -0.5, -0.5])
    """
    m, entry = as_length(m, "m"), as_entry_type(dtype)
    if n is not None and as_length(n, "n") != m + 1:
        raise InputError(
            f"n is {n}, but a simplex has m + 1 columns; the nearest size is {m} × {m + 1}"
        )
    require_room(m, m + 1, m * (m + 1) * entry.itemsize, max_bytes)
    diagonal, last = math.sqrt(1 + 1 / m), -(m**-0.5)
    A = np.full((m, m + 1), -(diagonal + last) / m, entry)
    A[np.arange(m), np.arange(m)] += diagonal
    A[:, -1] = last
    return A


def difference_set_frame(
    members: Any, n: int, *, dtype: DTypeLike = np.complex128, max_bytes: float = MAX_BYTES
) -> Array:
    """Return the equiangular tight frame exp(2πi·dk/n)/√m, for the m members d of a difference set.

    In a difference set every nonzero residue modulo `n` is the difference of equally many pairs
    of `members`, and that is checked. `dtype` and `max_bytes` are as for `chirp`.

    Examples
    --------
    >>> A = difference_set_frame([1, 2, 4], 7)
    >>> np.unique(abs(A.conj().T @ A).round(6))
    array([0.471405, 1.      ])
    """
    n, entry = as_length(n, "n"), as_entry_type(dtype, needs_complex=True)
    rows = as_indices(members, (n,), "members")
    require_room(len(rows), n, len(rows) * n * entry.itemsize, max_bytes)
    present = np.bincount(rows, minlength=n)
    if present.max() > 1:
        raise InputError(f"members must be distinct, but {present.argmax()} repeats")
    counts = np.fft.irfft(np.abs(np.fft.rfft(present)) ** 2, n)[1:].round().astype(int)
    if n > 1 and np.ptp(counts):
        raise InputError(
            f"members is not a difference set modulo {n}: {counts.argmax() + 1} is the difference "
            f"of {counts.max()} pairs and {counts.argmin() + 1} of {counts.min()}; "
            "equiangular(m, n) finds a set for you"
        )
    return _characters(rows, n, 1, entry)


def equiangular(
    m: int, n: int, *, dtype: DTypeLike | None = None, max_bytes: float = MAX_BYTES
) -> Array:
    """Return an m × n equiangular tight frame, whose coherence is √((n − m)/(m(n − 1))).

    No matrix of this size has less (Foucart and Rauhut, Theorem 5.7). Such frames exist only for
    some sizes. These are built, where q is a prime power, each also with n − m rows:

    - the simplex, with n = m + 1, and the identity;
    - Menon's difference sets, n = 4ᵏ and m = (n − √n)/2, which are real;
    - Paley's conference matrices, n = q + 1 even and m = n/2, real for q ≡ 1 modulo 4;
    - Paley's difference sets, n = q ≡ 3 modulo 4 and m = (n − 1)/2;
    - Singer's difference sets, n = 1 + q + … + qᵈ and m = (n − 1)/q.

    Parameters
    ----------
    m, n : int
        The numbers of rows and columns. For other sizes the error names the nearest of these.
    dtype : dtype, optional
        By default ``float64`` where the frame is real, and ``complex128`` elsewhere.
    max_bytes : float
        A larger matrix is refused.

    Examples
    --------
    >>> A = equiangular(3, 6)
    >>> np.unique(abs(A.T @ A).round(6))
    array([0.447214, 1.      ])
    """
    m, n = as_sizes(m, n)
    require_room(m, n, m * n * 4, max_bytes)
    for rows, real, build in _constructions(n):
        if rows == m:
            natural = np.float64 if real else np.complex128
            entry = as_entry_type(natural if dtype is None else dtype, needs_complex=not real)
            require_room(m, n, m * n * entry.itemsize, max_bytes)
            return build(m, entry)
    near = range(max(n - 200, 2), n + 201)
    sizes = {(rows, k) for k in near for rows, _, _ in _constructions(k) if 1 < rows < k}
    ranked = sorted(sizes, key=lambda s: (abs(math.log(s[0] / m)) + abs(math.log(s[1] / n)), s))
    nearest = ", ".join(f"{rows} × {k}" for rows, k in ranked[:3])
    raise InputError(
        f"no equiangular tight frame with m = {m} and n = {n} is built here; "
        f"the nearest sizes are {nearest}"
    )


def _constructions(n: int) -> Iterator[tuple[int, bool, Callable[[int, Any], Array]]]:
    """Yield the rows of each frame with n columns, whether it is real, and its builder."""
    yield n, True, lambda m, entry: np.eye(m, dtype=entry)
    yield n - 1, True, lambda m, entry: simplex(m, dtype=entry, max_bytes=16 * m * n)
    yield 1, True, lambda m, entry: np.ones((1, n), entry)
    if n % 2 == 0 and is_prime_power(n - 1):
        yield n // 2, n % 4 == 2, _conference
    for size, real, members in _difference_sets(n):
        for rows in (size, n - size):
            yield rows, real, partial(_harmonic, members, n)


def _difference_sets(n: int) -> Iterator[tuple[int, bool, Callable[[], tuple[Array, int, int]]]]:
    if n.bit_count() == 1 and n.bit_length() % 2:
        yield (n - math.isqrt(n)) // 2, True, partial(_menon, n)
    if n % 4 == 3 and is_prime_power(n):
        yield (n - 1) // 2, False, partial(_paley, n)
    for d in range(2, n.bit_length()):
        # qᵈ < n < (q + 1)ᵈ leaves one candidate.
        q = int(n ** (1 / d))
        if q > 1 and n == (q ** (d + 1) - 1) // (q - 1) and is_prime_power(q):
            yield (n - 1) // q, False, partial(_singer, q, d)


def _menon(n: int) -> tuple[Array, int, int]:
    """Return where the inner product of the two halves of a binary word is odd."""
    count = n.bit_length() - 1
    high, low = np.divmod(np.arange(n), math.isqrt(n))
    return np.flatnonzero(np.bitwise_count(high & low) & 1), 2, count


def _paley(q: int) -> tuple[Array, int, int]:
    """Return the nonzero squares of a field."""
    field = Field(q)
    return np.sort(field.powers[::2]), field.prime, field.degree


def _singer(q: int, d: int) -> tuple[Array, int, int]:
    """Return the points of a hyperplane in projective space, as exponents of a generator."""
    field, n = Field(q ** (d + 1)), (q ** (d + 1) - 1) // (q - 1)
    return np.flatnonzero(field.trace(field.powers[:n], q) == 0), n, 1


def _harmonic(members: Callable[[], tuple[Array, int, int]], n: int, m: int, entry: Any) -> Array:
    rows, modulus, count = members()
    rows = rows if len(rows) == m else np.setdiff1d(np.arange(n), rows)
    return _characters(rows, modulus, count, entry)


def _characters(rows: Array, modulus: int, count: int, entry: np.dtype[Any]) -> Array:
    """Return rows of the character table of `count` copies of the integers modulo `modulus`."""
    elements = digits(np.arange(modulus**count), modulus, count)
    roots = roots_of_unity(np.arange(modulus), modulus) / math.sqrt(len(rows))
    values = roots.real if modulus == 2 else roots
    return by_rows(
        len(rows),
        len(elements),
        entry,
        lambda i: values[elements[rows[i[:, 0]]] @ elements.T % modulus],
    )


def _conference(m: int, entry: np.dtype[Any]) -> Array:
    """Return a factor of I + C/√q, where Paley's matrix C has zero diagonal and C² = qI."""
    q = 2 * m - 1
    field = Field(q)
    character = np.zeros(q)
    character[field.powers[::2]], character[field.powers[1::2]] = 1, -1
    minus_one, elements = np.array(field.prime - 1), np.arange(q)
    negatives = field.multiply(elements, minus_one)
    C = np.zeros((q + 1, q + 1))
    C[0, 1:], C[1:, 0] = 1, character[minus_one]
    C[1:, 1:] = by_rows(q, q, C.dtype, lambda i: character[field.add(i, negatives)])
    gram = np.eye(q + 1) + (C if q % 4 == 1 else 1j * C) / math.sqrt(q)
    vectors = np.linalg.eigh(gram)[1][:, m:]
    # The triangular factor does not depend on which eigenvectors LAPACK happens to choose.
    factor: Any = np.linalg.qr(math.sqrt(2) * vectors.conj().T, mode="r")
    return (factor * np.where(factor.diagonal().real < 0, -1, 1)[:, None]).astype(entry)
