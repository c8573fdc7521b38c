"""Partial random circulant and Toeplitz matrices: a convolution, then some of its outputs."""

import math
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_generator
from sparsense.core.errors import InputError
from sparsense.operators import Operator
from sparsense.operators.arguments import as_choice, as_indices
from sparsense.operators.base import Transform
from sparsense.operators.stacks import by_parts, number_type
from sparsense.sensing.ensembles import gaussian, rademacher
from sparsense.sensing.sizes import as_sizes
from sparsense.sensing.transforms import random_rows

_ENTRIES = {"rademacher": rademacher, "gaussian": gaussian}


def circulant(
    m: int, n: int, *, seed: Any = 0, entries: str = "rademacher", rows: Any = None
) -> Operator:
    """Return m rows of a random circulant matrix: A[i, j] = b[(rows[i] − j) mod n].

    The entries of b are independent with variance 1/m. Any fixed rows will do (Foucart and Rauhut,
    Notes to Chapter 12). The matrix is never stored: a product takes two FFTs.

    Parameters
    ----------
    m, n : int
        The numbers of rows and columns, with m ≤ n.
    seed : int or Generator
        The source of b and of the rows.
    entries : {"rademacher", "gaussian"}
        The law of the entries of b.
    rows : array_like, optional
        The m rows to keep. By default they are distinct and random.

    Attributes
    ----------
    kernel, rows : ndarray
        The vector b, and the rows.

    Examples
    --------
    >>> A = circulant(2, 4, rows=[0, 1]).to_dense()
    >>> bool((A[1] == np.roll(A[0], 1)).all())
    True
    """
    (m, n), rng = as_sizes(m, n), as_generator(seed)
    kernel = _kernel(entries, n, m, rng)
    kept = random_rows(m, n, rng) if rows is None else as_indices(rows, (n,), "rows")
    if len(kept) != m:
        raise InputError(f"rows holds {len(kept)} indices, but m is {m}; make them agree")
    return PartialConvolution(kernel, kept, n, period=n)


def toeplitz(m: int, n: int, *, seed: Any = 0, entries: str = "rademacher") -> Operator:
    """Return a random Toeplitz matrix: A[i, j] = b[i − j + n − 1], for m + n − 1 random values b.

    This is ``numpy.convolve(b, x, "valid")``: m consecutive outputs of an unknown filter x that is
    probed with b. The arguments and attributes are those of `circulant`.

    Examples
    --------
    >>> A = toeplitz(3, 5).to_dense()
    >>> bool((A[1:, 1:] == A[:-1, :-1]).all())
    True
    """
    from scipy.fft import next_fast_len

    m, n = as_sizes(m, n)
    kernel = _kernel(entries, m + n - 1, m, as_generator(seed))
    period = next_fast_len(len(kernel), real=True)
    return PartialConvolution(kernel, np.arange(n - 1, n - 1 + m), n, period=period)


def _kernel(entries: Any, length: int, m: int, rng: Any) -> Array:
    draw = _ENTRIES[as_choice(entries, "entries", tuple(_ENTRIES))]
    return draw(1, length, seed=rng)[0] / math.sqrt(m)


class PartialConvolution(Transform):
    """Some outputs of the cyclic convolution of a real kernel and x, both padded to `period`."""

    cheap_columns = True

    def __init__(self, kernel: Array, rows: Array, n: int, *, period: int) -> None:
        from scipy import fft

        super().__init__((n,), rows.shape)
        self.kernel, self.rows, self._period = kernel, rows, period
        kernel.flags.writeable = rows.flags.writeable = False
        self._spectrum = fft.rfft(kernel, period)
        repeats = np.unique(rows, return_counts=True)[1].max()
        self.norm_bound = float(np.abs(self._spectrum).max() * math.sqrt(repeats))

    def _filtered(self, stack: Array, response: Array) -> Array:
        from scipy import fft

        spectrum = fft.rfft(stack, self._period)
        spectrum *= response
        return fft.irfft(spectrum, self._period, overwrite_x=True)

    def _forward_stack(self, stack: Array) -> Array:
        return by_parts(lambda part: self._filtered(part, self._spectrum)[:, self.rows], stack)

    def _adjoint_stack(self, stack: Array) -> Array:
        def correlate(part: Array) -> Array:
            spread = np.array([np.bincount(self.rows, y, self._period) for y in part], part.dtype)
            return self._filtered(spread, self._spectrum.conj())[:, : self.shape[1]]

        return by_parts(correlate, stack)

    def _column_stack(self, indices: Array, single: bool) -> Array:
        # A negative index wraps round, as the circulant matrix does; the Toeplitz one has none.
        return self.kernel[self.rows - indices[:, None]].astype(number_type(False, single))
