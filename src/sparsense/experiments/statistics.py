"""What counts of successes say about a chance, and about where it passes one half."""

import math

import numpy as np

from sparsense.core.checks import Array

_LAPSE = 0.002  # A stray outcome far from the boundary must not decide the fit.


def interval(successes: Array, trials: Array) -> tuple[Array, Array]:
    """Return Wilson's 95% confidence interval for each chance."""
    z = 1.959963984540054
    centre = (successes + z * z / 2) / (trials + z * z)
    half = z * np.sqrt(successes * (trials - successes) / trials + z * z / 4) / (trials + z * z)
    low, high = centre - half, centre + half
    return np.where(successes == 0, 0.0, low), np.where(successes == trials, 1.0, high)


def crossing(values: Array, events: Array, trials: Array) -> tuple[float, float, float]:
    """Return where a rising chance passes one half, and a 95% interval; NaN if it is not seen to.

    The model is a probit curve in √value. The figures are quantiles of the posterior on a grid,
    which, unlike a maximum of the likelihood, exists when all outcomes fall on their own side.
    """
    from scipy.special import ndtr

    rates, roots = events / trials, np.sqrt(values)
    if not (rates[0] <= 0.5 <= rates[-1]) or len(values) < 2:
        return math.nan, math.nan, math.nan
    first = max(int(np.argmax(rates > 0)) - 1, 0)
    last = min(len(rates) - int(np.argmax(rates[::-1] < 1)), len(rates) - 1)
    low, high = roots[first], roots[last]
    widths = (high - low) * np.geomspace(0.01, 2, 24)
    for _ in range(2):  # The second grid resolves the peak that the first one finds.
        edges = np.linspace(low, high, 97)
        centres = (edges[1:] + edges[:-1]) / 2
        scores = (roots - centres[:, None, None]) / widths[:, None]
        chances = _LAPSE + (1 - 2 * _LAPSE) * ndtr(scores)
        logs = np.log(chances) @ events + np.log1p(-chances) @ (trials - events)
        mass = np.append(0.0, np.exp(logs - logs.max()).sum(axis=1).cumsum())
        levels = mass[-1] * np.array([0.5, 0.025, 0.975, 1e-5, 1 - 1e-5])
        middle, lower, upper, low, high = np.interp(levels, mass, edges)
    return float(middle**2), float(lower**2), float(upper**2)


def failures_allowed(trials: int, chance: float) -> int:
    """Return the most failures that still show `chance` with 90% confidence; −1 if none do."""
    from scipy.special import bdtr

    return int(np.count_nonzero(bdtr(np.arange(trials + 1), trials, 1 - chance) <= 0.1)) - 1
