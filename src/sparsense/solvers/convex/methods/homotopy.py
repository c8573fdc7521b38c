"""The lasso's exact path, which is piecewise linear in λ, from x = 0 down to the program's λ.

Osborne, Presnell and Turlach 2000; Foucart and Rauhut, §15.1.
"""

from sparsense.solvers.convex.methods._refusals import require_polyhedral
from sparsense.solvers.convex.methods._walk import next_breakpoint, walk_of
from sparsense.solvers.convex.run import Run

__all__ = ["check", "next_breakpoint", "solve"]


def check(run: Run) -> None:
    """Refuse a norm whose path is curved."""
    require_polyhedral(run, "homotopy", "their path is not piecewise linear")


def solve(run: Run) -> bool:
    """Follow the path, adding and removing one column at each breakpoint."""
    return walk_of(run, "homotopy", removes=True).solve(run)
