"""Least angle regression: the homotopy without removals, so with at most min(m, n) segments.

Efron, Hastie, Johnstone and Tibshirani 2004; Foucart and Rauhut, §15.1. It follows the lasso's
path until a coefficient goes through zero, and from there on solves another problem.
"""

from sparsense.core.errors import ConvergenceWarning, warn
from sparsense.solvers.convex.methods._named import check_feasible
from sparsense.solvers.convex.methods._refusals import refusal, require_polyhedral
from sparsense.solvers.convex.methods._walk import next_breakpoint, walk_of
from sparsense.solvers.convex.run import Run

__all__ = ["check", "next_breakpoint", "solve"]


def check(run: Run) -> None:
    """Refuse a norm whose path is curved, and a sign constraint."""
    require_polyhedral(run, "lars", "their path is not piecewise linear")
    if run.problem.norm.nonnegative:
        why = "it never removes a coefficient that turns negative"
        raise refusal("lars", "nonnegative=True", why, "homotopy")


def solve(run: Run) -> bool:
    """Follow the equiangular directions, adding one column at each breakpoint."""
    walk = walk_of(run, "lars", removes=False)
    if walk.solve(run) or run.proved:
        return True
    if walk.crossed() and not walk.warned:
        check_feasible(run)
        walk.warned = True
        warn(
            "a coefficient went through zero, so the answer of method 'lars' is not the ℓ1 "
            "optimum; method='homotopy' removes such coefficients",
            ConvergenceWarning,
        )
    return False
