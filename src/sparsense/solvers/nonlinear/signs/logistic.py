"""The likeliest sparse signal when signs are noisy and some are flipped.

A sign agrees with its margin z = y·(Ax − τ) with probability ε + (1 − 2ε)/(1 + exp(−c·z)). The
sharpness c, the flip rate ε and the support are those of greatest evidence under a normal prior,
by Laplace's approximation. Thresholds are one more column, whose coefficient is c.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sparsense.core.checks import Array
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.common.selection import strongest

_PATIENCE = 4
_MOST_ENTRIES = 2**26


@dataclass(frozen=True)
class Fit:
    """Coefficients for rows that each hold a column times the signs, and the model around them."""

    rows: Array
    coefficients: Array
    prior: float
    flips: float
    covariance: Array
    pulls: Array
    curvatures: Array
    cost: float


def fit(rows: Array, coefficients: Array, prior: float, flips: float) -> Fit:
    """Alternate Newton steps with updates of the flip rate and of the prior's variance."""
    k, m = rows.shape

    def cost(trial: Array) -> float:
        agreement = flips + (1 - 2 * flips) * expit(trial @ rows)
        return float(trial @ trial / (2 * prior) - np.log(agreement).sum())

    for _ in range(30):
        sure = expit(coefficients @ rows)
        agreement = flips + (1 - 2 * flips) * sure
        slopes = (1 - 2 * flips) * sure * (1 - sure)
        pulls = slopes / agreement
        curvatures = slopes * pulls / (1 - agreement)  # Fisher's information: never negative.
        covariance = np.linalg.inv((rows * curvatures) @ rows.T + np.eye(k) / prior)
        gradient = rows @ pulls - coefficients / prior
        step, before, old = covariance @ gradient, cost(coefficients), (prior, flips)
        length = next((t for t in (1, 0.4, 0.1, 0.01) if cost(coefficients + t * step) < before), 0)
        coefficients = coefficients + length * step
        flips = float(np.clip(np.mean(flips * (1 - sure) / agreement), 0.3 / m, 0.4))
        learnt = max(k - np.trace(covariance) / prior, 1e-3)
        # Sharper than this, fewer signs would lie on the slope than there are coefficients.
        prior = float(
            np.clip(coefficients @ coefficients / learnt, 0.1 / k, (m / k) ** 2 / (4 * k))
        )
        if step @ gradient < 0.02 and np.abs(np.log(np.divide(old, (prior, flips)))).max() < 0.05:
            break
    occam = (k * math.log(old[0]) - np.linalg.slogdet(covariance)[1]) / 2
    return Fit(
        rows, coefficients, prior, flips, covariance, pulls, curvatures, cost(coefficients) + occam
    )


def likeliest(state: Iteration, signs: Array, thresholds: Array | None, most: int | None) -> bool:
    """Add and drop columns while the evidence grows."""
    system = state.system
    m, n = system.m, system.n
    most = min(most or max(m // 4, 1), n, max(_MOST_ENTRIES // m // 2, 1))
    fixed = np.empty((0, m)) if thresholds is None else -(signs * thresholds)[None]
    lengths = system.group_lengths / math.sqrt(m)
    extra = len(fixed)

    def rows_of(columns: Array) -> Array:
        return system.columns(columns) * signs / lengths[columns, None]

    def price(size: int) -> float:
        """Return −log of the prior chance of one support of this size."""
        return math.lgamma(n + 1) - math.lgamma(size + 1) - math.lgamma(n - size + 1)

    def with_columns(model: Fit | None, columns: Array) -> Fit:
        rows = np.vstack([fixed if model is None else model.rows, rows_of(columns)])
        if model is None:
            return fit(rows, np.zeros(len(rows)), 1.0, 0.01)
        start = np.append(model.coefficients, np.zeros(len(columns)))
        return fit(rows, start, model.prior, max(model.flips, 1 / m))

    scores = np.abs(system.adjoint(signs)) / lengths
    support = strongest(
        scores + 1e300 * (state.x != 0), min(int(np.count_nonzero(state.x)) or 1, most)
    )
    model = with_columns(None, support)
    best, misses, x = math.inf, 0, state.x
    while True:
        if (cost := model.cost + price(len(support))) < best - 0.01:
            best, misses, x = cost, 0, np.zeros(n)
            x[support] = model.coefficients[extra:] / lengths[support]
            x /= model.coefficients[0] if extra else 1.0
        elif (misses := misses + 1) > _PATIENCE:
            state.x = x
            return True
        state.tick("logistic", x)
        new = _promising(state, model, signs, support, lengths, rows_of)
        new = new[: min(1 + len(support) // 3, n - len(support))]
        model, support = with_columns(model, new), np.append(support, new)
        # After a miss the weak columns stay for a while: some count only together.
        bar = math.log(max(n - len(support), 1) / len(support)) if misses % 2 == 0 else -math.inf
        while len(support) > 1:
            # Clear signs leave the common scale wide open, which must not count against a column.
            along = model.covariance @ model.coefficients
            shared = along**2 / (along @ model.coefficients + 1e-300)
            variances = np.maximum(np.diag(model.covariance) - shared, 1e-12)
            worth = (model.coefficients**2 / variances + np.log(variances / model.prior)) / 2
            weakest = np.argsort(worth[extra:])
            count = max(int(np.sum(worth[extra:] < bar) + 1) // 2, len(support) - most)
            if count <= 0:
                break
            out = weakest[: min(count, len(support) - 1)]
            rows, start = (np.delete(a, out + extra, 0) for a in (model.rows, model.coefficients))
            model, support = fit(rows, start, model.prior, model.flips), np.delete(support, out)


def _promising(
    state: Iteration,
    model: Fit,
    signs: Array,
    support: Array,
    lengths: Array,
    rows_of: Callable[[Array], Array],
) -> Array:
    """Return columns outside the support, in the order of the evidence that each would add."""
    scores = np.abs(state.system.adjoint(signs * model.pulls)) / lengths
    scores[support] = -1
    places = strongest(scores, min(10 + len(support) // 2, len(scores) - len(support)))
    rows = rows_of(places)
    shared = (rows * model.curvatures) @ model.rows.T
    own = rows**2 @ model.curvatures - np.sum(shared @ model.covariance * shared, axis=1)
    own = np.maximum(own, 0) + 1 / model.prior
    return places[np.argsort(np.log(own) - scores[places] ** 2 / own)]
