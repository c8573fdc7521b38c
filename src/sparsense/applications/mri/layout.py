"""Finding how an array of k-space is arranged, and refusing what would give a wrong picture."""

from typing import Any

import numpy as np

from sparsense.applications.mri.grids import middle, power_of, profile_of
from sparsense.core.checks import Array, as_array, as_count, as_flag
from sparsense.core.errors import InputError, SparsenseWarning, warn

SHORTEST_AXIS = 4
# An axis shorter than this is too short to tell a peak from coils of uneven strength.
_TELLING = 16


def as_kspace(value: Any) -> Array:
    """Return finite samples, not all zero."""
    kspace = as_array(value, "kspace")
    if not kspace.any():
        raise InputError("kspace is zero everywhere, so it holds no samples")
    if kspace.dtype.kind != "c" and kspace.ndim > 2 and kspace.shape[-1] == 2:
        raise InputError(
            "kspace is real with a last axis of 2, which seems to hold real and imaginary parts; "
            "join them, as in kspace[..., 0] + 1j * kspace[..., 1]"
        )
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


def _find_coils(kspace: Array) -> int | None:
    """Return the axis along which neither the pattern of samples nor their energy has a shape."""
    long = [axis for axis, n in enumerate(kspace.shape) if n > 1]
    if len(long) <= 2:
        return None
    if long[0] == 0 and len(kspace) < _TELLING:
        return 0 if len(long) > 3 or len(kspace) < SHORTEST_AXIS else _coils_or_depth(kspace)
    power = power_of(kspace[None])
    plain = [axis for axis in long if not _is_frequency(power, axis)]
    if not plain and len(long) == 3:
        return None
    if len(plain) == 1:
        return plain[0]
    # Several axes without a peak are refused later, with the cause.
    return min(plain or long, key=lambda axis: kspace.shape[axis])


def _coils_or_depth(kspace: Array) -> int | None:
    """Tell a few coils from a thin volume, or take coils and say so if that is in doubt."""
    if _differ(np.array([np.count_nonzero(plane) for plane in kspace])):
        return None
    block = middle(kspace, [min(n, 64) for n in kspace.shape[1:]])
    profile, n = profile_of(power_of(block[None]), 0), len(kspace)
    if profile[n // 2] > 3 * np.delete(profile, n // 2).max() and profile.argmin() in (0, 1, n - 1):
        warn(
            f"the {n} entries of the first axis of kspace are taken for coils, but they peak in "
            "the middle as frequencies do; pass coil_axis=None for a volume, or else coil_axis=0",
            SparsenseWarning,
        )
    return 0


def _differ(counts: Array) -> bool:
    """Return whether some slices hold far fewer samples than others, which coils never do."""
    return bool(np.ptp(counts[counts > 0]) > 0.2 * counts.max())


def _is_frequency(power: Array, axis: int) -> bool:
    counts, profile = profile_of(power > 0, axis), profile_of(power, axis)
    if _differ(counts) or np.mean(counts > 0) < 0.7:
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
    power = power_of(kspace)
    shape = power.shape
    profiles = [profile_of(power, axis) for axis in range(power.ndim)]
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
            "Transform images first, and give samples off the grid their trajectory; if it is "
            "centred k-space as it is, pass centered=True"
        )
    if was_shifted:
        raise InputError("kspace has its zero frequency in the middle; leave out centered=False")
    raise InputError(
        "kspace has its centre in a corner, as numpy.fft.fftn leaves it; pass centered=False"
    )


def _sampled_mean(power: Array) -> float:
    return float(power.sum()) / (int(np.count_nonzero(power)) or 1)


def by(sides: Any) -> str:
    """Write a shape as 24 × 24."""
    return " × ".join(map(str, sides))
