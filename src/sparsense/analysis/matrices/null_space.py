"""The null space property: plain, stable and robust."""

import math
from typing import Any

import numpy as np

from sparsense.analysis.matrices.bounds import Bounds, Verdict, rounded
from sparsense.analysis.matrices.budget import Budget
from sparsense.analysis.matrices.evidence import Evidence, program_seconds
from sparsense.analysis.matrices.matrix import Matrix
from sparsense.analysis.matrices.proofs import EXHAUSTIVE
from sparsense.analysis.matrices.witnesses import failing_order, heaviest, shares
from sparsense.core.checks import Array, as_generator

INSTEAD = "the bound of Juditsky and Nemirovski and a search for a counterexample"


def null_space_property(
    A: Any,
    sparsity: int,
    *,
    basis: Any = None,
    method: str = "auto",
    max_time: float = 10.0,
    seed: Any = 0,
) -> Verdict:
    """Decide whether basis pursuit recovers every vector with `sparsity` nonzeros.

    It does if and only if ‖v_S‖₁ < ‖v_S̄‖₁ for every null vector v ≠ 0 and every S of that size
    (Foucart and Rauhut, Theorem 4.5). The verdict also bounds the constant ρ of the stable
    property (Definition 4.11), and gives a pair ρ, τ for the robust one (Definition 4.17).

    Parameters
    ----------
    A : array_like, sparse matrix or linear operator
        The m × n matrix, real or complex. Its columns keep their lengths.
    sparsity : int
        The order s.
    basis : array_like or linear operator, optional
        Maps coefficients to a signal. The matrix is then ``A @ basis``.
    method : {"auto", "exact", "bound"}
        ``"exact"`` searches exhaustively, and is refused at once if that would outlast
        `max_time`. ``"bound"`` gives an interval, with a proof on one side and a witness on the
        other. ``"auto"`` is exact where that is quick.
    max_time : float
        The seconds that the call may take.
    seed : int or Generator
        For the search.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> A = [[1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1]]
    >>> verdict = null_space_property(A, 1)
    >>> verdict.holds, verdict.rho
    (True, <null space constant of order 1: 0.333333 (exact)>)
    >>> null_space_property(A, 2).holds
    False
    """
    budget, rng, matrix = Budget.of(max_time), as_generator(seed), Matrix(A, basis)
    s = matrix.order(sparsity)
    if not matrix.can_hold or 16 < matrix.m < matrix.n - 16:
        # There are too many circuits, so a refusal need not wait for the factorisation.
        budget.goes_exact(method, program_seconds(matrix, s), INSTEAD)
    return decide(Evidence(matrix, budget), s, method, budget, rng)


def decide(
    evidence: Evidence, s: int, method: str, budget: Budget, rng: np.random.Generator
) -> Verdict:
    """Gather the evidence on one order, and weigh it."""
    matrix, kernel, share = evidence.matrix, evidence.kernel, None
    circuits = math.inf if kernel is None else kernel.circuit_seconds
    programs = math.inf if kernel is None else program_seconds(matrix, s)
    if budget.goes_exact(method, min(circuits, programs), INSTEAD):
        share = evidence.enumerate()[s - 1] if circuits <= programs else evidence.solve_programs(s)
    if 2 * s <= matrix.m or matrix.n <= matrix.m:
        evidence.prove(budget.share(0.6), s)
    if share is None:
        evidence.refute(budget.share(0.9), rng, s)

    name = f"null space constant of order {s}"
    proof = min(evidence.proofs, key=lambda proof: proof.rho_at(s), default=None)
    upper = math.inf if proof is None else proof.rho_at(s)
    failure, vector = evidence.witnesses.failure(), evidence.witnesses.strongest(s)
    support = None if vector is None else np.sort(heaviest(vector, s))
    witness: dict[str, Any] = {"support": support, "vector": vector}
    lower = 0.0 if vector is None or support is None else _ratio(vector, support)
    reached = 0.0 if vector is None else shares(vector)[s - 1]
    if share is not None and abs(reached - share) <= max(1e-6, 100 * matrix.slack):
        rho = Bounds.exactly(name, lower, EXHAUSTIVE, **witness)
    else:
        above = "nothing" if proof is None or upper == math.inf else proof.argument
        reason = f"bounded below by a null vector from a search, and above by {above}"
        rho = Bounds.between(name, lower, upper, reason, **witness)

    holds: bool | None = None
    reason = "neither a proof nor a counterexample was found"
    if proof is not None and upper < 1:
        holds, reason = True, f"proved by {proof.argument}"
        witness |= {"robust": (upper, float(proof.tau[s - 1])), "certificate": proof.certificate}
    elif failure is not None and failing_order(failure) <= s:
        holds = False
        reason = f"a null vector has ‖v_S‖₁ / ‖v_S̄‖₁ ≥ {rounded(lower, up=False)}"
    elif matrix.m < min(matrix.n, 2 * s):
        holds, reason = False, f"any {matrix.m + 1} columns are dependent, so 2s is too large"
    return Verdict(
        name=f"null space property of order {s}", holds=holds, reason=reason, rho=rho, **witness
    )


def _ratio(vector: Array, support: Array) -> float:
    sizes = np.abs(vector)
    rest = float(np.delete(sizes, support).sum())
    return float(sizes[support].sum()) / rest if rest else math.inf
