"""Signs of low coherence at any size, by the method of conditional expectations."""

import math

import numpy as np
from numpy.typing import DTypeLike

from sparsense.core.checks import Array
from sparsense.operators import Hadamard
from sparsense.sensing.sizes import (
    MAX_BYTES,
    as_entry_type,
    as_sizes,
    require_columns,
    require_room,
)

_WORK = 64  # Bytes for each word of the code, beside the matrix.


def gilbert_varshamov(
    m: int, n: int, *, dtype: DTypeLike = np.float64, max_bytes: float = MAX_BYTES
) -> Array:
    """Return a deterministic matrix of ±1/√m with coherence at most √(2·ln(2N)/m), at any size.

    The columns are the first n words of a linear code with N words, the next power of two. Its
    rows are chosen one by one so that it does at least as well as a random code does on average
    (Wang, Proposition 2.4.15 and what follows it). In place of the chance of a bad word, each row
    lowers its bound Σ cosh(λ·s) over the sums s of the words, so that one Walsh-Hadamard
    transform tries all N candidates.

    Parameters
    ----------
    m, n : int
        The size, with n ≤ 2ᵐ⁻¹.
    dtype, max_bytes
        As for `gaussian`.

    Examples
    --------
    >>> A = gilbert_varshamov(100, 1000)
    >>> bool(np.abs(A.T @ A - np.eye(1000)).max() < np.sqrt(2 * np.log(2048) / 100))
    True
    """
    (m, n), entry = as_sizes(m, n), as_entry_type(dtype)
    require_columns(m, n, 2 ** min(m - 1, 62), "a matrix of signs")
    count = 1 << (n - 1).bit_length()
    require_room(m, n, m * n * entry.itemsize + _WORK * count, max_bytes)
    walsh, rate = Hadamard(count), math.sqrt(2 * math.log(2 * count) / m)
    A, sums = np.empty((m, n), entry), np.zeros(count)
    for row in A:
        pulls = np.sinh(rate * sums)
        pulls[0] = 0  # The zero word stands for a column with itself.
        costs = walsh(pulls)
        # The first of the ties, so that rounding does not decide between them.
        best = int(np.argmax(costs <= costs.min() * (1 - 1e-9)))
        signs = np.ones(1)
        while len(signs) < count:
            signs = np.concatenate([signs, -signs if best & len(signs) else signs])
        row[:] = signs[:n] / math.sqrt(m)
        sums += signs
    return A
