"""Sparse Bayesian learning of the spectra of many lines that are sampled at the same places.

A line is a sum of tones on a fine grid, each with a normal amplitude of variance pₖ, plus white
noise. Its samples y have the covariance R = F·diag(p)·Fᴴ + σ²I, and the best prediction of the
line has the amplitudes pₖ·fₖᴴR⁻¹y. The likelihood is stationary where |fₖᴴR⁻¹y|² = fₖᴴR⁻¹fₖ, and
each round multiplies pₖ by the ratio of the two sides. Most variances die away, so no threshold
is needed, and those that remain do not shrink their tones.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage, sparse

from sparsense.core.checks import Array

# Noise of this share of a line's power keeps R invertible.
_FLOOR = 1e-9
_CHUNK_ENTRIES = 2**18


def predictions(
    samples: Array,
    places: Array,
    length: int,
    *,
    fineness: int = 2,
    pooling: float = 1.0,
    smooth: bool = False,
    noise: float = 0.0,
) -> Iterator[Array]:
    """Yield ever sparser predictions of whole lines, with shape ``(*cells, length, repeats)``.

    Parameters
    ----------
    samples : ndarray
        Of shape ``(*cells, len(places), repeats)``. The repeats of a cell share one spectrum.
    places : ndarray
        The distinct indices at which the lines are known.
    fineness : int
        How many times finer the grid of frequencies is than that of the DFT.
    pooling : float
        The width over which neighbouring cells share their evidence.
    smooth : bool
        Start from a random walk, for which the prediction is near linear interpolation, and pool
        neighbouring frequencies too.
    noise : float
        A variance that the noise is known to reach.
    """
    cells, (m, repeats) = samples.shape[:-2], samples.shape[-2:]
    size = fft.next_fast_len(fineness * length)
    Y = samples.reshape(-1, m, repeats).astype(np.result_type(samples, float))
    # Lines of unit power have equal votes in the pool, and cannot underflow.
    scales = np.sqrt(np.mean(np.abs(Y) ** 2, axis=(1, 2)))[:, None]
    scales[scales == 0] = 1
    Y /= scales[..., None]
    least = np.maximum(noise / scales**2, _FLOOR)
    start = np.ones(size)
    if smooth:
        start = 1 / (length**-2 + np.sin(np.pi * np.arange(size) / size) ** 2)
    powers = np.tile(start / start.sum(), (len(Y), 1))
    # A random walk starts with noise as strong as two of its steps.
    white = np.maximum(least, 8 / start.mean() if smooth else 0.1)
    widths = [pooling] * len(cells) + [fineness / 2 if smooth else 0]
    lags = (places[:, None] - places) % size
    by_lag = sparse.csr_array((np.ones(m * m), (lags.ravel(), np.arange(m * m))), (size, m * m))

    def pooled(values: Array) -> Array:
        modes = ["nearest"] * len(cells) + ["wrap"]
        grid = ndimage.gaussian_filter(values.reshape(*cells, size), widths, mode=modes, truncate=3)
        return grid.reshape(-1, size)

    while True:
        weights, lag_sums = (
            np.zeros((len(Y), size, repeats), Y.dtype),
            np.empty_like(powers, Y.dtype),
        )
        step = max(1, _CHUNK_ENTRIES // m**2)
        for chunk in (slice(first, first + step) for first in range(0, len(Y), step)):
            covariances = fft.ifft(powers[chunk], norm="forward")
            covariances[:, :1] += white[chunk]
            inverses = np.linalg.inv(_as_kind(covariances, Y)[:, lags])
            weights[chunk, places] = inverses @ Y[chunk]
            lag_sums[chunk] = (by_lag @ inverses.reshape(-1, m * m).T).T
        matches = fft.fft(weights, axis=1)
        lines = fft.ifft(matches * powers[..., None], axis=1, norm="forward")[:, :length]
        yield (_as_kind(lines, Y) * scales[..., None]).reshape(*cells, length, repeats)

        found, expected = np.mean(np.abs(matches) ** 2, axis=2), np.abs(fft.fft(lag_sums).real)
        ratio = found.mean(axis=1, keepdims=True) / expected.mean(axis=1, keepdims=True)
        white = np.maximum(white * ratio, least)
        powers *= pooled(powers * found) / pooled(powers * expected)
        powers += _FLOOR / size


def _as_kind(values: Array, like: Array) -> Array:
    return values if like.dtype.kind == "c" else values.real
