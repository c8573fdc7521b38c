"""Bounded orthonormal systems, sampled at random points (Foucart and Rauhut, Chapter 12)."""

import math
from functools import reduce
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array, as_generator
from sparsense.core.errors import InputError
from sparsense.operators import Operator
from sparsense.operators.arguments import Shape, as_shape
from sparsense.operators.base import Transform
from sparsense.operators.nufft import NUFFT
from sparsense.operators.stacks import by_parts, is_single, number_type
from sparsense.sensing.legendre_series import LegendreToChebyshev
from sparsense.sensing.sizes import as_sizes, require_vectors


def trigonometric(m: int, n: Any, *, points: Any = None, seed: Any = 0) -> Operator:
    """Return the matrix-free map from Fourier coefficients to m values: exp(2πi·k·t)/√m.

    The frequencies k along an axis of length n run from −(n // 2). Up to three dimensions a product
    is a non-uniform FFT; beyond, it takes m·n steps.

    Parameters
    ----------
    m : int
        The number of points.
    n : int or tuple of int
        The shape of the coefficients, with one axis for each of the d dimensions.
    points : array_like, optional
        The m × d points t, with period 1. By default they are uniform in the unit cube.
    seed : int or Generator
        The source of the points.

    Attributes
    ----------
    points : ndarray
        The points; a vector in one dimension.
    weights : ndarray
        ``A(x)`` is `weights` times the values of the series, so ``A.weights * f(A.points)``
        measures a function f.

    Examples
    --------
    >>> A = trigonometric(4, 3, points=[0, 0.25, 0.5, 0.75])
    >>> (A([0.5, 0, 0.5]) / A.weights).real.round(9) + 0
    array([ 1.,  0., -1.,  0.])
    """
    shape = as_shape(n, "n")
    m, _ = as_sizes(m, math.prod(shape))
    require_vectors(m * len(shape), "m times the dimension")
    size = (m, len(shape))
    t = as_generator(seed).random(size) if points is None else as_points(points, size)
    return FourierSeries(t, shape)


def chebyshev(m: int, n: int, *, points: Any = None, seed: Any = 0) -> Operator:
    """Return the matrix-free matrix of the first n Chebyshev polynomials at m points, over √m.

    The polynomials 1, √2·T₁, √2·T₂, … are orthonormal for the density 1/(π√(1 − t²)) on [−1, 1],
    from which the points are drawn by default. The arguments and attributes are those of
    `trigonometric`, in one dimension.

    Examples
    --------
    >>> A = chebyshev(2, 3, points=[0, 1])
    >>> (A([0, 0, 1]) / A.weights).round(6)
    array([-1.414214,  1.414214])
    """
    m, n = as_sizes(m, n)
    require_vectors(n, "n")
    t = on_interval(m, points, seed)
    return CosineSeries(t, np.full(m, m**-0.5), np.where(np.arange(n), math.sqrt(2), 1.0))


def legendre(m: int, n: int, *, points: Any = None, seed: Any = 0) -> Operator:
    """Return the matrix-free, preconditioned matrix of the first n Legendre polynomials.

    The polynomials √(2k + 1)·Pₖ are not uniformly bounded, but times v(t) = √(π/2)·(1 − t²)^¼ they
    stay below √3, and are orthonormal for the density of `chebyshev` (Foucart and Rauhut, Notes to
    Chapter 12). So the points come from that density, and the `weights` are v(t)/√m. The arguments
    and attributes are those of `trigonometric`, in one dimension.

    Examples
    --------
    >>> A = legendre(2, 3, points=[0, 0.5])
    >>> (A([0, 0, 5**-0.5]) / A.weights).round(6)
    array([-0.5  , -0.125])
    """
    m, n = as_sizes(m, n)
    require_vectors(n, "n")
    t = on_interval(m, points, seed)
    cosines = CosineSeries(t, np.sqrt(np.pi / (2 * m) * np.sqrt((1 - t) * (1 + t))), np.ones(n))
    A = cosines @ LegendreToChebyshev(n)
    A.points, A.weights = cosines.points, cosines.weights
    return A


def on_interval(m: int, points: Any, seed: Any) -> Array:
    """Return m points of [−1, 1]: the given ones, or random ones."""
    require_vectors(m, "m")
    if points is None:
        return np.cos(np.pi * as_generator(seed).random(m))
    t = as_points(points, (m, 1))[:, 0]
    if (outside := np.abs(t) > 1).any():
        j = outside.argmax()
        raise InputError(f"points[{j}] is {t[j]:g}; map the points to the interval from -1 to 1")
    return t


