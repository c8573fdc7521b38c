"""The coherence and its relatives. All are exact, and all scale the columns to length 1."""

import math
from typing import Any

import numpy as np

from sparsense.analysis.matrices.budget import Budget, refusing
from sparsense.analysis.matrices.gram import Gram
from sparsense.analysis.matrices.matrix import Matrix, divisors
from sparsense.core.checks import Array, as_count, as_flag


def coherence(A: Any, *, basis: Any = None, max_time: float = 600.0) -> float:
    """Return the coherence μ, the largest |⟨aᵢ, aⱼ⟩| / (‖aᵢ‖₂‖aⱼ‖₂) of two different columns.

    This is Definition 5.1 of Foucart and Rauhut. The value is exact to rounding, and the Gram
    matrix is never held whole. A zero column counts as orthogonal to all others. The usual
    guarantee, (2s − 1)μ < 1, needs columns of equal length; `audit` allows for their lengths.

    Parameters
    ----------
    A : array_like, sparse matrix or linear operator
        The m × n matrix, real or complex.
    basis : array_like or linear operator, optional
        Maps coefficients to a signal. The columns are then those of ``A @ basis``.
    max_time : float
        Work that would take far more seconds than this is refused within about a second.

    Examples
    --------
    >>> round(coherence([[1, 0, 3], [0, 2, 4]]), 12)
    0.8
    """
    budget = Budget.of(max_time)
    with refusing("the coherence", budget):
        pairs = Gram(Matrix(A, basis), budget).pairs(budget)
        return min(max((pair[0] for pair in pairs), default=0.0), 1.0)


def l1_coherence(A: Any, sparsity: int, *, basis: Any = None, max_time: float = 600.0) -> float:
    """Return μ₁(s), the most that a column's inner products with s others add up to in modulus.

    This is Definition 5.2 of Foucart and Rauhut, also called the Babel function. For unit columns,
    μ₁(s) + μ₁(s − 1) < 1 makes orthogonal matching pursuit and basis pursuit recover every
    s-sparse vector (Theorems 5.14 and 5.15). The other arguments are those of `coherence`.

    Examples
    --------
    >>> round(l1_coherence([[1, 0, 3], [0, 2, 4]], 2), 12)
    1.4
    """
    budget, matrix = Budget.of(max_time), Matrix(A, basis)
    count = matrix.order(sparsity, spare=1)
    with refusing("the ℓ1-coherence", budget):
        return float(Gram(matrix, budget).largest_sums(count, budget)[-1])


def mean_square_coherence(
    A: Any, *, worst: bool = False, basis: Any = None, max_time: float = 600.0
) -> float:
    """Return the mean of |⟨aᵢ, aⱼ⟩|² over pairs of different unit columns (Wang, §2.4).

    With `worst`, return the largest mean over i for one column j: Wang's maximum average square
    coherence. The other arguments are those of `coherence`.

    Examples
    --------
    >>> round(mean_square_coherence([[1, 0, 3], [0, 2, 4]], worst=True), 12)
    0.5
    """
    budget, worst = Budget.of(max_time), as_flag(worst, "worst")
    with refusing("the mean square coherence", budget):
        means = square_means(Gram(Matrix(A, basis), budget), budget)
    return float(means.max() if worst else means.mean())


def square_means(gram: Gram, budget: Budget) -> Array:
    """Return each column's mean squared inner product with the others."""
    matrix, scales = gram.matrix, divisors(gram.lengths)
    if matrix.stored is not None and 4 * matrix.m < matrix.n and matrix.m <= 4096:
        # Σᵢ|⟨aᵢ, aⱼ⟩|² = aⱼᴴ(AAᴴ)aⱼ takes m²n operations instead of mn².
        runs = np.array_split(np.arange(matrix.n), math.ceil(matrix.n / 2048))
        frame: Array = np.zeros((matrix.m, matrix.m), matrix.dtype)
        sums = -np.sign(gram.lengths)
        for run in runs:
            unit = matrix.span(run) / scales[run]
            frame += unit @ unit.conj().T
        for run in runs:
            unit = matrix.span(run) / scales[run]
            sums[run] += np.einsum("ij,ij->j", unit.conj(), frame @ unit).real
    else:
        sums = np.concatenate([(block**2).sum(axis=1) for _, block in gram.rows(budget)])
    return np.maximum(sums, 0) / max(matrix.n - 1, 1)


def average_coherence(A: Any, *, basis: Any = None, max_time: float = 600.0) -> float:
    """Return ν = maxⱼ |Σᵢ⟨aᵢ, aⱼ⟩| / (n − 1), summed over the unit columns i ≠ j.

    The inner products keep their signs, so ν is small when the columns spread evenly around the
    origin. The arguments are those of `coherence`.

    Examples
    --------
    >>> round(average_coherence([[1, 0, 3], [0, 2, -4]]), 12)
    0.4
    """
    budget, matrix = Budget.of(max_time), Matrix(A, basis)
    with refusing("the average coherence", budget):
        lengths = Gram(matrix, budget).lengths
    weights = np.sign(lengths) / divisors(lengths)
    sums = weights * matrix.adjoint(matrix.forward(weights)) - np.sign(lengths)
    return float(np.abs(sums).max()) / max(matrix.n - 1, 1)


def welch_bound(m: int, n: int) -> float:
    """Return √((n − m) / (m(n − 1))), the least coherence of n nonzero columns of length m.

    Only an equiangular tight frame reaches it (Foucart and Rauhut, Theorem 5.7). It is zero for
    n ≤ m. For s < √(n − 1), s times it is a lower bound on μ₁(s) (Theorem 5.8).

    Examples
    --------
    >>> welch_bound(2, 3)
    0.5
    """
    m, n = as_count(m, "m", least=1), as_count(n, "n", least=1)
    return math.sqrt((n - m) / (m * (n - 1))) if n > m else 0.0
