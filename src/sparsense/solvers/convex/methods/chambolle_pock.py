"""The primal-dual iteration: a proximal step in x, then one in h at the extrapolated x.

Chambolle and Pock 2011; Foucart and Rauhut, §15.2. The loop is that of `primal_dual`.
"""

import math

from sparsense.solvers.convex.methods._loop import Loop
from sparsense.solvers.convex.primal_dual import primal_dual
from sparsense.solvers.convex.run import Run


def solve(run: Run) -> bool:
    """Solve the problem by restarted primal-dual steps."""
    return primal_dual(run, math.inf, Loop(run, "chambolle_pock"))
