"""The search for the fewest tones that explain a series."""

import math

import numpy as np

from sparsense.applications.spectra.band import Band
from sparsense.applications.spectra.convex import lasso_frequencies
from sparsense.applications.spectra.series import Series, weigh
from sparsense.applications.spectra.significance import each_alarm, log_alarms, ranking
from sparsense.applications.spectra.tones import Tones
from sparsense.core.checks import Array

_LOOK_AHEAD = 2  # Tones of equal size hide each other, and become significant only together.
_WORTH_REFINING = 30
_LASSO_UP_TO = 1000  # With more samples, no sum of aliases rivals a true tone.


class Search:
    """Adds, exchanges and removes tones. With `exact`, there are `most` of them, else at most."""

    def __init__(self, series: Series, band: Band, level: float, most: int, exact: bool) -> None:
        self.series, self.band, self.most, self.exact = series, band, most, exact
        self.bar = math.log(-math.log1p(-level))
        self._tries = int(np.clip(1e6 / series.t.size, 6, 100))

    def run(self) -> Tones:
        """Return the better of the fits that start from nothing and from the ℓ1 periodogram."""
        weighting = weigh(self.series, self.series.y, 1)
        nothing = self._reweighed(Tones(weighting, np.zeros(0)))
        best = self._improved(nothing)
        if self.series.t.size <= _LASSO_UP_TO and not (_perfect(best) or _perfect(nothing)):
            start = lasso_frequencies(best.weighting, self.band)
            start = start[: max(len(best) + 4, 8)][: nothing.freedom // 4 + 1]
            rival = self._pruned(self._refined(Tones(nothing.weighting, start)))
            if not all(np.any(np.abs(best.frequencies - f) < 0.5) for f in rival.frequencies):
                rival = self._improved(self._reweighed(rival))
                if self._evidence(Tones(best.weighting, rival.frequencies)) > self._evidence(best):
                    best = rival
        for _ in range(3):
            best = self._reweighed(best).refined(self.band.low, self.band.high, gain=1e-6)
        while (
            not self.exact
            and (alarms := each_alarm(best, self.band)).max(initial=-np.inf) > self.bar
        ):
            best = self._refined(best.without(int(alarms.argmax())))
        return best

    def candidates(self, tones: Tones) -> tuple[Array, Array, Array]:
        """Return frequencies to add, best first, with `log_alarms` in white and actual noise."""
        band, weighting = self.band, tones.weighting
        frequencies = band.peaks(tones, self._tries)
        frequencies = np.clip(frequencies, band.low, band.high)
        after = np.maximum(tones.misfit - tones.gains(frequencies), tones.floor)
        white, actual = (
            log_alarms(
                weighting,
                band.cost(frequencies),
                tones.misfit,
                after,
                max(tones.freedom, 3),
                excess,
            )
            for excess in (1.0, band.excess(tones, frequencies))
        )
        order = np.argsort(white)
        return frequencies[order], white[order], actual[order]

    def rival(self, tones: Tones, place: int) -> tuple[float, float]:
        """Return the best other frequency for a tone, and the log of the odds against it."""
        frequencies, alarms, actual = self.candidates(tones.without(place))
        apart = np.abs(frequencies - tones.frequencies[place]) > 0.5
        # A bump of red noise may fit better, but is far less significant.
        apart &= actual < 0.6 * actual[~apart].min(initial=0) + 5
        if not apart.any():
            return tones.frequencies[place], math.inf
        first = np.argmax(apart)
        return frequencies[first], alarms[first] - each_alarm(tones, self.band, white=True)[place]

    def _improved(self, tones: Tones) -> Tones:
        for _ in range(4):
            grown = self._pruned(self._grown(tones))
            tones = self._exchanged(grown)
            if tones is grown:
                break
        return tones

    def _grown(self, tones: Tones) -> Tones:
        misses = 0
        while len(tones) < self.most and tones.freedom > 4:
            if not self.exact and (misses > _LOOK_AHEAD or _perfect(tones)):
                break
            frequencies, _, alarms = self.candidates(tones)
            # The best fit among the significant or of all; after a miss, the most significant.
            first = alarms.argmin() if misses % 2 else np.argmax(alarms < self.bar)
            tones = self._reweighed(self._refined(tones.adding(frequencies[first])))
            misses += each_alarm(tones, self.band)[-1] > self.bar
        return tones

    def _pruned(self, tones: Tones) -> Tones:
        order, alarms = ranking(tones, self.band)
        count = self.most if self.exact else int(np.argmax(np.cumsum([0, *(self.bar - alarms)])))
        kept = Tones(tones.weighting, order[: min(count, self.most)])
        return self._reweighed(self._refined(kept))

    def _exchanged(self, tones: Tones) -> Tones:
        """Give each tone's place to the frequency that fits best beside the others."""
        for place in range(0 if _perfect(tones) else len(tones)):
            frequency, margin = self.rival(tones, place)
            if margin < _WORTH_REFINING:
                frequencies = tones.frequencies.copy()
                frequencies[place] = frequency
                other = self._refined(Tones(tones.weighting, frequencies))
                if self._cost(other) < self._cost(tones) - 1e-2:
                    tones = other
        return tones

    def _cost(self, tones: Tones) -> float:
        """Return −log of the posterior, for comparing fits with as many tones."""
        prior = self.band.cost(tones.frequencies).sum()
        return tones.freedom / 2 * math.log(tones.misfit) + prior

    def _evidence(self, tones: Tones) -> float:
        return float(np.sum(self.bar - ranking(self._refined(tones), self.band)[1]))

    def _refined(self, tones: Tones) -> Tones:
        return tones.refined(self.band.low, self.band.high)

    def _reweighed(self, tones: Tones) -> Tones:
        residual = tones.residual / tones.weighting.weights
        weighting = weigh(self.series, residual, residual.size - tones.freedom)
        return Tones(weighting, tones.frequencies)


def _perfect(tones: Tones) -> bool:
    return tones.residual @ tones.residual <= 4 * tones.floor
