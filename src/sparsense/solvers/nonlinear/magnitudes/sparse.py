"""A sparse signal from magnitudes, by growing a support from one likely entry."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import i0e, i1e

from sparsense.core.checks import Array
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.common.selection import strongest
from sparsense.solvers.nonlinear.magnitudes.amplitude import Point, descend, entries

_SETTLING_STEPS = 4


class Growth:
    """Supports grown from the entries whose columns lean most to the large magnitudes."""

    def __init__(self, state: Iteration, y: Array, sparsity: int | None, tol: float) -> None:
        self.state, self.y, self.tol, system = state, y, tol, state.system
        self.parts = system.unknowns.parts
        self.n = system.n // self.parts
        self.lengths = system.group_lengths
        reach = int(len(y) / (2 * self.parts + math.log(self.n) / 2))
        self.most = min(self.n, sparsity or max(reach, 1))
        self.widest = min(self.n, max(self.most, min(2 * self.most, reach)))

    def seeds(self, rng: np.random.Generator) -> Iterator[Array]:
        """Yield vectors of one nonzero, the likeliest first."""
        system, y = self.state.system, self.y
        squares = y**2 / np.mean(y**2)
        weights = np.repeat(np.minimum(squares, 8), system.m // len(y))
        weights -= weights.mean()
        scores = np.zeros(self.n)
        if system.explicit or system.storage.operator.cheap_columns:
            for part in np.array_split(np.arange(self.n), 1 + self.n * system.m // 2**20):
                scores[part] = system.columns(part * self.parts) ** 2 @ weights
            scores /= self.lengths**2
        # Columns whose entries have equal sizes all score alike, and are then tried at random.
        for place in np.argsort(-scores + 1e-9 * rng.random(self.n)):
            x = np.zeros(system.n)
            x[place * self.parts] = 0.3 * np.linalg.norm(y) / self.lengths[place]
            yield x

    def grow(self, x: Array, shown: Array) -> Point:
        """Return the best fit along the way from x, by `price`. `shown` is the best one so far."""
        system, y, parts = self.state.system, self.y, self.parts
        scales, count = np.repeat(self.lengths**2, parts), len(self._support(x))
        best, noise = Point(x, math.inf), np.mean(y**2)
        while True:
            count = min(count + 1 + count // 4, self.widest)
            for _ in range(_SETTLING_STEPS):
                self.state.tick("sparse_gradient", shown)
                expected, noise = self._expected(image := system.forward(x), noise)
                x = self._kept(x + system.adjoint(expected - image) / scales, count)
            if noise < 0.4 * np.mean(y**2) or count == self.widest:
                point = self._trimmed(x)
                best = min(best, point, key=self.price)
                exact = point.misfit <= self.tol * np.linalg.norm(y)
                if exact or count >= min(self.widest, 2 * len(self._support(best.x)) + 8):
                    return best

    def price(self, point: Point) -> float:
        """Return the extended Bayesian information criterion of a fit."""
        m, count = len(self.y), len(self._support(point.x))
        misfit = max(point.misfit, self.tol * float(np.linalg.norm(self.y)))
        return 2 * max(m - 2 * count * self.parts, 1) * math.log(
            misfit / float(np.linalg.norm(self.y))
        ) + count * self._entry_price(count)

    def _entry_price(self, count: int) -> float:
        return 2 * math.log(self.n / max(count, 1)) + 2 + self.parts * math.log(len(self.y))

    def _expected(self, image: Array, noise: float) -> tuple[Array, float]:
        """Return the mean of the true image, given this one plus normal noise, and that noise.

        While most of the signal is still missing, this trusts only the phases of large entries.
        """
        values, y = entries(image, self.y), self.y
        sizes = np.abs(values)
        trust = y * sizes / noise
        trust = np.tanh(trust) if values is image else i1e(2 * trust) / i0e(2 * trust)
        noise = max(np.mean(y**2 + sizes**2 - 2 * y * sizes * trust), 1e-12 * np.mean(y**2))
        return (values * (y * trust / (sizes + (sizes == 0)))).view(float), noise

    def _sizes(self, x: Array) -> Array:
        return np.linalg.norm(x.reshape(-1, self.parts), axis=1) * self.lengths

    def _support(self, x: Array) -> Array:
        return np.flatnonzero(self._sizes(x))

    def _kept(self, x: Array, count: int) -> Array:
        keep = np.zeros(self.n, bool)
        keep[strongest(self._sizes(x), count)] = True
        return x * np.repeat(keep, self.parts)

    def _trimmed(self, x: Array) -> Point:
        """Fit on the support, and drop the entries that are not worth their price."""
        while True:
            places = np.flatnonzero(np.repeat(self._sizes(x) > 0, self.parts))
            rows = self.state.system.columns(places)
            fit = descend(rows.T.__matmul__, rows.__matmul__, self.y, x[places], self.tol)
            x, count = np.zeros(len(x)), len(places) // self.parts
            x[places] = fit.x
            variance = max(fit.misfit, self.tol * np.linalg.norm(self.y)) ** 2 / len(self.y)
            worth = self._sizes(x) ** 2 / self.parts > variance * self._entry_price(count)
            kept = int(np.clip(worth.sum(), 1, self.most))
            if kept >= count:
                return Point(x, fit.misfit)
            x = self._kept(x, kept)
