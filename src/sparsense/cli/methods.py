"""Which function ``--method`` names, and whether it takes the other flags."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import sparsense as ss
from sparsense import solvers
from sparsense.solvers.convex import methods as l1_methods

_FUNCTIONS = {
    name: getattr(solvers, name)
    for name in solvers.__all__
    if name.islower() and name not in ("recover", "lasso_path")
}
NAMES = (*l1_methods.names(), *_FUNCTIONS)


def choose(method: str, given: set[str]) -> Callable[..., ss.Result]:
    """Return the solver for a method's name and the arguments that the flags have set."""
    name = method.lower().replace("-", "_")
    if name not in NAMES:
        raise ss.InputError(f"--method {method} is unknown; choose from {', '.join(NAMES)}")
    program: Callable[..., ss.Result] = (
        ss.lasso if given & {"penalty", "radius"} else ss.basis_pursuit
    )
    if name == "auto":
        solver = ss.dantzig if "bound" in given else program if program is ss.lasso else ss.recover
    else:
        solver = _FUNCTIONS.get(name) or partial(program, method=name)
    parameters = inspect.signature(solver).parameters
    for argument in sorted(given - parameters.keys()):
        able = [k for k, f in _FUNCTIONS.items() if argument in inspect.signature(f).parameters]
        raise ss.InputError(
            f"--method {method} does not take {flag(argument)}; leave that out, or choose from "
            f"{', '.join(able or ['auto'])}"
        )
    for argument, parameter in list(parameters.items())[2:]:
        if parameter.default is parameter.empty and argument not in given:
            raise ss.InputError(f"--method {method} needs {flag(argument)}")
    return solver


def choose_nonlinear(kind: str, method: str, given: set[str]) -> Callable[..., ss.Result]:
    """Return the solver for the flag of a kind of measurement, which checks the method's name."""
    solver: Any = ss.one_bit if kind == "--one-bit" else ss.phase_retrieval
    for argument in sorted(given - inspect.signature(solver).parameters.keys()):
        raise ss.InputError(f"{kind} does not take {flag(argument)}")
    return partial(solver, method=method.lower())


def flag(argument: str) -> str:
    """Return the flag for a function's argument."""
    return "--" + argument.replace("_", "-")
