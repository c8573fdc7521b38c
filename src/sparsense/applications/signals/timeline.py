"""Finding the rows that a table of evenly spaced samples leaves out."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError

# A time may be off the grid by this share of a step, as after rounding.
_JITTER = 0.2
_MOST_ROWS_FOR_EACH = 100


def even_grid(times: Array) -> tuple[Array, Array]:
    """Return the even grid that rising numbers or dates lie on, and the place of each on it."""
    if len(times) < 2:
        return times, np.arange(len(times))
    if np.isnan(times).any():
        raise InputError(f"row {np.argmax(np.isnan(times)) + 1} has no time")
    monthly = times.dtype.kind == "M" and (times.astype("M8[M]") == times).all()
    counted = times.astype("M8[M]") if monthly else times
    elapsed = (counted - counted[0]).astype(float)
    steps = np.diff(elapsed)
    if (steps <= 0).any():
        raise InputError(f"the time does not rise at row {np.argmax(steps <= 0) + 2}")
    single = steps < 1.5 * np.quantile(steps, 0.05, method="lower")
    counts = steps / steps[single].mean()
    off = np.abs(counts - np.rint(counts)) > _JITTER
    if (off := off | (counts < 0.5)).any():
        raise InputError(f"the times are not evenly spaced, as at row {np.argmax(off) + 2}")
    if counts.sum() > _MOST_ROWS_FOR_EACH * len(times):
        raise InputError(
            f"the times leave out over 99% of the rows, most at row {counts.argmax() + 2}"
        )
    places = np.r_[0, np.cumsum(np.rint(counts))].astype(np.intp)
    between = np.interp(np.arange(places[-1] + 1), places, elapsed)
    if times.dtype.kind != "f":
        between = np.rint(between).astype((counted - counted[0]).dtype)
    grid = (counted[0] + between).astype(times.dtype)
    grid[places] = times
    return grid, places
