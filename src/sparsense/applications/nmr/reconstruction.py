"""The public `reconstruct`."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparsense.applications.nmr import columns as lines
from sparsense.applications.nmr.drift import row_gains
from sparsense.applications.nmr.experiment import Experiment, as_experiment
from sparsense.applications.signals.results import Restored, restored
from sparsense.core.checks import Array, as_flag, as_generator
from sparsense.core.errors import InputError, UndersamplingWarning, warn
from sparsense.core.monitor import Monitor, Stop
from sparsense.core.result import Status

_LEAST_INCREMENTS, _MOST_INCREMENTS = 4, 1024
_HELD_SHARE = 0.1
_POOR_ERROR = 0.7


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Reconstruction(Restored):
    """The full `experiment`, whose decays are `signal`, and any `gains` that were corrected."""

    experiment: Experiment
    gains: Array | None

    def __str__(self) -> str:
        if self.gains is None:
            return super().__str__()
        low, high = np.abs(self.gains).min(), np.abs(self.gains).max()
        return f"{super().__str__()}\n{'drift':<15}corrected gains from {low:.2f} to {high:.2f}"


def reconstruct(
    experiment: Experiment,
    *,
    correct_drift: bool = True,
    seed: Any = 0,
    max_time: float | None = None,
    progress: bool = False,
) -> Reconstruction:
    """Fill in the increments that a non-uniformly sampled experiment left out.

    After the direct Fourier transform, each column is a sum of few tones in the indirect time.
    Sparse Bayesian learning finds their variances, from both rows of an increment and from the
    neighbouring columns, and predicts the missing increments. It needs no phases, and does not
    shrink strong peaks as a threshold does.

    Parameters
    ----------
    experiment : Experiment
        With from 4 to 1024 recorded increments.
    correct_drift : bool
        If the gain clearly changed from row to row, divide the recorded rows by their gains.
        Otherwise, and with False, recorded increments are never changed.
    seed : int or numpy.random.Generator
        Decides which increments are held out for `held_out_error`. The answer is the same.
    max_time, progress : optional
        As for `basis_pursuit`.

    Returns
    -------
    Result
        `experiment` is the full experiment, for `spectrum`, and `signal` its decays.
        `held_out_error` is that of a tenth of the increments, in the strongest columns.
        `gains` holds what each recorded row was divided by, or None.

    Warns
    -----
    UndersamplingWarning
        If the held-out increments are predicted badly.

    Examples
    --------
    >>> t1, sign, t2 = np.ogrid[:32, -1:2:2, :16]
    >>> full = Experiment(np.exp(0.8j * sign * t1 + 1.1j * t2))
    >>> result = reconstruct(full.subsample([0, 1, 3, 7, 12, 20, 24, 30]))
    >>> bool(abs(result.signal - full.fid).max() < 0.05)
    True
    """
    experiment, generator = as_experiment(experiment), as_generator(seed)
    places, mode, fid = experiment.increments, experiment.mode, experiment.zero_filled()
    filled = np.ones(fid.shape, bool)
    filled[places] = False
    if filled.any() and not _LEAST_INCREMENTS <= len(places) <= _MOST_INCREMENTS:
        raise InputError(
            f"experiment has {len(places)} recorded increments; "
            f"from {_LEAST_INCREMENTS} to {_MOST_INCREMENTS} can be filled from"
        )
    correct_drift = as_flag(correct_drift, "correct_drift")
    window = lines.direct_window(experiment) / (float(np.abs(fid).max()) or 1.0)
    status, error, gains, rounds = Status.CONVERGED, None, None, 0
    with Monitor(None, max_time, None, progress) as monitor:
        try:
            if filled.any():
                monitor.begin("checking the gains", 0)
                gains = row_gains(fid * window, places, mode, monitor) if correct_drift else None
                if gains is not None:
                    fid[places] /= gains[..., None]
                columns = lines.to_columns(fid * window, mode)
                noise = lines.noise_variance(columns[:, places])
                monitor.begin("reconstructing", lines.ROUNDS)
                for estimate in lines.learn(columns, places, noise, lines.ROUNDS, monitor):
                    np.copyto(fid, lines.from_columns(estimate, mode) / window, where=filled)
                    rounds += 1
                    monitor.advance()
                monitor.begin("predicting held-out increments", 0)
                held = generator.permutation(places)[: math.ceil(_HELD_SHARE * len(places))]
                error = lines.held_out_error(columns, places, [held], monitor)
        except Stop as stop:
            status = stop.status
    if error is not None and error > _POOR_ERROR:
        warn(
            f"held-out increments are predicted with a relative error of {error:.2f}: there are "
            "too few for so many peaks, they are mostly noise, or the schedule is not theirs",
            UndersamplingWarning,
        )
    result = restored(
        fid,
        status,
        0.0,
        method="sparse Bayesian learning",
        iterations=rounds,
        matvecs=0,
        choice="tones" if filled.any() else None,
        held_out_error=error,
        errors={},
        filled=filled,
    )
    full = replace(experiment, fid=fid, increments=None)
    return Reconstruction(**vars(result), experiment=full, gains=gains)
