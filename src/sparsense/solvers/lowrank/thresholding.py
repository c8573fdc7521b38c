"""Iterative hard thresholding on rank, with conjugate steps in the tangent space.

Projecting each step on the tangent space of the matrices of rank r keeps X + step at rank 2r,
so that the thresholding needs the singular values of a 2r × 2r matrix only.
"""

import math

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.iteration import Iteration

_MOST_ITERATIONS = 5000
_SETTLED = 0.03  # Below this relative gain an iteration, a higher rank is the better move.
_GROUP = 0.7  # Directions at least this strong beside the strongest enter together.


class Thresholding:
    """X = left·diag(values)·rightᴴ, whose rank grows until it is `rank` or X fits y.

    Weak directions enter only after the strong ones have settled, since the error of a strong
    direction would hide them.
    """

    def __init__(
        self, state: Iteration, shape: tuple[int, ...], rank: int | None, noise_norm: float
    ) -> None:
        self.state, self.shape, self.given = state, shape, rank is not None
        self.rank = min(shape) if rank is None else rank
        self.goal = max(noise_norm, 0.1 * state.tol * float(np.linalg.norm(state.y)))
        self._type = complex if state.system.unknowns.is_complex else float
        self.left, self.right = np.zeros((shape[0], 0)), np.zeros((shape[1], 0))
        self.values = np.zeros(0)
        if state.x.any():
            left, values, right = np.linalg.svd(self._matrix(state.x), full_matrices=False)
            kept = min(self.rank, np.count_nonzero(values > 1e-6 * values[0]))
            self.left, self.values, self.right = (
                left[:, :kept],
                values[:kept],
                right[:kept].conj().T,
            )
        self._measure()

    def run(self) -> bool:
        """Iterate until X fits y or stops moving, and return whether it did."""
        state, gain = self.state, 1.0 if len(self.values) else 0.0
        direction = previous = None
        is_still = False
        for _ in range(_MOST_ITERATIONS):
            misfit = float(np.linalg.norm(self.residual))
            fits = misfit <= self.goal
            if fits and (gain < _SETTLED or misfit <= state.tol or not len(self.values)):
                return True
            state.tick("iht", state.x, misfit / float(np.linalg.norm(state.y)))
            gradient = self._matrix(state.system.adjoint(self.residual))
            may_grow = gain < _SETTLED and len(self.values) < self.rank
            if may_grow and (is_still or self._is_stuck(gradient)):
                if not self._grow(gradient):
                    return self.given
                direction, gain, is_still = None, 1.0, False
                continue
            descent = self._tangent(gradient)
            direction = self._conjugate(descent, previous, direction)
            previous, moved = descent, self._step(direction)
            gain = 1 - float(np.linalg.norm(self.residual)) / misfit
            is_still = moved <= max(0.03 * state.tol, 1e-15) * float(np.linalg.norm(self.values))
            if is_still and gain < _SETTLED and len(self.values) == self.rank:
                return self.given or fits
        return False

    def _is_stuck(self, gradient: Array) -> bool:
        """Return whether the present rank has no more to give, where it must be the least."""
        if self.given or not len(self.values):
            return True
        share = len(self.values) * (sum(self.shape) - len(self.values)) / math.prod(self.shape)
        inside = np.linalg.norm(self._tangent(gradient))
        return bool(inside <= 0.02 * math.sqrt(share) * np.linalg.norm(gradient))

    def _conjugate(self, descent: Array, previous: Array | None, direction: Array | None) -> Array:
        """Return the Polak-Ribière direction."""
        if direction is None or previous is None or not previous.any():
            return descent
        weight = np.vdot(descent, descent - previous).real / np.vdot(previous, previous).real
        return descent + max(weight, 0.0) * self._tangent(direction)

    def _grow(self, gradient: Array) -> bool:
        """Add the strongest directions outside the tangent space; False if there are none."""
        left, values, right = np.linalg.svd(gradient - self._tangent(gradient), full_matrices=False)
        if not values[0] > 1e-14 * np.linalg.norm(gradient):
            return False
        count = np.count_nonzero(values >= _GROUP * values[0]) if self.given else 1
        count = min(count, self.rank - len(self.values))
        left, values, right = left[:, :count], values[:count], right[:count]
        length = self._length((left * values) @ right)
        self.left, self.right = (
            np.hstack([self.left, left]),
            np.hstack([self.right, right.conj().T]),
        )
        self.values = np.concatenate([self.values, length * values])
        self._measure()
        return True

    def _step(self, direction: Array) -> float:
        """Move along a tangent direction, keep the rank, and return how far X went."""
        before, rank = (self.left, self.values, self.right), len(self.values)
        square, length = self.residual @ self.residual, self._length(direction)
        left = np.linalg.qr(np.hstack([self.left, direction @ self.right]))[0]
        right = np.linalg.qr(np.hstack([self.right, direction.conj().T @ self.left]))[0]
        here = ((left.conj().T @ self.left) * self.values) @ (self.right.conj().T @ right)
        move = left.conj().T @ direction @ right
        for _ in range(20):
            u, values, vh = np.linalg.svd(here + length * move, full_matrices=False)
            self.left, self.right = left @ u[:, :rank], right @ vh[:rank].conj().T
            self.values = values[:rank]
            self._measure()
            if self.residual @ self.residual <= square:
                return abs(length) * float(np.linalg.norm(move))
            length /= 2
        self.left, self.values, self.right = before
        self._measure()
        return 0.0

    def _length(self, direction: Array) -> float:
        """Return the multiple of a direction that lowers the misfit most."""
        image = self.state.system.forward(self._flat(direction))
        return float(image @ self.residual) / (float(image @ image) or 1.0)

    def _tangent(self, matrix: Array) -> Array:
        along = self.left @ (self.left.conj().T @ matrix)
        return along + ((matrix - along) @ self.right) @ self.right.conj().T

    def _measure(self) -> None:
        self.state.x = self._flat((self.left * self.values) @ self.right.conj().T)
        self.residual = self.state.y - self.state.system.forward(self.state.x)

    def _matrix(self, x: Array) -> Array:
        return x.view(self._type).reshape(self.shape)

    def _flat(self, matrix: Array) -> Array:
        return np.ascontiguousarray(matrix, self._type).reshape(-1).view(float)
