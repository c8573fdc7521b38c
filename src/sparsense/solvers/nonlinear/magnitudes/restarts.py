"""Starts again until the magnitudes are met, or two starts agree."""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.nonlinear.magnitudes.amplitude import (
    Point,
    descend,
    distance,
    spectral_start,
)
from sparsense.solvers.nonlinear.magnitudes.sparse import Growth

_WORK = 3e10  # Multiplications that further starts may take together.


class Restarts:
    """A search for the best fit. `trusted` says whether it is exact or was found twice."""

    def __init__(self, state: Iteration, y: Array, rng: np.random.Generator) -> None:
        self.state, self.y, self.rng = state, y, rng
        # The error of x is a few times its misfit.
        self.tol = max(state.tol / 30, 3 * state.system.eps)
        self.best, self.trusted = Point(state.x, math.inf), False
        self._given = [state.x] if state.x.any() else []

    @property
    def exact(self) -> bool:
        """Whether the best fit meets the magnitudes."""
        return bool(self.best.misfit <= self.state.tol * np.linalg.norm(self.y))

    def dense(self) -> None:
        """Descend from the spectral start, then from random mixtures with it."""
        state, system, y = self.state, self.state.system, self.y

        def tick(x: Array, misfit: float) -> None:
            better = misfit * np.linalg.norm(y) < self.best.misfit
            state.tick("gradient", x if better else self.best.x, misfit)

        def settled(x: Array) -> Point:
            x = descend(system.forward, system.adjoint, y, x, 1e-3, tick, rounding=1.0).x
            return descend(system.forward, system.adjoint, y, x, self.tol, tick)

        def points() -> Iterator[Point]:
            for x in self._given:
                yield settled(x)
            start = x = spectral_start(state, y, self.rng)
            while True:
                yield settled(x)
                x = 0.5 * start + np.std(start) * self.rng.standard_normal(len(start))

        self._take(points(), 30, 400, lambda point: point.misfit)

    def sparse(self, sparsity: int | None) -> None:
        """Grow supports from the likeliest entries."""
        growth = Growth(self.state, self.y, sparsity, self.tol)

        def points() -> Iterator[Point]:
            for source in (self._given, growth.seeds(self.rng)):
                for x in source:
                    yield growth.grow(x, self.best.x)

        self._take(points(), 200, 150, growth.price)
        # Among so many supports, some fit a few magnitudes fairly well by chance.
        chance = growth.price(Point(0 * self.best.x, float(np.linalg.norm(self.y - self.y.mean()))))
        self.trusted &= self.exact or growth.price(self.best) < chance - 10

    def _take(
        self, points: Iterator[Point], most: int, products: int, price: Callable[[Point], float]
    ) -> None:
        system = self.state.system
        count = int(np.clip(_WORK / (products * system.work), 3, most))
        kind = complex if system.unknowns.is_complex else float
        for point in islice(points, count):
            apart = distance(point.x.view(kind), self.best.x.view(kind))
            # Two fits count as one if they differ by well under what the noise leaves open.
            again = apart <= 0.3 * min(point.misfit, self.best.misfit) < math.inf
            if price(point) < price(self.best):
                self.best, self.state.x = point, point.x
            self.trusted = self.exact or (again and point.misfit < 0.4 * np.linalg.norm(self.y))
            if self.trusted:
                break
        self.state.x = self.best.x
