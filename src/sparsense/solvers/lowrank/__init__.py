"""Matrices of low rank: from linear measurements, from some entries, or beneath outliers."""

from sparsense.solvers.lowrank.completion import complete_matrix
from sparsense.solvers.lowrank.factored import Completion
from sparsense.solvers.lowrank.programs import low_rank_iht, nuclear_norm
from sparsense.solvers.lowrank.robust import Decomposition, robust_pca

__all__ = [
    "Completion",
    "Decomposition",
    "complete_matrix",
    "low_rank_iht",
    "nuclear_norm",
    "robust_pca",
]
