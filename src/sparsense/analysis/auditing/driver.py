"""`audit`: the stages, and their shares of the time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sparsense.analysis.auditing.advice import advise
from sparsense.analysis.auditing.report import Audit
from sparsense.analysis.auditing.trials import Trials
from sparsense.analysis.matrices.budget import Budget
from sparsense.analysis.matrices.evidence import Evidence
from sparsense.analysis.matrices.incoherence import welch_bound
from sparsense.analysis.matrices.matrix import Matrix
from sparsense.analysis.matrices.witnesses import failing_order
from sparsense.core.checks import as_count, as_generator


def audit(
    A: Any, *, basis: Any = None, max_time: float = 10.0, trials: int = 40, seed: Any = 0
) -> Audit:
    """Report what basis pursuit can recover with a matrix, and how that is known.

    The report gives the sparsity that is proved always to be recovered, the least that is proved
    to fail, the sparsity recovered in random trials, error bounds under noise, and advice. The
    proofs allow for rounding, so they hold for every matrix whose columns differ from those
    given by 1e-12 of their length, or by 1e-6 in single precision.

    Parameters
    ----------
    A : array_like, sparse matrix or linear operator
        The m × n matrix, real or complex. An operator with at most 2²³ entries is made dense,
        and the report says so.
    basis : array_like or linear operator, optional
        Maps coefficients to a signal. The audit is then of ``A @ basis``.
    max_time : float
        The budget in seconds. What does not fit is left out, and the report says so.
    trials : int
        The most random signals to try.
    seed : int or Generator
        For the trials and the search for a failure.

    Returns
    -------
    Audit

    Examples
    --------
    >>> from scipy.linalg import hadamard
    >>> report = audit(np.hstack([np.eye(16), hadamard(16) / 4]), trials=0)
    >>> report.coherence, report.guaranteed_sparsity, report.failing_sparsity
    (0.25, 2, 4)
    """
    budget, rng, count = Budget.of(max_time), as_generator(seed), as_count(trials, "trials")
    matrix = Matrix(A, basis)
    evidence = Evidence(matrix, budget)
    advice = tuple(advise(evidence))
    kernel = evidence.kernel
    is_small = kernel is not None and kernel.circuit_seconds < budget.remaining / 4
    evidence.prove(budget.share(0.3 if is_small else 0.55 if count else 0.75))
    if is_small:
        evidence.enumerate()
    else:
        evidence.refute(budget.share(0.3 if count else 0.9), rng)
    tried = Trials(evidence.witnesses, rng)
    tried.run(count, kernel, budget.share(0.9))

    witness = evidence.witnesses.failure()
    failing = None if witness is None else failing_order(witness)
    if matrix.m < matrix.n and (failing is None or failing > matrix.m // 2 + 1):
        failing, witness = matrix.m // 2 + 1, None
    is_settled = failing == evidence.guaranteed + 1 or evidence.guaranteed == matrix.n
    return Audit(
        shape=(matrix.m, matrix.n),
        coherence=evidence.coherence.lower,
        coherence_bounds=evidence.coherence,
        welch_bound=welch_bound(matrix.m, matrix.n),
        failing_sparsity=failing,
        null_vector=witness,
        typical_sparsity=tried.typical,
        success_rate=tried.rate,
        trial_limits=np.array(tried.limits, int),
        advice=advice,
        notes=tuple(_notes(evidence, is_settled, tried, count)),
        **_guarantee(evidence),
        seconds=budget.elapsed,
    )


def _guarantee(evidence: Evidence) -> dict[str, Any]:
    most = evidence.guaranteed
    arguments: dict[str, int] = {}
    noise, tail = np.full(most, np.inf), np.full(most, np.inf)
    for proof in evidence.proofs:
        arguments[proof.argument] = max(proof.sparsity, arguments.get(proof.argument, 0))
        rho, tau = proof.rho[: proof.sparsity], proof.tau[: proof.sparsity]
        better = np.flatnonzero(4 * tau / (1 - rho) < noise[: len(rho)])
        noise[better], tail[better] = (np.array([4 * tau, 2 + 2 * rho]) / (1 - rho))[:, better]
    winners = [proof for proof in evidence.proofs if proof.sparsity == most > 0]
    certificates = [proof.certificate for proof in winners if proof.certificate is not None]
    return {
        "guaranteed_sparsity": most,
        "argument": winners[0].argument if winners else None,
        "arguments": arguments,
        "certificate": certificates[-1] if certificates else None,
        "noise_factors": noise,
        "tail_factors": tail,
    }


def _notes(evidence: Evidence, is_settled: bool, tried: Trials, count: int) -> Iterator[str]:
    if not evidence.coherence.exact:
        need = evidence.enough_seconds
        remedy = f"a max_time of {need:,.0f} s should do" if need else "raise max_time"
        yield f"There was no time to compare all columns, which every proof needs; {remedy}."
    elif not is_settled and not evidence.matrix.can_hold:
        yield "At this size only the coherence arguments are tried."
    elif not is_settled and not evidence.exhausted:
        yield "A longer max_time may prove more."
    if (matrix := evidence.matrix).entries is not None and matrix.operator.matrix is None:
        yield f"The audit made the operator dense, in {matrix.entries.nbytes / 1e6:.2g} MB."
    if tried.loading_seconds > 2:
        yield (
            f"Loading the solver took {tried.loading_seconds:.0f} s beyond the budget. It compiles "
            "only once after installation."
        )
    if count and tried.typical is None:
        yield "There was no time for trials."
    elif tried.hurried:
        yield "Solves that ran out of time count as failures, so more may be typical."