def as_points(points: Any, size: tuple[int, int]) -> Array:
    """Return real points of a given number and dimension."""
    t = as_array(points, "points")
    if t.dtype.kind == "c" or size not in (t.shape, (*t.shape, 1)):
        raise InputError(
            f"points must be real, of shape {size}, but they are {t.dtype} of shape {t.shape}"
        )
    return t.astype(float).reshape(size)


def _fast_sums(shape: Shape, frequencies: Array) -> NUFFT:
    """Return a transform as exact as FINUFFT allows, so that products agree with columns."""
    return NUFFT(shape, frequencies, tol=max(1e-14, 5e-16 * max(shape)))


class FourierSeries(Transform):
    """The values of a Fourier series at m points, over √m."""

    cheap_columns = True

    def __init__(self, points: Array, shape: Shape) -> None:
        m = len(points)
        super().__init__(shape, (m,), is_complex=True)
        self.points, self.weights = points if len(shape) > 1 else points[:, 0], np.full(m, m**-0.5)
        self._turns = points - points.round()
        self._fast = None
        if len(shape) <= 3:
            self._fast = _fast_sums(shape, -self._turns) * math.sqrt(self.shape[1] / m)

    def _halves(self, rows: slice) -> list[Array]:
        """Return the waves of the first and the last axes; a row of A is their outer product."""
        waves = [
            np.exp(2j * np.pi * np.outer(t, np.arange(length) - length // 2))
            for t, length in zip(self._turns[rows].T, self.in_shape, strict=True)
        ]
        return [
            reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), part)
            for part in (waves[: len(waves) // 2], waves[len(waves) // 2 :])
        ]

    def _blocks(self) -> list[slice]:
        return [slice(start, start + 256) for start in range(0, self.shape[0], 256)]

    def _forward_stack(self, stack: Array) -> Array:
        dtype = number_type(True, is_single(stack.dtype))
        if self._fast is not None:
            return self._fast._forward_stack(stack.astype(complex)).astype(dtype, copy=False)
        result = np.empty((len(stack), self.shape[0]), dtype)
        for rows in self._blocks():
            first, last = self._halves(rows)
            for x, y in zip(stack, result, strict=True):
                y[rows] = (first @ x.reshape(first.shape[1], -1) * last).sum(axis=1)
        return result * self.shape[0] ** -0.5

    def _adjoint_stack(self, stack: Array) -> Array:
        dtype = number_type(True, is_single(stack.dtype))
        if self._fast is not None:
            return self._fast._adjoint_stack(stack.astype(complex)).astype(dtype, copy=False)
        result = np.zeros((len(stack), self.shape[1]), dtype)
        for rows in self._blocks():
            first, last = self._halves(rows)
            for y, x in zip(stack, result, strict=True):
                x += (first.T * y[rows].conj() @ last).ravel()
        return result.conj() * self.shape[0] ** -0.5

    def _column_stack(self, indices: Array, single: bool) -> Array:
        k = np.transpose(np.unravel_index(indices, self.in_shape)) - np.array(self.in_shape) // 2
        columns = np.exp(2j * np.pi * (k @ self._turns.T)) * self.weights
        return columns.astype(number_type(True, single), copy=False)


class CosineSeries(Transform):
    """The matrix weights[i]·cos(k·arccos points[i])·factors[k]."""

    cheap_columns = True

    def __init__(self, points: Array, weights: Array, factors: Array) -> None:
        n = len(factors)
        super().__init__((n,), points.shape)
        self.points, self.weights, self._factors = points, weights, factors
        self._angles = np.arccos(points)
        self._fast = _fast_sums((n,), self._angles / (2 * np.pi))
        # The transform counts k from the middle.
        self._phases = np.exp(-1j * (n // 2) * self._angles) * weights * math.sqrt(n)

    def _forward_stack(self, stack: Array) -> Array:
        def sums(part: Array) -> Array:
            return (self._fast._forward_stack(part * self._factors) * self._phases).real

        return by_parts(sums, stack).astype(stack.dtype)

    def _adjoint_stack(self, stack: Array) -> Array:
        def sums(part: Array) -> Array:
            return self._fast._adjoint_stack(part * self._phases.conj()).real * self._factors

        return by_parts(sums, stack).astype(stack.dtype)

    def _column_stack(self, indices: Array, single: bool) -> Array:
        columns = np.cos(indices[:, None] * self._angles) * self._factors[indices, None]
        return (columns * self.weights).astype(number_type(False, single), copy=False)
