"""Compressive sensing: recover a signal from fewer measurements than unknowns."""

from sparsense import io, operators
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
from sparsense.solvers import basis_pursuit, lasso, lasso_path, recover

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
    "basis_pursuit",
    "io",
    "lasso",
    "lasso_path",
    "operators",
    "recover",
    "verify",
]
