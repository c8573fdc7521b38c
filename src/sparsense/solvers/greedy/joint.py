"""Runs one search for all the members of y together."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.monitor import Monitor
from sparsense.core.result import Result, Status, stack
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.common.member import Member
from sparsense.solvers.common.setup import Setup
from sparsense.solvers.common.unknowns import as_real


def solve_jointly(
    setup: Setup, monitor: Monitor, run: Callable[[Member, Iteration, Array | None], bool]
) -> Result:
    """Run a search on the rows of a matrix, all in the units of the largest member."""
    unit = Member(setup, int(np.abs(setup.data).max(axis=1).argmax()), setup.program)
    y = as_real(setup.data, unit.system.is_complex) / unit.y_scale
    start = None if setup.starts is None else np.array([unit.inward(x) for x in setup.starts])

    def outward(x: Array) -> Array:
        return np.stack([unit.outward(row) for row in x], axis=-1)

    state = Iteration(unit.system, y, setup.program.tol, monitor, outward)
    with monitor:
        state.attempt(lambda state: run(unit, state, start))
    status = Status.CONVERGED if state.succeeded else state.stopped or Status.STALLED
    members = []
    for unit.y, x in zip(y, state.x, strict=True):
        members.append(replace(unit.plain_result(state, x, status), method="simultaneous_omp"))
    return replace(stack(members), iterations=state.iterations, matvecs=state.products)
