"""The mean of a score over random supports: exactly, or with a confidence interval."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from sparsense.analysis.matrices.bounds import Bounds
from sparsense.analysis.matrices.budget import Budget
from sparsense.core.checks import Array


def exact_mean(name: str, scores: Iterable[Array]) -> Bounds:
    """Return the mean of all scores."""
    total, count = np.sum([(batch.sum(), len(batch)) for batch in scores], axis=0)
    return Bounds.exactly(name, float(total / count), f"all {int(count):,} cases")


def sampled_mean(
    name: str,
    sample: Callable[[int], Array],
    trials: int,
    entries: int,
    confidence: float,
    budget: Budget,
    ceiling: float | None = None,
) -> Bounds:
    """Estimate the mean of scores that are 0 or 1, or that lie between 0 and a `ceiling`.

    The first get the interval of Clopper and Pearson, and the others that of Hoeffding.
    """
    from scipy.special import betaincinv

    total, count, size = 0.0, 0, 1
    while count < trials and (budget.remaining or not count):
        before, size = budget.elapsed, min(size, trials - count, max(1, 2**20 // entries))
        total, count = total + float(sample(size).sum()), count + size
        size *= 2 if budget.elapsed - before < 0.05 else 1
    risk, mean = (1 - confidence) / 2, total / count
    if ceiling is None:
        lower = float(betaincinv(total, count - total + 1, risk)) if total else 0.0
        upper = float(betaincinv(total + 1, count - total, 1 - risk)) if total < count else 1.0
    else:
        share, level = min(mean / ceiling, 1.0) if ceiling else 0.0, -math.log(risk) / count
        lower, upper = (ceiling * _furthest(share, end, level) for end in (0.0, 1.0))
    reason = f"{count:,} random trials" + "; time ran out before the rest" * (count < trials)
    ends = {"lower": lower, "upper": upper, "value": mean, "confidence": confidence}
    return Bounds(name=name, kind="estimate", reason=reason, **ends)  # type: ignore[arg-type]


def divergence(p: float, q: float) -> float:
    """Return the Kullback-Leibler divergence of a coin with chance p from one with chance q."""
    pairs = [(a, b) for a, b in ((p, q), (1 - p, 1 - q)) if a > 0]
    return sum(a * math.log(a / b) if b > 0 else math.inf for a, b in pairs)


def _furthest(mean: float, end: float, level: float) -> float:
    """Return how far toward `end` a true mean can lie with its divergence within `level`."""
    inside = mean
    for _ in range(60):
        middle = (inside + end) / 2
        inside, end = (middle, end) if divergence(mean, middle) <= level else (inside, middle)
    return end


def random_supports(n: int, size: int, count: int, rng: np.random.Generator) -> Array:
    """Return uniformly random supports as rows, each in random order."""
    return np.array([rng.choice(n, size, replace=False) for _ in range(count)])
