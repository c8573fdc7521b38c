"""The program of `robust_pca`, as the splitting sees it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.program import Program
from sparsense.solvers.convex.fits import Constrained, Penalised
from sparsense.solvers.lowrank.spectral import Shrinker, largest_value, sum_of_values
from sparsense.solvers.lowrank.splitting import Point, Step, weighed


def _clipped(values: Array, level: float) -> Array:
    """Return the values with their moduli cut down to a level."""
    if values.dtype.kind != "c":
        return np.clip(values, -level, level)
    sizes = np.abs(values)
    return values * np.divide(level, sizes, out=np.ones(sizes.shape), where=sizes > level)


def _level_for(values: Array, radius: float) -> float:
    """Return the highest level at which the clipped values have a norm of at most `radius`."""
    squares = np.sort(np.abs(values).ravel() ** 2)
    below, above = np.cumsum(squares) - squares, np.arange(len(squares), 0, -1)
    first = int(np.searchsorted(below + above * squares, radius**2, "right"))
    if first == len(squares):
        return math.inf
    return math.sqrt(max(radius**2 - below[first], 0.0) / above[first])


class Outliers:
    """The sparse part is minimised out, which leaves a function of the known entries of M − L.

    `data` is M in units of `scale`, and zero where it is not `known`.
    """

    def __init__(
        self, data: Array, known: Array, program: Program, scale: float, dtype: np.dtype[Any]
    ) -> None:
        self.data, self.weight, self.tol = data, program.details["weight"], program.tol
        self._known = None if known.all() else known
        self._dtype, self._eps = dtype, float(np.finfo(dtype).eps)
        self._shrink, length = Shrinker(1e-3 * self.tol), float(np.linalg.norm(data))
        self.fit: Any
        if program.penalty is None:
            radius = min(program.noise_norm / scale, 1e100)
            target = max(radius - self._eps * length, 0.0)
            self.fit = Constrained(radius, radius or length or 1.0, target)
        else:
            self.fit = Penalised(min(max(program.penalty / scale, 1e-200), 1e100))

    def matrix(self, x: Array) -> Array:
        """Return the matrix that a flat real vector stands for."""
        return x.view(self.data.dtype).reshape(self.data.shape)

    def first_threshold(self) -> float:
        """Return the threshold at which a typical entry just counts as an outlier."""
        return float(np.median(np.abs(self.data[self.data != 0]))) / min(self.weight, 1.0)

    def zero(self) -> Point:
        """Return L = 0, which is the answer if all of M is noise."""
        x, h = np.zeros_like(self.data).reshape(-1).view(float), self.data.reshape(-1).view(float)
        return self.certify(Step(x, x, np.zeros(0), h))

    def advance(self, z: Array, threshold: float) -> Step:
        """Shrink the singular values, reflect, and move towards M by a bounded amount."""
        low_rank, values = self._shrink(self.matrix(z), threshold)
        b = self.data - low_rank
        b -= low_rank
        b += self.matrix(z)
        if self._known is not None:
            b *= self._known
        level = threshold * self.weight
        if isinstance(self.fit, Penalised):
            b /= 1 + self.fit.penalty / threshold
        elif self.fit.target:
            b *= _kept_share(np.abs(b).ravel(), level, self.fit.target)
        x, u = low_rank.reshape(-1).view(float), _clipped(b, level).reshape(-1).view(float)
        return Step(x + u, x, values, u / threshold)

    def certify(self, step: Step) -> Point:
        """Return the iterate with the best outliers for it, and its proof."""
        low_rank, size = self._rounded(self.matrix(step.x)), float(step.values.sum())
        if self._dtype != self.data.dtype and size:
            size = sum_of_values(low_rank)
        residual, h = self.data - low_rank, self.matrix(step.dual)
        if self._known is not None:
            residual *= self._known
        doubt = 0.0
        if isinstance(self.fit, Penalised):
            outliers = residual - _clipped(residual, self.fit.penalty * self.weight)
        elif self.fit.target:
            outliers = residual - _clipped(residual, _level_for(residual, self.fit.target))
        else:
            # Huge outliers must not loosen the tolerance on L, so it is relative to the rest.
            outliers = residual * (np.abs(h) >= self.weight * (1 - 1e-12))
            rest = float(np.linalg.norm(self.data - outliers)) or 1.0
            small = min(
                _level_for(residual * (outliers != 0), 0.5 * self.tol * rest), self.tol * rest
            )
            outliers *= np.abs(outliers) > small
            doubt = float(np.linalg.norm(residual - outliers)) / rest
        outliers = self._rounded(outliers + 0.0)
        size += self.weight * float(np.abs(outliers).sum())
        misfit = float(np.linalg.norm(residual - outliers))
        dual_norm = max(largest_value(h), float(np.abs(h).max()) / self.weight)
        y, x = self.data.reshape(-1).view(float), low_rank.reshape(-1).view(float)
        point = weighed(self.fit, y, x, size, misfit, step.dual, dual_norm * (1 + 8 * self._eps))
        flat = outliers.reshape(-1).view(float)
        return replace(point, excess=max(point.excess, doubt), outliers=flat, rank=len(step.values))

    def shortcut(self, step: Step) -> None:
        """Make no guess: the places of the outliers settle later than the rank."""

    def review(self, iterations: int) -> bool:
        """Look at all singular values again; the way of iterating never changes."""
        self._shrink.forget()
        return False

    def _rounded(self, matrix: Array) -> Array:
        return matrix.astype(self._dtype, copy=False).astype(self.data.dtype, copy=False)


def _kept_share(sizes: Array, level: float, radius: float) -> float:
    """Return the 1/(1 + μ) for which u = clipped(b/(1 + μ), level) has μ‖u‖ = radius."""
    from scipy.optimize import brentq

    def excess(log: float) -> float:
        damping = math.exp(log)
        norm = float(np.linalg.norm(np.minimum(sizes, level * (1 + damping))))
        return math.log(norm * damping / (1 + damping) / radius)

    if not sizes.any() or excess(200.0) <= 0:
        return 0.0
    lowest = math.log(radius / float(np.linalg.norm(sizes))) - 1
    return 1 / (1 + math.exp(brentq(excess, lowest, 200.0, xtol=1e-12)))
