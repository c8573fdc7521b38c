"""How likely noise alone is to imitate a tone."""

import math

import numpy as np

from sparsense.applications.spectra.band import Band
from sparsense.applications.spectra.series import Weighting
from sparsense.applications.spectra.tones import Tones
from sparsense.core.checks import Array


def log_alarms(
    weighting: Weighting,
    costs: Array,
    before: Array | float,
    after: Array | float,
    freedom: int,
    excess: Array | float = 1.0,
) -> Array:
    """Return the logarithm of the expected number of noise peaks as convincing as a tone.

    The tone lowers the misfit from `before` to `after`, and `freedom` samples were left without
    it. This is Baluev's bound (MNRAS 385, 2008) for the share z of the variance explained,
    (1 − z)^((freedom − 2)/2)·(1 + W·√(freedom·z / (2(1 − z)))), where the width of the band in W
    is replaced by the reciprocal of the prior density at the tone. Where the noise is `excess`
    times as strong as white noise, the tone's gain counts that much less.
    """
    t, share = weighting.series.t, weighting.weights**2 / weighting.weights.size
    duration = math.sqrt(4 * np.pi * (share @ (t - share @ t) ** 2))
    ratio = 1 + np.maximum(np.divide(before, after) - 1, 0.0) / excess
    crossings = duration * np.exp(costs) * np.sqrt(freedom * np.maximum(ratio - 1, 2 / freedom) / 2)
    # Twice the bound, since fitting the jitter and looking ahead give noise further chances.
    return np.log(2 + 2 * crossings) - (freedom - 2) / 2 * np.log(ratio)


def _losses(inverse: Array, coefficients: Array) -> Array:
    """Return how much leaving out each tone alone would raise the misfit."""
    count = np.arange(len(coefficients) // 2)
    blocks = inverse.reshape(len(count), 2, len(count), 2)[count, :, count]
    pairs = coefficients.reshape(-1, 2, 1)
    return np.sum(pairs * np.linalg.solve(blocks, pairs), axis=(1, 2))


def each_alarm(tones: Tones, band: Band, *, white: bool = False) -> Array:
    """Return `log_alarms` of each tone, given all the others. `white` assumes such noise."""
    before = tones.misfit + _losses(tones.inverse, tones.coefficients)
    costs = band.cost(tones.frequencies)
    excess = 1.0 if white else band.excess(tones, tones.frequencies)
    return log_alarms(tones.weighting, costs, before, tones.misfit, tones.freedom + 3, excess)


def ranking(tones: Tones, band: Band) -> tuple[Array, Array]:
    """Order the tones from most to least needed, each with `log_alarms` given those before it."""
    inverse, coefficients, misfit = tones.inverse, tones.coefficients, tones.misfit
    left, order, alarms = tones.frequencies, [], []
    excess = band.excess(tones, left)
    while left.size:
        before = misfit + _losses(inverse, coefficients)
        freedom = tones.weighting.freedom - 3 * (left.size - 1)
        own = log_alarms(tones.weighting, band.cost(left), before, misfit, freedom, excess)
        place = int(np.argmax(own))
        order.append(left[place])
        alarms.append(own[place])
        out = np.arange(len(coefficients)) // 2 == place
        shift = np.linalg.solve(inverse[out][:, out], inverse[out][:, ~out]).T
        coefficients = coefficients[~out] - shift @ coefficients[out]
        inverse = inverse[~out][:, ~out] - shift @ inverse[out][:, ~out]
        left, excess, misfit = np.delete(left, place), np.delete(excess, place), before[place]
    return np.array(order[::-1]), np.array(alarms[::-1])
