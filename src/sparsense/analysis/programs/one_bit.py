"""The check of an answer of the one-bit linear program."""

from typing import Any

import numpy as np

from sparsense.analysis.programs._matrices import in_double
from sparsense.analysis.programs._single import in_program, verdict
from sparsense.analysis.report import Verification
from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.core.program import Program
from sparsense.core.result import Result
from sparsense.operators import Operator
from sparsense.operators.testing import require_adjoint
from sparsense.solvers.nonlinear.signs.certificate import standing
from sparsense.solvers.nonlinear.signs.recovery import as_signs


def check(A: Any, y: Any, result: Result, tol: float | None) -> Verification:
    """Compute the margins, the objective and the dual bound afresh, in double precision."""
    return in_program(_check_one, A, as_signs(y), result, tol)


def _check_one(A: Operator, y: Array, result: Result, program: Program, tol: float) -> Verification:
    m, n = A.shape
    x, h = in_double(result.x, "answer", n), in_double(result.dual, "the answer's dual", m)
    levels = program.details.get("thresholds")
    levels = None if levels is None else in_double(levels, "the answer's thresholds", m)
    image, correlations = A.matvec(x), A.rmatvec(h)
    if np.result_type(image, correlations, 0.0 if levels is None else levels).kind == "c":
        raise InputError("one_bit is a real program, but A or the answer is complex")
    if A.matrix is None:
        require_adjoint(A, h, correlations)
    proof = standing(x, image, y, levels, h, correlations)
    fault = f"it contradicts {proof.wrong(tol)} of the signs" if proof.wrong(tol) else None
    figures = {"residual_norm": 2 * proof.wrong(tol) ** 0.5, "dual": result.dual}
    return verdict(program, tol, fault, proof.objective, proof.bound, **figures)
