"""What is known of a signal with missing or clipped samples."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sparsense.core.checks import Array, as_array, require_finite
from sparsense.core.errors import InputError

# Clipping leaves this many times more samples at the extreme than at any of the next values.
_PILE = 3
_NEXT_VALUES = 8
_LEAST_LATTICE, _ALIASED = 8, 0.87


@dataclass(frozen=True, eq=False)
class Gaps:
    """Samples, of which some are unknown.

    Attributes
    ----------
    values : ndarray
        The samples. A clipped one holds its level, and a missing one zero.
    unknown : ndarray
        Where samples are missing or clipped.
    side : ndarray
        1 where the truth is at least the value, −1 where it is at most that, and 0 elsewhere.
    """

    values: Array
    unknown: Array
    side: Array

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.values[index], self.unknown[index], self.side[index])

    @property
    def missing(self) -> Array:
        """Where nothing is known."""
        return self.unknown & (self.side == 0)

    def impose(self, x: Array) -> Array:
        """Return the nearest signal to x that agrees with all that is known."""
        free = self.unknown
        if self.side.any():
            free = free & (self.side * (x - self.values) >= 0)
        return np.where(free, x, self.values)


def find_gaps(data: Any, missing: Any, clipped: Any) -> Gaps:
    """Check the arguments of `fill` that say which samples are unknown."""
    if np.ma.isMaskedArray(data):
        values, absent = as_array(data.data, "data", finite=False), np.ma.getmaskarray(data)
    else:
        values = as_array(data, "data", finite=False)
        absent = np.zeros(values.shape, bool)
    absent = absent | np.isnan(values)
    if missing is not None:
        absent |= _as_mask(missing, values.shape)
    values = np.where(absent, 0, values)
    require_finite(values, "data")
    if absent.all():
        raise InputError("every sample of data is missing, so there is nothing to fill from")
    side = np.zeros(values.shape, np.int8)
    if clipped is not None and clipped is not False:
        if values.dtype.kind == "c":
            raise InputError("clipped is for real data, but data is complex")
        low, high = clipping_levels(values[~absent]) if clipped is True else _as_levels(clipped)
        side[(values >= high) & ~absent], side[(values <= low) & ~absent] = 1, -1
        values = np.where(absent, 0, values.clip(low, high))
    return Gaps(values, absent | (side != 0), side)


def clipping_levels(values: Array) -> tuple[float, float]:
    """Return the lowest and the highest value if samples pile up there, and infinities if not."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) <= 2 * _NEXT_VALUES:
        return -np.inf, np.inf
    low = counts[0] >= _PILE * counts[1 : 1 + _NEXT_VALUES].max()
    high = counts[-1] >= _PILE * counts[-1 - _NEXT_VALUES : -1].max()
    return float(levels[0]) if low else -np.inf, float(levels[-1]) if high else np.inf


def pattern(mask: Array) -> Array:
    """Return a mask with length one on every axis along which it does not vary."""
    for axis in range(mask.ndim):
        if (mask == (first := mask.take([0], axis))).all():
            mask = first
    return mask


def is_lattice(known: Array) -> bool:
    """Return whether the known samples are so evenly spaced that a tone equals its alias on them.

    Held-out samples lie on the same lattice, so they cannot tell the two apart either.
    """
    from scipy import fft

    known = np.atleast_1d(pattern(known).squeeze())
    if known.all() or known.sum() < _LEAST_LATTICE:
        return False
    sizes = [(4 if known.ndim == 1 else 2) * n for n in known.shape]
    coherence = np.abs(fft.fftn(known.astype(np.float32), sizes)) / known.sum()
    # Low frequencies are alike on any cluster of samples, which is no aliasing.
    low = [np.abs(fft.fftfreq(size)) < 0.75 * known.mean() for size in sizes]
    coherence[np.ix_(*low)] = 0
    return bool(coherence.max() > _ALIASED)


def run_lengths(mask: Array) -> Array:
    """Return the lengths of the runs of True along the last axis on which a mask varies."""
    lines = np.atleast_1d(pattern(mask).squeeze())
    steps = np.diff(lines.astype(np.int8), prepend=0, append=0).ravel()
    return np.flatnonzero(steps < 0) - np.flatnonzero(steps > 0)


def interpolate(gaps: Gaps) -> Array:
    """Join the nearest known samples by straight lines, with most weight on the shortest."""
    total, weights = np.zeros_like(gaps.values), np.zeros(gaps.values.shape, np.float32)
    for axis, n in enumerate(gaps.values.shape):
        values, known = (np.moveaxis(a, axis, -1) for a in (gaps.values, ~gaps.unknown))
        places = np.arange(n)
        before = np.maximum.accumulate(np.where(known, places, -1), axis=-1)
        after = np.minimum.accumulate(np.where(known, places, n)[..., ::-1], axis=-1)[..., ::-1]
        for nearest in (before, after):
            weight = ((nearest >= 0) & (nearest < n)) / np.maximum(abs(nearest - places), 1)
            weight = weight.astype(np.float32)
            found = np.take_along_axis(values, nearest.clip(0, n - 1), axis=-1)
            total += np.moveaxis(weight * found, -1, axis)
            weights += np.moveaxis(weight, -1, axis)
    return gaps.impose(total / np.where(weights > 0, weights, 1))


def _as_mask(value: Any, shape: tuple[int, ...]) -> Array:
    mask = as_array(value, "missing")
    if not ((mask == 0) | (mask == 1)).all():
        raise InputError("missing must be a mask of True and False, or of 1 and 0")
    if mask.ndim == 1 and shape.count(len(mask)) == 1:
        mask = mask.reshape([n if n == len(mask) else 1 for n in shape])
    if mask.ndim != len(shape) or any(
        m not in (1, n) for m, n in zip(mask.shape, shape, strict=True)
    ):
        raise InputError(
            f"missing has shape {mask.shape}, but data has shape {shape}; give that shape, with "
            "length 1 on any axis along which whole lines are missing"
        )
    return mask != 0


def _as_levels(value: Any) -> tuple[float, float]:
    levels = as_array(value, "clipped", finite=False)
    if levels.ndim == 0:
        levels = np.array([-levels, levels])
    if levels.shape != (2,) or levels.dtype.kind == "c" or not levels[0] < levels[1]:
        raise InputError(
            f"clipped must be True, a level above zero or a pair (low, high), but it is {value!r}"
        )
    return float(levels[0]), float(levels[1])
