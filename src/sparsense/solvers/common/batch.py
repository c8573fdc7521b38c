"""Runs the members of a batch, and says so when one of them was not solved."""

from collections.abc import Callable

import numpy as np

from sparsense.core.errors import ConvergenceWarning, warn
from sparsense.core.monitor import Monitor
from sparsense.core.result import Result, Status, stack
from sparsense.core.threads import run_split, single_threaded_blas
from sparsense.solvers.common.setup import Setup

_THREADS_FROM = 2e5  # Entries of A. Smaller problems spend their time under the interpreter's lock.
_ADVICE = {
    Status.ITERATION_LIMIT: "Raise max_iter or tol to go on",
    Status.TIME_LIMIT: "Raise max_time or tol to go on",
    Status.INTERRUPTED: "Run it again to finish",
    Status.STALLED: "Raise tol or noise_norm, or try double precision or another method",
}


def for_each(
    setup: Setup,
    monitor: Monitor,
    work: Callable[[int], Result],
    explain: Callable[[Result], None] | None = None,
) -> Result:
    """Do the work for each member of y, on several threads where that pays, and join it.

    `explain` gets the result in place of `warn_if_unsolved`.
    """
    count = len(setup.data)

    def part(start: int, stop: int) -> list[Result]:
        try:
            return [work(member) for member in range(start, stop)]
        except BaseException:
            monitor.interrupted = True  # Ends the other threads' work too.
            raise

    with monitor:
        storage = setup.storage
        # A caller's operator and callback are never run from two threads.
        if (
            count > 1
            and storage.explicit
            and storage.entries > _THREADS_FROM
            and not monitor.watched
        ):
            with single_threaded_blas():
                results = [result for some in run_split(part, count) for result in some]
        else:
            results = part(0, count)
    result = stack(results) if setup.is_batch else results[0]
    (explain or warn_if_unsolved)(result)
    return result


def warn_if_unsolved(result: Result) -> None:
    """Say why a solver stopped early, and what to try."""
    if not result.converged:
        worst = 0 if result.gap is None else np.max(result.gap)
        gap = f" and a gap of {worst:.2g}" if worst > 0 else ""
        gap = " at a point that breaks the constraint" if worst == np.inf else gap
        warn(
            f"the solver stopped with status {result.status}{gap}; the answer is the best point "
            f"found, not a finished one. {_ADVICE[result.status]}",
            ConvergenceWarning,
        )


def solve_each(
    setup: Setup,
    monitor: Monitor,
    work: Callable[[int], Result],
    explain: Callable[[Result], None] | None = None,
) -> Result:
    """Like `for_each`, where each member is one step of the progress bar."""

    def one(member: int) -> Result:
        result = work(member)
        monitor.advance()
        return result

    monitor.begin("solving", len(setup.data))
    return for_each(setup, monitor, one, explain)
