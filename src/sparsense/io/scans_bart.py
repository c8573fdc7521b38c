"""The meaning of BART's axes: three of space, then coils, sets of maps, and frames."""

import math

import numpy as np

from sparsense.core.checks import Array, as_array
from sparsense.core.errors import InputError
from sparsense.io.scans_common import Scan
from sparsense.operators.arguments import Shape

_SPACE, _FRAMES = 3, 5


def frames_of(array: Array) -> Array:
    """Return a view of shape (frames, sets, coils, x, y, z); BART's first frame axis is fastest."""
    padded = array.shape + (1,) * (_FRAMES - array.ndim)
    return array.reshape(*padded[:_FRAMES], -1, order="F").transpose(5, 4, 3, 0, 1, 2)


def _squeezed(array: Array) -> Array:
    """Drop the axes of space that have length 1."""
    return array.reshape(*array.shape[:-_SPACE], *(n for n in array.shape[-_SPACE:] if n > 1))


def bart_scans(array: Array) -> list[Scan]:
    """Return the frames of k-space."""
    frames = _squeezed(frames_of(array))
    if frames.shape[1] > 1:
        raise InputError("axis 4 of a BART array counts sets of maps, so this is not k-space")
    if frames.shape[2] == 1:  # Another program may have put the coils on an axis of space.
        return [Scan(kspace=frame[0, 0], coil_axis="auto") for frame in frames]
    return [Scan(kspace=frame[0]) for frame in frames]


def bart_maps(array: Array) -> Array:
    """Return maps of shape (frames, sets, coils, *image)."""
    return _squeezed(frames_of(array))


def bart_trajectories(array: Array, shape: Shape | None) -> tuple[Array, Shape]:
    """Return the trajectory of each frame in cycles a pixel, and the image's shape.

    BART holds three coordinates along the first axis, in cycles a field of view. Unless given,
    the image is the smallest of even sides that holds those frequencies.
    """
    points = frames_of(as_array(array, "trajectory").real)
    if points.shape[1:4] != (1, 1, 3):
        raise InputError(
            f"the trajectory has shape {array.shape}, but BART's is 3 × samples × spokes"
        )
    points = np.moveaxis(points[:, 0, 0], 1, -1)
    reach = np.abs(points).max(axis=(0, 1, 2))
    points, reach = points[..., reach > 0], reach[reach > 0]
    if shape is None:
        # A few spokes fall a little short of the edge along some axis.
        reach = np.where(reach > 0.9 * reach.max(initial=0), reach.max(initial=0), reach)
        shape = tuple(2 * math.ceil(k - 1e-3) for k in reach)
    shape = tuple(n for n in shape if n > 1)
    if len(shape) != len(reach):
        raise InputError(f"shape is {shape}, but the trajectory moves along {len(reach)} axes")
    return points / shape, shape


def for_bart(frames: Array, like: Shape = ()) -> Array:
    """Arrange (frames, sets, coils, *image) as BART does, following the k-space of shape `like`."""
    space, rest = (*like, 1, 1, 1)[:_SPACE], like[_FRAMES:]
    if tuple(n for n in space if n > 1) != frames.shape[3:]:
        space = (*frames.shape[3:], 1)[:_SPACE]
    array = frames.reshape(*frames.shape[:3], *space).transpose(3, 4, 5, 2, 1, 0)
    rest = rest if math.prod(rest) == len(frames) else (len(frames),)
    return array.reshape(*array.shape[:_FRAMES], *rest, order="F")
