"""The walk down the lasso's path, one linear segment at a time.

On a segment the active coefficients move along d = (A_SᵀA_S)⁻¹·(weights ∘ signs) as λ falls. It
ends where another column's correlation reaches λ times its weight, or a coefficient reaches zero.
Events that tie are taken one at a time, least index first, which cannot cycle (Murty 1974).
"""

from dataclasses import dataclass

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.convex.fits import Constrained
from sparsense.solvers.convex.methods._active import Active
from sparsense.solvers.convex.run import Run

_TIE = 1e-11  # Penalties that differ by less than this share are one breakpoint.
_DOUBTFUL = 24  # With more columns in doubt, an exact product costs less than fetching them.


@dataclass(frozen=True)
class _Event:
    """At `penalty` a column enters with a sign, or leaves if that is zero."""

    penalty: float = 0.0
    index: int = -1
    sign: float = 0.0
    column: Array | None = None


class Walk:
    """A point on the path and the segment that starts there."""

    def __init__(self, run: Run, name: str, *, removes: bool) -> None:
        self.name, self._removes, self._system = name, removes, run.system
        self._norm, self._lengths = run.problem.norm, run.system.group_lengths
        self._system.use_double()
        eps = self._system.eps if run.problem.exact else float(np.finfo(float).eps)
        self._noise = 4 * eps * run.problem.y_length
        self.active, self._residual = Active(run.system, name), run.y.copy()
        self.warned = False
        if len(free := self._norm.free):
            # The path starts from the best fit by the unpenalised columns: the end of their path.
            self._begin(self._lengths, np.isin(np.arange(run.system.n), free, invert=True))
            while self.event.penalty and self._pivots < self._limit:
                run.tick(name, self.point())
                self._move(self.event.penalty)
                self._pivot()
            self._move(0.0)
            self._refine()
        self._begin(self._norm.weights, np.zeros(run.system.n, bool))

    def _begin(self, weights: Array, barred: Array) -> None:
        self._weights, self._barred = weights, barred
        self._dependent: list[int] = []
        self._pivots, self._limit = 0, 1000 + 50 * min(self._system.rows, self._system.n)
        self._correlation, self._drift = self._system.adjoint(self._residual), 0.0
        pulls = self._norm.pulls(self._correlation)
        counts = (weights > 0) & ~barred & (pulls > self._noise * self._lengths)
        self.penalty = self._refreshed = float((pulls[counts] / weights[counts]).max(initial=0.0))
        self._plan()

    def point(self) -> Array:
        """Return the present x."""
        x = np.zeros(self._system.n)
        x[self.active.indices] = self.active.values
        return np.maximum(x, 0.0) if self._norm.nonnegative else x

    def crossed(self) -> bool:
        """Return whether a penalised coefficient has gone through zero."""
        active = self.active
        return bool((active.values * active.signs * self._weights[active.indices] < -1e-12).any())

    def solve(self, run: Run) -> bool:
        """Walk on to the penalty that solves the run's program, and offer the point there."""
        if self._aim(run) < self.penalty:
            run.tick(self.name, self.point())
        while self._pivots < self._limit:
            aim = self._aim(run)
            if aim >= self.event.penalty:
                self._move(min(aim, self.penalty))
                break
            if self.event.penalty < self.penalty:
                self._move(self.event.penalty)
                run.tick(self.name, self.point())
            run.monitor.check()
            self._pivot()
        while self.event.penalty > (1 - _TIE) * self.penalty and self._pivots < self._limit:
            self._pivot()
        return self._offer(run)

    def _aim(self, run: Run) -> float:
        active = self.active
        size = float(active.values @ (active.signs * self._weights[active.indices]))
        misfit, slope = float(np.linalg.norm(self._residual)), float(self._image @ self._image)
        return run.problem.fit.aim(self.penalty, size, misfit, slope + 1e-200)

    def _offer(self, run: Run) -> bool:
        problem, active = run.problem, self.active
        self._refine()
        if problem.fit.searches and self._image.any():
            for _ in range(2):  # A long last step loses digits of a small misfit.
                self._move(max(self._aim(run), self.event.penalty))
                self._refine()
        sizes = np.abs(active.values) * self._lengths[active.indices]
        if self._removes:
            sizes[self._signed() & (active.values * active.signs < 0)] = 0
        noise = 10 * self._noise if self.penalty else 1e4 * self._system.eps * problem.y_length
        values = np.where(sizes > min(noise, run.tol * problem.y_length / 100), active.values, 0.0)
        run.x = x = np.zeros(self._system.n)
        x[active.indices] = values
        residual = run.y - values @ active.columns
        if isinstance(problem.fit, Constrained) and not self.penalty:
            return run.offer(x, self._image, residual)
        self._correlation, self._drift = self._system.adjoint(self._residual), 0.0
        self._refreshed = self.penalty
        return run.offer(x, self._residual, residual, self._correlation)

    def _signed(self) -> Array:
        return (self._weights[self.active.indices] > 0) | self._norm.nonnegative

    def _move(self, penalty: float) -> None:
        step, self.penalty = self.penalty - penalty, penalty
        self.active.values += step * self._direction
        self._residual = self._residual - step * self._image
        self._correlation = self._correlation - step * self._slopes
        self._drift += abs(step) * self._blur

    def _refine(self) -> None:
        """Remove the rounding error that the optimality conditions have gathered."""
        active = self.active
        wanted = self.penalty * self._weights[active.indices] * active.signs
        for _ in range(1 + active.fragile):
            change = active.solve(active.columns @ self._residual - wanted)
            active.values += change
            self._residual = self._residual - change @ active.columns

    def _pivot(self) -> None:
        event, active = self.event, self.active
        self._pivots += 1
        if not event.sign:
            active.remove(int(np.argmax(active.indices == event.index)))
            self._dependent = []
        else:
            column = event.column
            if column is None:
                column = self._system.columns(np.array([event.index]))[0]
            if not active.add(event.index, event.sign, column):
                self._dependent.append(event.index)
        if self.penalty < self._refreshed / 4:
            self._refine()
            self._refresh()
        self._plan()

    def _refresh(self) -> None:
        self._correlation, self._drift = self._system.adjoint(self._residual), 0.0
        self._refreshed = self.penalty

    def _plan(self) -> None:
        """Find the direction of the segment and the event that ends it."""
        active, system = self.active, self._system
        wanted = self._weights[active.indices] * active.signs
        self._direction = active.solve(wanted)
        self._image = self._direction @ active.columns
        for _ in range(2 * active.fragile):
            change = active.solve(wanted - active.columns @ self._image)
            self._direction += change
            self._image += change @ active.columns
        self._slopes, self._blur = np.zeros(system.n), 0.0
        if wanted.any():
            self._slopes = system.adjoint(self._image, rough=True)
            if system.storage.roughness > 1e-6:
                self._blur = 8 * system.storage.roughness * float(np.linalg.norm(self._image))
        events = [self._leaving()]
        events.append(self._entering(events[0].penalty))
        first = max(event.penalty for event in events)
        if first < 1e-10 * self.penalty or not first:
            self.event = _Event()
        else:
            tied = (event for event in events if event.penalty == first)
            self.event = min(tied, key=lambda event: event.index)

    def _crossing(self, room: Array, overshoot: Array, counts: Array) -> Array:
        """Return the λ at which lines with `room` now and `overshoot` at λ = 0 cross zero."""
        share = np.where(counts, overshoot / (np.maximum(room, 0.0) + overshoot), 0.0)
        share[share > 1 - _TIE] = 1.0
        return self.penalty * share

    def _leaving(self) -> _Event:
        active = self.active
        if not (self._removes and len(active.indices)):
            return _Event()
        room = active.values * active.signs
        overshoot = -room - self.penalty * self._direction * active.signs
        counts = self._signed() & (overshoot * self._lengths[active.indices] > 10 * self._noise)
        levels = self._crossing(room, overshoot, counts)
        return _Event(float(levels.max()), int(active.indices[levels == levels.max()].min()))

    def _levels(
        self, which: Array | slice, now: Array, slopes: Array, doubt: float
    ) -> tuple[Array, Array]:
        """Return the λ at which each column enters, at the earliest, and its sign."""
        end, lengths = now - self.penalty * slopes, self._lengths[which]
        signs = np.ones(len(end)) if self._norm.nonnegative else np.copysign(1.0, end)
        pull, overshoot = signs * now, signs * end
        if doubt:
            margin = doubt * lengths
            pull = np.where(overshoot < margin, np.abs(now), pull) + margin
            overshoot += margin
        noise = self._noise + 1e-13 * float(np.linalg.norm(self._residual))
        room = self.penalty * self._weights[which] - pull
        return self._crossing(room, overshoot, overshoot > noise * lengths), signs

    def _entering(self, floor: float) -> _Event:
        """Return the next entry; one below `floor` need not be found.

        Rough products only rule columns out. Those that they leave in doubt are fetched.
        """
        system = self._system
        if len(self.active.indices) == system.rows:
            return _Event()
        doubt = self._drift + self.penalty * self._blur
        levels, signs = self._levels(slice(None), self._correlation, self._slopes, doubt)
        levels[self._barred] = levels[self.active.indices] = levels[self._dependent] = 0
        first = int(np.argmax(levels))
        if not doubt:
            return _Event(float(levels[first]), first, float(signs[first]))
        if not levels[first] or levels[first] < floor:
            return _Event()
        event = self._exactly(np.array([first]))
        rivals = np.flatnonzero(levels >= max(event.penalty, floor, 1e-300))
        if len(rivals) > _DOUBTFUL:
            self._refresh()
            self._slopes, self._blur = system.adjoint(self._image), 0.0
            return self._entering(floor)
        return self._exactly(rivals) if (rivals != first).any() else event

    def _exactly(self, indices: Array) -> _Event:
        columns = self._system.columns(indices)
        levels, signs = self._levels(indices, columns @ self._residual, columns @ self._image, 0.0)
        first = int(np.argmax(levels))
        return _Event(float(levels[first]), int(indices[first]), signs[first], columns[first])


def walk_of(run: Run, name: str, *, removes: bool) -> Walk:
    """Return the walk that an earlier point of the path left, or a new one."""
    if not isinstance(run.warm, Walk):
        run.warm = Walk(run, name, removes=removes)
    return run.warm


def next_breakpoint(run: Run) -> float:
    """Return the penalty at which the segment below a finished run ends; zero for the last."""
    walk = run.warm
    assert isinstance(walk, Walk)
    return walk.event.penalty if walk.event.penalty < (1 - _TIE) * walk.penalty else 0.0
