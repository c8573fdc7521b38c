"""Fits of a model to known entries: while its rank is found, and at a set rank and penalty."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sparsense.solvers.lowrank.alternating import Alternation, widened
from sparsense.solvers.lowrank.model import Model

_FIRST_BLOCK = 13
_CAUTIONS = (0.5, 0.1, 0.01)
_SWEEPS_A_STAGE = 300


@dataclass(frozen=True, eq=False)
class Fit:
    """A model, with its squared misfit, the variance of its errors and its penalty."""

    model: Model
    misfit: float
    noise: float
    penalty: float = 0.0
    settled: bool = False


def discover(moves: Alternation, most: int, goal: float) -> list[Fit]:
    """Grow a model while that explains the entries better, and return its stages.

    A component of singular value s has a ridge in proportion to noise / s, where the noise is
    what the model does not yet explain. So components that noise could have made die out, weak
    ones get their turn once the strong are accurate, and all ridges vanish as the fit becomes
    exact. The last stage has a squared misfit of at most `goal` if an exact fit was found.
    """
    count = len(moves.entries)
    fit = _measured(moves, moves.start)
    if moves.spreads is not None:
        fit = _anneal(moves, fit, 1.0, goal)
    stages, failures, block = [fit], 0, _FIRST_BLOCK
    while fit.misfit > goal and failures < len(_CAUTIONS):
        model, room = fit.model, most - fit.model.rank
        while room and moves.freedom(model.rank + room) >= count and model.rank + room > 1:
            room = room // 2 if moves.freedom(model.rank + room // 2) >= count else room - 1
        if room:
            left, right, strengths = moves.directions(
                model, moves.residual(model), min(block, room)
            )
            bulk = moves.edge * math.sqrt(moves.density * fit.misfit / count)
            clear = int(np.count_nonzero(strengths > max(1.15 * bulk, 0.5 * strengths[0])))
            block = max(2 * clear, 5, model.rank // 4)
            new = max(clear, 1, 0 if failures else model.rank // 8)
            model = widened(model, left[:, :new], right[:, :new])
        trial = _anneal(moves, replace(fit, model=model), _CAUTIONS[failures], goal)
        if _score(moves, trial) < 0.97 * _score(moves, fit) or trial.misfit <= goal:
            stages.append(fit := trial)
        else:
            failures += 1
            if moves.freedom(trial.model.rank + 1) < 0.2 * count and fit.model.rank:
                failures = len(_CAUTIONS)  # With entries to spare, caution was not the obstacle.
            if _score(moves, trial) < _score(moves, fit):
                stages.append(fit := trial)
    return stages


def settle(
    moves: Alternation, fit: Fit, penalty: float, tol: float, goal: float, sweeps: int
) -> Fit:
    """Sweep at one penalty until the objective falls by less than a share `tol`, or is `goal`."""
    model, misfit, noise, last = fit.model, fit.misfit, fit.noise, math.inf
    if not model.rank and moves.spreads is None:
        return Fit(model, moves.energy, noise, penalty, True)
    relaxation = max(moves.relaxation(model.rank), 1.4 if penalty else 1.0)
    for count in range(sweeps):
        # Without a penalty, a ridge that fades with the misfit steadies rows with few entries.
        if not penalty:
            noise = min(noise, misfit / len(moves.entries))
        ridge = penalty or 1e-6 * noise * moves.edge**2 / model.values
        model, misfit = moves.sweep(model, ridge, noise, relaxation if count else 1.0, misfit)
        objective = misfit + 2 * penalty * model.values.sum()
        if moves.spreads is not None:
            offsets = zip((model.row_offsets, model.column_offsets), moves.spreads, strict=True)
            objective += noise * sum(np.linalg.norm(a) ** 2 / spread for a, spread in offsets)
        model = moves.pruned(model, penalty)
        if abs(last - objective) <= tol * objective or (misfit <= goal and not penalty):
            return Fit(model, misfit, noise, penalty, True)
        last = objective
    return Fit(model, misfit, noise, penalty)


def filled(moves: Alternation, fit: Fit, rank: int, penalty: float) -> Fit:
    """Add the directions that lower the objective at this penalty, up to a rank."""
    model = fit.model
    if model.rank >= rank:
        return fit
    residual = moves.residual(model)
    left, right, strengths = moves.directions(model, residual, rank - model.rank, even=not penalty)
    useful = strengths > penalty * (1 + 1e-3)
    shares = np.sqrt(0.5 * (1 - penalty / strengths[useful]))
    return replace(fit, model=widened(model, left[:, useful] * shares, right[:, useful] * shares))


def _measured(moves: Alternation, model: Model) -> Fit:
    misfit = float(np.linalg.norm(moves.residual(model))) ** 2
    return Fit(model, misfit, misfit / len(moves.entries))


def _spare(moves: Alternation, rank: int) -> int:
    return max(len(moves.entries) - moves.freedom(rank), 1)


def _score(moves: Alternation, fit: Fit) -> float:
    """Return the generalised cross-validation score, up to a factor."""
    return fit.misfit / _spare(moves, fit.model.rank) ** 2


def _anneal(moves: Alternation, fit: Fit, caution: float, goal: float) -> Fit:
    """Sweep with ridges that follow the noise, until the misfit stops falling."""
    model, misfit, noise = fit.model, fit.misfit, fit.noise
    for count in range(_SWEEPS_A_STAGE):
        before, rank = misfit, model.rank
        ridge = caution * noise * moves.edge**2 / (4 * model.values)
        relaxation = moves.relaxation(rank) if count else 1.0
        model, misfit = moves.sweep(model, ridge, noise, relaxation, misfit)
        noise = misfit / _spare(moves, model.rank)
        model = moves.pruned(model, caution * noise * moves.edge**2 / (4 * model.values))
        slow = 1 - 0.15 * (2 - moves.relaxation(rank)) ** 3
        if misfit <= goal or (count >= 2 and misfit > slow * before and model.rank == rank):
            break
    return Fit(model, misfit, noise)


def trimmed(moves: Alternation, fit: Fit, goal: float) -> Fit:
    """Return an exact fit without components that only mend the errors of the others."""
    for rank in (*range(1, min(fit.model.rank - 1, 3)), fit.model.rank - 1):
        if rank > 0:
            trial = _anneal(moves, _measured(moves, fit.model.leading(rank)), _CAUTIONS[0], goal)
            if trial.misfit <= goal:
                return trimmed(moves, trial, goal)
    return fit
