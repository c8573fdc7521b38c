"""The recovery methods."""

from sparsense.solvers.convex.programs import basis_pursuit, lasso, lasso_path
from sparsense.solvers.recovery import recover

__all__ = ["basis_pursuit", "lasso", "lasso_path", "recover"]
