"""What a series holds beside tones and noise: stray samples, and a drift."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparsense.applications.spectra.search import Search
from sparsense.applications.spectra.tones import Tones
from sparsense.core.checks import Array

_MOST_STRAY = 0.1
_SLOW = 1.0  # Cycles over the series.
_DEGREES = (1, 2, 3)


def stray_samples(tones: Tones, *, gross: bool) -> Array:
    """Return a mask of the samples that are far from the model and from their neighbours alike.

    A run of samples that deviate together, as in an eclipse, is signal and stays. In a sparse
    series an eclipse is lone samples too, so `gross` takes only those far beyond nearly all others.
    """
    series, residual = tones.weighting.series, tones.residual
    order, local = np.argsort(series.t), np.empty_like(residual)
    local[order] = np.median(sliding_window_view(np.pad(residual[order], 2, "reflect"), 5), axis=1)
    trusted = ~series.stray
    # Outliers shift an instrument's offset, but not its median.
    centres = [np.median(residual[series.source == k]) for k in range(len(series.labels))]
    distances = np.abs(residual - np.array(centres)[series.source])
    spread = 1.4826 * np.median(distances[trusted]) * math.sqrt(residual.size / tones.freedom)
    bar = spread * (1.5 + math.sqrt(2 * math.log(10 * residual.size)))
    bar = max(bar, 3 * np.quantile(distances, 0.95)) if gross else bar
    found = (np.minimum(distances, np.abs(residual - local)) > bar) | series.stray
    spare = min(_MOST_STRAY * residual.size, tones.weighting.freedom - 8)
    return found if found.sum() <= spare else series.stray


def without_strays(search: Search, tones: Tones) -> Tones:
    """Return the fit that ignores stray samples, if its tones are the more convincing."""
    tried = tones.weighting.series.stray
    for gross in (True, False) * (not tones.is_perfect):
        if ((stray := stray_samples(tones, gross=gross)) & ~tried).any():
            tried = stray
            other = search.run(tones.weighting.series.changed(stray=stray), tones.frequencies)
            tones = max(tones, other, key=search.evidence)
    return tones


def with_drift(search: Search, tones: Tones) -> Tones:
    """Return the fit with a polynomial in place of the slow tones, if that does as well."""
    slow = tones.frequencies < _SLOW
    if not slow.any():
        return tones
    series, rest, size = tones.weighting.series, tones.frequencies[~slow], tones.residual.size

    def cost(fit: Tones) -> float:
        """Return Schwarz's criterion, which needs the same weights for all fits."""
        return size * math.log(fit.misfit) - fit.freedom * math.log(size)

    fits = [
        search.refined(Tones(tones.weighting.of(series.changed(degree=degree)), rest))
        for degree in _DEGREES
        if degree < tones.freedom - 2
    ]
    best = min([*fits, tones], key=cost)
    return tones if best is tones else search.run(best.weighting.series, best.frequencies)
