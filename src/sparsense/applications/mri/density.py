"""How much of k-space each sample of a trajectory stands for."""

from functools import reduce
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.operators.nufft import NUFFT

_ROUNDS = 8


def density_compensation(trajectory: Any, shape: Any) -> Array:
    """Return weights w for which ``NUFFT(shape, trajectory).H(w * y)`` is close to the image.

    A weight is the area around its sample, in cells of the image's Fourier grid. It stops growing
    near 1, where the samples are too far apart for the field of view. The iteration w ← w / (K∗w)
    of Pipe and Menon finds it, with a positive kernel K about one cell wide.

    Parameters
    ----------
    trajectory : array_like
        The frequencies in cycles a pixel, as `sparsense.operators.NUFFT` takes them.
    shape : tuple of int
        The shape of the image.

    Examples
    --------
    >>> twice_as_dense = np.arange(-16, 16) / 32
    >>> float(density_compensation(twice_as_dense, 16).mean().round(2))
    0.5
    """
    given = NUFFT(shape, trajectory)
    A = NUFFT([2 * n for n in given.in_shape], given.trajectory, tol=1e-3)
    # K is the transform of this window: the autocorrelation of a half cosine, so K is positive.
    lags = [np.abs(np.arange(-n, n, dtype=np.float32)) / n for n in given.in_shape]
    sides = [2 * ((1 - t) * np.cos(np.pi * t) + np.sin(np.pi * t) / np.pi) for t in lags]
    window = reduce(np.multiply.outer, sides)
    weights = np.ones(A.out_shape, np.float32)
    for _ in range(_ROUNDS):
        weights /= np.abs(A(window * A.H(weights)))
    return weights
