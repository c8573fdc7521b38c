"""A call of a solver with ``client=``."""

import copy
import math
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array
from sparsense.core.errors import ConvergenceWarning, InputError, warn
from sparsense.core.monitor import Monitor
from sparsense.core.program import LEVELS
from sparsense.core.result import Result, stack
from sparsense.operators import as_operator
from sparsense.operators.streamed import is_distributed, is_out_of_core
from sparsense.solvers.common import cluster
from sparsense.solvers.common.batch import warn_if_unsolved
from sparsense.solvers.common.setup import in_basis, rows_of

_PARTS_A_SLOT = 4  # Enough to even out members of unequal cost; each part surveys A again.


def solve_with(
    solver: Callable[..., Result], *, A: Any, y: Any, client: Any, **options: Any
) -> Result:
    """Share out the members of y among the workers, or, for a Dask array, the passes over A."""
    operator, y = as_operator(A), as_array(y, "y")
    data, _, is_batch = rows_of(y, operator.out_shape, "y", "rows")
    if is_distributed(operator):
        with cluster.connected(client) as live:
            import dask

            with dask.config.set(scheduler=live.get):
                return solver(A, y, **options)
    if options.pop("callback", None) is not None:
        raise InputError("a callback cannot follow work on a cluster; leave out one of the two")
    monitor = Monitor(None, options.get("max_time"), None, options.pop("progress", False))
    x0 = options.pop("x0", None)
    if x0 is not None and is_batch:
        shape = in_basis(operator, options.get("basis"))[0].in_shape
        starts = rows_of(as_array(x0, "x0"), shape, "x0", "columns")[0]
        if len(starts) not in (1, len(data)):
            raise InputError(f"x0 holds {len(starts)} starting points for {len(data)} problems")
        x0 = np.broadcast_to(starts, (len(data), starts.shape[1])).T
    work = partial(solver, operator if is_out_of_core(operator) else A, **options)
    with cluster.connected(client) as live:
        # Parts that wait their turn would each get the whole of max_time.
        waves = _PARTS_A_SLOT if options.get("max_time") is None else 1
        count = min(len(data), waves * cluster.slots(live))
        spans = [
            slice(*ends) for ends in pairwise(len(data) * k // count for k in range(count + 1))
        ]
        parts = [(y[..., span], None if x0 is None else x0[:, span]) for span in spans if is_batch]
        outcomes = _gather(live, work, parts or [(y, x0)], monitor)
    result = _joined([outcome[0] for outcome in outcomes]) if is_batch else outcomes[0][0]
    warn_if_unsolved(result)
    others = {
        kind: text
        for _, heard in outcomes
        for kind, text in heard
        if kind is not ConvergenceWarning
    }
    for kind, text in others.items():
        warn(f"in a part of the batch, {text}" if count > 1 else text, kind)
    return result


def _gather(client: Any, work: Any, parts: list[Any], monitor: Monitor) -> list[Any]:
    shared, executor = cluster.share(client, work), client.get_executor(pure=False)
    monitor.begin("solving", len(parts))
    try:
        waiting = set(futures := [executor.submit(_solve_part, shared, *part) for part in parts])
        with monitor:
            while waiting:
                done, waiting = wait(waiting, timeout=0.2, return_when=FIRST_COMPLETED)
                for future in done:
                    future.result()
                    monitor.advance()
                if monitor.interrupted:
                    raise KeyboardInterrupt
                monitor.report(0, math.inf, 0.5, lambda: np.zeros(0))
        return [future.result() for future in futures]
    finally:
        cluster.cancel(client, executor)


def _solve_part(work: Any, y: Array, x0: Array | None) -> tuple[Result, list[Any]]:
    own = {} if x0 is None else {"x0": x0}
    if "seed" in work.keywords:  # Every part starts from the same state, as in one process.
        own["seed"] = copy.deepcopy(work.keywords["seed"])
    with cluster.as_worker() as heard:
        return work(y, **own), heard


def _joined(parts: list[Result]) -> Result:
    members = [member for part in parts for member in part.unstack()]
    programs = [part.program for part in parts]
    if all(p is not None and p.support is None and str(p) == str(programs[0]) for p in programs):
        levels = [getattr(p, level) for p in programs for level in LEVELS]
        if not any(map(np.ndim, levels)) and len(set(levels) - {None}) == 1:
            members = [replace(member, program=programs[0]) for member in members]
    return stack(members)
