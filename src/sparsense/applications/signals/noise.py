"""The level of white noise on a signal."""

import math

import numpy as np

from sparsense.core.checks import Array

_LONGEST_FRAME = 1024


def noise_level(x: Array) -> float:
    """Return the standard deviation of a sample's noise, from the median of sparse coefficients.

    Where a transform leaves most coefficients free of signal, their median shows the noise
    (Donoho and Johnstone). Signal only raises a median, so the lower of two is taken: that of
    the finest wavelets, which suits jumps, and that of a windowed spectrum, which suits tones.
    """
    import pywt
    from scipy import fft, special

    if x.dtype.kind == "c":
        return math.hypot(noise_level(x.real), noise_level(x.imag))
    x = np.moveaxis(x, int(np.argmax(x.shape)), -1).astype(float)
    if x.shape[-1] < 2:
        return 0.0
    details = pywt.dwtn(x, "db2", "periodization", [a for a, n in enumerate(x.shape) if n > 1])
    length = min(x.shape[-1], _LONGEST_FRAME)
    pieces = x[..., : x.shape[-1] // length * length].reshape(-1, length)
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    cosines = fft.dct(pieces * window, norm="ortho")[:, length // 2 :] / np.sqrt(np.mean(window**2))
    medians = [np.median(np.abs(c)) for c in (details[max(details)], cosines)]
    # Two medians of the same noise differ by chance, and the lower one would be biased.
    alike = max(medians) < min(medians) * (1 + 6 / math.sqrt(x.size))
    return float((np.mean(medians) if alike else min(medians)) / special.ndtri(0.75))
