"""Iterative soft thresholding: x ← shrink(x + t·Aᵀ(y − Ax), t·λ).

Daubechies, Defrise and De Mol 2004, with the backtracking of Beck and Teboulle 2009, §3.
"""

from sparsense.solvers.convex.methods._proximal import proximal_gradient
from sparsense.solvers.convex.run import Run


def solve(run: Run) -> bool:
    """Solve the problem by proximal gradient steps."""
    return proximal_gradient(run, "ista", accelerate=False)
