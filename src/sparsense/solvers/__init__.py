"""The recovery methods."""

from sparsense.solvers.convex.programs import basis_pursuit, lasso, lasso_path

__all__ = ["basis_pursuit", "lasso", "lasso_path"]
