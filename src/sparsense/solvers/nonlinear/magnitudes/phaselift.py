"""PhaseLift for one y: the search for a proof, and its record in a `Result`."""

import math
from dataclasses import replace

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.core.program import Program
from sparsense.core.result import Result, Status
from sparsense.operators import Operator
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.common.member import Member
from sparsense.solvers.nonlinear.magnitudes.lifting import central_path, lifted_standing

_MOST_ROWS, _MOST_COLUMNS = 3000, 512


def check_size(A: Operator) -> None:
    """Refuse a problem whose m × m Newton systems would take too long."""
    m, n = A.shape
    if m > _MOST_ROWS or n > _MOST_COLUMNS:
        raise InputError(
            f"PhaseLift takes up to {_MOST_ROWS} measurements and {_MOST_COLUMNS} unknowns, but A "
            f'is {m} × {n}; use method="gradient"'
        )


class PhaseLift:
    """Follows the central path until the guess in hand, or the path's own Z, is proved optimal."""

    def __init__(self, member: Member, y: Array, noise_norm: float | None) -> None:
        self.member, self.squares = member, y**2
        storage = member.setup.storage
        self.kind = complex if member.system.unknowns.is_complex else float
        dense = storage.operator.to_dense()
        self.A = dense.astype(np.result_type(dense, self.kind)) / storage.scale
        self.noise_norm = noise_norm and noise_norm / member.y_scale / member.y_scale
        self.factor, self.h = np.zeros((self.A.shape[1], 1), self.kind), np.zeros(len(y))

    def solve(self, state: Iteration) -> bool:
        """Put Z's leading factor in `state.x`, and return whether Z is near rank one."""
        guess, size = state.x.view(self.kind)[:, None], np.linalg.norm(self.squares)
        self.factor = guess
        if self.noise_norm is None:
            misfit = lifted_standing(self.A, self.squares, guess, self.h, 0.0)[1]
            self.noise_norm = misfit if misfit > state.tol * size else 0.0
        if self.noise_norm >= size:
            self.factor, state.x = 0 * guess, 0 * state.x
            return True
        # The barrier needs room inside the constraint, and the tolerance gives it some.
        room = self.noise_norm or state.tol * size / 2

        def tick() -> None:
            state.tick("phaselift", state.x, self._gap())

        for factor, h in central_path(self.A, self.squares, room, self.kind is complex, tick):
            self.factor, self.h = guess, h
            if self._gap() > state.tol:
                axes, sizes, _ = np.linalg.svd(factor)
                self.factor = axes * sizes
                state.x = np.ascontiguousarray(self.factor[:, 0]).view(float)
            if self._gap() <= state.tol:
                break
        state.x = np.ascontiguousarray(self.factor[:, 0]).view(float)
        return bool(
            np.linalg.norm(self.factor[:, 0]) ** 2 >= 0.9 * np.linalg.norm(self.factor) ** 2
        )

    def _gap(self) -> float:
        """Return the relative gap; infinite if Z is not feasible."""
        eta, tol = self.noise_norm or 0.0, self.member.program.tol
        trace, misfit, bound, _ = lifted_standing(self.A, self.squares, self.factor, self.h, eta)
        if misfit > eta + tol * (eta or np.linalg.norm(self.squares)):
            return math.inf
        return 1 - bound / trace if trace else 0.0

    def result(self, plain: Result) -> Result:
        """Return the result with the program, Z and the certificate, in the caller's units."""
        member, eta, gap = self.member, self.noise_norm or 0.0, self._gap()
        trace, _, _, h = lifted_standing(self.A, self.squares, self.factor, self.h, eta)
        status = plain.status
        if status == Status.CONVERGED:
            status = Status.OPTIMAL if gap <= member.program.tol else Status.STALLED
        program = Program(
            name="phaselift",
            noise_norm=eta * member.y_scale * member.y_scale,
            basis=member.setup.basis,
            tol=member.program.tol,
            details={"factor": self.factor * member.x_scale},
        )
        scale = member.setup.storage.scale
        dual = (h / scale / scale).reshape(member.setup.y_shape)
        objective = trace * member.x_scale * member.x_scale
        return replace(
            plain, status=status, program=program, dual=dual, gap=gap, objective=objective
        )
