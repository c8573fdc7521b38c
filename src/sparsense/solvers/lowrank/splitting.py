"""Douglas-Rachford splitting between the nuclear norm and a term that ties X to the data.

The state z = X + threshold·Y holds a matrix X and a subgradient Y of its nuclear norm, which one
shrinkage of z's singular values takes apart. Anderson's extrapolation speeds the iteration up.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from sparsense.core.checks import Array
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.convex.fits import Constrained, Penalised
from sparsense.solvers.lowrank.steps import Steps

_DEPTH, _HISTORY_BYTES = 12, 2**28
_MOST_ITERATIONS = 20_000
_FIRST_REVIEW = 12
_MARGIN = 0.9  # Of the tolerance, so that another order of sums gives the same verdict.


@dataclass(frozen=True, eq=False)
class Step:
    """One iteration: the next state, the flat X, its singular values, and a dual vector."""

    following: Array
    x: Array
    values: Array
    dual: Array


@dataclass(frozen=True, eq=False)
class Point:
    """An answer with a feasible dual vector. `excess` is how far it breaks the constraint."""

    x: Array
    dual: Array
    objective: float
    misfit: float
    gap: float
    excess: float
    outliers: Array | None = None
    rank: int = 0

    @property
    def error(self) -> float:
        """The least tolerance at which the answer is optimal."""
        return max(self.gap, self.excess)


def weighed(
    fit: Constrained | Penalised,
    y: Array,
    x: Array,
    size: float,
    misfit: float,
    h: Array,
    dual_norm: float,
) -> Point:
    """Return the point x of norm `size`, with the multiple of h that gives the best bound."""
    objective, factor, bound = fit.objective(size, misfit), 0.0, 0.0
    if objective and (overlap := float(y @ h)) > 0:
        factor, bound = fit.bound(overlap, float(np.linalg.norm(h)), dual_norm)
    gap = max(1 - bound / objective, 0.0) if objective else 0.0
    return Point(x, factor * h, objective, misfit, gap, fit.excess(size, misfit))


class Problem(Protocol):
    """A program as the splitting sees it."""

    def advance(self, z: Array, threshold: float) -> Step:
        """Return the iteration from z."""

    def certify(self, step: Step) -> Point:
        """Return the answer and the proof that an iteration offers."""

    def shortcut(self, step: Step) -> Step | None:
        """Return a guess at the final iteration, if the rank of this one suggests any."""

    def review(self, iterations: int) -> bool:
        """Return whether the problem has changed its way of iterating."""


class Splitting:
    """The iteration, and the `best` point that it has met."""

    def __init__(self, problem: Problem, z: Array, threshold: float, tol: float) -> None:
        self.problem, self.z, self.threshold, self.tol = problem, z, threshold, tol
        self.best: Point | None = None
        self._step: Step | None = None

    def run(self, state: Iteration | Steps) -> bool:
        """Iterate until a point is proved optimal, and return whether one was."""
        history, step = _Anderson(len(self.z)), self._advance()
        anchor = step.x, self._subgradient(step)
        review, check_below = _FIRST_REVIEW, 3 * self.tol
        motion = reviewed = math.inf
        ranks, next_guess = [-1], 0
        for count in range(1, _MOST_ITERATIONS):
            state.tick("douglas-rachford", step.x, motion if self.best is None else self.best.error)
            ranks = [*ranks[-2:], len(step.values)]
            if count >= next_guess and ranks == ranks[:1] * 3:
                next_guess, guess = 2 * count + _FIRST_REVIEW, self.problem.shortcut(step)
                if guess is not None and self._certify(guess) <= _MARGIN * self.tol:
                    return True
            change = step.following - self.z
            motion = math.sqrt((change @ change) / (step.following @ step.following))
            if motion <= check_below or (count == review and count > 2 * _FIRST_REVIEW):
                error = self._certify(step)
                if error <= _MARGIN * self.tol:
                    return True
                check_below = motion * min(max(1.5 * self.tol / error, 0.03), 0.7)
            if count == review:
                if max(motion, reviewed) < 1e-14:
                    return False
                review, reviewed = review + max(_FIRST_REVIEW, count // 5), motion
                present = step.x, self._subgradient(step)
                threshold = self._balanced(anchor, present)
                anchor = present
                if self.problem.review(count) or threshold != self.threshold:
                    self.z, self.threshold = present[1] * threshold, threshold
                    self.z[: len(step.x)] += step.x
                    history.clear()
                    step = self._advance()
                    continue
            self.z = history.extrapolate(step.following, change)
            step = self._advance()
        return False

    def finish(self) -> Point:
        """Return the best point, also of a run that was cut short."""
        if self.best is None or self.best.error > self.tol:
            self._certify(self._step or self._advance())
        assert self.best is not None
        return self.best

    def _advance(self) -> Step:
        self._step = self.problem.advance(self.z, self.threshold)
        return self._step

    def _certify(self, step: Step) -> float:
        point = self.problem.certify(step)
        if self.best is None or point.error < self.best.error:
            self.best = point
        return point.error

    def _subgradient(self, step: Step) -> Array:
        scaled = self.z.copy()
        scaled[: len(step.x)] -= step.x
        return scaled / self.threshold

    def _balanced(self, before: tuple[Array, Array], after: tuple[Array, Array]) -> float:
        """Return a threshold nearer the ratio of how far X and Y have moved, if that is far off."""
        primal, dual = (np.linalg.norm(new - old) for old, new in zip(before, after, strict=True))
        ratio = float(primal / max(dual * self.threshold, 1e-300))
        if 0.4 < ratio < 2.5:
            return self.threshold
        return self.threshold * min(max(math.sqrt(ratio), 0.1), 10.0)


class _Anderson:
    """Combines the latest iterates so that the combination of their changes is shortest."""

    def __init__(self, size: int) -> None:
        depth = min(max(_HISTORY_BYTES // (16 * size), 3), _DEPTH)
        self._points, self._changes = np.empty((2, depth, size))
        self._gram, self._ones = np.empty((depth, depth)), np.ones(depth)
        self.clear()

    def clear(self) -> None:
        self._count, self._square = 0, math.inf

    def extrapolate(self, following: Array, change: Array) -> Array:
        """Return the next state, given where a plain iteration leads and how far that is."""
        depth, square = len(self._gram), float(change @ change)
        if self._count > 1 and not square <= 1.5 * self._square:
            plain = self._points[(self._count - 1) % depth].copy()
            self.clear()
            return plain
        slot, used = self._count % depth, min(self._count + 1, depth)
        self._count, self._square = self._count + 1, min(square, self._square)
        self._points[slot], self._changes[slot] = following, change
        self._gram[slot, :used] = self._gram[:used, slot] = self._changes[:used] @ change
        if used == 1 or not square:
            return following
        gram = self._gram[:used, :used].copy()
        gram.flat[:: used + 1] *= 1 + 1e-7
        *_, weights, failed = dposv(gram, self._ones[:used])
        return following if failed else (weights / weights.sum()) @ self._points[:used]
