"""Functions of a dense matrix's singular values."""

import numpy as np
from scipy.linalg import lapack

from sparsense.core.checks import Array

_SMALL_SIDE, _SPARE, _POWERS = 64, 10, 8


class Shrinker:
    """The proximal map of the nuclear norm, for a sequence of matrices that change little.

    It needs only the singular vectors above the threshold. Where those are few, it follows them
    from one matrix to the next. `accuracy` is the relative error that rounding may cause.
    """

    def __init__(self, accuracy: float) -> None:
        self._accuracy, self._rank = accuracy, 0
        self._last: tuple[Array, Array] | None = None

    def __call__(self, matrix: Array, threshold: float) -> tuple[Array, Array]:
        """Return the matrix with its singular values lowered, and those that stay positive."""
        wide = matrix.shape[0] < matrix.shape[1]
        tall = matrix.T if wide else matrix
        # The Gram matrix is quicker to decompose, but squaring loses the small singular values.
        if threshold**2 * self._accuracy > 1e-16 * np.vdot(matrix, matrix).real:
            values, right = self._followed(tall, threshold) or self._afresh(tall, threshold)
            left = tall @ (right * (1 - threshold / values))
        else:
            left, values, right = np.linalg.svd(tall, full_matrices=False)
            kept = values > threshold
            values, right, self._last = values[kept], right[kept].conj().T, None
            left = left[:, kept] * (values - threshold)
        self._rank = len(values)
        return right.conj() @ left.T if wide else left @ right.conj().T, values - threshold

    def forget(self) -> None:
        """Decompose the next matrix in full, so that no direction stays overlooked."""
        self._last = None

    def _afresh(self, tall: Array, threshold: float) -> tuple[Array, Array]:
        gram, side = tall.conj().T @ tall, tall.shape[1]
        if side <= _SMALL_SIDE and 0 < 8 * self._rank <= side:
            some = lapack.zheevr if gram.dtype.kind == "c" else lapack.dsyevr
            squares, right, count, _, failed = some(gram, range="V", vl=threshold**2, vu=1e300)
            if not failed:
                return np.sqrt(squares[:count]), right[:, :count]
        return self._above(tall, threshold, *np.linalg.eigh(gram))

    def _followed(self, tall: Array, threshold: float) -> tuple[Array, Array] | None:
        """Refine the last vectors until their error is small beside the change of the matrix."""
        if self._last is None:
            return None
        allowed, basis = 0.003 * np.linalg.norm(tall - self._last[0]), self._last[1]
        for _ in range(_POWERS):
            image = ((tall @ basis).conj().T @ tall).conj().T
            squares, turn = np.linalg.eigh(basis.conj().T @ image)
            if squares[_SPARE // 2] > threshold**2:
                return None
            basis, image = basis @ turn, image @ turn
            errors = np.linalg.norm(image - basis * squares, axis=0)
            kept = squares > threshold**2
            values = np.sqrt(squares[kept])
            if np.linalg.norm(errors[kept] * (1 - threshold / values) / values) <= allowed:
                return self._above(tall, threshold, squares, basis)
            basis = np.linalg.qr(image[:, ::-1])[0]
        return None

    def _above(
        self, tall: Array, threshold: float, squares: Array, right: Array
    ) -> tuple[Array, Array]:
        """Return the pairs above the threshold, and remember them with some more."""
        first = int(np.searchsorted(squares, threshold**2, "right"))
        side, block = tall.shape[1], right[:, max(first - _SPARE, 0) :]
        pays = side > _SMALL_SIDE and 5 * block.shape[1] <= side
        self._last = (tall, block) if pays else None
        return np.sqrt(squares[first:]), right[:, first:]


def largest_value(matrix: Array) -> float:
    """Return the spectral norm."""
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
    return float(np.sqrt(max(np.linalg.eigvalsh(tall.conj().T @ tall)[-1], 0.0)))


def sum_of_values(matrix: Array) -> float:
    """Return the nuclear norm."""
    return float(np.linalg.svd(matrix, compute_uv=False).sum())
