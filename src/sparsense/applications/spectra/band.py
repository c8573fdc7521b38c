"""The frequencies searched, in cycles over the span of the series, and sums over their grid."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from sparsense.applications.spectra.series import Series, Weighting
from sparsense.applications.spectra.tones import Tones
from sparsense.core.checks import Array, as_number
from sparsense.core.errors import InputError

STEP = 0.2  # A peak is about 1 wide, so the grid misses at most 3% of its height.
_MOST_POINTS = 2**24
_LOWEST = 0.5
_MOST_LAGS = 4
_LEAST_OCTAVE = 100  # Grid points: about 20 independent values.
_CHANCE_EXCESS, _RED = 1.1, 3.0


class Band:
    """The range of frequencies, its grid, and how the chance of a false alarm is spread over it."""

    def __init__(self, series: Series, low: Any, high: Any) -> None:
        import finufft

        if high is not None:
            high = as_number(high, "max_frequency", positive=True) * series.span
        self.high = _highest(series.t) if high is None else high
        if low is not None:
            low = max(as_number(low, "min_frequency") * series.span, STEP / 2)
        self.low = min(_LOWEST, self.high / 2) if low is None else low
        if self.high < STEP:
            raise InputError(
                f"max_frequency is {self.high / series.span:g}, far below one cycle over the whole "
                f"series, {1 / series.span:g}; give it in cycles per unit of time"
            )
        if self.low >= self.high:
            raise InputError(
                f"min_frequency is {self.low / series.span:g}, which is not below max_frequency, "
                f"{self.high / series.span:g}"
            )
        if (points := (self.high - self.low) / STEP + 1) > _MOST_POINTS:
            most = (self.low + _MOST_POINTS * STEP) / series.span
            raise InputError(
                f"the band needs {points:.3g} frequencies and the limit is {_MOST_POINTS}; "
                f"lower max_frequency to {0.99 * most:.3g}, or raise min_frequency"
            )
        self.grid = self.low + STEP * np.arange(max(math.ceil(points - 1), 3))
        self.costs = self.cost(self.grid)
        self._t, self._carrier = series.t, series.t
        self._aim: tuple[int, float] | None = None
        self._recent: list[tuple[Array, Array]] = []
        self._plan = finufft.Plan(1, (self.grid.size,), eps=1e-6, nthreads=1, upsampfac=1.25)

    def cost(self, frequencies: Array) -> Array:
        """Return −log of the prior density: half is even in frequency, half even in its logarithm.

        Of two aliases that fit equally well it prefers the lower, and a wide band hardly raises
        the bar for low frequencies.
        """
        octaves = math.log((self.high + 1) / (self.low + 1))
        return -np.log(0.5 / (self.high - self.low) + 0.5 / (octaves * (frequencies + 1)))

    def sums(self, values: Array, multiple: int = 1) -> Array:
        """Return Σₖ valuesₖ·exp(2πi·multiple·f·tₖ) for each f of the grid."""
        return self._sums(values, multiple, self.grid[self.grid.size // 2])

    def _sums(self, values: Array, multiple: int, middle: float) -> Array:
        if self._aim != (multiple, middle):
            turns = 2 * np.pi * multiple * self._t
            self._plan.setpts(turns * STEP)
            self._aim, self._carrier = (multiple, middle), np.exp(1j * turns * middle)
        return self._plan.execute(values * self._carrier)

    @cached_property
    def window(self) -> tuple[Array, float]:
        """The highest peaks of the sampling's own spectrum, and the share of power in the first.

        Two frequencies imitate each other if their difference or their sum is at such a peak.
        """
        ones, offsets = np.full(self._t.size, 1 / self._t.size), self.grid - self.low
        lags, heights = np.zeros(0), np.zeros(0)
        for start in (0, self.low + self.high, *[2 * self.low] * (4 * self.low > self.high)):
            power = np.abs(self._sums(ones, 1, start + offsets[offsets.size // 2])) ** 2
            tops = _tops(power)
            tops = tops[power[tops] > 0.2]
            lags = np.append(lags, start + offsets[tops] + _shifts(power, tops))
            heights = np.append(heights, power[tops])
        lags = lags[np.argsort(-heights)[:_MOST_LAGS]]
        exact = np.abs(ones @ np.exp(2j * np.pi * np.outer(self._t, lags))) ** 2
        return lags, float(exact.max(initial=0))

    def aliases(self, frequency: float) -> Array:
        """Return the frequencies of the band that the sampling makes most like a given one."""
        found = np.abs(frequency + np.append(self.window[0], -self.window[0]))
        return found[(found > self.low) & (found < self.high) & (np.abs(found - frequency) > 0.5)]

    def power(self, weighting: Weighting, residual: Array) -> Array:
        """Return the periodogram of a whitened residual, whose mean is 1 for white noise."""
        known = next((pair for pair in self._recent if pair[0] is residual), None)
        if known is None:
            sums = self.sums(residual * weighting.weights)
            known = residual, (sums.real**2 + sums.imag**2) / (residual @ residual + 1e-300)
        self._recent = [known, *(pair for pair in self._recent if pair is not known)][:2]
        return known[1]

    def excess(self, tones: Tones, frequencies: Array) -> Array:
        """Return how much stronger than white noise the residual is around each frequency.

        Noise that drifts, or that the samples of one night share, is strong at low frequencies
        and their aliases. The median over an octave measures that and ignores single peaks.
        """
        power, levels = self.power(tones.weighting, tones.residual), []
        power = power.copy() if len(tones) else power
        # A fitted tone leaves a hole, which counts as the peak that it was.
        for frequency in tones.frequencies:
            start, stop = np.searchsorted(self.grid, [frequency - 0.7, frequency + 0.7])
            power[start:stop] = power[max(start - 25, 0) : stop + 25].max()
        edges = [0, min(_LEAST_OCTAVE, power.size)]
        while edges[-1] < power.size:
            edges.append(min(max(int(edges[-1] * 1.5), edges[-1] + 100), power.size))
        starts = [0, *edges[:-2]]
        for start, stop in zip(starts, edges[1:], strict=True):
            levels.append(np.median(power[start : stop : 1 + (stop - start) // 3000]) / math.log(2))
        middles = self.grid[(np.array(starts) + edges[1:]) // 2]
        found = np.array(levels)
        # Fitted tones hollow out a narrow range, so only a wide one may count as quieter.
        quiet = np.where(np.subtract(edges[1:], starts) >= 5 * _LEAST_OCTAVE, 1.6 * found + 1e-6, 1)
        found = np.maximum(found / _CHANCE_EXCESS, np.minimum(quiet, 1))
        level = np.exp(np.interp(frequencies, middles, np.log(found)))
        if len(found) > 2 and found[0] > _RED * found[2] and self.low < middles[0] / 2:
            # Red noise goes on rising below the middle of the first range, at most as 1/f².
            slope = min(math.log(found[0] / found[2]) / math.log(middles[2] / middles[0]), 2)
            level *= np.maximum(middles[0] / np.maximum(frequencies, 1), 1) ** slope
        return level

    def peaks(self, tones: Tones, count: int) -> Array:
        """Return the frequencies most likely to explain the residual of a fit."""
        power = self.power(tones.weighting, tones.residual)
        tops = _tops(power)
        if tops.size > count:
            noises = (1.0, self.excess(tones, self.grid[tops]))
            odds = (power[tops] / noise - self.costs[tops] for noise in noises)
            tops = tops[np.union1d(*(np.argpartition(-each, count)[:count] for each in odds))]
        refined = self.grid[tops] + _shifts(power, tops)
        # The background hides part of a slow tone from this plain sum, so those are always tried.
        return np.concatenate([refined, self.grid[: 2 + min(count, 16) : 2], self.grid[-1:]])

    def lomb_scargle(self, weighting: Weighting) -> Array:
        """Return the share of the variance that one tone and a mean explain, over the grid."""
        share = weighting.weights**2 / weighting.weights.size
        y = weighting.y / weighting.weights
        mean, data = self.sums(share), self.sums(share * y)
        spread, skew = 1 - np.abs(mean) ** 2, self.sums(share, 2) - mean**2
        determinant = spread**2 - np.abs(skew) ** 2
        explained = 2 * (spread * np.abs(data) ** 2 - (skew.conj() * data**2).real)
        power = explained / (np.maximum(determinant, 1e-4) * (share @ y**2) + 1e-300)
        return np.clip(power, 0, 1)


def _tops(power: Array) -> Array:
    return 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))


def _shifts(power: Array, tops: Array) -> Array:
    """Return how far from the grid a parabola puts each peak."""
    before, at, after = power[tops - 1], power[tops], power[tops + 1]
    return STEP * (after - before) / (2 * (2 * at - before - after))


def _highest(t: Array) -> float:
    """Return the Nyquist frequency of a lattice; else go well past the closest samples' own."""
    gaps = np.diff(np.unique(t))
    close, usual = np.percentile(gaps, [5, 50])
    affordable = STEP * np.clip(40 * t.size, 2**19, _MOST_POINTS / 4)
    step = _lattice_step(gaps)
    wanted = max(0.5 / close, 50 / usual) if step is None else 0.5 / step
    return float(min(wanted, max(affordable, min(t.size / 2, STEP * _MOST_POINTS))))


def _lattice_step(gaps: Array) -> float | None:
    """Return the step of which all gaps are multiples, allowing for a clock's small errors."""
    unit = gaps[gaps < 1.2 * gaps.min()].mean()
    for parts in range(1, 9):
        step = unit / parts
        for longest in (4, 32, 256):  # Short gaps fix the step well enough to count longer ones.
            if not (short := gaps[gaps < longest * unit]).size:
                continue
            step = short.sum() / np.round(short / step).sum()
        slips = np.abs(short / step - np.round(short / step))
        if short.size >= gaps.size / 2 and slips.max() < (0.1 if parts == 1 else 0.01):
            return float(step)
    return None
