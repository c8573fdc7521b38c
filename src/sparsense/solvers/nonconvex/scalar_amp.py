"""Approximate message passing with soft thresholding (Donoho, Maleki and Montanari 2009)."""

import math

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.exact_fit import make_exact
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.common.norm import Norm

_PATIENCE = 2000


def amp(state: Iteration) -> bool:
    """Iterate until x settles or fits y exactly. After a divergence, go on with shorter steps."""
    state.drop_poor_start()
    system, y = state.system, state.y
    norm, y_length = system.unknowns.norm, float(np.linalg.norm(y))
    lengths = norm.spread(system.group_lengths)
    gains = 1 / (lengths if system.explicit else lengths * math.sqrt(system.mean_square))
    best = x = state.x
    residual = memory = y - system.forward(x)
    least, step, level = float(np.linalg.norm(residual)), 1.0, math.inf
    for turn in range(_PATIENCE):
        state.tick("amp", best, least / (y_length or 1))
        # With the Onsager term in `memory`, `look` acts like the signal plus white noise.
        look = x / gains + gains * system.adjoint(memory)
        deviation = float(np.linalg.norm(memory)) / math.sqrt(system.rows)
        if not deviation:
            return True
        wanted = _least_risk(norm, look / deviation, system.rows)
        # The estimated risk is noisy, so its minimiser is averaged, and frozen in the end.
        level = wanted if not turn else level + (wanted - level) * (0.5 if turn < 50 else 0.0)
        shrunk = norm.shrink(look, level * deviation)
        change = step * (gains * shrunk - x)
        x, residual = x + change, y - system.forward(x + change)
        onsager = _divergence(norm, look, level * deviation) / system.rows
        memory = memory + step * (residual + min(onsager, 0.99) * memory - memory)

        misfit = float(np.linalg.norm(residual))
        if not misfit < 3 * y_length:
            if (step := step / 2) < 0.05:
                return False
            x, memory = best, y - system.forward(best)
        elif misfit <= 10 * state.tol * y_length and make_exact(state, gains * shrunk):
            return True
        elif np.linalg.norm(change) <= step * state.tol * np.linalg.norm(x):
            if not make_exact(state, gains * shrunk):
                state.x = gains * shrunk
            return misfit < y_length
        elif misfit < least:
            best, least = gains * shrunk, misfit
        if turn % 200 == 199:
            step *= 0.7
    return False


def _divergence(norm: Norm, look: Array, threshold: float) -> float:
    """Return the trace of the Jacobian of shrinkage."""
    pulls = norm.pulls(look)
    sizes = norm.sums(1.0 * (look > 0)) if norm.nonnegative else norm.sizes * np.ones(norm.count)
    kept = pulls > threshold
    return float(np.sum(sizes[kept] - (sizes[kept] - 1) * threshold / pulls[kept]))


def _least_risk(norm: Norm, look: Array, rows: int) -> float:
    """Return the threshold with the least of Stein's estimates of the risk, at unit noise."""
    pulls, typical = norm.pulls(look), math.sqrt(len(look) / norm.count)
    risks = {}
    for threshold in (typical - 1 + np.linspace(0.2, 4, 20)).tolist():
        freedom = _divergence(norm, look, threshold)
        if freedom < 0.95 * rows:
            risks[threshold] = float(np.sum(np.minimum(pulls, threshold) ** 2)) + 2 * freedom
    return min(risks, key=risks.__getitem__, default=float(pulls.max()))
