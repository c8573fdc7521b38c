"""Soft thresholding from the extrapolated point xₖ + (tₖ − 1)/tₖ₊₁·(xₖ − xₖ₋₁).

Beck and Teboulle 2009, §4. The momentum restarts when it points uphill (O'Donoghue and Candès
2015), which makes convergence linear once the support is found.
"""

from sparsense.solvers.convex.methods._proximal import proximal_gradient
from sparsense.solvers.convex.run import Run


def solve(run: Run) -> bool:
    """Solve the problem by accelerated proximal gradient steps."""
    return proximal_gradient(run, "fista", accelerate=True)
