"""Solving with few passes over a matrix that is not in memory.

The program is solved on some columns, by the ordinary methods. One pass with that answer's dual
vector then either proves it for the whole matrix, or names the columns to fetch next.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.monitor import Stop
from sparsense.core.result import Result, Status
from sparsense.solvers.common.least_squares import Support
from sparsense.solvers.common.selection import strongest
from sparsense.solvers.common.setup import Setup
from sparsense.solvers.convex.feasibility import Infeasible
from sparsense.solvers.convex.fits import Bounded, Constrained, Fit, Squared, SquareRoot
from sparsense.solvers.convex.run import Run
from sparsense.solvers.convex.task import Task

_NAME = "working set"
_MOST_ROUNDS = 40


@dataclass(frozen=True)
class _Held:
    """The groups that a run ended with, for the next point of a path."""

    groups: Array


def by_passes(run: Run) -> bool:
    """Solve the problem, unless its answer needs more columns than may be held."""
    problem = run.problem
    system, norm = problem.system, problem.norm
    groups = _first_groups(run)
    if groups is not None and isinstance(problem.fit, Constrained):
        groups = _reach_constraint(run, groups)
    for _ in range(_MOST_ROUNDS):
        if groups is None:
            break
        run.tick(_NAME, run.x)
        answer = _solve_on(run, groups, _level(problem.fit))
        assert answer.dual is not None
        correlation = system.adjoint(answer.dual)
        if run.offer(run.x, answer.dual, correlation=correlation):
            run.warm = _Held(groups)
            return True
        pulls = norm.pulls(correlation) * norm.inverse_weights
        if pulls.max() <= pulls[groups].max():
            break  # No column is missing, so precision is what holds the proof back.
        groups = _renewed(run, groups, pulls)
    run.warm = None
    return run.proved


def fit_by_passes(run: Run) -> bool:
    """Look for a sparse x with Ax = y, and leave it in `run.x` if there is one."""
    groups, start = _first_groups(run), run.x
    try:
        found = groups is not None and _reach_constraint(run, groups, sparse=True) is not None
    except Infeasible:
        found = False
    run.x = run.x if found else start
    return found


def _first_groups(run: Run) -> Array | None:
    problem = run.problem
    norm, system = problem.norm, problem.system
    if isinstance(run.warm, _Held):
        return run.warm.groups
    started = run.x.any()
    correlation = system.adjoint(problem.residual(run.x)) if started else problem.first
    groups = np.union1d(norm.free, np.flatnonzero(norm.lengths(run.x)))
    return _renewed(run, groups, norm.pulls(correlation) * norm.inverse_weights)


def _renewed(
    run: Run, groups: Array, pulls: Array, kept: Array | None = None, most: float = math.inf
) -> Array | None:
    """Add the groups that pull hardest, in place of idle ones beyond the room or `most` unknowns.

    Returns None once the groups that must be kept, by default the support, leave no room.
    """
    system, norm = run.system, run.problem.norm
    size = system.n / norm.count
    room = min(int(min(system.storage.capacity, most) / size), norm.count)
    kept = np.union1d(norm.free, np.flatnonzero(norm.lengths(run.x)) if kept is None else kept)
    if len(kept) >= 0.9 * room and room < norm.count:
        return None
    outside = np.setdiff1d(np.arange(norm.count), groups, assume_unique=True)
    count = max(int(system.rows / size / 6), len(kept), 16)
    count = min(count, max((room - len(kept) + 1) // 2, room - len(groups)), len(outside))
    newcomers = outside[strongest(pulls[outside], count)] if count else outside[:0]
    idle = np.setdiff1d(groups, kept, assume_unique=True)
    idle = idle[np.argsort(-pulls[idle], kind="stable")[: room - len(kept) - len(newcomers)]]
    return np.sort(np.concatenate([kept, idle, newcomers]))


def _reach_constraint(run: Run, groups: Array, *, sparse: bool = False) -> Array | None:
    """Exchange columns until least squares on them meets the noise norm, and return their groups.

    While the misfit falls quickly, they are kept to half as many as the rows, so that a fit to
    exact data is the sparse one. Unless it must be `sparse`, the set then grows.
    """
    problem = run.problem
    system, norm, fit = problem.system, problem.norm, problem.fit
    rounding, most, last = 100 * system.eps * problem.y_length, max(system.rows / 2, 32), math.inf
    for _ in range(_MOST_ROUNDS):
        run.tick(_NAME, run.x)
        residual = _least_squares(run, groups, rough=most < math.inf)
        sizes, misfit = norm.lengths(run.x), float(np.linalg.norm(residual))
        if (excess := fit.excess(0.0, misfit)) <= problem.tol / 4:
            if problem.exact and len(norm.members(groups)) < 0.9 * system.rows:
                blur = 10 * max(misfit, rounding) / math.sqrt(system.rows)
                run.x = norm.rescale(run.x, sizes > blur)
            return groups
        if misfit > 0.75 * last:
            if sparse:
                break
            most = math.inf
        pulls, last = norm.pulls(system.adjoint(residual)), misfit
        useless = pulls.max() <= 100 * system.eps * misfit + 1e-14 * problem.y_length
        if useless and excess > problem.tol:
            raise Infeasible(misfit)
        # Least squares uses every column, so the stronger half counts as the support.
        kept = groups[strongest(sizes[groups], len(groups) // 2 + 1)]
        renewed = _renewed(run, groups, pulls, kept, max(most, 1.5 * len(norm.members(kept))))
        if renewed is None:
            break
        groups = renewed
    return None


def _least_squares(run: Run, groups: Array, *, rough: bool) -> Array:
    """Move `run.x` to the best fit by some groups, and return its residual."""
    problem = run.problem
    if problem.norm.nonnegative:
        _solve_on(run, groups, {"penalty": 0.0})
        return problem.residual(run.x)
    support = Support(problem.system, problem.norm.members(groups), run.monitor.check)
    values, residual, last = np.zeros(len(support.coordinates)), problem.y, math.inf
    while (
        misfit := float(np.linalg.norm(residual))
    ) < last / 2 and misfit > 1e-15 * problem.y_length:
        change, residual = support.solve(residual, 0.0, 0.02 * misfit * rough)
        values, last = values + change, misfit
    run.x = support.expand(values)
    return residual


def _solve_on(run: Run, groups: Array, level: dict[str, Any]) -> Result:
    """Solve a program on the columns of some groups, and move `run.x` to its answer."""
    problem = run.problem
    norm = problem.norm.subset(groups)
    coordinates = problem.norm.members(groups)
    setup = Setup(
        problem.system.columns(coordinates).T,
        problem.y,
        basis=None,
        x0=run.x[coordinates] if run.x.any() and level.get("penalty") != 0 else None,
        tol=problem.tol / 4,
        weights=norm.weights,
        groups=None if norm.polyhedral else norm.spread(np.arange(norm.count)),
        nonnegative=norm.nonnegative,
        **level,
    )
    task = Task(setup, 0, setup.program)
    answer = task.result(task.run(run.monitor.unwatched()))
    run.x = np.zeros(problem.system.n)
    run.x[coordinates] = answer.x
    if answer.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
        raise Stop(answer.status)
    return answer


def _level(fit: Fit) -> dict[str, Any]:
    """Return the options that state the same program."""
    if isinstance(fit, Constrained):
        return {"noise_norm": fit.target}
    if isinstance(fit, Bounded):
        return {"radius": fit.radius}
    names = {SquareRoot: "sqrt_lasso", Squared: "squared_l1"}
    return {"name": names.get(type(fit), "lasso"), "penalty": fit.penalty}
