"""Greedy and thresholding methods."""

from sparsense.solvers.greedy.programs import (
    cosamp,
    htp,
    iht,
    matching_pursuit,
    omp,
    orthogonal_least_squares,
    simultaneous_omp,
    subspace_pursuit,
    thresholding,
)
from sparsense.solvers.greedy.regularised import romp
from sparsense.solvers.greedy.tree import WaveletTree

__all__ = [
    "WaveletTree",
    "cosamp",
    "htp",
    "iht",
    "matching_pursuit",
    "omp",
    "orthogonal_least_squares",
    "romp",
    "simultaneous_omp",
    "subspace_pursuit",
    "thresholding",
]
