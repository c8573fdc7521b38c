"""What a single-pixel camera would read from a given picture."""

import math
from typing import Any

import numpy as np

from sparsense.applications.imaging.blocks import block_patterns
from sparsense.applications.imaging.patterns import hadamard_patterns
from sparsense.applications.imaging.picture import as_picture
from sparsense.core.checks import Array, as_generator, as_number
from sparsense.core.errors import InputError
from sparsense.operators import Identity, Operator, Subsample, as_operator
from sparsense.operators.arguments import as_choice

KINDS = ("hadamard", "coarse-first", "mirrors", "blocks", "pixels")
_BLOCK = 32


def simulate(
    picture: Any,
    rate: float,
    *,
    patterns: str = "hadamard",
    noise: float = 0.0,
    seed: Any = 0,
    max_bytes: float = 2**30,
) -> tuple[Operator, Array]:
    """Measure a picture, and return the patterns and the readings for `reconstruct`.

    The gain is one and the offset zero.

    Parameters
    ----------
    picture : array_like
        Of shape (height, width), or with a last axis of channels, which see the same patterns.
    rate : float
        The readings for each pixel, above 0 and at most 1.
    patterns : {"hadamard", "coarse-first", "mirrors", "blocks", "pixels"}
        Random rows of a Hadamard matrix on shuffled pixels; the coarsest Walsh patterns; a stored
        matrix of random 0 and 1; the same orthonormal random patterns on each block of 32 × 32; or
        single random pixels.
    noise : float
        The standard deviation of Gaussian noise, as a share of that which the picture's
        variation causes in the readings.
    seed : int or Generator
        The source of the patterns and the noise.
    max_bytes : int
        The largest matrix to store for ``"mirrors"``.

    Examples
    --------
    >>> patterns, readings = simulate(np.ones((20, 30)), 0.25)
    >>> patterns.shape, readings.shape
    ((150, 600), (150,))
    """
    picture = as_picture(picture)
    kind = as_choice(patterns, "patterns", KINDS)
    if (rate := as_number(rate, "rate", positive=True)) > 1:
        raise InputError(f"rate is {rate:g}; give a share of the pixels, such as 0.25")
    noise, rng = as_number(noise, "noise"), as_generator(seed)
    A = _draw(kind, picture.shape[:2], rate, rng, as_number(max_bytes, "max_bytes"), picture.dtype)
    readings = A(picture)
    if noise:
        spread = float(np.std(A(picture - picture.mean(axis=(0, 1))), dtype=float))
        readings += noise * spread * rng.standard_normal(readings.shape)
    return A, readings


def _draw(
    kind: str, shape: Any, rate: float, rng: np.random.Generator, max_bytes: float, dtype: Any
) -> Operator:
    n = math.prod(shape)
    m = max(1, round(rate * n))
    if kind == "hadamard":
        length = 1 << (n - 1).bit_length()
        # The first row, which is all ones, is the only one that measures the mean.
        rows = np.append(0, 1 + rng.permutation(length - 1)[: m - 1])
        return hadamard_patterns(shape, rows, pixel_order=rng.permutation(length)[:n])
    if kind == "coarse-first":
        return hadamard_patterns(shape, m, order=kind)
    if kind == "pixels":
        return Subsample(shape, np.sort(rng.permutation(n)[:m]))
    if kind == "blocks":
        counts = [-(-side // _BLOCK) for side in shape]
        sides = [-(-side // count) for side, count in zip(shape, counts, strict=True)]
        each = max(1, round(m / math.prod(counts)))
        rows = np.linalg.qr(rng.standard_normal((math.prod(sides), each)))[0].T
        return block_patterns(rows.reshape(-1, *sides), shape=shape)
    if (needed := m * n * dtype.itemsize) > max_bytes:
        raise InputError(
            f"{m:,} patterns of {n:,} mirrors take {needed:,} bytes, above max_bytes="
            f"{max_bytes:,.0f}; use hadamard patterns, which are not stored"
        )
    return as_operator(rng.integers(2, size=(m, n), dtype=np.uint8).astype(dtype)) @ Identity(shape)
