"""The demo's signals, which PyWavelets ships, and how each is measured."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_generator
from sparsense.operators import Diagonal, Hadamard, Operator, Subsample, Wavelet


@dataclass(frozen=True, eq=False)
class Sample:
    """A known signal, measured by a map with orthonormal rows."""

    title: str
    truth: Array
    A: Operator
    basis: Operator

    @property
    def y(self) -> Array:
        """The measurements."""
        return self.A(self.truth)

    @property
    def least_squares(self) -> Array:
        """The shortest signal that fits the measurements, which is Aᴴy for orthonormal rows."""
        return self.A.H(self.y)


def photograph(seed: Any) -> Sample:
    """Return the cameraman, averaged to 256 × 256 pixels."""
    import pywt.data

    image = pywt.data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3)) / 255
    return _measured("Photograph", image, "haar", seed)


def electrocardiogram(seed: Any) -> Sample:
    """Return three heartbeats in 1,024 samples."""
    import pywt.data

    return _measured("Electrocardiogram", pywt.data.ecg().astype(float), "sym4", seed)


def _measured(name: str, truth: Array, wavelet: str, seed: Any) -> Sample:
    """Measure as a single-pixel camera does: each value is a sum under a random ±1 pattern."""
    rng, shape, n = as_generator(seed), truth.shape, truth.size
    rows = np.sort(rng.choice(n, n // 3, replace=False))
    A = Subsample(shape, rows) @ Hadamard(shape) @ Diagonal(rng.choice([-1.0, 1.0], shape))
    title = f"{name}: {n:,} unknowns from {len(rows):,} random ±1 measurements"
    return Sample(title, truth, A, Wavelet(shape, wavelet))
