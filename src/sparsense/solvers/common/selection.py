"""Picking the largest of many scores."""

import numpy as np

from sparsense.core.checks import Array


def strongest(scores: Array, count: int) -> Array:
    """Return the places of the `count` largest scores, in no order."""
    if count <= 0:
        return np.arange(0)
    if count >= len(scores):
        return np.arange(len(scores))
    return np.argpartition(scores, -count)[-count:]
