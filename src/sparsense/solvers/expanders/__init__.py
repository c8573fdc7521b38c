"""Recovery from matrices of zeros and ones: expander graphs, sketches and pooled tests."""

from sparsense.solvers.expanders.bit_decoder import SparseResult, sublinear
from sparsense.solvers.expanders.covering import disjunctness
from sparsense.solvers.expanders.medians import iterative_thresholding
from sparsense.solvers.expanders.neighbourhoods import expansion
from sparsense.solvers.expanders.overlaps import GraphBound
from sparsense.solvers.expanders.pools import PoolResult, group_testing

__all__ = [
    "GraphBound",
    "PoolResult",
    "SparseResult",
    "disjunctness",
    "expansion",
    "group_testing",
    "iterative_thresholding",
    "sublinear",
]
