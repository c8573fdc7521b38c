"""Matrices of low rank: from linear measurements, from some entries, or beneath outliers."""

from sparsense.solvers.lowrank.programs import low_rank_iht, nuclear_norm

__all__ = ["low_rank_iht", "nuclear_norm"]
