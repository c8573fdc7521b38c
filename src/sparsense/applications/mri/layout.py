"""Finding how an array of k-space is arranged, and refusing what would give a wrong picture."""

from typing import Any

import numpy as np

from sparsense.applications.mri.grids import blurred, energy, middle
from sparsense.core.checks import Array, as_array, as_count, as_flag
from sparsense.core.errors import InputError
from sparsense.operators.arguments import Shape

SHORTEST_AXIS = 4
# An axis shorter than this is too short to tell a peak from coils of uneven strength.
_TELLING = 16
_NARROWEST_CALIBRATION, _WIDEST_CALIBRATION = 6, 24


def as_kspace(value: Any) -> Array:
    """Return finite samples, not all zero."""
    kspace = as_array(value, "kspace")
    if not kspace.any():
        raise InputError("kspace is zero everywhere, so it holds no samples")
    return kspace


def in_single_precision(samples: Array) -> tuple[Array, float]:
    """Return a contiguous complex64 copy in units of the largest sample, and that unit."""
    unit = max(float(np.abs(coil).max()) for coil in samples)
    scaled = np.empty(samples.shape, np.complex64)
    for coil, out in zip(samples, scaled, strict=True):
        out[...] = coil / unit
    return scaled, unit


def as_coil_axis(value: Any, ndim: int) -> int | None:
    """Check a ``coil_axis`` that is not "auto"."""
    if value is not None and as_count(value, "coil_axis", least=-ndim) >= ndim:
        raise InputError(f"coil_axis is {value}, but kspace has only {ndim} axes")
    return None if value is None else int(value) % ndim


def is_auto(value: Any) -> bool:
    """Return whether an argument is the word "auto"."""
    return isinstance(value, str) and value == "auto"


def arrange(kspace: Array, coil_axis: Any, centered: Any) -> tuple[Array, int | None]:
    """Return centred k-space with the coils first, and the axis that held them."""
    axis = _find_coils(kspace) if is_auto(coil_axis) else as_coil_axis(coil_axis, kspace.ndim)
    arranged = coils_first(kspace, axis)
    shape = arranged.shape[1:]
    if len(shape) not in (2, 3) or min(shape) < SHORTEST_AXIS:
        raise InputError(
            f"kspace has shape {kspace.shape}, which leaves {shape} for the image; that needs 2 or "
            f"3 axes of at least {SHORTEST_AXIS} points. Name the coils with coil_axis, pass "
            "slices one at a time, and give samples off the grid their trajectory"
        )
    if centered is not None and not as_flag(centered, "centered"):
        arranged = np.fft.fftshift(arranged, range(1, arranged.ndim))
    if not centered:
        _require_centred(arranged, was_shifted=centered is not None)
    return arranged, axis


def coils_first(array: Array, axis: int | None) -> Array:
    """Return a view with the coils first, and without other axes of length 1."""
    moved = array[None] if axis is None else np.moveaxis(array, axis, 0)
    return moved.reshape(len(moved), *(n for n in moved.shape[1:] if n > 1))


def _power(coils: Array) -> Array:
    """Return the energy at each point, summed over the first axis, safe from overflow."""
    unit = max(float(np.abs(coil).max()) for coil in coils)
    return np.asarray(sum(energy(coil / unit) for coil in coils))


def _profile(values: Array, axis: int) -> Array:
    return values.sum(axis=tuple(a for a in range(values.ndim) if a != axis), dtype=float)


def _find_coils(kspace: Array) -> int | None:
    """Return the axis along which neither the pattern of samples nor their energy has a shape."""
    long = [axis for axis, n in enumerate(kspace.shape) if n > 1]
    if len(long) <= 2:
        return None
    if long[0] == 0 and len(kspace) < _TELLING:
        return 0
    power = _power(kspace[None])
    plain = [axis for axis in long if not _is_frequency(power, axis)]
    if not plain and len(long) == 3:
        return None
    if len(plain) == 1:
        return plain[0]
    # Several axes without a peak are refused later, with the cause.
    return min(plain or long, key=lambda axis: kspace.shape[axis])


