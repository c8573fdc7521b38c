"""Random rows of fast orthogonal transforms."""

import math
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_flag, as_generator
from sparsense.core.errors import InputError
from sparsense.operators import DCT, Diagonal, Fourier, Hadamard, Operator, Subsample
from sparsense.operators.arguments import Shape, as_shape
from sparsense.sensing.ensembles import signs
from sparsense.sensing.sizes import as_length, as_sizes, require_power_of_two, require_vectors


def partial_fourier(
    m: int, n: Any, *, seed: Any = 0, random_signs: bool = False, real: bool = False
) -> Operator:
    """Return m distinct random rows of the discrete Fourier transform, with unit columns.

    A = √(n/m)·S·F, where F is unitary and S keeps the rows. It is matrix-free, and AAᴴ = (n/m)·I.
    On the order of s·ln n rows recover s nonzeros (Foucart and Rauhut, Chapter 12).

    Parameters
    ----------
    m : int
        The number of rows, at most the size of x.
    n : int or tuple of int
        The length of x, or its shape.
    seed : int or Generator
        The source of the rows and signs.
    random_signs : bool
        Multiply x by random signs first. The matrix then serves signals that are sparse in any
        fixed basis, such as wavelets, and not only in the standard one.
    real : bool
        Confine x to real arrays.

    Attributes
    ----------
    rows : ndarray
        The flat indices of the rows, in rising order.

    Examples
    --------
    >>> A = partial_fourier(16, 64, seed=0)
    >>> A.shape, A.row_gram
    ((16, 64), 4.0)
    """
    return some_rows(Fourier(as_grid(m, n), real=real), m, seed, random_signs)


def partial_dct(m: int, n: Any, *, seed: Any = 0, random_signs: bool = False) -> Operator:
    """Return m distinct random rows of the orthonormal cosine transform, times √(n/m).

    The matrix is real, and its columns have unit length on average. The arguments and attributes
    are those of `partial_fourier`.

    Examples
    --------
    >>> partial_dct(100, (32, 32))(np.ones((32, 32))).shape
    (100,)
    """
    return some_rows(DCT(as_grid(m, n)), m, seed, random_signs)


def partial_hadamard(m: int, n: Any, *, seed: Any = 0, random_signs: bool = False) -> Operator:
    """Return m distinct random rows of the Walsh-Hadamard matrix, with entries ±1/√m.

    Each length in `n` is a power of two. The arguments and attributes are those of
    `partial_fourier`.

    Examples
    --------
    >>> np.unique(partial_hadamard(4, 16).to_dense())
    array([-0.5,  0.5])
    """
    shape = as_grid(m, n)
    for length in shape:
        if length > 1:
            require_power_of_two(length, "n")
    return some_rows(Hadamard(shape), m, seed, random_signs)


def random_rows(m: int, n: int, rng: Any) -> Array:
    """Return m distinct indices below n, in rising order."""
    if m > n:
        raise InputError(
            f"m is {m:,}, but there are only {n:,} rows to choose from; "
            f"the nearest size is {n} × {n}"
        )
    return np.sort(rng.choice(n, m, replace=False))


def sign_flips(shape: Shape, rng: Any) -> Operator:
    """Return the product with independent signs."""
    require_vectors(math.prod(shape), "n")
    flips = Diagonal(signs(rng, shape).astype(np.float32))
    flips.precision = None  # Signs are exact in any precision, so a product can follow its input.
    return flips


def as_grid(m: Any, n: Any) -> Shape:
    """Return the shape that n stands for, checked together with m."""
    shape = as_shape(n, "n")
    as_sizes(m, math.prod(shape))
    return shape


def some_rows(transform: Operator, m: Any, seed: Any, random_signs: Any) -> Operator:
    """Return m random rows of a transform, perhaps after random signs."""
    m, n, rng = as_length(m, "m"), transform.shape[1], as_generator(seed)
    keep = Subsample(transform.out_shape, random_rows(m, n, rng))
    A = (math.sqrt(n / m) * keep) @ transform
    if as_flag(random_signs, "random_signs"):
        A = A @ sign_flips(transform.in_shape, rng)
    A.rows = keep.indices
    return A
