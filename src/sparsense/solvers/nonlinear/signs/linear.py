"""The linear program, solved on growing sets of signs and columns."""

import numpy as np
from scipy.optimize import linprog

from sparsense.core.checks import Array
from sparsense.core.errors import InfeasibleError
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.common.selection import strongest

_FIRST_PRICE, _LAST_PRICE = 1e3, 1e9
_SLACK = 1e-9


def least_l1(state: Iteration, signs: Array, thresholds: Array | None, dual: Array) -> bool:
    """Minimise ‖z‖₁ subject to y∘(Az − t·τ) ≥ 0, of mean 1 or more, and t ≥ 0. Then x = z/t.

    HiGHS solves the dual on the working sets. A bound on its multipliers lets signs be broken at
    a price, so that every round has an answer. `dual` receives h with ‖Aᵀh‖∞ ≤ 1.
    """
    system, m = state.system, len(signs)
    root = np.sqrt(m)
    # The last constraint is the mean of the others, which fixes the scale.
    limits, rows = np.append(np.zeros(m), 1.0), np.array([m])
    shift = np.empty((0, m + 1))
    if thresholds is not None:
        if (signs * thresholds <= 0).all():
            state.x = np.zeros(system.n)
            return True
        shift = -np.append(signs * thresholds, signs @ thresholds / m)[None]
        rows = np.append(rows, strongest(-shift[0, :m], 10))
    columns, price = strongest(np.abs(system.adjoint(signs)), 10), _FIRST_PRICE
    G = np.empty((0, m + 1))
    while True:
        state.tick("linprog", state.x)
        new = system.columns(columns[len(G) :]) * signs * root
        G = np.vstack([G, np.column_stack([new, new.mean(axis=1)])])
        part = G[:, rows]
        answer = linprog(
            -limits[rows],
            np.vstack([part, -part, shift[:, rows]]),
            np.append(np.ones(2 * len(part)), [-10 * _SLACK] * len(shift)),
            bounds=(0, price),
            method="highs-ds",
            options={"presolve": False, "time_limit": min(state.monitor.remaining, 1e9)}
            | dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), _SLACK),
        )
        if answer.status:
            state.monitor.check()
            return False
        upper, lower, t = np.split(answer.ineqlin.marginals, [len(G), 2 * len(G)])
        state.x, multipliers = np.zeros(system.n), np.zeros(m + 1)
        state.x[columns], multipliers[rows] = (lower - upper) * root, np.maximum(answer.x, 0)
        state.x /= max(-t[0], _SLACK) if len(t) else 1.0
        dual[:] = signs * (multipliers[:m] + multipliers[m] / m) * root
        excess = np.abs(system.adjoint(dual)) - 1
        dual /= 1 + max(excess.max(), 0)
        broken = limits - (lower - upper) @ G + t @ shift
        paying = broken[rows].max() > 10 * _SLACK
        excess[columns], broken[rows] = 0, 0
        more_columns = _worst(excess, 10 + len(columns) // 3)
        more_rows = _worst(broken, 20 + len(rows) // 3)
        columns, rows = np.append(columns, more_columns), np.append(rows, more_rows)
        if not (more_columns.size or more_rows.size):
            if not paying:
                return True
            if (price := price * 1e3) > _LAST_PRICE:
                raise InfeasibleError(
                    "no signal has these signs, so some are flipped or noisy; "
                    'method="auto" allows for that'
                )


def _worst(violations: Array, count: int) -> Array:
    places = strongest(violations, count)
    return places[violations[places] > _SLACK]
