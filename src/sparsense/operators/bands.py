"""Where the bands of a wavelet basis lie among its coefficients."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.operators.wavelet import Wavelet


def band_indices(wavelet: Wavelet) -> tuple[Array, list[list[Array]], tuple[int, ...]]:
    """Return the flat indices of the smooth band and of each level's details, and the split axes.

    The levels go from coarse to fine, and each band has its own shape.
    """
    indices = np.arange(wavelet.shape[1])
    smooth, levels = indices, []
    for level in range(wavelet.levels):
        block = wavelet._block(indices[None], level, None)
        smooth, *details = (block[corner][0] for corner in wavelet._bands[level])
        levels.append(details)
    return smooth, levels[::-1], tuple(wavelet._axes)
