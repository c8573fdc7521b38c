"""The decays as columns: at each direct frequency, a few tones in the indirect time."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from sparsense.applications.nmr.experiment import Experiment, from_pathways, to_pathways
from sparsense.applications.signals.choice import watched
from sparsense.core.checks import Array
from sparsense.core.monitor import Monitor

ROUNDS = 16
# Columns this near to one another mostly cross the same peaks.
_POOLING = 1.5
# The direct window ends at this height, so that it can be divided out again.
_WINDOW_END = 0.2
_STRONG_COLUMNS = 64


def direct_window(experiment: Experiment) -> Array:
    """Return a window for the direct time, which keeps a peak to few columns."""
    points = experiment.fid.shape[2]
    time = (np.arange(points) - experiment.delay).clip(0) / (points - experiment.delay)
    return _WINDOW_END + (1 - _WINDOW_END) * np.cos(np.pi / 2 * time) ** 2


def to_columns(fid: Array, mode: str) -> Array:
    """Return shape (columns, increments, rows), where all rows of a column hold the same tones."""
    columns = np.fft.fftshift(np.fft.fft(to_pathways(fid, mode)), axes=2).transpose(2, 0, 1)
    columns[..., 1:] = columns[..., 1:].conj()
    return columns


def from_columns(columns: Array, mode: str) -> Array:
    """Undo `to_columns`."""
    pathways = np.concatenate([columns[..., :1], columns[..., 1:].conj()], axis=2)
    return from_pathways(np.fft.ifft(np.fft.ifftshift(pathways.transpose(1, 2, 0), axes=2)), mode)


def strongest(columns: Array) -> Array:
    """Return the places of the strongest columns, in order."""
    return np.sort(np.argsort(np.sum(np.abs(columns) ** 2, axis=(1, 2)))[-_STRONG_COLUMNS:])


def noise_variance(samples: Array) -> float:
    """Return the variance of the noise, from the recorded samples of the quiet columns."""
    power = np.mean(np.abs(samples) ** 2, axis=(1, 2))
    quiet = samples[np.argsort(power)[: max(1, len(power) // 4)]]
    # Noise has nearly equal singular values; the tails of peaks have only a few large ones.
    values = np.linalg.svd(quiet.swapaxes(1, 2).reshape(-1, samples.shape[1]), compute_uv=False)
    return float(np.median(values) ** 2 * len(values) / quiet.size)


def learn(
    columns: Array, places: Array, noise: float, rounds: int, monitor: Monitor
) -> Iterator[Array]:
    """Yield, for each round, all increments of the columns as predicted from those at `places`."""
    from sparsense.applications.signals.learning import predictions

    path = predictions(columns[:, places], places, columns.shape[1], pooling=_POOLING, noise=noise)
    return watched(islice(path, rounds), monitor)


def held_out_error(
    columns: Array, places: Array, folds: list[Array], monitor: Monitor
) -> float | None:
    """Return the relative error in the strongest columns, with each fold of `places` left out."""
    strong, noise = columns[strongest(columns)], noise_variance(columns[:, places])
    misses = []
    for held in folds:
        *_, last = learn(strong, np.setdiff1d(places, held), noise, ROUNDS, monitor)
        misses.append(np.linalg.norm((last - strong)[:, held]))
    size = np.linalg.norm(strong[:, np.concatenate(folds)])
    return float(np.linalg.norm(misses) / size) if size else None
