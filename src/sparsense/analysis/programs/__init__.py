"""Checks of the programs whose norm is not ℓ1: one module for each, under the program's name."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from sparsense.analysis.report import Verification
from sparsense.core.checks import as_number
from sparsense.core.errors import InputError
from sparsense.core.result import Result


def check_other(name: str, A: Any, y: Any, result: Result, tol: float | None) -> Verification:
    """Hand a result to the ``check`` of its program. Without `tol`, the program's own holds."""
    # The name may come from a file, so it selects among these modules and nothing else.
    if name.startswith("_") or name not in {module.name for module in iter_modules(__path__)}:
        raise InputError(f"the answer names the unknown program {name!r}; upgrade sparsense")
    if tol is not None and (tol := as_number(tol, "tol", positive=True)) >= 1:
        raise InputError(f"tol is relative and must be below 1, but it is {tol:g}")
    return import_module(f"{__name__}.{name}").check(A, y, result, tol)
