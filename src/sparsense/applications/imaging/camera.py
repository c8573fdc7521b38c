"""The picture behind the readings of a single-pixel camera."""

import math
from typing import Any

import numpy as np

from sparsense.applications.imaging.blocks import Blocks, lit_part, without_common_mode
from sparsense.applications.imaging.picture import (
    MOST_CHANNELS,
    TOL,
    Picture,
    as_result_picture,
    as_sides,
    least_energy,
)
from sparsense.applications.imaging.seams import better_arrangement
from sparsense.core.checks import Array, as_array, as_flag
from sparsense.core.errors import InputError, UndersamplingWarning, warn
from sparsense.operators import Operator, as_operator
from sparsense.operators.adapters import is_operator_like
from sparsense.operators.arguments import as_choice
from sparsense.operators.base import Transform
from sparsense.solvers.variation import total_variation

_UNEXPLAINED = 0.85  # A predicted error above this share of a flat picture's is suspect.
_SMALL_SCENE = 0.25


class _Centre(Transform):
    """The projection that removes the mean."""

    norm_bound = 1.0

    def _forward_stack(self, stack: Array) -> Array:
        return stack - stack.mean(axis=1, keepdims=True)

    _adjoint_stack = _forward_stack


def reconstruct(
    patterns: Any,
    readings: Any,
    *,
    shape: Any = None,
    order: str = "C",
    offset: float | None = None,
    gain: float = 1.0,
    crop: bool | None = None,
    arrange: bool = True,
    tol: float = TOL,
    **options: Any,
) -> Picture:
    """Reconstruct a picture from readings = gain·⟨pattern, picture⟩ + offset + noise.

    The picture minimises total variation with a penalty chosen from the readings. An unknown
    offset is removed exactly, by taking the mean from the readings and from the patterns. If the
    patterns then cannot see the picture's mean, as when each turns on equally many mirrors, its
    darkest pixel is set to zero.

    Parameters
    ----------
    patterns : array_like or operator
        A stack of shape (count, height, width) or (height, width, count), a matrix with one flat
        pattern in each row, or any operator, such as those of `hadamard_patterns`,
        `stone_patterns` and `block_patterns`.
    readings : array_like
        One for each pattern. One more last axis holds colours, which are recovered jointly.
    shape : (int, int), optional
        The height and width, if the patterns are flat and the picture is not square.
    order : {"C", "F"}
        Whether a matrix's patterns run along the rows of the picture, or down its columns.
    offset : float, optional
        The reading in darkness. Estimated by default.
    gain : float
        It only scales the picture, so an unknown one can stay 1. Give −1 for a detector whose
        reading falls with the light.
    crop : bool, optional
        For `block_patterns`: leave out the dark blocks around the scene. By default this happens
        only if the blocks leave gaps and the scene fills under a quarter of their frame, and the
        result's `choice` then says so.
    arrange : bool
        For `block_patterns`: flip or transpose the patterns, or take the blocks column by column,
        if neighbouring blocks then join clearly better. The result's `choice` says so.
    tol : float
        The relative gap to prove.
    **options
        For `total_variation`, such as ``penalty``, ``noise_norm``, ``wavelet`` or ``progress``.

    Returns
    -------
    Picture
        Its `naive` is the picture of least energy that fits the readings.

    Examples
    --------
    >>> scene = np.zeros((12, 12))
    >>> scene[3:8, 4:10] = 1
    >>> mirrors = np.random.default_rng(0).integers(2, size=(70, 12, 12))
    >>> picture = reconstruct(mirrors, (mirrors * scene).sum(axis=(1, 2)) + 40)
    >>> bool(np.abs(picture.signal - scene).max() < 0.01), round(picture.offset)
    (True, 40)
    """
    y = as_array(readings, "readings")
    if y.dtype.kind == "c":
        raise InputError("readings are complex; total_variation takes complex data")
    if not (gain := _real(gain, "gain")):
        raise InputError("gain is zero; give 1 if it is unknown")
    A, sides = _as_patterns(patterns, y, shape, as_choice(order, "order", ("C", "F")))
    y = _as_readings(y, A)
    notes = []
    arrange = as_flag(arrange, "arrange")
    if arrange and isinstance(A, Blocks) and (better := better_arrangement(A, y)):
        A = better[0]
        notes.append(f"the blocks join only with {better[1]}, so that is how they are arranged")
    if crop is not None and as_flag(crop, "crop") and not isinstance(A, Blocks):
        raise InputError("crop works only with patterns that are shown block by block")
    if isinstance(A, Blocks) and (crop or (crop is None and A.has_gaps)):
        lit, kept = lit_part(A, y)
        if crop or lit.shape[1] < _SMALL_SCENE * A.shape[1]:
            notes.append(f"the dark part of the frame of {sides[0]} × {sides[1]} is cropped")
            A, y, sides = lit, kept, as_sides(lit.in_shape)
    channels = y.shape[len(A.out_shape) :]
    operator, data = _program(A, y, None if offset is None else _real(offset, "offset"))
    data = (data / gain).astype(y.dtype)
    axis = -1 if channels else None
    result = total_variation(
        operator, data, shape=sides + channels, channel_axis=axis, tol=tol, **options
    )

    x, naive = result.x, least_energy(operator, data).reshape(result.x.shape)
    notes += [] if result.choice is None else [result.choice]
    if result.program and _may_shift(operator, A, result.program.details):
        darkest = x.min(axis=(0, 1))
        x, naive = x - darkest, naive - darkest
        notes.append("the readings leave the mean open, so the darkest pixel is set to zero")
    found: Any = offset
    if offset is None:
        rest = y.reshape(-1, *channels) - gain * A.matvec(x.reshape(-1, *channels))
        found = rest.mean(axis=0) if channels else float(rest.mean())
    error = result.held_out_error
    if error is not None and error > _UNEXPLAINED * _flat_error(operator, data) > 0:
        warn(
            "no picture predicts these readings much better than a flat one. Check that "
            "patterns, pixels and readings are in the right order, or take more readings",
            UndersamplingWarning,
        )
    extras = {"naive": naive, "operator": operator, "data": data, "offset": found}
    return as_result_picture(result, x=x, signal=x, choice="; ".join(notes) or None, **extras)


