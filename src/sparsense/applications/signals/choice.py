"""Choosing among models by the error on held-out samples."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sparsense.applications.signals.gaps import Gaps, interpolate, pattern
from sparsense.applications.signals.holdout import hide
from sparsense.applications.signals.models import Model
from sparsense.core.checks import Array
from sparsense.core.monitor import Monitor

Names = tuple[str, ...]

# Samples are hidden again and again until about this many separate ones have been tried.
_ENOUGH_HELD = 1000
_MOST_FOLDS = 5
_FOLD_ENTRIES = 2**18
# On blocks of this size, only the best models of the first fold go on to the others.
_DEAR_ENTRIES, _FINALISTS = 2**13, 4
# Two models are averaged only if that lowers the error by this factor, as it doubles the work.
_WORTH_A_PAIR = 0.98


@dataclass(frozen=True)
class Choice:
    """The models to average with their numbers of steps, and the relative held-out errors."""

    steps: dict[str, int]
    error: float | None
    errors: dict[str, float]


class _Trial(NamedTuple):
    """A harder problem, with the places and the values of its hidden samples."""

    gaps: Gaps
    held: Array
    truth: Array


def watched(path: Iterator[Array], monitor: Monitor) -> Iterator[Array]:
    """Follow a path for as long as the monitor allows."""
    monitor.check()
    for estimate in path:
        yield estimate
        monitor.report(0, 1.0, 0.5, estimate.copy)
        monitor.check()


def choose(
    models: dict[str, Model], samples: list[Gaps], generator: np.random.Generator, monitor: Monitor
) -> Choice | None:
    """Return the best model or pair on some blocks, or None if they have no samples to spare."""
    trials = _trials(samples, generator)
    if not trials:
        return None
    if len(trials) > len(samples) and trials[0].held.size >= _DEAR_ENTRIES:
        misses, _ = _compare(models, trials[: len(samples)], monitor)
        ranked = sorted(models, key=lambda name: float(np.linalg.norm(misses[name])))
        models = {name: models[name] for name in ranked[:_FINALISTS]}
    misses, steps = _compare(models, trials, monitor)
    truth = np.concatenate([trial.truth for trial in trials])
    size = float(np.linalg.norm(truth)) or 1.0

    def error_of(names: Names) -> float:
        return float(np.linalg.norm(np.mean([misses[name] for name in names], axis=0))) / size

    errors = {name: error_of((name,)) for name in models}
    best = best_mean(models, error_of)
    straight = np.concatenate([interpolate(gaps)[held] for gaps, held, _ in trials])
    errors["linear"] = float(np.linalg.norm(straight - truth)) / size
    return Choice({name: steps[name] for name in best}, error_of(best), errors)


def _compare(
    models: dict[str, Model], trials: list[_Trial], monitor: Monitor
) -> tuple[dict[str, Array], dict[str, int]]:
    """Return each model's errors on the hidden samples at its best step, and that step."""
    misses, steps = {}, {}
    monitor.begin("choosing a basis", len(models))
    for name, model in models.items():
        least = np.inf
        paths = [_misses(model, trial, monitor) for trial in trials]
        # A block may leave a model nothing to learn, and its path is then short.
        for step, parts in enumerate(zip(*paths, strict=False), 1):
            miss = np.concatenate(parts)
            if (error := float(np.linalg.norm(miss))) < least or step == 1:
                least, misses[name], steps[name] = error, miss, step
            elif step >= steps[name] + model.patience:
                break
        monitor.advance()
    return misses, steps


def best_mean(names: Collection[str], error_of: Callable[[Names], float]) -> Names:
    """Return the best of the estimates, or the two whose mean is clearly better."""
    alone: Names = min(combinations(names, 1), key=error_of)
    pair = min(combinations(names, 2), key=error_of, default=alone)
    return pair if error_of(pair) < _WORTH_A_PAIR * error_of(alone) else alone


def _trials(samples: list[Gaps], generator: np.random.Generator) -> list[_Trial]:
    """Return harder problems made from the blocks, in one or more folds."""
    trials, count, entries = [], 0, 0
    for _ in range(_MOST_FOLDS):
        for gaps in samples:
            if gaps.unknown.all():
                continue
            harder, held = hide(gaps, generator)
            if held.any() and not harder.unknown.all():
                trials.append(_Trial(harder, held, gaps.values[held]))
                count, entries = count + int(pattern(held).sum()), entries + held.size
        # Clipping again always hides the same samples.
        if count >= _ENOUGH_HELD or entries >= _FOLD_ENTRIES or not samples[0].missing.any():
            break
    return trials


def _misses(model: Model, trial: _Trial, monitor: Monitor) -> Iterator[Array]:
    return (x[trial.held] - trial.truth for x in watched(model.path(trial.gaps), monitor))
