"""Reweighted ℓ1 minimisation (Candès, Wakin and Boyd 2008)."""

from dataclasses import replace

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.monitor import Monitor
from sparsense.core.program import vary
from sparsense.core.result import Result, Status
from sparsense.solvers.common.setup import Setup
from sparsense.solvers.convex.task import Task


def reweight(setup: Setup, member: int, rounds: int, monitor: Monitor) -> Result:
    """Solve the program again and again with the weights 1/(|x| + ε) of the last answer."""
    program, results = setup.program, []
    x: Array | None = None
    labels = program.groups
    for _ in range(rounds + 1):
        task = Task(setup, member, program)
        if x is not None:
            task.start = task.inward(x)
        results.append(result := task.result(task.run(monitor)))
        previous, x = x, result.x.ravel()
        largest = float(np.abs(x).max())
        if not result.converged or not largest:
            break
        if previous is not None and np.abs(x - previous).max() <= program.tol * largest:
            break
        sizes = np.abs(x / largest).astype(float)
        if labels is not None:
            sizes = np.sqrt(np.bincount(labels, sizes**2))[labels]
        # Entries below ε count as noise. It is set where a quarter of the rows are used up.
        ranked = np.sort(sizes[sizes > 0])[::-1]
        floor = max(ranked[min(setup.data.shape[1] // 4, len(ranked) - 1)], 1e-3)
        program = vary(program, weights=floor / (sizes + floor))
    return replace(
        result,
        status=Status.CONVERGED if result.converged else result.status,
        dual=None,
        gap=None,
        program=None,
        objective=result.residual_norm,
        method="reweighted_l1",
        iterations=sum(each.iterations for each in results),
        matvecs=sum(each.matvecs for each in results),
    )
