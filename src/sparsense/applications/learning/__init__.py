"""Learning a function of many variables from few of its values."""

from sparsense.applications.learning.aliasing import FourierTerms, sparse_fourier
from sparsense.applications.learning.expansions import Expansion, sample_points, sparse_expansion
from sparsense.applications.learning.gradients import ActiveVariables, active_variables
from sparsense.applications.learning.ridges import Ridge, ridge_function

__all__ = [
    "ActiveVariables",
    "Expansion",
    "FourierTerms",
    "Ridge",
    "active_variables",
    "ridge_function",
    "sample_points",
    "sparse_expansion",
    "sparse_fourier",
]
