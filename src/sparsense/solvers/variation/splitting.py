"""The iteration: relaxed primal-dual splitting, preconditioned by a Poisson solve.

It is the method of Chambolle and Pock in the metric M = Σ step·KᴴK over all terms. Where that
sum is exact, as for orthonormal rows or a factorised matrix, it is ADMM.
"""

import math
from copy import copy
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.variation.layout import inner, length
from sparsense.solvers.variation.problem import Problem

# Full relaxation is fastest in the end, but makes the first iterates swing.
_FIRST_RELAXATION, _RELAXATION, _WARM_UP = 1.5, 1.8, 20
_MOST_CHANGE = 4.0
_STEP_RANGE = 1e6


class Splitting:
    """The state of the iteration.

    Attributes
    ----------
    x, h, multipliers
        The latest signal, dual vector of the data and multiplier of each term.
    steps : list of float
        The dual step of the data, and then that of each term.
    size : float
        The typical length of a group in Kx at the start.
    """

    def __init__(self, problem: Problem, dtype: np.dtype[Any], start: Array | None = None) -> None:
        self.problem, self.count = problem, 0
        A, real = problem.A, np.finfo(dtype).dtype
        self.y = problem.y.astype(dtype)
        x = problem.flat_fit()
        x += A.adjoint((problem.y - A.forward(x)) / np.maximum(A.spectrum.squares, 1.0))
        self.x = x.astype(real, copy=False)
        images = [term.forward(self.x) for term in problem.terms]
        sizes = [float(n.lengths(u).mean()) for n, u in zip(problem.norms, images, strict=False)]
        self.size = sizes[0] or 1.0
        self.radius = float(np.mean(problem.norms[0].radii))
        steps = [
            float(np.mean(norm.radii)) / (size or 1.0)
            for norm, size in zip(problem.norms, sizes, strict=True)
        ]
        self.steps = [sum(steps), *steps] + [0.1 * sum(steps)] * (problem.box is not None)
        self._first_steps = list(self.steps)
        if start is not None:
            self.x = start.astype(real)
        self.h = np.zeros_like(self.y)
        self.multipliers = [np.zeros_like(u, order="C") for u in images]
        self._state = [self.x.copy(), self.h.copy(), *map(np.copy, self.multipliers)]
        self._marked = [self.x, self.h, *map(np.copy, self.multipliers)]

    def twin(self) -> "Splitting":
        """Return an independent copy that shares `steps`, and leaves `balance` to this one."""
        other = copy(self)
        other.multipliers = [u.copy() for u in self.multipliers]
        other._state, other._marked = [part.copy() for part in self._state], []
        return other

    def advance(self) -> None:
        """Take one iteration."""
        problem, (x, h, *states) = self.problem, self._state
        relaxation = _FIRST_RELAXATION if self.count < _WARM_UP else _RELAXATION
        self.count += 1

        self.h = self._data_step(h, self.y - problem.A.forward(x))
        change = self.h - h
        pull = problem.A.adjoint(-change - self.h)
        h += relaxation * change
        parts = zip(problem.terms, states, self.multipliers, self.steps[1:], strict=True)
        for term, state, latest, step in parts:
            term.step(x, state, latest, pull, step, relaxation)

        move = self._precondition(pull)
        self.x = x - move
        move *= relaxation
        x -= move

    def _precondition(self, pull: Array) -> Array:
        """Return M⁻¹·pull."""
        total, variation = sum(self.steps), self.problem.variation
        if variation is None:
            return np.divide(pull, total, out=pull)
        # The move vanishes at the solution, and its rounding error with it.
        pull = np.multiply(pull, 1 / self.steps[1], dtype=np.float32, casting="same_kind")
        shift = (self.steps[0] + sum(self.steps[2:])) / self.steps[1]
        return variation.solve(pull, shift).astype(self.x.dtype, copy=False)

    def _data_step(self, h: Array, residual: Array) -> Array:
        """Return the proximal step on h in the metric AAᴴ / step."""
        problem = self.problem
        inertia = problem.A.spectrum.squares / self.steps[0]
        pushed = residual + inertia * h
        penalty = problem.penalty
        if problem.noise_norm:
            if length(pushed) <= problem.noise_norm:
                return np.zeros_like(h)
            penalty = _matching_penalty(pushed, inertia, problem.noise_norm)
        return pushed / (penalty + inertia)

    def balance(self) -> None:
        """Move each step toward the ratio of the dual to the primal travel since the last call."""
        current = [self.x, self.h, *map(np.copy, self.multipliers)]
        moved = self.x - self._marked[0]
        squares = self.problem.A.spectrum.squares
        ratios = [(length((self.h - self._marked[1]) * squares**0.5), length(moved))]
        for term, now, before in zip(
            self.problem.terms, current[2:], self._marked[2:], strict=True
        ):
            ratios.append((length(now - before), length(term.forward(moved))))
        for i, (dual, primal) in enumerate(ratios):
            if primal > 0:
                change = math.sqrt(dual / primal / self.steps[i])
                step = self.steps[i] * min(max(change, 1 / _MOST_CHANGE), _MOST_CHANGE)
                first = self._first_steps[i]
                self.steps[i] = min(max(step, first / _STEP_RANGE), first * _STEP_RANGE)
        self._marked = current


def _matching_penalty(pushed: Array, inertia: Any, noise_norm: float) -> float:
    """Return the t at which t·pushed / (t + inertia) has the length `noise_norm`."""
    if not np.ndim(inertia):
        return inertia * noise_norm / (length(pushed) - noise_norm)
    # Newton's method on the reciprocal length, as a function of 1/t, rises to the root.
    squares, inertia, inverse = np.abs(pushed).astype(float) ** 2, inertia.astype(float), 0.0
    for _ in range(50):
        shrink = 1 / (1 + inverse * inertia)
        kept = squares * shrink * shrink
        total = float(kept.sum())
        miss = math.sqrt(total) / noise_norm - 1
        if miss < 1e-13:
            break
        inverse += miss * total / inner(kept, inertia * shrink)
    return 1 / max(inverse, 1e-30)
