"""Sparse regression from a table: which columns explain a target, and by how much."""

from sparsense.applications.regression.model import Regression, RegressionPath
from sparsense.applications.regression.selection import regress

__all__ = ["Regression", "RegressionPath", "regress"]
