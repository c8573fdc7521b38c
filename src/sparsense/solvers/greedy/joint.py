"""Runs one search for all the members of y together."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.monitor import Monitor
from sparsense.core.result import Result, Status, from_arrays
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
    state.x = np.zeros((len(y), unit.system.n))
    with monitor:
        state.attempt(lambda state: run(unit, state, start))
    status = Status.CONVERGED if state.succeeded else state.stopped or Status.STALLED
    x, basis = outward(state.x), setup.basis
    signal = x if basis is None else basis(x.reshape(*basis.in_shape, -1))
    flat = x.reshape(-1, len(y)).astype(np.result_type(x.dtype, float))
    residual = (setup.data.T - setup.storage.operator.matvec(flat)) / unit.y_scale
    misfits = unit.y_scale * np.linalg.norm(residual, axis=0)
    costs = np.full(len(y), state.iterations), np.full(len(y), state.products + len(y))
    ranks = np.full(len(y), list(Status).index(status))
    result = from_arrays(x, signal, ranks, misfits, *costs, "simultaneous_omp")
    return replace(result, iterations=state.iterations, matvecs=state.products + len(y))
