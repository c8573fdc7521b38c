"""Functions of a dense matrix's singular values."""

import numpy as np

from sparsense.core.checks import Array


def shrink(matrix: Array, threshold: float, accuracy: float) -> tuple[Array, Array]:
    """Return the matrix with each singular value lowered by `threshold`, and those that remain.

    This is the proximal map of threshold·‖·‖∗. `accuracy` is the relative error that may be made.
    """
    if matrix.shape[0] < matrix.shape[1]:
        shrunk, values = shrink(matrix.T, threshold, accuracy)
        return np.ascontiguousarray(shrunk.T), values
    # The Gram matrix is quicker to decompose, but squaring loses the small singular values.
    if threshold**2 * accuracy > 1e-16 * np.vdot(matrix, matrix).real:
        squares, right = np.linalg.eigh(matrix.conj().T @ matrix)
        first = np.searchsorted(squares, threshold**2, "right")
        values, right = np.sqrt(squares[first:]), right[:, first:]
        return matrix @ (right * (1 - threshold / values)) @ right.conj().T, values - threshold
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = np.count_nonzero(values > threshold)
    values = values[:rank] - threshold
    return (left[:, :rank] * values) @ right[:rank], values


def largest_value(matrix: Array) -> float:
    """Return the spectral norm."""
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
    return float(np.sqrt(max(np.linalg.eigvalsh(tall.conj().T @ tall)[-1], 0.0)))


def sum_of_values(matrix: Array) -> float:
    """Return the nuclear norm."""
    return float(np.linalg.svd(matrix, compute_uv=False).sum())
