"""Finding a dual vector for a point that came without a good one.

Nothing found here is trusted: `weigh` judges every candidate.
"""

from dataclasses import dataclass
from typing import Any

from sparsense.analysis.certificate import Evidence, weigh
from sparsense.analysis.instance import PENALISED, Instance
from sparsense.core.checks import Array
from sparsense.core.errors import InfeasibleError, quietly
from sparsense.core.result import Status


@dataclass(frozen=True, eq=False)
class Finding:
    """The best evidence for a point, where its dual came from, and the solver's own answer."""

    evidence: Evidence
    source: str
    rival: Evidence | None = None


def find_proof(p: Instance, x: Array, given: Array | None) -> Finding:
    """Try the given dual, then the residual, then the dual of a fresh solve."""
    best, source = weigh(p, x, given), "given"
    if best.gap <= p.tol or best.excess > p.tol:
        return Finding(best, source)
    source, rival = "found", None
    if p.kind != "bound":
        best = max(best, weigh(p, x, p.y - p.forward(x)), key=_bound)
    for tol in (p.tol / 10, p.tol / 1000):
        # A second, tighter solve is worth its time only if the first left the matter open.
        if best.gap <= p.tol or (rival is not None and best.gap > p.tol + 2 * rival.blur):
            break
        if (solved := solve(p, None if rival is None else rival.x, max(tol, 1e-13))) is None:
            break
        rival, best = solved, max(best, weigh(p, x, solved.dual), key=_bound)
        if solved.blur > 10 * tol:
            break
    return Finding(best, source, rival)


def solve(p: Instance, start: Array | None, tol: float, **limits: Any) -> Evidence | None:
    """Solve the program with the library's solvers; None if it has no feasible point."""
    from sparsense.solvers import basis_pursuit, lasso
    from sparsense.solvers.convex.more_programs import dantzig, sqrt_lasso, squared_l1

    # The solver sees the operator itself, so its unknowns are x / gain.
    calls: dict[str, tuple[Any, str, float]] = {
        "noise_norm": (basis_pursuit, "noise_norm", p.level),
        "penalty": (lasso, "penalty", p.level * p.gain),
        "radius": (lasso, "radius", p.level / p.gain),
        "bound": (dantzig, "bound", p.level * p.gain),
        "sqrt_lasso": (sqrt_lasso, "penalty", p.level * p.gain),
        "squared_l1": (squared_l1, "penalty", p.level * p.gain * p.gain),
    }
    solver, keyword, level = calls[p.kind]
    options: dict[str, Any] = {
        keyword: level,
        "weights": None if p.level == 0 and p.kind in PENALISED else p.weights,
        "groups": p.labels if p.grouped else None,
        "nonnegative": p.nonnegative,
        "x0": None if start is None else start / p.gain,
    }
    with quietly():
        try:
            result = solver(p.operator, p.y, tol=tol, **options, **limits)
        except InfeasibleError:
            return None
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    x = result.x.ravel() * p.gain
    dual = None if result.dual is None else p.as_dual(result.dual)
    return weigh(p, x.astype(complex if p.complex_unknowns else float), dual)


def _bound(evidence: Evidence) -> float:
    return evidence.bound
