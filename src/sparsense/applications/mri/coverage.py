"""Which points of a grid were sampled, and the central block among them."""

import numpy as np

from sparsense.applications.mri.grids import energy, middle
from sparsense.applications.mri.layout import by
from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.operators.arguments import Shape

_NARROWEST_CALIBRATION, _WIDEST_CALIBRATION = 6, 24
# The energy that rounding in single precision leaves, as a share of the peak's.
_ROUNDING = 1e-13


def sampled(kspace: Array) -> Array:
    """Return where k-space, in units of its largest sample, was measured.

    That is where it is not zero, with two exceptions. Gaps that have been through a pair of
    transforms hold rounding errors, far below all samples. And a full scan that was stored in whole
    numbers has some samples of zero, about as many as its zero real parts lead one to expect.
    """
    power = np.asarray(sum(map(energy, kspace)))
    mask, floor = power > 0, _ROUNDING * power.max()
    clear = power > floor
    count, total = np.count_nonzero(clear), np.count_nonzero(mask)
    if count < 0.8 * total and np.quantile(power[clear], 0.05) > 100 * floor:
        return clear
    if len(kspace) == 1 and 0.95 * mask.size < total < mask.size:
        chance = min(np.mean((part == 0) & mask) for part in (kspace.real, kspace.imag))
        if 1 - total / mask.size < 4 * chance**2:
            return np.ones_like(mask)
    return mask


def _calibration_sides(mask: Array) -> Shape:
    """Return the sides of a large central block that is fully sampled; zeros if there is none."""
    sides = [1] * mask.ndim
    if not middle(mask, sides).all():
        return (0,) * mask.ndim
    for _ in range(_WIDEST_CALIBRATION - 1):
        for axis, n in enumerate(mask.shape):
            sides[axis] += 1
            if sides[axis] > n or not middle(mask, sides).all():
                sides[axis] -= 1
    return tuple(sides)


def require_calibration(mask: Array) -> Shape:
    """Return the sides of the calibration region, if it is wide enough for ESPIRiT."""
    sides = _calibration_sides(mask)
    if any(
        side < min(n, _NARROWEST_CALIBRATION) for side, n in zip(sides, mask.shape, strict=True)
    ):
        raise InputError(
            f"kspace has no calibration region: its fully sampled centre is {by(sides)}, and coil "
            f"maps need {_NARROWEST_CALIBRATION} points each way. Give the coils' maps, or pass "
            "calibration='joint' to fit them together with the image"
        )
    return sides
