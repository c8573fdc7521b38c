"""The recovery methods."""

from sparsense.solvers.combinatorial import prony, sparsest
from sparsense.solvers.convex.more_programs import (
    dantzig,
    joint_sparsity,
    nnls,
    sqrt_lasso,
    squared_l1,
)
from sparsense.solvers.convex.programs import basis_pursuit, lasso, lasso_path
from sparsense.solvers.greedy import (
    WaveletTree,
    cosamp,
    htp,
    iht,
    matching_pursuit,
    omp,
    orthogonal_least_squares,
    romp,
    simultaneous_omp,
    subspace_pursuit,
    thresholding,
)
from sparsense.solvers.nonconvex import amp, irls_lp, reweighted_l1, vamp
from sparsense.solvers.recovery import recover

__all__ = [
    "WaveletTree",
    "amp",
    "basis_pursuit",
    "cosamp",
    "dantzig",
    "htp",
    "iht",
    "irls_lp",
    "joint_sparsity",
    "lasso",
    "lasso_path",
    "matching_pursuit",
    "nnls",
    "omp",
    "orthogonal_least_squares",
    "prony",
    "recover",
    "reweighted_l1",
    "romp",
    "simultaneous_omp",
    "sparsest",
    "sqrt_lasso",
    "squared_l1",
    "subspace_pursuit",
    "thresholding",
    "vamp",
]
