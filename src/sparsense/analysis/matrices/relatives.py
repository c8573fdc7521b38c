"""Further measures of how the columns of a matrix lie to each other."""

import math
from typing import Any

import numpy as np

from sparsense.analysis.matrices.budget import Budget, refusing
from sparsense.analysis.matrices.gram import Gram
from sparsense.analysis.matrices.matrix import Matrix, divisors, unit_columns
from sparsense.core.checks import Array, as_number
from sparsense.core.errors import InputError
from sparsense.operators import as_operator

_BLOCK_ENTRIES = 2**20


def mutual_coherence(A: Any, B: Any, *, max_time: float = 600.0) -> float:
    """Return the largest |⟨aᵢ, bⱼ⟩| / (‖aᵢ‖₂‖bⱼ‖₂) between the columns of two matrices.

    For two orthonormal bases of length n it is K/√n, with the constant K ≥ 1 of Foucart and
    Rauhut's (12.12). Sampling in one basis then needs on the order of K²·s·ln n values for s
    nonzeros in the other, and no signal has fewer than 2√n/K nonzeros in both together (Theorem
    12.2). A transform such as `Fourier` has its basis in the columns of its adjoint.

    Examples
    --------
    >>> from sparsense.operators import Fourier, Identity
    >>> round(mutual_coherence(Fourier(16).H, Identity(16)), 9)
    0.25
    """
    budget, first, second = Budget.of(max_time), Matrix(A), Matrix(as_operator(B, name="B"))
    if first.operator.shape[0] != second.operator.shape[0]:
        raise InputError(
            f"A has {first.operator.shape[0]} rows and B has {second.operator.shape[0]}; "
            "their columns must have the same length"
        )
    largest, most = 0.0, max(1, _BLOCK_ENTRIES // max(first.m, first.n))
    with refusing("the mutual coherence", budget):
        scales = divisors(first.measure(budget))[:, None]
        for part in budget.blocks(second.n, most, first=1):
            block = unit_columns(second.operator.columns(part).astype(complex))
            block = block if second.operator.dtype.kind == "c" else block.real
            largest = max(largest, float((np.abs(first.operator.rmatvec(block)) / scales).max()))
    return min(largest, 1.0)


def lp_coherence(
    A: Any, sparsity: int, *, p: float, basis: Any = None, max_time: float = 600.0
) -> float:
    """Return μₚ(s), the largest ℓp norm of a unit column's inner products with s others.

    This is `l1_coherence` for p = 1, and tends to `coherence` as p grows (Foucart and Rauhut, Notes
    to Chapter 5). The other arguments are those of `coherence`.

    Examples
    --------
    >>> round(lp_coherence([[1, 0, 3], [0, 2, 4]], 2, p=2), 12)
    1.0
    """
    budget, matrix, p = Budget.of(max_time), Matrix(A, basis), as_number(p, "p", positive=True)
    count, largest = matrix.order(sparsity, spare=1), 0.0
    with refusing("the ℓp-coherence", budget), np.errstate(over="ignore"):
        for _, block in Gram(matrix, budget).rows(budget):
            top = np.partition(block, -count, axis=1)[:, -count:]
            peaks = top.max(axis=1, keepdims=True)
            sums = np.sum((top / divisors(peaks)) ** p, axis=1, keepdims=True)
            largest = max(largest, float(np.max(peaks * sums ** (1 / p))))
    return largest


def array_strength(A: Any, *, max_time: float = 600.0) -> int:
    """Return the largest t for which any t rows of a matrix of signs show all patterns equally.

    The columns are then an orthogonal array of strength t, from which Wang's Theorem 2.4.14 gets
    the statistical restricted isometry property. By Delsarte's theorem, t is the number of leading
    Krawtchouk polynomials that sum to zero over the distances of all pairs of columns. The sums
    are taken in whole numbers.

    Parameters
    ----------
    A : array_like
        A real matrix with the two values c and −c, or 0 and 1.
    max_time : float
        As for `coherence`.

    Examples
    --------
    >>> array_strength([[0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]])
    2
    """
    budget, entries = Budget.of(max_time), dense_entries(Matrix(A))
    if entries.dtype.kind == "c" or len(np.unique(entries)) > 2:
        raise InputError("A must be real with two different values, such as -1 and 1, or 0 and 1")
    signs, (m, n) = np.where(entries > entries.min(), 1.0, -1.0), entries.shape
    pairs = np.zeros(m + 1, np.int64)
    with refusing("the strength", budget):
        for part in budget.blocks(n, max(1, _BLOCK_ENTRIES // n), first=n):
            distances = (m - signs[:, part].T @ signs).astype(np.intp) // 2
            pairs += np.bincount(distances.ravel(), minlength=m + 1)
    counts, products = pairs.astype(object), (m - 2 * np.arange(m + 1)).astype(object)
    previous, current = 0 * counts + 1, products
    for t in range(1, m + 1):
        if counts @ current:
            return t - 1
        previous, current = current, (products * current - (m - t + 1) * previous) // (t + 1)
    return m


def invertible_columns(
    A: Any, *, alpha: float = 0.5, basis: Any = None, max_time: float = 600.0
) -> Array:
    """Return ⌊α²n/‖A‖₂²⌋ columns whose least singular value is at least 1 − α.

    The columns are scaled to length 1 first. That they exist is the restricted invertibility
    theorem (Foucart and Rauhut, Theorem 14.6). The barrier method of Spielman and Srivastava finds
    them: each step lowers a barrier b, and adds the column that keeps the nonzero eigenvalues of
    M = A_S·A_Sᴴ above it with the least potential tr Aᴴ(M − b)⁻¹A.

    Parameters
    ----------
    A, basis, max_time
        As for `coherence`. Zero columns do not count in n.
    alpha : float
        Between 0 and 1. More gives more columns, and a weaker promise.

    Examples
    --------
    >>> len(invertible_columns(np.hstack([np.eye(9), np.eye(9)]), alpha=0.7))
    4
    """
    budget = Budget.of(max_time)
    if (alpha := as_number(alpha, "alpha", positive=True)) >= 1:
        raise InputError(f"alpha must be below 1, but it is {alpha:g}")
    unit = unit_columns(dense_entries(Matrix(A, basis)))
    if not (n := np.count_nonzero(unit.any(axis=0))):
        return np.arange(0)
    unit = np.linalg.qr(unit).R if len(unit) > unit.shape[1] else unit
    frame = unit @ unit.conj().T
    stable_rank = n / np.linalg.eigvalsh(frame)[-1]
    chosen: list[int] = []
    count = math.floor(alpha**2 * stable_rank * (1 + 1e-12))
    with refusing("the choice of columns", budget):
        for _ in budget.blocks(count, 1, first=1):
            barrier = (1 - alpha) * (1 - (len(chosen) + 1) / (alpha * stable_rank))
            shifted = unit[:, chosen] @ unit[:, chosen].conj().T - barrier * np.eye(len(unit))
            images = np.linalg.solve(shifted, unit)
            room = -1 - np.sum(unit.conj() * images, axis=0).real
            rise = np.sum(images.conj() * (frame @ images), axis=0).real
            chosen.append(int(np.argmax(room / divisors(rise))))
    return np.sort(np.array(chosen, np.intp))


def dense_entries(matrix: Matrix) -> Array:
    """Return the matrix as an array, if it is small enough to hold."""
    if not matrix.can_hold:
        raise InputError(
            f"A is {matrix.m:,} × {matrix.n:,}, too large to hold; this takes up to 2^23 entries"
        )
    return matrix.columns(np.arange(matrix.n))
