"""The primal-dual iteration: a proximal step in x, then one in h at the extrapolated x.

Chambolle and Pock 2011; Foucart and Rauhut, §15.2. The loop is that of `primal_dual`.
"""

from sparsense.core.monitor import Stop
from sparsense.core.result import Status
from sparsense.solvers.convex.methods._loop import ITERATIONS
from sparsense.solvers.convex.methods._named import check_feasible
from sparsense.solvers.convex.primal_dual import primal_dual
from sparsense.solvers.convex.run import Run

_FIRST_LEG = 2000  # Iterations, after which feasibility and single precision come under suspicion.


def solve(run: Run) -> bool:
    """Solve the problem by restarted primal-dual steps."""
    if primal_dual(run, _FIRST_LEG):
        return True
    check_feasible(run)
    run.system.use_double()
    budget = run.monitor.max_iter or ITERATIONS
    if primal_dual(run, budget - run.iterations):
        return True
    if run.iterations >= budget:
        raise Stop(Status.ITERATION_LIMIT)
    return False
