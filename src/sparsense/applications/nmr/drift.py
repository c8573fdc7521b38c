"""Changes of gain from one recorded row to the next, as from a sample that is still warming up.

A wrong gain spreads every peak along its whole column, and filling turns that ridge into false
peaks. Strong tones cannot follow such changes, so their misfit to each row shows its gain.
"""

import numpy as np

from sparsense.applications.nmr.columns import (
    from_columns,
    held_out_error,
    learn,
    strongest,
    to_columns,
)
from sparsense.core.checks import Array
from sparsense.core.monitor import Monitor

# Treating these shares of each column as noise, in turn, leaves only its strong tones.
_IGNORED_POWERS = (0.1, 0.05, 0.03, 0.03)
_ROUNDS, _TREND_ROWS = 8, 9
# Gains are tested if they vary by more than the first, but most by less than the second.
_LEAST_SPREAD, _MOST_TYPICAL = 0.08, 0.15
# They are believed if they lower the held-out error by this factor.
_MOST_LEFT = 0.7


def row_gains(fid: Array, places: Array, mode: str, monitor: Monitor) -> Array | None:
    """Return a complex gain for each recorded row, or None if the rows are steady enough."""
    columns = to_columns(fid, mode)
    strong = strongest(columns)
    scales = np.sqrt(np.mean(np.abs(columns[strong][:, places]) ** 2, axis=(1, 2), keepdims=True))
    if not scales.all():
        return None

    def rows_of(values: Array) -> Array:
        columns[...] = 0
        columns[strong] = values
        return from_columns(columns, mode)[places]

    data, gains = rows_of(columns[strong]), np.ones((*fid.shape[:2], 1), complex)
    for ignored in _IGNORED_POWERS:
        unit = to_columns(fid / gains, mode)[strong] / scales
        *_, tones = learn(unit, places, ignored, _ROUNDS, monitor)
        model = rows_of(tones * scales)
        energies = np.vecdot(model, model).real
        # A row may be almost empty, as the first sine row is, and then keeps its gain.
        found = 1 + np.vecdot(model, data - model) / (energies + 0.02 * energies.mean() + 1e-300)
        gains[places, :, 0] = _without_trend(found, places)
        deviations = np.abs(gains[places] - 1)
        if np.median(deviations) > _MOST_TYPICAL:
            return None
    spread = np.sqrt(np.mean(deviations**2))
    if spread < _LEAST_SPREAD:
        return None
    # Gains can also stand in for weak or broad peaks, which the full model predicts without them.
    folds = [np.sort(places)[first::10] for first in (1, 3)]
    before, after = (
        held_out_error(to_columns(rows, mode), places, folds, monitor) or 0.0
        for rows in (fid, fid / gains)
    )
    return gains[places, :, 0] if before > spread and after < _MOST_LEFT * before else None


def _without_trend(gains: Array, places: Array) -> Array:
    """Remove what is smooth in the indirect time, since that is the shape of the peaks."""
    from scipy import ndimage

    order, trend = np.argsort(places), np.empty_like(gains)
    for part, into in ((gains.real, trend.real), (gains.imag, trend.imag)):
        into[order] = ndimage.median_filter(part[order], (_TREND_ROWS, 1), mode="reflect")
    return gains / np.where(np.abs(trend) > 1e-3, trend, 1)
