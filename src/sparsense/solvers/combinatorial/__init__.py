"""Methods that find the support exactly: exhaustive search and Prony's method."""

from sparsense.solvers.combinatorial.programs import prony, sparsest

__all__ = ["prony", "sparsest"]