def _is_frequency(power: Array, axis: int) -> bool:
    counts, profile = _profile(power > 0, axis), _profile(power, axis)
    if np.ptp(counts[counts > 0]) > 0.2 * counts.max() or np.mean(counts > 0) < 0.7:
        return True
    if (n := len(profile)) < _TELLING:
        return False
    # Compressed coils fall off too, but only on one side of their first.
    for centre in (n // 2, 0):
        around = np.roll(profile, n // 2 - centre)
        outer = np.roll(around, n // 4)[: n // 2].mean()
        if min(around[3 * n // 8 : n // 2].max(), around[n // 2 : 5 * n // 8].max()) > 3 * outer:
            return True
    return False


def _require_centred(kspace: Array, *, was_shifted: bool) -> None:
    power = _power(kspace)
    shape = power.shape
    profiles = [_profile(power, axis) for axis in range(power.ndim)]
    if any(len(p) < _TELLING and p.max() < 2.5 * np.median(p) for p in profiles):
        raise InputError(
            f"a short axis of the image's {shape} has no peak, so it seems to count coils or "
            "slices. Name the coils with coil_axis and pass slices one at a time; if it is "
            "centred k-space as it is, pass centered=True"
        )
    peak = tuple(int(np.argmax(profile)) for profile in profiles)
    around = np.roll(
        power, [n // 2 - p for n, p in zip(shape, peak, strict=True)], range(len(shape))
    )
    near, far = (
        middle(around, [min(n, max(side, n // part)) for n in shape])
        for side, part in ((3, 32), (9, 4))
    )
    if all(n >= _TELLING for n in shape) and _sampled_mean(near) < 2.5 * _sampled_mean(far):
        raise InputError(
            "kspace has no peak at a zero frequency: it may hold images, or lack its centre. "
            "Transform images first; if it is centred k-space as it is, pass centered=True"
        )
    offsets = [abs(p - n // 2) for p, n in zip(peak, shape, strict=True)]
    if all(offset <= max(1, n // 8) for offset, n in zip(offsets, shape, strict=True)):
        return
    if not all(offset >= 3 * n // 8 for offset, n in zip(offsets, shape, strict=True)):
        raise InputError(
            f"the energy of kspace peaks at {peak} of {shape}, not at the centre. Shift or pad it "
            "so that the zero frequency is in the middle of each axis, and check coil_axis. "
            "Transform images first; if it is centred k-space as it is, pass centered=True"
        )
    if was_shifted:
        raise InputError("kspace has its zero frequency in the middle; leave out centered=False")
    raise InputError(
        "kspace has its centre in a corner, as numpy.fft.fftn leaves it; pass centered=False"
    )


def _sampled_mean(power: Array) -> float:
    return float(power.sum()) / (int(np.count_nonzero(power)) or 1)


def calibration_sides(mask: Array) -> Shape:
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
    sides = calibration_sides(mask)
    if any(
        side < min(n, _NARROWEST_CALIBRATION) for side, n in zip(sides, mask.shape, strict=True)
    ):
        raise InputError(
            f"kspace has no calibration region: its fully sampled centre is {by(sides)}, and coil "
            f"maps need {_NARROWEST_CALIBRATION} points each way. Give the coils' maps, or pass "
            "calibration='joint' to fit them together with the image"
        )
    return sides


def is_split(images: Array) -> bool | None:
    """Return whether the object lies in the corners or in the middle, or None if unclear."""
    power = _power(images) if images.any() else np.ones(images.shape[1:])
    ratios = []
    for axis, n in enumerate(power.shape):
        # A field of view is mostly empty at its border, and seldom along its middle.
        width, profile = max(2, n // 16), _profile(power, axis) + 1e-12
        border, centre = (middle(np.roll(profile, step), [width]).sum() for step in (n // 2, 0))
        ratios.append(np.log(border / centre))
    for answer, sign in ((True, 1), (False, -1)):
        evidence = sign * np.array(ratios)
        if evidence.mean() > np.log(2.5) and evidence.min() > -np.log(1.5):
            return answer
    return None


def needs_moving(arranged: Array, centered: Any, shift: Any) -> bool:
    """Return whether to move the image by half the field of view.

    K-space with its centre in a corner may count pixels from a corner, as NumPy does, or from the
    middle. The picture decides, and NumPy's way is taken if it cannot.
    """
    from_corner = False
    if centered is not None and not centered:
        block = middle(arranged, [min(n, _WIDEST_CALIBRATION) for n in arranged.shape[1:]])
        shape = tuple(min(n, 64) for n in arranged.shape[1:])
        from_corner = is_split(blurred(block, shape)) is not False
    return from_corner != as_flag(shift, "shift")


def by(sides: Any) -> str:
    """Write a shape as 24 × 24."""
    return " × ".join(map(str, sides))
