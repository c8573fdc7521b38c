"""The lasso's path of a small problem, in one compiled loop.

The other methods spend such a problem's time in the interpreter. This one takes no care of ties or
of nearly dependent columns: where they spoil its certificate, the others start afresh.
"""

import math

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled
from sparsense.solvers.common.cholesky import append, dot, remove, solve, subtract
from sparsense.solvers.common.dense_kernels import correlate
from sparsense.solvers.convex.fits import Bounded, Constrained, Penalised
from sparsense.solvers.convex.run import Run

_STEP = 130_000  # Multiplications. Each step reads all of A, and spends about 60 more on a column.
_SHARP = 1e-9  # In double precision, a larger gap means that rounding errors have led it astray.


def short_path(run: Run) -> bool:
    """Solve a small problem with real unknowns and no groups, if nobody counts the iterations."""
    problem, system = run.problem, run.system
    norm, fit, rank = problem.norm, problem.fit, min(system.rows, system.n)
    small = system.explicit and (system.m + 60) * system.n <= _STEP
    plain = norm.polyhedral and not len(norm.free) and run.penalty is None and problem.y_length
    if not (small and plain and run.unlimited) or np.count_nonzero(run.x):
        return False
    if isinstance(fit, Penalised):
        ends = fit.penalty, -1.0, math.inf
    elif isinstance(fit, Constrained):
        ends = 0.0, fit.target, math.inf
    elif isinstance(fit, Bounded):
        ends = 0.0, -1.0, fit.radius
    else:
        return False
    dust = min(1e4 * system.eps, problem.tol / 100) * problem.y_length
    columns, x = system.columns(np.arange(system.n)), np.zeros(system.n)
    residual, h, correlation = problem.y.copy(), np.zeros(system.m), np.zeros(system.n)
    answer = x, residual, h, correlation
    steps = _follow(columns, np.array(norm.weights), norm.nonnegative, ends, dust, rank, answer)
    system.products += abs(steps) + 1
    if steps:
        run.tick("homotopy", run.x)
        run.iterations += abs(steps) - 1
    if steps < 0 or not run.offer(x, h, residual, correlation):
        return False
    return system.is_single or run.estimate <= _SHARP


@compiled
def _first_to_join(
    weights: Array,
    nonnegative: bool,
    signs: Array,
    penalty: float,
    correlation: Array,
    turns: Array,
    falls: Array,
) -> int:
    """Write how far the penalty may fall before each idle column joins, and return the first."""
    least = np.float64(math.inf).view(np.int64)  # The minimum of integers vectorises.
    for j in range(len(falls)):
        bound, up, down = penalty * weights[j], weights[j] - turns[j], weights[j] + turns[j]
        above, below = (bound - correlation[j]) / up, (bound + correlation[j]) / down
        above = above if (up > 0) & (signs[j] == 0) else math.inf
        below = below if (down > 0) & (signs[j] == 0) & (not nonnegative) else math.inf
        falls[j] = fall = abs(max(min(above, below), 0.0))
        least = min(least, np.float64(fall).view(np.int64))
    for j in range(len(falls)):
        if np.float64(falls[j]).view(np.int64) == least:
            return j
    return 0


@compiled
def _follow(
    columns: Array,
    weights: Array,
    nonnegative: bool,
    ends: tuple[float, float, float],
    dust: float,
    rank: int,
    answer: tuple[Array, Array, Array, Array],
) -> int:
    """Lower the penalty until it, the misfit or the norm reaches its entry of `ends`.

    `answer` gets x, its residual, a dual vector and that vector's correlations. It returns the
    number of steps, negated if it gave up. Terms below `dust` are zeroed at the penalty zero.
    """
    x, residual, h, correlation = answer
    (n, m), (floor, target, radius) = columns.shape, ends
    factor, active = np.zeros((rank + 1, rank + 1)), np.zeros(rank + 1, np.int64)
    direction, signs, turns, y = np.zeros(rank + 1), np.zeros(n), np.zeros(n), np.zeros(m)
    falls = np.zeros(n)
    subtract(y, -1.0, residual)
    correlate(columns, residual, correlation)
    penalty, changing = 0.0, -1
    for j in range(n):
        pull = (correlation[j] if nonnegative else abs(correlation[j])) / weights[j]
        if pull > penalty:
            penalty, changing = pull, j
    count, steps, size, first = 0, 0, 0.0, penalty
    ended = penalty <= floor or math.sqrt(dot(y, y)) <= target or radius == 0
    while not ended:
        steps += 1
        if steps > 8 * rank + 20:
            return -steps
        if signs[changing] == 0:
            active[count], signs[changing] = changing, 1.0 if correlation[changing] > 0 else -1.0
            for i in range(count + 1):
                direction[i] = dot(columns[active[i]], columns[changing])
            if not append(factor, count, direction):
                return -steps
            count += 1
        else:
            place = 0
            while active[place] != changing:
                place += 1
            remove(factor, count, place)
            x[changing], signs[changing], count = 0.0, 0.0, count - 1
            for i in range(place, count):
                active[i] = active[i + 1]

        # As the penalty falls by one, x moves by `direction`, Ax by h and Aᵀ(Ax) by `turns`.
        for i in range(count):
            direction[i] = weights[active[i]] * signs[active[i]]
        solve(factor, count, direction)
        for i in range(m):
            h[i] = 0
        for i in range(count):
            subtract(h, -direction[i], columns[active[i]])
        correlate(columns, h, turns)
        slope = dot(h, h)
        last = max(floor, penalty - (radius - size) / slope)
        if target > 0:
            last = math.sqrt(max(penalty**2 + (target**2 - dot(residual, residual)) / slope, 0.0))

        fall, changing = (penalty - last) * (1 - 1e-10) - 1e-14 * first, -1
        if count < rank:  # At full rank, all correlations fall in step with the penalty.
            j = _first_to_join(weights, nonnegative, signs, penalty, correlation, turns, falls)
            if falls[j] < fall:
                fall, changing = falls[j], j
        for i in range(count):
            j = active[i]
            if direction[i] * signs[j] < 0 and -x[j] / direction[i] < fall:
                fall, changing = max(-x[j] / direction[i], 0.0), j
        ended = changing < 0
        if ended:
            fall = penalty - last
        for i in range(count):
            x[active[i]] += fall * direction[i]
        subtract(residual, fall, h)
        subtract(correlation, fall, turns)
        penalty, size = last if ended else penalty - fall, size + fall * slope

    for i in range(m):
        residual[i] = y[i]
    for i in range(count):
        j = active[i]
        term = x[j] * signs[j] * math.sqrt(dot(columns[j], columns[j]))
        if term <= (0.0 if penalty else dust):
            x[j] = 0
        subtract(residual, x[j], columns[j])
    if penalty or target < 0 or not steps:
        for i in range(m):
            h[i] = residual[i]
    correlate(columns, h, correlation)
    return steps
