"""Basis pursuit as a linear program: minimise wᵀ(u + v) subject to A(u − v) = y and u, v ≥ 0.

Foucart and Rauhut, §3.1. HiGHS solves it, and its multipliers are the certificate.
"""

from typing import Any

import numpy as np

from sparsense.core.monitor import Stop
from sparsense.core.result import Status
from sparsense.solvers.convex.methods._refit import refit
from sparsense.solvers.convex.methods._refusals import refusal, require_polyhedral
from sparsense.solvers.convex.run import Run

_ENTRIES = 2**22  # HiGHS takes several hundred bytes for each.


def check(run: Run) -> None:
    """Refuse what is not a linear program, or is too large for one."""
    system, program = run.system, run.program
    require_polyhedral(run, "linprog", "their norm is not piecewise linear")
    if program.noise_norm != 0:
        what = "the lasso" if program.noise_norm is None else "a noise_norm above zero"
        raise refusal("linprog", what, "only Ax = y makes a linear program", "homotopy")
    if not system.explicit:
        raise refusal("linprog", "a matrix-free A", "HiGHS needs every entry", "homotopy")
    matrix = system.storage.operator.matrix
    if (entries := matrix.size * (1 + system.is_complex)) > _ENTRIES:
        raise refusal("linprog", f"{entries:,} entries", f"its limit is {_ENTRIES:,}", "homotopy")


def solve(run: Run) -> bool:
    """Solve the problem by the dual simplex method, and refine the vertex that it returns."""
    from scipy import optimize, sparse

    system, norm = run.system, run.problem.norm
    run.tick("linprog", run.x)
    lengths = system.group_lengths
    rows = sparse.csr_array(system.columns(np.arange(system.n), sparse=True))
    matrix, costs = (sparse.diags_array(1 / lengths) @ rows).T, norm.weights / lengths
    unit = float(np.median(costs[costs > 0])) if costs.any() else 1.0
    if not norm.nonnegative:
        matrix, costs = sparse.hstack([matrix, -matrix]), np.tile(costs, 2)
    # Rounded data meet dependent equations only to within their own precision.
    for slack in (max(1e-10, system.eps), run.tol / 10):
        options = _options(run, slack)
        answer = optimize.linprog(
            costs / unit, A_eq=matrix, b_eq=run.y, method="highs-ds", options=options
        )
        run.iterations += max(answer.nit - 1, 0)
        if answer.status in (0, 1):
            break
    if answer.status == 1:
        run.monitor.check()
        raise Stop(
            Status.ITERATION_LIMIT if answer.nit >= options["maxiter"] else Status.TIME_LIMIT
        )
    if answer.status:
        return False
    x = np.maximum(answer.x, 0.0)
    run.x = x = (x if norm.nonnegative else x[: system.n] - x[system.n :]) / lengths
    h = unit * answer.eqlin.marginals
    return refit(run, x, h, 0.0) or run.offer(x, h)


def _options(run: Run, slack: float) -> dict[str, Any]:
    monitor, system = run.monitor, run.system
    budget = monitor.max_iter or 10_000 + 100 * min(system.m, system.n)
    return {
        "maxiter": min(max(budget - run.iterations + 1, 1), 2**31 - 1),
        "time_limit": monitor.remaining,
        "presolve": system.storage.is_sparse,
        "primal_feasibility_tolerance": max(slack, 1e-10),
        "dual_feasibility_tolerance": 1e-9,
    }
