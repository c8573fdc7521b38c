"""Methods that recover more than ℓ1 does, without its proof."""

from sparsense.solvers.nonconvex.methods import amp, irls_lp, reweighted_l1, vamp

__all__ = ["amp", "irls_lp", "reweighted_l1", "vamp"]
