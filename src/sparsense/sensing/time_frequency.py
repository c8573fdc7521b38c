"""Matrices whose columns are the delays and frequency shifts of one window."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike

from sparsense.core.checks import Array, as_array, as_generator
from sparsense.core.errors import InputError
from sparsense.operators import Operator
from sparsense.operators.arguments import Shape, as_choice, as_shape
from sparsense.operators.base import Transform
from sparsense.operators.stacks import is_single, number_type
from sparsense.sensing.ensembles import rademacher, sphere
from sparsense.sensing.fields import is_prime, roots_of_unity
from sparsense.sensing.sizes import (
    MAX_BYTES,
    as_entry_type,
    as_length,
    require_columns,
    require_room,
    require_size,
    require_vectors,
)

WINDOWS = ("steinhaus", "rademacher", "gaussian", "alltop")


def gabor(m: int, n: Any = None, *, window: Any = "steinhaus", seed: Any = 0) -> Operator:
    """Return the matrix-free Gabor matrix of a window g: all its delays and frequency shifts.

    Column k·m + l has the entries g[(j − k) mod m]·exp(2πi·lj/m). For a unit window the columns
    have unit length, and all m² of them give AAᴴ = m·I (Foucart and Rauhut, Notes to Chapter 12).

    Parameters
    ----------
    m : int
        The number of rows, which is the length of the window.
    n : int or (int, int), optional
        Keep only the first n of the m² columns. Given (delays, shifts), x is an array of that
        shape whose entry [k, l] weighs delay k and shift l.
    window : {"steinhaus", "rademacher", "gaussian", "alltop"} or array_like
        Random phases, random signs, a random complex unit vector, the window of `alltop`, or your
        own m values, which are used as they are.
    seed : int or Generator
        The source of a random window.

    Attributes
    ----------
    window : ndarray
        The vector g.

    Examples
    --------
    >>> A = gabor(8)
    >>> A.shape, round(A.row_gram)
    ((8, 64), 8)
    """
    m = as_length(m, "m")
    shape = (m * m,) if n is None else as_shape(n, "n")
    if len(shape) > 1 and (len(shape) > 2 or max(shape) > m):
        raise InputError(f"n must be (delays, shifts) with each at most m = {m}, but it is {shape}")
    require_columns(m, math.prod(shape), m * m, "a Gabor matrix")
    return Gabor(make_window(window, m, seed), shape)


def alltop(
    m: int, n: int | None = None, *, dtype: DTypeLike = np.complex128, max_bytes: float = MAX_BYTES
) -> Array:
    """Return the Alltop matrix: m² unit columns with coherence 1/√m, for a prime m ≥ 5.

    It is the Gabor matrix of g[j] = exp(2πi·j³/m)/√m, a union of m orthonormal bases (Foucart and
    Rauhut, Proposition 5.13). ``gabor(m, window="alltop")`` is its matrix-free form.

    Parameters
    ----------
    m : int
        The number of rows.
    n : int, optional
        Keep only the first n columns.
    dtype : dtype
        ``complex128`` or ``complex64``.
    max_bytes : float
        A larger matrix is refused.

    Examples
    --------
    >>> A = alltop(7)
    >>> A.shape, round(float(abs(A[:, 0].conj() @ A[:, 10]) ** -2))
    ((7, 49), 7)
    """
    m, entry = as_length(m, "m"), as_entry_type(dtype, needs_complex=True)
    n = m * m if n is None else as_length(n, "n")
    _require_alltop_length(m)
    require_room(m, n, m * n * entry.itemsize, max_bytes)
    return gabor(m, n, window="alltop").to_dense(max_bytes=16 * m * n).astype(entry, copy=False)


def make_window(window: Any, m: int, seed: Any) -> Array:
    """Return the m complex values of a named window, or a copy of the caller's."""
    if not isinstance(window, str):
        values = as_array(window, "window")
        if values.shape != (m,) or not values.any():
            found = f"it has shape {values.shape}" if values.any() else "it is all zero"
            raise InputError(f"window must be {m} values, not all zero, but {found}")
        return values.astype(complex)
    name, rng = as_choice(window, "window", WINDOWS), as_generator(seed)
    require_vectors(m, "m")
    if name == "alltop":
        _require_alltop_length(m)
        j = np.arange(m)
        return roots_of_unity(j * j % m * j, m) / math.sqrt(m)
    if name == "steinhaus":
        return np.exp(2j * np.pi * rng.random(m)) / math.sqrt(m)
    if name == "gaussian":
        return sphere(m, 1, seed=rng, dtype=complex)[:, 0]
    return rademacher(m, 1, seed=rng)[:, 0].astype(complex)


def _require_alltop_length(m: int) -> None:
    require_size(m, "m", "a prime from 5 for the Alltop window", lambda k: k > 3 and is_prime(k))


class Gabor(Transform):
    """The map x ↦ Σ x[k, l]·MₗTₖg, by one FFT for each delay."""

    cheap_columns = True

    def __init__(self, window: Array, shape: Shape) -> None:
        m = len(window)
        super().__init__(shape, (m,), is_complex=True)
        self.window = window
        window.flags.writeable = False
        self._grid = shape if len(shape) == 2 else (-(-shape[0] // m), m)
        # Row k is the window delayed by k; all rows are views of one doubled copy.
        doubled = np.concatenate([window, window])
        self._delayed = {
            single: sliding_window_view(doubled.astype(number_type(True, single)), m)[:0:-1]
            for single in (False, True)
        }
        self._roots = roots_of_unity(np.arange(m), m)
        # With every shift of each delay, AAᴴ is diagonal; fewer columns have no larger norm.
        sums = np.concatenate([[0], np.cumsum(np.abs(doubled) ** 2)])
        diagonal = m * (sums[self._grid[0] :][:m] - sums[:m])
        self.norm_bound = math.sqrt(diagonal.max())
        if self.shape[1] == self._grid[0] * m and np.ptp(diagonal) <= 1e-13 * diagonal.max():
            self.row_gram = float(diagonal.mean())

    def _forward_stack(self, stack: Array) -> Array:
        from scipy import fft

        delays, shifts = self._grid
        if missing := delays * shifts - self.shape[1]:
            stack = np.pad(stack, ((0, 0), (0, missing)))
        tones = fft.ifft(stack.reshape(-1, delays, shifts), self.shape[0], norm="forward")
        tones *= self._delayed[is_single(stack.dtype)][:delays]
        return tones.sum(axis=1)

    def _adjoint_stack(self, stack: Array) -> Array:
        from scipy import fft

        delays, shifts = self._grid
        products = stack.conj()[:, None] * self._delayed[is_single(stack.dtype)][:delays]
        spectra = fft.ifft(products, norm="forward", overwrite_x=True)[..., :shifts]
        return spectra.conj().reshape(len(stack), -1)[:, : self.shape[1]]

    def _column_stack(self, indices: Array, single: bool) -> Array:
        m = self.shape[0]
        delays, shifts = np.divmod(indices, self._grid[1])
        columns = self._delayed[False][delays] * self._roots[shifts[:, None] * np.arange(m) % m]
        return columns.astype(number_type(True, single), copy=False)
