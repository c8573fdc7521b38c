"""Paths through k-space that leave the grid, in cycles a pixel, as `NUFFT` takes them."""

import math

import numpy as np

from sparsense.core.checks import Array, as_count, as_flag, as_number
from sparsense.core.errors import InputError

_MOST_SAMPLES = 2**27


def radial_trajectory(spokes: int, samples: int, *, golden: bool = False) -> Array:
    """Return lines through the centre of a plane, in an array of shape (spokes, samples, 2).

    An image of side n is fully sampled by πn/2 spokes of n samples. The spokes are evenly spread;
    with `golden`, each turns by π(√5 − 1)/2 from the last, so that any run of them is nearly so.

    Examples
    --------
    >>> radial_trajectory(2, 4)[0, :, 0]
    array([-0.5 , -0.25,  0.  ,  0.25])
    """
    spokes, samples = _sizes(spokes, "spokes", samples)
    turn = (math.sqrt(5) - 1) / 2 if as_flag(golden, "golden") else 1 / spokes
    line = (np.arange(samples) - samples // 2) / samples
    return _rotated(line, np.pi * turn * np.arange(spokes))


def spiral_trajectory(interleaves: int, samples: int, *, turns: float, power: float = 1) -> Array:
    """Return spirals out from the centre, in an array of shape (interleaves, samples, 2).

    Each is k(τ) = ½·τ^power·exp(2πi·turns·τ) for τ from 0 to 1, turned by its share of a circle.
    With `power` 1, an image of side n is fully sampled if interleaves × turns is n/2. A larger
    `power` samples the centre more densely than the edge.

    Examples
    --------
    >>> spiral_trajectory(8, 100, turns=4).shape
    (8, 100, 2)
    """
    interleaves, samples = _sizes(interleaves, "interleaves", samples)
    turns, power = as_number(turns, "turns"), as_number(power, "power", positive=True)
    if turns > _MOST_SAMPLES:
        raise InputError(f"turns is {turns:g}; the most is {_MOST_SAMPLES:,}")
    # The length of the path grows as τ^(power + 1), so this spaces the samples evenly along it.
    progress = (np.arange(samples) / samples) ** (1 / (power + 1))
    arm = progress**power / 2 * np.exp(2j * np.pi * turns * progress)
    return _rotated(arm, 2 * np.pi * np.arange(interleaves) / interleaves)


def _sizes(count: int, name: str, samples: int) -> tuple[int, int]:
    count, samples = as_count(count, name, least=1), as_count(samples, "samples", least=1)
    if count * samples > _MOST_SAMPLES:
        raise InputError(f"{name} × samples is {count * samples:,}; the most is {_MOST_SAMPLES:,}")
    return count, samples


def _rotated(path: Array, angles: Array) -> Array:
    points = np.outer(np.exp(1j * angles), path)
    return np.stack([points.real, points.imag], axis=-1)
