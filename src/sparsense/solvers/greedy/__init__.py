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

__all__ = [
    "cosamp",
    "htp",
    "iht",
    "matching_pursuit",
    "omp",
    "orthogonal_least_squares",
    "simultaneous_omp",
    "subspace_pursuit",
    "thresholding",
]
