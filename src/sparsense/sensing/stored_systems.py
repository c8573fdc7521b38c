"""Orthonormal systems at random points, as stored matrices (Foucart and Rauhut, Chapter 12)."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sparsense.core.checks import Array, as_generator
from sparsense.core.errors import InputError
from sparsense.operators import Operator, as_operator
from sparsense.sensing.sizes import MAX_BYTES, as_entry_type, as_sizes, require_room
from sparsense.sensing.systems import as_points, on_interval

_LARGEST_EXPONENT = 100


def real_trigonometric(
    m: int,
    n: int,
    *,
    points: Any = None,
    seed: Any = 0,
    dtype: DTypeLike = np.float64,
    max_bytes: float = MAX_BYTES,
) -> Operator:
    """Return the first n of 1, √2·sin 2πt, √2·cos 2πt, √2·sin 4πt, … at m points, over √m.

    This is Example 2 of Foucart and Rauhut, §12.1.

    Parameters
    ----------
    m, n, points, seed
        As for `trigonometric`, in one dimension. The attributes are the same too.
    dtype, max_bytes
        As for `gaussian`.

    Examples
    --------
    >>> A = real_trigonometric(2, 3, points=[0, 0.25])
    >>> (A([1, 0, 0.5**0.5]) / A.weights).round(9)
    array([2., 1.])
    """
    table = _empty(m, n, dtype, max_bytes)
    t = as_generator(seed).random(m) if points is None else as_points(points, (m, 1))[:, 0]
    weights, angles = np.full(m, m**-0.5), 2 * np.pi * (t - t.round())
    table[0] = weights
    for j in range(1, n):
        table[j] = math.sqrt(2 / m) * (np.sin if j % 2 else np.cos)((j + 1) // 2 * angles)
    return _sampled(table, t, weights)


def jacobi(
    m: int,
    n: int,
    *,
    alpha: float = 0.5,
    beta: float = 0.5,
    points: Any = None,
    seed: Any = 0,
    dtype: DTypeLike = np.float64,
    max_bytes: float = MAX_BYTES,
) -> Operator:
    """Return the preconditioned matrix of the first n Jacobi polynomials at m points.

    The polynomials are orthonormal for the probability density w ∝ (1 − t)^α·(1 + t)^β on [−1, 1].
    Whatever α and β are, the points come from the density ν of `chebyshev`, and the `weights` are
    √(w/(νm)), which bounds all entries alike (Foucart and Rauhut, Notes to Chapter 12).

    Parameters
    ----------
    m, n, points, seed
        As for `chebyshev`. The attributes are the same too.
    alpha, beta : float
        The exponents, from −½. Both at −½ give `chebyshev`, both at 0 `legendre`, and both at ½
        Chebyshev's polynomials of the second kind.
    dtype, max_bytes
        As for `gaussian`.

    Examples
    --------
    >>> A = jacobi(2, 3, points=[0, 0.75])
    >>> (A([0, 0, 1]) / A.weights).round(9)  # 4t² − 1
    array([-1.  ,  1.25])
    """
    a, b = _as_exponent(alpha, "alpha"), _as_exponent(beta, "beta")
    table, t, both = _empty(m, n, dtype, max_bytes), on_interval(m, points, seed), a + b
    mass = math.exp(math.lgamma(a + 1) + math.lgamma(b + 1) - math.lgamma(both + 2))
    ratio = np.pi / mass * ((1 - t) / 2) ** (a + 0.5) * ((1 + t) / 2) ** (b + 0.5)
    weights = np.sqrt(ratio / m)
    # t·pₖ = above·pₖ₊₁ + middle·pₖ + below·pₖ₋₁. The general formulas can be 0/0 at k = 0.
    middle, below = (b - a) / (both + 2), 0.0
    above = 2 / (both + 2) * math.sqrt((a + 1) * (b + 1) / (both + 3))
    previous, current = np.zeros(m), weights
    for k in range(1, n + 1):
        table[k - 1] = current
        previous, current = current, ((t - middle) * current - below * previous) / above
        c, j = 2 * k + both + 2, k + 1
        middle, below = (b * b - a * a) / (c * (c - 2)), above
        above = 2 / c * math.sqrt(j * (j + a) * (j + b) * (j + both) / (c * c - 1))
    return _sampled(table, t, weights)


def spherical_harmonics(
    m: int,
    n: int,
    *,
    points: Any = None,
    seed: Any = 0,
    dtype: DTypeLike = np.float64,
    max_bytes: float = MAX_BYTES,
) -> Operator:
    """Return the preconditioned matrix of the first n real spherical harmonics at m points.

    Column ℓ² + ℓ + k has degree ℓ and order k: a cosine of the longitude for k > 0, a sine for
    k < 0, and no Condon-Shortley sign. Each harmonic has a mean square of 1 on the sphere. The
    colatitudes θ have a density ∝ |tan θ|^⅓, and the `weights` are ∝ |sin²θ·cos θ|^⅙. The largest
    squared entry then grows as n^⅙ instead of √n (Foucart and Rauhut, Notes to Chapter 12).

    Parameters
    ----------
    m, n, seed
        As for `trigonometric`, whose attributes it has. All degrees below L make n = L².
    points : array_like, optional
        The m × 2 colatitudes, from 0 to π, and longitudes, in radians. One on a pole or on the
        equator gets no weight.
    dtype, max_bytes
        As for `gaussian`.

    Examples
    --------
    >>> A = spherical_harmonics(5, 9)
    >>> np.allclose(A(np.eye(9)[2]) / A.weights, 3**0.5 * np.cos(A.points[:, 0]))
    True
    """
    table = _empty(m, n, dtype, max_bytes)
    where = _on_sphere(m, points, seed)
    sine, cosine = np.sin(where[:, 0]), np.cos(where[:, 0])
    weights = np.sqrt(np.pi / math.sqrt(3) / m * np.cbrt(sine**2 * np.abs(cosine)))
    degrees = math.isqrt(n - 1) + 1
    waves = math.sqrt(2) * np.exp(1j * np.outer(np.arange(1, degrees), where[:, 1]))
    waves = np.vstack([waves.imag[::-1], np.ones(m), waves.real])
    # Row k holds the associated Legendre function of order k, at this degree and the one before.
    previous, current = np.zeros((2, degrees, m))
    current[0] = weights
    for degree in range(degrees):
        if degree:
            gaps = degree**2 - np.arange(degree)[:, None] ** 2
            back = np.sqrt((gaps - 2 * degree + 1) / abs(4 * (degree - 1) ** 2 - 1))
            step = cosine * current[:degree] - back * previous[:degree]
            previous[:degree] = np.sqrt((4 * degree**2 - 1) / gaps) * step
            previous[degree] = math.sqrt(1 + 0.5 / degree) * sine * current[degree - 1]
            previous, current = current, previous
        orders = np.arange(-degree, degree + 1)[: n - degree**2]
        table[degree**2 + degree + orders] = current[abs(orders)] * waves[degrees - 1 + orders]
    return _sampled(table, where, weights)


def _on_sphere(m: int, points: Any, seed: Any) -> Array:
    if points is None:
        rng = as_generator(seed)
        heights = np.sqrt(rng.beta(1 / 3, 2 / 3, m)) * rng.choice([-1, 1], m)
        return np.column_stack([np.arccos(heights), 2 * np.pi * rng.random(m)])
    where = as_points(points, (m, 2))
    if (outside := np.abs(where[:, 0] - np.pi / 2) > np.pi / 2 + 1e-6).any():
        j = outside.argmax()
        raise InputError(f"points[{j}, 0] is {where[j, 0]:g}; give colatitudes from 0 to π")
    return where


def _as_exponent(value: Any, name: str) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and -0.5 <= value <= _LARGEST_EXPONENT):
        raise InputError(
            f"{name} must be a number from -0.5 to {_LARGEST_EXPONENT}, but it is {value!r:.40}"
        )
    return float(value)


def _empty(m: Any, n: Any, dtype: DTypeLike, max_bytes: Any) -> Array:
    """Return room for the transpose of the matrix."""
    (m, n), entry = as_sizes(m, n), as_entry_type(dtype)
    require_room(m, n, m * n * entry.itemsize, max_bytes)
    return np.empty((n, m), entry)


def _sampled(table: Array, points: Array, weights: Array) -> Operator:
    A: Any = as_operator(table.T)
    A.points, A.weights = points, weights
    return A
