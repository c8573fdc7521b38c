"""Checks a call, and runs its method on each member of y."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sparsense.core.checks import Array, as_count
from sparsense.core.errors import ConvergenceWarning, InputError, warn
from sparsense.core.monitor import Monitor
from sparsense.core.result import Result
from sparsense.solvers.common.batch import for_each
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.common.member import Member
from sparsense.solvers.common.setup import Setup
from sparsense.solvers.greedy import hard_thresholding, merging, pursuit
from sparsense.solvers.greedy.atoms import Atoms
from sparsense.solvers.greedy.joint import solve_jointly
from sparsense.solvers.greedy.search import Search

_GROWING: dict[str, Callable[[Search], bool]] = {
    "matching_pursuit": pursuit.matching_pursuit,
    "omp": pursuit.omp,
    "orthogonal_least_squares": pursuit.orthogonal_least_squares,
    "simultaneous_omp": pursuit.omp,
}
_METHODS = _GROWING | {
    "cosamp": merging.cosamp,
    "subspace_pursuit": merging.subspace_pursuit,
    "thresholding": hard_thresholding.thresholding,
    "iht": hard_thresholding.iht,
    "htp": hard_thresholding.htp,
}


def solve(
    name: str,
    A: Any,
    y: Any,
    monitor: Monitor,
    sparsity: Any,
    *,
    noise_norm: Any = None,
    model: Any = None,
    **options: Any,
) -> Result:
    """Run the named method."""
    if sparsity is None and name not in _GROWING:
        raise InputError(f"{name} needs a sparsity; omp can stop at a noise_norm instead")
    setup = Setup(A, y, noise_norm=0.0 if noise_norm is None else noise_norm, **options)
    noise_norm = None if noise_norm is None else setup.program.noise_norm
    _check_model(model, setup)
    sparsity = None if sparsity is None else _checked_sparsity(sparsity, setup)
    if monitor.max_iter is None:
        monitor.max_iter = 10_000 + 20 * setup.data.shape[1]
    monitor.begin(name, len(setup.data))
    atoms = Atoms(setup, model)

    def run(member: Member, state: Iteration, start: Array | None) -> bool:
        level = None if noise_norm is None else noise_norm / member.y_scale
        return Search(name, state, atoms, sparsity, level).run(_METHODS[name], start)

    def one(index: int) -> Result:
        member = Member(setup, index, setup.program)
        result = member.iterate(monitor, lambda state: run(member, state, member.start))
        monitor.advance()
        return replace(result, method=name, matvecs=result.matvecs + atoms.products * (index == 0))

    if name == "simultaneous_omp" and setup.is_batch:
        result = solve_jointly(setup, monitor, run)
        if not result.converged:
            warn(f"the solver stopped with status {result.status}", ConvergenceWarning)
        return result
    return for_each(setup, monitor, one)


def _checked_sparsity(sparsity: Any, setup: Setup) -> int:
    groups = setup.program.groups
    count = setup.storage.operator.shape[1] if groups is None else int(groups.max()) + 1
    if as_count(sparsity, "sparsity") > count:
        kind = "unknowns" if groups is None else "groups"
        raise InputError(f"sparsity is {sparsity}, but there are only {count} {kind}")
    return int(sparsity)


def _check_model(model: Any, setup: Setup) -> None:
    if model is not None and not callable(model):
        raise InputError(
            f"model must be a WaveletTree or a function, but it is a {type(model).__name__}"
        )
    if model is not None and setup.program.groups is not None:
        raise InputError("give only one of model and groups: groups are a model of their own")
