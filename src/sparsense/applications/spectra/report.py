"""What `spectrum` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsense.applications.spectra.series import as_times
from sparsense.core.checks import Array
from sparsense.core.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Spectrum:
    """The tones of a series, strongest first. It prints as a table.

    The model is Σₖ amplitudesₖ·cos(2π·frequenciesₖ·(t − epoch) + phasesₖ) + trend + offset.

    Attributes
    ----------
    frequencies, amplitudes, phases : ndarray
        In cycles per unit of time, in the unit of the values, and in radians.
    frequency_errors, amplitude_errors : ndarray
        Standard errors, if the tone is on the right alias and the noise is independent.
    false_alarms : ndarray
        For each tone, given the others, the chance that noise makes one as convincing.
    aliases : ndarray
        For each tone, another frequency that is at least a twentieth as likely; else NaN.
    epoch : float
        The middle of the times.
    offsets, jitters : dict
        For each instrument, its level at `epoch` and the noise beyond its error bars. Without
        instruments the one key is None.
    trend : ndarray
        The factors of (t − epoch), (t − epoch)² and so on.
    times, residuals : ndarray
        The times as numbers, and the values less the model.
    next_frequency, next_false_alarm : float
        The best peak that was left out.
    grid, lomb_scargle : ndarray
        The frequencies searched, and the share of the variance that one tone explains at each.
    """

    frequencies: Array
    amplitudes: Array
    phases: Array
    frequency_errors: Array
    amplitude_errors: Array
    false_alarms: Array
    aliases: Array
    epoch: float
    offsets: dict[Any, float]
    jitters: dict[Any, float]
    trend: Array
    times: Array
    residuals: Array
    next_frequency: float
    next_false_alarm: float
    grid: Array
    lomb_scargle: Array

    @property
    def periods(self) -> Array:
        """The reciprocals of `frequencies`."""
        return 1 / self.frequencies

    def predict(self, times: Any, *, instrument: Any = None) -> Array:
        """Return the model at any times. Of several instruments, name one to include its offset."""
        if instrument is not None and instrument not in self.offsets:
            raise InputError(f"instrument is {instrument!r}; choose from {list(self.offsets)}")
        t = as_times(times) - self.epoch
        levels = list(self.offsets.values())
        level = levels[0] if len(levels) == 1 else self.offsets.get(instrument, 0.0)
        model = np.polynomial.polynomial.polyval(t, [level, *self.trend])
        for tone in zip(self.frequencies, self.amplitudes, self.phases, strict=True):
            model += tone[1] * np.cos(2 * np.pi * tone[0] * t + tone[2])
        return model

    def __repr__(self) -> str:
        return f"<Spectrum of {len(self.frequencies)} tones from {len(self.residuals)} samples>"

    def __str__(self) -> str:
        lines = ["    period        frequency     amplitude   false alarm"]
        for k, frequency in enumerate(self.frequencies):
            chance = self.false_alarms[k]
            cells = f"{1 / frequency:<14.7g}{frequency:<14.7g}{self.amplitudes[k]:<12.4g}"
            cells += f"{chance:<12.1e}" if chance > 1e-99 else f"{'< 1e-99':<12}"
            lines.append(f"{k + 1:<4}{cells}{self._remark(k)}".rstrip())
        if not self.frequencies.size:
            lines = ["no significant tone"]
        rows = {
            "next peak": f"period {1 / self.next_frequency:.7g}, "
            f"false alarm {self.next_false_alarm:.2g}",
            "searched": f"periods {1 / self.grid[-1]:.4g} to {1 / self.grid[0]:.4g}",
            "offset": _by_instrument(self.offsets, ".7g"),
            "jitter": _by_instrument(self.jitters, ".3g"),
            "residual": f"{_rms(self.residuals):.3g} rms over {len(self.residuals)} samples",
        }
        return "\n".join(lines + [f"{key:<15}{value}" for key, value in rows.items()])

    def _remark(self, k: int) -> str:
        """Point out a harmonic of a stronger tone, and a rival alias."""
        f, spread = self.frequencies, self.frequency_errors
        remarks = []
        for j in range(k):
            order = round(f[k] / f[j])
            slack = min(4 * np.hypot(spread[k], order * spread[j]), 0.01 * f[j])
            if 2 <= order <= 12 and abs(f[k] - order * f[j]) <= slack:
                remarks.append(f"harmonic {order} of tone {j + 1}")
                break
        if np.isfinite(self.aliases[k]):
            remarks.append(f"or period {1 / self.aliases[k]:.6g}")
        return "; ".join(remarks)


def _rms(values: Array) -> float:
    return float(np.hypot.reduce(values) / np.sqrt(values.size))


def _by_instrument(values: dict[Any, float], form: str) -> str:
    parts = [f"{v:{form}}" if key is None else f"{key!r} {v:{form}}" for key, v in values.items()]
    return ", ".join(parts[:8]) + f" and {len(parts) - 8} more" * (len(parts) > 8)
