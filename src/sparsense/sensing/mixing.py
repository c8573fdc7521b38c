"""The further structured matrices of Foucart and Rauhut's Notes to Chapter 12. None is stored."""

import math
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_count, as_generator
from sparsense.core.errors import InputError
from sparsense.operators import Diagonal, Fourier, Noiselet, Operator, Subsample
from sparsense.operators.base import Transform
from sparsense.sensing.sizes import as_sizes
from sparsense.sensing.transforms import as_grid, sign_flips, some_rows

_MOST_ROUNDS = 32


def partial_noiselet(m: int, n: Any, *, seed: Any = 0, random_signs: bool = False) -> Operator:
    """Return m distinct random rows of the noiselet transform, with unit columns.

    They measure a signal that is sparse in Haar wavelets as well as Fourier rows measure spikes.
    Each length in `n` is a power of two. The arguments and attributes are those of
    `partial_fourier`.

    Examples
    --------
    >>> from sparsense.operators import Wavelet
    >>> A = partial_noiselet(4, 16) @ Wavelet(16, "haar", levels=4)
    >>> np.unique(np.abs(A.to_dense()).round(9))
    array([0.5])
    """
    return some_rows(Noiselet(as_grid(m, n)), m, seed, random_signs)


def demodulator(m: int, n: int, *, seed: Any = 0) -> Operator:
    """Return the random demodulator A = HDF, which maps the amplitudes of n tones to m sums.

    F is the unitary inverse Fourier transform, D flips signs at random, and H adds up runs of n/m
    samples. If m does not divide n the runs differ in length by one, and each sum is scaled so
    that AAᴴ = (n/m)·I still holds.

    Parameters
    ----------
    m, n : int
        The number of sums, and the number of samples at the full rate.
    seed : int or Generator
        The source of the signs.

    Attributes
    ----------
    sampler : Operator
        HD, the hardware: it maps the n samples of a signal to the measurements.

    Examples
    --------
    >>> A, signal = demodulator(4, 12), np.arange(12.0)
    >>> np.allclose(A.sampler(signal), A(np.fft.fft(signal, norm="ortho")))
    True
    """
    m, n = as_sizes(m, n)
    _require_rows(m, n)
    sampler = _RunSums(m, n) @ sign_flips((n,), as_generator(seed))
    A = sampler @ Fourier(n).H
    A.sampler = sampler
    return A


def repeated_fourier(m: int, n: Any, *, rounds: int = 3, seed: Any = 0) -> Operator:
    """Return the first m rows of √(n/m)·FD₁·FD₂⋯, with a Fourier transform F and random signs D.

    The rows are not random, so they can be wired in. The signs serve every sparsity basis.

    Parameters
    ----------
    m, n, seed
        As for `partial_fourier`.
    rounds : int
        The number of factors FD. With one, neighbouring columns are nearly parallel.

    Examples
    --------
    >>> round(repeated_fourier(16, 64).row_gram, 9)
    4.0
    """
    shape, rng = as_grid(m, n), as_generator(seed)
    _require_rows(m, size := math.prod(shape))
    if as_count(rounds, "rounds", least=1) > _MOST_ROUNDS:
        raise InputError(f"rounds must be at most {_MOST_ROUNDS}, but it is {rounds}")
    A = math.sqrt(size / m) * Subsample(shape, np.arange(m))
    for _ in range(rounds):
        A = A @ Fourier(shape) @ sign_flips(shape, rng)
    return A


def weighted_fourier(m: int, n: Any, *, seed: Any = 0) -> Operator:
    """Return m distinct Fourier rows, mostly of low frequency, preconditioned for wavelets.

    In d dimensions, the frequency k is among the rows with the chance π = min(1, c/‖k‖ᵈ), and its
    row is divided by √π, so that AᴴA = I on average. This evens out the large inner products of
    coarse wavelets with low frequencies. The arguments are those of `partial_fourier`.

    Attributes
    ----------
    rows : ndarray
        The flat indices of the rows, in rising order.
    weights : ndarray
        ``A(x)`` is `weights` times the unitary Fourier transform of x at `rows`.

    Examples
    --------
    >>> A = weighted_fourier(200, (32, 32))
    >>> int(A.rows[0]), float(A.weights[0])
    (0, 1.0)
    """
    shape, rng = as_grid(m, n), as_generator(seed)
    _require_rows(m, size := math.prod(shape))
    axes = np.ix_(*(np.fft.fftfreq(length) * max(shape) for length in shape))
    squares = np.ravel(sum(k * k for k in axes))
    chances = _capped(np.maximum(squares, 1) ** (-sum(k > 1 for k in shape) / 2), m)
    # Evenly spaced marks on the shuffled chances hit each one with exactly that probability.
    order = rng.permutation(size)
    hit = np.searchsorted(np.cumsum(chances[order])[:-1], rng.random() + np.arange(m), "right")
    rows = np.sort(order[hit])
    # Weights of single precision are exact in either, so that a product can follow its input.
    scale = Diagonal(weights := (chances[rows] ** -0.5).astype(np.float32))
    scale.precision = None
    A = scale @ Subsample(shape, rows) @ Fourier(shape)
    A.rows, A.weights = rows, weights.astype(float)
    return A


def _capped(density: Array, total: int) -> Array:
    """Return min(1, c·density) for the c that gives this total."""
    rising = np.sort(density)
    factors = (total - np.arange(total)) / np.cumsum(rising)[::-1][:total]
    return np.minimum(factors.max() * density, 1.0)


def _require_rows(m: int, n: int) -> None:
    if m > n:
        raise InputError(f"m is {m:,}, but it can be at most n; the nearest size is {n} × {n}")


class _RunSums(Transform):
    """The sums of m consecutive runs, as rows of equal length."""

    def __init__(self, m: int, n: int) -> None:
        super().__init__((n,), (m,))
        edges = np.arange(m + 1) * n // m
        self._starts, self._lengths = edges[:-1], np.diff(edges)
        self._scales = np.sqrt(n / m / self._lengths)
        self.row_gram, self.norm_bound = n / m, math.sqrt(n / m)

    def _forward_stack(self, stack: Array) -> Array:
        return (np.add.reduceat(stack, self._starts, axis=1) * self._scales).astype(stack.dtype)

    def _adjoint_stack(self, stack: Array) -> Array:
        return np.repeat((stack * self._scales).astype(stack.dtype), self._lengths, axis=1)
