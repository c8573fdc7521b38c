"""The public `fill`."""

from collections import deque
from itertools import islice
from typing import Any

import numpy as np

from sparsense.applications.signals import channels as parts
from sparsense.applications.signals.choice import Choice, choose, watched
from sparsense.applications.signals.gaps import (
    Gaps,
    find_gaps,
    interpolate,
    is_lattice,
    run_lengths,
)
from sparsense.applications.signals.models import choose_models
from sparsense.applications.signals.results import Restored, in_words, over_channels, restored
from sparsense.core.checks import Array, as_generator
from sparsense.core.errors import InputError, UndersamplingWarning, warn
from sparsense.core.monitor import Monitor, Stop
from sparsense.core.result import Status

_BLOCKS_TO_CHOOSE_ON = 2
# A block of a series is this many times longer than the longest gap, within a limit.
_CONTEXT, _LONGEST_BLOCK = 32, 2**19
_POOR_ERROR = 0.8


def fill(
    data: Any,
    *,
    missing: Any = None,
    clipped: Any = False,
    basis: Any = "auto",
    axes: Any = None,
    seed: Any = 0,
    max_time: float | None = None,
    progress: bool = False,
) -> Restored:
    """Fill in the missing or clipped samples of a sound, a time series or a seismic gather.

    Known samples are hidden in the pattern of the real gaps. The basis that predicts them best
    fills the gaps, or the mean of two if that is better still. In a basis D, the estimate is
    repeatedly replaced by D(c·e/(e + t²)), where c are its coefficients, e is the mean of |c|²
    over their neighbours and t is a falling threshold. Known samples are never changed.

    Parameters
    ----------
    data : array_like
        Evenly spaced samples, real or complex. NaN, or a masked entry, is a missing sample.
    missing : array_like, optional
        A mask of further missing samples. One of a single axis's length marks whole traces.
    clipped : bool, float or (float, float)
        Samples at or beyond ±level, or (low, high), are only known to lie beyond it. True finds
        the levels at which samples pile up.
    basis : str or operator
        ``"dct"``, ``"fourier"``, ``"gabor"``, ``"gabor:1024"`` for one window length,
        ``"wavelet"`` or a wavelet's name; ``"tones"`` or ``"kriging"``, which learn a spectrum;
        the interpolations ``"linear"`` or ``"cubic"``; or a frame of your own. ``"auto"`` tries
        all that suit the data.
    axes : int or tuple of int, optional
        The axes along which the signal runs; the others hold independent channels. By default
        those of 16 samples or more, and any on which a whole slice is missing.
    seed : int or numpy.random.Generator
        Decides which samples are held out.
    max_time, progress : optional
        As for `basis_pursuit`. What is not done in time is interpolated.

    Returns
    -------
    Result
        `signal` is the filled data, `filled` the mask of new samples and `choice` the basis.
        `held_out_error` is relative to the held-out samples' distance from the mean. `errors`
        gives it for each basis that reached the last round, and for ``"linear"`` interpolation.

    Warns
    -----
    UndersamplingWarning
        If held-out samples are predicted little better than by the mean, or the known ones are
        evenly spaced. Then they alias, and ``"auto"`` only interpolates.

    Examples
    --------
    >>> tone = np.sin(0.9 * np.arange(100))
    >>> damaged = tone.copy()
    >>> damaged[40:50] = np.nan
    >>> bool(abs(fill(damaged).signal - tone).max() < 0.01)
    True
    """
    gaps, generator = find_gaps(data, missing, clipped), as_generator(seed)
    indices = parts.channels(gaps.values.shape, axes, gaps.missing)
    for index in indices:
        if gaps.unknown[index].all():
            place = ", ".join(":" if isinstance(i, slice) else str(i) for i in index)
            raise InputError(f"data[{place}] has no sample that is neither missing nor clipped")
    signal = gaps.values.copy()
    with Monitor(None, max_time, None, progress) as monitor:
        filler = _Filler(basis, generator, monitor)
        for index in indices:
            filler.fill(gaps[index], signal[index])
    choices = filler.choices
    errors = [choice.error for choice in choices if choice.error is not None]
    if filler.aliased:
        warn(
            "the known samples are evenly spaced, so they cannot tell a frequency from its alias: "
            "only interpolation is safe, and it loses the high frequencies",
            UndersamplingWarning,
        )
    elif max(errors, default=0) > _POOR_ERROR:
        warn(
            f"held-out samples are predicted with a relative error of {max(errors):.2f}: the gaps "
            "are too long or too many for this signal, or it is mostly noise",
            UndersamplingWarning,
        )
    return restored(
        signal,
        filler.status,
        0.0,
        method="fill",
        iterations=filler.steps,
        matvecs=0,
        choice=in_words([choice.steps for choice in choices]),
        held_out_error=float(np.sqrt(np.mean(np.square(errors)))) if errors else None,
        errors=over_channels([choice.errors for choice in choices if choice.errors]),
        filled=gaps.unknown,
    )


class _Filler:
    """Fills one channel after another, and keeps what was chosen for each."""

    def __init__(self, basis: Any, generator: np.random.Generator, monitor: Monitor) -> None:
        self._basis, self._generator, self._monitor = basis, generator, monitor
        self.choices: list[Choice] = []
        self.status, self.steps, self.aliased = Status.CONVERGED, 0, False

    def fill(self, gaps: Gaps, out: Array) -> None:
        """Write a channel's unknown samples to `out`."""
        if not gaps.unknown.any():
            return
        # A caller's own basis may have no atom for a constant.
        offset, scale = parts.standardise(gaps.values[~gaps.unknown], isinstance(self._basis, str))
        values = np.where(gaps.missing, 0, (gaps.values - offset) / scale)
        unit = Gaps(
            values.astype("F" if values.dtype.kind == "c" else "f"), gaps.unknown, gaps.side
        )
        blocks = [b for b in self._blocks(gaps) if gaps.unknown[b.context][b.own].any()]
        estimate = interpolate(unit)
        try:
            self._improve(unit, blocks, estimate)
        except Stop as stop:
            self.status = stop.status
        out[...] = gaps.impose(estimate.astype(out.dtype) * scale + offset)

    def _blocks(self, gaps: Gaps) -> list[parts.Block]:
        entries = parts.BLOCK_ENTRIES
        if not isinstance(self._basis, str):
            entries = gaps.values.size
        elif gaps.values.ndim == 1:
            entries = min(max(entries, _CONTEXT * run_lengths(gaps.unknown).max()), _LONGEST_BLOCK)
        return parts.blocks(gaps.values.shape, entries)

    def _improve(self, gaps: Gaps, blocks: list[parts.Block], estimate: Array) -> None:
        usable = [block for block in blocks if not gaps.unknown[block.context].all()] or blocks
        samples = [gaps[block.context] for block in parts.spread(usable, _BLOCKS_TO_CHOOSE_ON)]
        aliased = any(is_lattice(~sample.missing) for sample in samples)
        self.aliased |= aliased
        models = choose_models(self._basis, samples[0], aliased)
        choice = choose(models, samples, self._generator, self._monitor)
        if choice is None:
            self.choices.append(Choice({"linear": 1}, None, {}))
            return
        self.choices.append(choice)
        self._monitor.begin("filling", len(usable))
        for context, own in usable:
            ends: list[Array] = []
            for name, steps in choice.steps.items():
                path = watched(models[name].path(gaps[context]), self._monitor)
                ends += deque(islice(path, steps), maxlen=1)
                self.steps += steps
            estimate[context][own] = np.mean(ends, axis=0)[own]
            self._monitor.advance()
