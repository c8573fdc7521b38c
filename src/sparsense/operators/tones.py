"""Sums of tones on a grid of frequencies that may be finer than the samples call for."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.operators.arguments import Shape
from sparsense.operators.fourier import fft_workers


class Tones:
    """The first `lengths` samples of the unitary inverse DFT of size `grid`, along `axes`.

    For real signals the last of the axes keeps the frequencies from 0 to ½ alone. Those that
    stand for a conjugate pair are weighted by √2, so that the rows stay orthonormal.

    Attributes
    ----------
    frequencies : tuple of int
        The number of coefficients along each of the axes, which count from the end.
    """

    def __init__(self, lengths: Shape, grid: Shape, axes: Shape, real: bool) -> None:
        self._grid, self._axes, self._real = grid, axes, real
        self.frequencies = (*grid[:-1], grid[-1] // 2 + 1) if real else grid
        crop = [slice(None)] * -axes[0]
        for axis, length in zip(axes, lengths, strict=True):
            crop[axis] = slice(length)
        self._crop = (..., *crop)

    def synthesize(self, coefficients: Array) -> Array:
        """Return the samples, as a view of new memory."""
        from scipy import fft

        options = {"axes": self._axes, "norm": "ortho", "workers": fft_workers(coefficients)}
        if not self._real:
            return fft.ifftn(coefficients, **options)[self._crop]
        halved = coefficients / self._weights(coefficients)
        return fft.irfftn(halved, self._grid, overwrite_x=True, **options)[self._crop]

    def analyze(self, samples: Array) -> Array:
        """Return the adjoint of `synthesize`, applied to `samples`."""
        from scipy import fft

        options = {"axes": self._axes, "norm": "ortho", "workers": fft_workers(samples)}
        if not self._real:
            return fft.fftn(samples, self._grid, **options)
        coefficients = fft.rfftn(samples.real, self._grid, **options)
        coefficients *= self._weights(coefficients)
        return coefficients

    def _weights(self, like: Array) -> Array:
        weights = np.ones(self.frequencies[-1], like.real.dtype)
        weights[1 : (self._grid[-1] + 1) // 2] = 2**0.5
        return weights.reshape(-1, *[1] * (-1 - self._axes[-1]))
