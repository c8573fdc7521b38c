"""The choice of the penalty by generalised cross-validation.

The score ‖y − Ax‖₂ / (m − df) predicts the error on a measurement that was left out. The degrees
of freedom df, the trace of ∂(Ax)/∂y, come from a twin of the iteration that runs on slightly
disturbed data. No measurement is held out, so A keeps its fast form.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsense.solvers.variation.layout import inner, length
from sparsense.solvers.variation.splitting import Splitting

_FACTOR = 3.0  # Between neighbouring penalties.
_MOST_STAGES = 16
_BLOCK = 8  # Iterations between two looks at the score.
_SETTLED = 0.02
_WORTHWHILE = 0.97  # A lower penalty has to bring the score below this share.
_FAINT = 1e-3  # Of the largest measurement: below this, single precision blurs the twins.
_EXACT = 1e-4  # Of the signal's typical difference: data that are predicted this well are exact.


@dataclass(frozen=True)
class Choice:
    """A penalty in the solver's units, zero for exact data, and the error that it predicts."""

    penalty: float
    error: float


class _Scorer:
    """Runs the iteration beside its twins, and returns the score at a penalty."""

    def __init__(self, main: Splitting, rng: np.random.Generator, tick: Callable[[], None]) -> None:
        self.main, self._tick = main, tick
        y = main.y
        self._count = y.size * (1 + (y.dtype.kind == "c"))
        real = np.finfo(y.dtype).dtype
        # One random probe estimates a trace well only if there are many measurements.
        shape = (min(1 + 1000 // self._count, 4), self._count)
        self._probes = (2.0 * rng.integers(2, size=shape) - 1).astype(real).view(y.dtype)
        self._twins = [main.twin() for _ in self._probes]
        self._noise = main.size
        self._least_blocks = min(max(2, 16_000 // main.x.size), 6)

    def __call__(self, penalty: float) -> float:
        main = self.main
        if self._noise < _FAINT:
            for run in (main, *self._twins):
                run.sharpen()
        floor = 100 * float(np.finfo(main.y.dtype).eps)
        nudge = max(0.3 * min(self._noise, main.size), floor)
        main.problem = main.problem.at(penalty=penalty)
        for twin, probe in zip(self._twins, self._probes, strict=True):
            twin.problem, twin.y = main.problem, main.y + nudge * probe
        score = math.inf
        for block in range(1, 6 * self._least_blocks):
            for _ in range(_BLOCK):
                self._tick()
                for run in (main, *self._twins):
                    run.advance()
            before, score = score, self._score(nudge)
            main.balance()
            if block >= self._least_blocks and abs(score - before) <= _SETTLED * score:
                break
        self._noise = score
        return score

    def _score(self, nudge: float) -> float:
        # The dual vector is the residual over the penalty, and stays accurate as both vanish.
        h = self.main.h
        pairs = zip(self._probes, self._twins, strict=True)
        freedom = np.mean([inner(probe, twin.h - h) for probe, twin in pairs]) / nudge
        return length(h) * math.sqrt(self._count) / float(freedom) if freedom > 0 else math.inf


def choose_penalty(main: Splitting, rng: np.random.Generator, tick: Callable[[], None]) -> Choice:
    """Walk along penalties a factor apart while the score falls, and interpolate its minimum."""
    score = _Scorer(main, rng, tick)
    first = 0.3 * main.size / main.radius
    scores = {0: score(first)}
    place = 0
    for direction, share in ((-1, _WORTHWHILE), (1, 0.99)):
        while len(scores) < _MOST_STAGES and (following := place + direction) not in scores:
            scores[following] = score(first * _FACTOR**following)
            if scores[following] <= _EXACT * main.size:
                return Choice(0.0, 0.0)
            if not scores[following] < share * scores[place]:
                break
            place = following
    if place == 1 - _MOST_STAGES:
        return Choice(0.0, 0.0)
    low, middle, high = (scores.get(place + k, math.inf) for k in (-1, 0, 1))
    bend = low - 2 * middle + high
    offset = min(max((low - high) / (2 * bend), -1), 1) if 0 < bend < math.inf else 0.0
    error = min(low, middle, high) * math.sqrt(main.y.size * (1 + (main.y.dtype.kind == "c")))
    return Choice(first * _FACTOR ** (place + offset), error)
