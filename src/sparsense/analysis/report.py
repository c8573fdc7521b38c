"""What `verify` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.program import Program, span


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Verification:
    """What an independent check found out about an answer. It prints as a short report.

    For a batch or a path, the verdicts hold for all members, `gap` is the worst one, and the
    other figures are arrays.

    Attributes
    ----------
    optimal : bool
        Whether the answer is feasible and `gap` is proved to be at most `tol`.
    feasible : bool
        Whether the answer meets the program's constraints to `tol`.
    unique : bool or None
        Whether the program has only one solution. None if undecided, or if not `optimal`.
    gap : float
        (objective − bound) / objective; infinite if the answer is not feasible.
    objective, bound, residual_norm : float
        The answer's objective, the proved lower bound on the optimum, and ‖Ax − y‖₂.
    tol : float
        The relative tolerance of the verdicts.
    reason, uniqueness_reason : str
        Why `optimal` and `unique` are what they are.
    program : Program or None
        The program that was checked. None where members solve different ones.
    dual : ndarray or None
        The feasible dual vector that gives `bound`, in the shape of ``y``; for the Dantzig
        selector, in that of x.
    alternative : ndarray or None
        A second solution, if `unique` is False.
    members : tuple of Verification
        One for each place along the last axis of a batch or a path. They hold the vectors.
    """

    optimal: bool
    feasible: bool
    unique: bool | None
    gap: float
    objective: Any
    bound: Any
    residual_norm: Any
    tol: float
    reason: str
    uniqueness_reason: str
    program: Program | None
    dual: Array | None = None
    alternative: Array | None = None
    members: tuple["Verification", ...] = field(default=())

    def __bool__(self) -> bool:
        return self.optimal

    def __repr__(self) -> str:
        return f"<Verification optimal={self.optimal}, unique={self.unique}, gap={self.gap:.3g}>"

    def __str__(self) -> str:
        words = {True: "yes", False: "no", None: "undecided"}
        rows = {
            "optimal": f"{words[self.optimal]}: {self.reason}",
            "unique": f"{words[self.unique]}: {self.uniqueness_reason}",
            "program": self.program,
            "answers": np.size(self.objective) if self.members else None,
            "objective": span(self.objective),
            "lower bound": span(self.bound) if self.feasible else None,
            "gap": f"{self.gap:.3g} (tolerance {self.tol:g})" if self.feasible else None,
            "residual norm": span(self.residual_norm),
        }
        return "\n".join(f"{key:<15}{value}" for key, value in rows.items() if value is not None)


def join(members: Sequence[Verification], program: Program | None) -> Verification:
    """Return the verdict on all members, with the reasons of the worst."""
    places = range(len(members))
    worst = max(places, key=lambda i: (not members[i].optimal, members[i].gap))
    loosest = max(places, key=lambda i: [True, None, False].index(members[i].unique))
    failed = sum(not member.optimal for member in members)
    unique = members[loosest].unique

    def figures(name: str) -> Array:
        return np.stack([np.asarray(getattr(member, name)) for member in members], axis=-1)

    reason, uniqueness_reason = members[worst].reason, members[loosest].uniqueness_reason
    if failed:
        reason = f"{failed} of {len(members)} members fail; in member {worst}, {reason}"
    if not unique:
        uniqueness_reason = f"in member {loosest}, {uniqueness_reason}"
    return Verification(
        optimal=not failed,
        feasible=all(member.feasible for member in members),
        unique=unique,
        gap=max(member.gap for member in members),
        objective=figures("objective"),
        bound=figures("bound"),
        residual_norm=figures("residual_norm"),
        tol=max(member.tol for member in members),
        reason=reason,
        uniqueness_reason=uniqueness_reason,
        program=program,
        members=tuple(members),
    )
