"""What `Sweeper` does, for signals that share a matrix, by products of whole matrices."""

import math

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.joint_storage import JointStorage
from sparsense.solvers.common.power import largest_eigenvalue
from sparsense.solvers.common.system import System
from sparsense.solvers.common.unknowns import as_real
from sparsense.solvers.convex.sweeps import Sweeper

_STEPS_A_SWEEP = 4  # Accelerated gradient steps that do about as much as a sweep.
_WORK_A_CALL = 2e10  # Multiplications; the caller can look at the clock between calls.


def sweeper_for(system: System) -> Sweeper:
    """Return the sweeper that suits the storage."""
    return (JointSweeper if isinstance(system.storage, JointStorage) else Sweeper)(system)


class JointSweeper(Sweeper):
    """Moves all chosen rows of X at once, by accelerated proximal gradient steps."""

    def step(
        self,
        groups: Array,
        x: Array,
        gradient: Array,
        thresholds: Array,
        accuracies: Array,
        sweeps: int,
    ) -> tuple[Array, float]:
        """Do as `Sweeper.step`."""
        if not len(groups):
            return np.zeros(self.system.m), 0.0
        part, coordinates = self.norm.subset(groups), self.norm.members(groups)
        rows = _Rows(self.system, coordinates)
        steps = self.system.group_lengths[groups] ** -2.0
        scales = part.spread(np.sqrt(steps))
        probe = np.cos(np.arange(len(scales)) ** 2.0) + 0.1
        curvature = largest_eigenvalue(lambda v: scales * rows.normal(scales * v), probe, 8)
        steps = steps / max(1.15 * curvature, 1.0)
        start, slope = x[coordinates], gradient[coordinates]
        point, ahead, age, error = start, start, 0, math.inf
        bend = bend_ahead = np.zeros(len(start))
        for _ in range(min(_STEPS_A_SWEEP * sweeps, int(_WORK_A_CALL / rows.work) + 8)):
            following = part.shrink(
                ahead + part.rescale(slope - bend_ahead, steps), steps * thresholds
            )
            move, bent = following - ahead, rows.normal(following - start)
            self.work += rows.work / 4 + 3e5  # The second term stands for the interpreter.
            if (error := float((part.lengths(move) / (steps * accuracies)).max())) <= 1:
                point = following
                break
            scaled = part.rescale(move, 1 / steps)
            if move @ (bent - bend_ahead) > 1.2 * (move @ scaled):
                steps = steps / 1.3  # The estimate of the curvature was too low.
            age = age + 1 if scaled @ (following - point) > 0 else 0
            momentum = age / (age + 3)
            ahead, bend_ahead = (
                following + momentum * (following - point),
                bent + momentum * (bent - bend),
            )
            point, bend = following, bent
        x[coordinates] = point
        return rows.forward(point - start), error


class _Rows:
    """Products with the columns of A that some coordinates of X use, in single precision."""

    def __init__(self, system: System, coordinates: Array) -> None:
        storage, unknowns = system.storage, system.unknowns
        assert isinstance(storage, JointStorage)
        self._system = system
        places = coordinates[:: unknowns.parts] // unknowns.parts
        self._stretch = 1.0 if unknowns.stretch is None else unknowns.stretch[places]
        indices = places if unknowns.order is None else unknowns.order[places]
        rows, signals = np.divmod(indices, storage.count)
        distinct, spots = np.unique(rows, return_inverse=True)
        self._spots, self._shape = spots * storage.count + signals, (len(distinct), storage.count)
        block, scale = storage.factor.columns(distinct, False)
        self._type = np.complex64 if system.is_complex else np.float32
        self._block = (block * np.float64(1 / scale)).astype(
            np.complex64 if block.dtype.kind == "c" else np.float32
        )
        self._adjoint, self._gram = self._block.conj(), None
        entries = 8.0 * block.nnz if storage.factor.is_sparse else 2.0 * block.size
        if len(distinct) ** 2 < entries and len(distinct) < 100 * storage.count:
            gram = self._adjoint @ self._block.T
            self._gram = (gram.toarray() if storage.factor.is_sparse else gram).astype(self._type)
            entries = len(distinct) ** 2
        self.work = (entries + 1) * storage.count * (1 + system.is_complex) ** 2

    def _matrix(self, values: Array, unit: float) -> Array:
        values = values.view(np.complex128) if self._system.unknowns.is_complex else values
        X = np.zeros(self._shape, self._type)
        X.reshape(-1)[self._spots] = values * (self._stretch / unit)
        return X

    def forward(self, values: Array) -> Array:
        """Return the image of values on the coordinates."""
        unit = float(np.abs(values).max()) or 1.0
        image = self._block.T @ self._matrix(values, unit)
        return as_real(image.ravel(), self._system.is_complex) * unit

    def normal(self, values: Array) -> Array:
        """Return the correlations of that image with the same coordinates."""
        X, is_complex = self._matrix(values, 1.0), self._system.unknowns.is_complex
        X = self._adjoint @ (self._block.T @ X) if self._gram is None else self._gram @ X
        found = X.reshape(-1)[self._spots] * self._stretch
        return as_real(found if is_complex else found.real, is_complex)
