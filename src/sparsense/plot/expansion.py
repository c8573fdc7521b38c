"""A signal's coefficients in one basis, and how well the largest of them describe it."""

from bisect import bisect_left
from typing import Any

import numpy as np

from sparsense.analysis.compressibility import best_term_error
from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.operators import Operator, Wavelet, as_operator

_CURVE_POINTS = 40  # Each costs a product if the basis is not orthogonal.


class Expansion:
    """The expansion of a flat signal of unit length.

    Attributes
    ----------
    sizes : ndarray
        The moduli of the coefficients, largest first.
    counts, errors : ndarray
        Numbers of terms, and the error of the signal made from that many of the largest.
    needed : int or None
        The terms that bring the error down to `target`; None if all of them do not.
    """

    def __init__(self, name: str, basis: Any, signal: Array, target: float) -> None:
        self.name, self._signal = name, signal
        self._basis = basis = as_operator(basis, name=f"basis {name!r}")
        basis.check_finite(f"basis {name!r}")
        m, n = basis.shape
        if m != signal.size:
            raise InputError(
                f"basis {name!r} makes signals of shape {basis.out_shape}, but signal has "
                f"{signal.size} entries; their sizes must agree"
            )
        self._coefficients = _coefficients(basis, signal)
        self._order = np.argsort(-np.abs(self._coefficients))
        self.sizes = np.abs(self._coefficients[self._order])
        if basis.orthonormal_rows and basis.orthonormal_columns:
            self.counts = np.arange(1, n + 1)
            self.errors = best_term_error(self.sizes, self.counts)
        else:
            self.counts = log_spaced(n, _CURVE_POINTS)
            self.errors = np.array([self._error(count) for count in self.counts])
        self.needed = None
        if (met := np.flatnonzero(self.errors <= target)).size:
            between = range(self.counts[met[0] - 1] + 1 if met[0] else 1, self.counts[met[0]])
            place = bisect_left(between, True, key=lambda count: self._error(count) <= target)
            self.needed = between.start + place

    def _error(self, count: int) -> float:
        kept = self._coefficients.copy()
        kept[self._order[count:]] = 0
        return float(np.linalg.norm(self._basis.matvec(kept) - self._signal))


def log_spaced(n: int, most: int) -> Array:
    """Return at most that many whole numbers from 1 to n, evenly on a logarithmic axis."""
    return np.unique(np.geomspace(1, n, most).round().astype(int))


def _coefficients(basis: Operator, signal: Array) -> Array:
    """Return a wavelet's own coefficients, and otherwise those of least ℓ2 norm."""
    if isinstance(basis, Wavelet):
        return basis.analyze(signal.reshape(basis.out_shape)).ravel()
    if gram := basis.row_gram or basis.column_gram:
        return basis.rmatvec(signal) / gram
    if isinstance(basis.matrix, np.ndarray):
        return np.linalg.lstsq(basis.matrix, signal)[0]
    from scipy.sparse.linalg import lsqr

    signal = signal.astype(np.result_type(signal.dtype, basis.dtype))
    return lsqr(basis, signal, atol=1e-12, btol=1e-12, iter_lim=2000)[0]
