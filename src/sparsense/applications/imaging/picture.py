"""What the functions of this package take and return."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array
from sparsense.core.errors import InputError
from sparsense.core.result import Result
from sparsense.operators import Operator
from sparsense.operators.arguments import as_shape

# A picture changes by much less than its own error once the gap is this small.
TOL = 3e-3
MOST_PIXELS, MOST_CHANNELS = 2**26, 64
_NAIVE_STEPS = 30


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Picture(Result):
    """A `Result` whose `signal` is a picture: (height, width), or with a last axis of channels.

    Attributes
    ----------
    naive : ndarray
        The picture that the same data give without any assumption of sparsity.
    offset : float, ndarray or None
        From `reconstruct`: the reading in darkness, for each channel.
    operator, data
        The map and the measurements of the program, as in ``verify(operator, data, picture)``.
    gradients : Result or None
        From `from_gradients`: the batch of solves, which `verify` takes in place of the picture.
    """

    naive: Array
    operator: Operator
    data: Array
    offset: Any = None
    gradients: Result | None = None


def as_result_picture(result: Result, **changes: Any) -> Picture:
    """Return a solver's result with the further fields of a `Picture`."""
    return Picture(
        **{field.name: getattr(result, field.name) for field in fields(Result)} | changes
    )


def as_picture(value: Any, *, finite: bool = True) -> Array:
    """Return a real array of shape (height, width) or (height, width, channels)."""
    picture = as_array(value, "picture", finite=finite)
    if picture.dtype.kind == "c":
        raise InputError("picture is complex; give its magnitude, or use total_variation")
    if picture.ndim != 2 and (picture.ndim != 3 or picture.shape[2] > MOST_CHANNELS):
        raise InputError(
            f"picture has shape {picture.shape}; it needs (height, width), or up to "
            f"{MOST_CHANNELS} channels on one more last axis"
        )
    return picture


def as_sides(value: Any, name: str = "shape") -> tuple[int, int]:
    """Return a height and a width. One number gives a square."""
    sides = as_shape(value, name)
    if len(sides) > 2:
        raise InputError(f"{name} is {sides}; give (height, width), without the channels")
    if sides[0] * sides[-1] > MOST_PIXELS:
        raise InputError(f"{name} is {sides}, above the limit of {MOST_PIXELS:,} pixels")
    return sides[0], sides[-1]


def least_energy(A: Operator, data: Array) -> Array:
    """Return, roughly, the shortest x that fits each column of the data, by conjugate gradients."""
    unit = float(np.abs(data).max()) or 1.0
    residual = data.reshape(len(data), -1) / unit
    slope = A.rmatvec(residual)
    gain = float(np.abs(slope).max()) or 1.0  # Squares of the operator's own scale may overflow.
    slope = direction = slope / gain
    x, first = np.zeros_like(slope), _squares(slope)
    for _ in range(_NAIVE_STEPS):
        square, image = _squares(slope), A.matvec(direction) / gain
        if not (going := square > 1e-8 * first).any():
            break
        size = np.divide(square, _squares(image), out=np.zeros_like(square), where=going)
        x += size * direction
        residual = residual - (size * image).astype(image.dtype)
        slope = A.rmatvec(residual) / gain
        turn = np.divide(_squares(slope), square, out=np.zeros_like(square), where=going)
        direction = slope + (turn * direction).astype(slope.dtype)
    return x * (unit / gain)


def _squares(columns: Array) -> Array:
    return np.square(np.abs(columns), dtype=float).sum(axis=0)


def psnr(estimate: Array, truth: Array, limits: tuple[float, float]) -> float:
    """Return the peak signal-to-noise ratio in decibels, for an estimate clipped to the limits."""
    errors = (np.clip(estimate, *limits).astype(float) - truth) / (limits[1] - limits[0])
    square = float(np.mean(errors * errors))
    return -10 * math.log10(square) if square else math.inf
