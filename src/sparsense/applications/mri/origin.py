"""Along which axes an image counts its pixels from a corner instead of the middle."""

from typing import Any

import numpy as np

from sparsense.applications.mri.grids import blurred, middle, power_of, profile_of
from sparsense.core.checks import Array
from sparsense.core.errors import InputError, SparsenseWarning, warn
from sparsense.operators.arguments import Shape, as_axes


def axes_to_move(arranged: Array, centered: Any, shift: Any) -> list[int]:
    """Return the axes along which to move the image by half the field of view.

    K-space with its centre in a corner may count pixels from a corner, as NumPy does, or from the
    middle. The picture decides, and NumPy's way is taken if it cannot.
    """
    shape = arranged.shape[1:]
    if centered is None or centered:
        return as_shift(shift, shape)
    block = middle(arranged, [min(n, 24) for n in shape])
    if _agree(-_ratios(blurred(block, tuple(min(n, 64) for n in shape)))):
        return as_shift(shift, shape)
    return sorted({*range(len(shape))} - {*as_shift(shift, shape)})


def as_shift(value: Any, shape: Shape) -> list[int]:
    """Return the axes that a ``shift`` argument names."""
    if isinstance(value, bool | np.bool_):
        return list(range(len(shape))) if value else []
    if not isinstance(value, list | tuple):
        raise InputError("shift must be True, False or a list of the image's axes, such as [0]")
    try:
        return list(as_axes(value, shape)) if value else []
    except InputError as error:
        raise InputError(f"shift must list axes of the image: {error}") from None


def warn_if_split(image: Array) -> None:
    """Warn of an object that lies across the border of the image."""
    ratios = _ratios(image[None])
    if _agree(ratios):
        where, remedy = "in the corners of the image", "True"
    elif axes := np.flatnonzero(ratios > np.log(3)).tolist():
        where, remedy = "across the border of the image", str(axes)
    else:
        return
    warn(
        f"the object lies {where}, so kspace seems to count pixels from another origin; pass "
        f"shift={remedy} to move it by half the field of view",
        SparsenseWarning,
    )


def _ratios(images: Array) -> Array:
    """Return for each axis the logarithm of the energy at the border over that in the middle."""
    power, ratios = power_of(images), []
    for axis, n in enumerate(power.shape):
        # A field of view is mostly empty at its border, and seldom along its middle.
        width, profile = max(2, n // 16), profile_of(power, axis)
        profile += 0.02 * profile.mean() or 1.0
        border, centre = (middle(np.roll(profile, step), [width]).sum() for step in (n // 2, 0))
        ratios.append(np.log(border / centre))
    return np.array(ratios)


def _agree(evidence: Array) -> bool:
    return bool(evidence.mean() > np.log(2.5) and evidence.min() > -np.log(1.5))
