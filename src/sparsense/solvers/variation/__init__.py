"""Programs that are sparse after a linear map: total variation and ℓ1 analysis."""

from sparsense.solvers.variation.programs import l1_analysis, total_variation

__all__ = ["l1_analysis", "total_variation"]
