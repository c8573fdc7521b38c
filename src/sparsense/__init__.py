"""Compressive sensing: recover a signal from fewer measurements than unknowns."""

from importlib import import_module
from types import ModuleType

from sparsense import analysis, io, operators, plot
from sparsense.analysis import Verification, verify
from sparsense.core.errors import (
    ConvergenceWarning,
    InfeasibleError,
    InputError,
    SparsenseError,
    SparsenseWarning,
    UndersamplingWarning,
)
from sparsense.core.monitor import Progress
from sparsense.core.program import Program
from sparsense.core.result import Result, Status
from sparsense.solvers import (
    WaveletTree,
    amp,
    basis_pursuit,
    cosamp,
    dantzig,
    htp,
    iht,
    irls_lp,
    joint_sparsity,
    lasso,
    lasso_path,
    matching_pursuit,
    nnls,
    omp,
    orthogonal_least_squares,
    prony,
    recover,
    reweighted_l1,
    simultaneous_omp,
    sparsest,
    sqrt_lasso,
    squared_l1,
    subspace_pursuit,
    thresholding,
    vamp,
)

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "InfeasibleError",
    "InputError",
    "Program",
    "Progress",
    "Result",
    "SparsenseError",
    "SparsenseWarning",
    "Status",
    "UndersamplingWarning",
    "Verification",
    "WaveletTree",
    "amp",
    "analysis",
    "basis_pursuit",
    "cosamp",
    "dantzig",
    "htp",
    "iht",
    "io",
    "irls_lp",
    "joint_sparsity",
    "lasso",
    "lasso_path",
    "matching_pursuit",
    "nnls",
    "omp",
    "operators",
    "orthogonal_least_squares",
    "plot",
    "prony",
    "recover",
    "reweighted_l1",
    "simultaneous_omp",
    "sparsest",
    "sqrt_lasso",
    "squared_l1",
    "subspace_pursuit",
    "thresholding",
    "vamp",
    "verify",
]


def __getattr__(name: str) -> ModuleType:
    # The estimators need scikit-learn, which is optional and slow to import.
    if name == "estimators":
        return import_module("sparsense.applications.estimators")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