def _real(value: Any, name: str) -> float:
    number = as_array(value, name)
    if number.ndim or number.dtype.kind == "c":
        raise InputError(f"{name} must be one real number")
    return float(number)


def _as_patterns(
    patterns: Any, y: Array, shape: Any, order: str
) -> tuple[Operator, tuple[int, int]]:
    """Return the patterns as an operator on pictures flattened row by row, and their shape."""
    count = len(y) if y.ndim else 1
    if isinstance(patterns, Operator) or (
        not isinstance(patterns, np.ndarray) and is_operator_like(patterns)
    ):
        A = as_operator(patterns, name="patterns")
        sides = _sides(A.in_shape if shape is None and len(A.in_shape) == 2 else shape, A.shape[1])
        if order == "F" and len(A.in_shape) == 1:
            A = A.restrict(columns=np.arange(A.shape[1]).reshape(sides, order="F").ravel())
    else:
        stack = as_array(patterns, "patterns")
        if stack.ndim not in (2, 3):
            raise InputError(
                f"patterns has shape {stack.shape}; it needs (count, height, width) or "
                "(count, pixels)"
            )
        if stack.shape[0] != count and stack.shape[-1] == count:
            stack = np.moveaxis(stack, -1, 0)
        if stack.ndim == 3 and shape is not None and as_sides(shape) != stack.shape[1:]:
            raise InputError(f"shape is {shape}, but the patterns have shape {stack.shape[1:]}")
        sides = _sides(stack.shape[1:] if stack.ndim == 3 else shape, stack[0].size)
        if stack.ndim == 2 and order == "F":
            stack = stack.reshape(-1, *sides[::-1]).swapaxes(1, 2)
        A = as_operator(stack.reshape(len(stack), -1), name="patterns")
    if A.dtype.kind == "c":
        raise InputError("patterns are complex; total_variation takes complex data")
    return A, sides


def _sides(shape: Any, pixels: int) -> tuple[int, int]:
    sides = as_sides(math.isqrt(pixels) if shape is None else shape)
    if math.prod(sides) != pixels:
        cause = "which is not a square" if shape is None else f"but shape is {sides}"
        raise InputError(f"a pattern has {pixels} pixels, {cause}; give the picture's shape")
    return sides


def _as_readings(y: Array, A: Operator) -> Array:
    """Return the readings in the shape that A gives, with a last axis only for several channels."""
    for own in (A.out_shape, A.shape[:1], A.out_shape[::-1]):
        channels = y.shape[len(own) :]
        if y.shape[: len(own)] == own and len(channels) <= 1 and sum(channels) <= MOST_CHANNELS:
            y = y if own in (A.out_shape, A.shape[:1]) else y.swapaxes(0, 1)
            return y.reshape(A.out_shape + (channels if channels != (1,) else ()))
    raise InputError(
        f"readings has shape {y.shape}, but the patterns give shape {A.out_shape}; one more last "
        f"axis may hold up to {MOST_CHANNELS} channels"
    )


def _program(A: Operator, y: Array, offset: float | None) -> tuple[Operator, Array]:
    """Return the map and the flat data from which the offset is gone."""
    channels = y.shape[len(A.out_shape) :]
    data = y.astype(float) - (offset or 0.0)
    if isinstance(A, Blocks):
        A, data = without_common_mode(A, data)
    data = data.reshape(-1, *channels)
    if offset is not None:
        return A, data
    if len(data) < 2:
        raise InputError("one reading cannot show both a picture and an offset; give the offset")
    data -= data.mean(axis=0)
    if isinstance(A.matrix, np.ndarray):
        mean = A.matrix.mean(axis=0, dtype=float).astype(A.dtype)
        return as_operator(A.matrix - mean), data
    return _Centre(A.shape[:1], A.shape[:1]) @ A, data


def _flat_error(operator: Operator, data: Array) -> float:
    """Return the share of the data that the best flat picture leaves unexplained."""
    white = (operator @ np.ones(operator.shape[1]))[:, None]
    columns = data.reshape(len(data), -1) / np.float64(np.abs(data).max() or 1.0)
    rest = columns - white @ np.linalg.lstsq(white, columns)[0]
    return float(np.linalg.norm(rest) / (np.linalg.norm(columns) or 1.0))


def _may_shift(operator: Operator, A: Operator, details: Any) -> bool:
    """Return whether a constant can be added to the picture without changing the objective."""
    dictionary, white = details.get("dictionary"), np.ones(A.shape[1])
    if details["bounds"] is not None:
        return False
    if dictionary is not None and np.abs(dictionary.rmatvec(white)).max() > 1e-9:
        return False
    rough = np.random.default_rng(0).choice([-1.0, 1.0], A.shape[1])
    rounding = 1e-6 if A.precision == "single" else 1e-12
    return bool(np.abs(operator @ white).max() <= rounding * np.abs(operator @ rough).max())
