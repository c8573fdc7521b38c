"""The phases that turn a hypercomplex spectrum into absorption lines.

Of the two `planes`, a peak has the phase θ₁ + θ₂ in the first and θ₁ − θ₂ in the second. Each θ is
linear in its own frequency, and is given in degrees at the centre and over the width.
"""

import math

import numpy as np

from sparsense.core.checks import Array

_PEAKS, _POINTS = 200, 8000
# A slope of a whole turn must improve the fit by this share, as few peaks cannot fix a slope.
_SLOPE_COST = 0.05


def offsets(count: int) -> Array:
    """Return the frequencies of a centred spectrum, as shares of its width."""
    return (np.arange(count) - count // 2) / count


def absorption(planes: Array, phases: Array) -> Array:
    """Return the real spectrum that is left when the phases are removed."""
    rows, columns = planes.shape[1:]
    return _real_part(planes, phases, offsets(rows)[:, None], offsets(columns))


def summits(sizes: Array, level: float) -> Array:
    """Return the rows and the columns of the local maxima above a level, highest first."""
    from scipy import ndimage

    places = np.argwhere((sizes == ndimage.maximum_filter(sizes, 7, mode="wrap")) & (sizes > level))
    return places[np.argsort(-sizes[*places.T], kind="stable")].T


def find_phases(planes: Array, sizes: Array) -> Array:
    """Return the phases with the least ℓ1 norm of the spectrum, as dispersion has long tails."""
    from scipy.optimize import minimize

    top, background = float(sizes.max()), float(np.median(sizes))
    if not top > background:
        return np.zeros((2, 2))
    peaks = summits(sizes, min(max(5 * background, 0.02 * top), top / 2))[:, :_PEAKS]
    level = max(min(3 * background, top / 2), np.quantile(sizes, max(0, 1 - _POINTS / sizes.size)))
    rows, columns = np.nonzero(sizes >= level)
    points = planes[:, rows, columns] / sizes[rows, columns].sum()
    first, second = offsets(sizes.shape[0])[rows], offsets(sizes.shape[1])[columns]

    def area(flat: Array) -> float:
        total = np.abs(_real_part(points, flat.reshape(2, 2), first, second)).sum()
        return float(total * (1 + _SLOPE_COST * np.sum((flat[1::2] / 360) ** 2)))

    start = _from_summits(planes, sizes, peaks).ravel()
    simplex = np.vstack([start, start + np.diag([15.0, 45, 15, 45])])
    options = {"initial_simplex": simplex, "xatol": 0.1, "fatol": 1e-6}
    phases = minimize(area, start, method="Nelder-Mead", options=options).x.reshape(2, 2)
    values = _real_part(points, phases, first, second)
    if values[np.argmax(np.abs(values))] < 0:
        phases[1, 0] -= math.copysign(180, phases[1, 0])
    return phases


def _real_part(planes: Array, phases: Array, first: Array, second: Array) -> Array:
    indirect, direct = (
        np.exp(-1j * np.radians(centre + slope * at)).astype(planes.dtype)
        for (centre, slope), at in zip(phases, (first, second), strict=True)
    )
    return ((planes[0] * direct + planes[1] * direct.conj()) * indirect).real / 2


def _from_summits(planes: Array, sizes: Array, peaks: Array) -> Array:
    """Fit twice each phase, which the sign of a peak does not change, by a straight line."""
    along, against = np.angle(planes[:, *peaks])
    weights = sizes[*peaks] / sizes[*peaks].sum()
    slopes, phases = np.radians(np.arange(-360, 361, 5)), []
    doubled = along + against, along - against
    for angles, at, count in zip(doubled, peaks, sizes.shape, strict=True):
        sums = np.exp(1j * (angles - 2 * np.outer(slopes, offsets(count)[at]))) @ weights
        best = np.argmax(np.abs(sums) - _SLOPE_COST * (slopes / (2 * np.pi)) ** 2)
        phases.append([np.angle(sums[best]) / 2, slopes[best]])
    return np.degrees(phases)
