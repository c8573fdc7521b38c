"""A fast change of basis from Legendre to Chebyshev polynomials."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.operators.base import Transform
from sparsense.operators.stacks import by_parts
from sparsense.sensing.sizes import MAX_BYTES, require_room

_MOST_RANK = 128


class LegendreToChebyshev(Transform):
    """The map from coefficients of √(2k + 1)·Pₖ to those of Tᵢ, in about n·log² n steps.

    Pₖ = Σᵢ (2 − δᵢ₀)·a((k − i)/2)·a((k + i)/2)·Tᵢ over i ≤ k of the same parity, where
    a(z) = Γ(z + ½)/(√π·Γ(z + 1)). That is a Toeplitz matrix times, entry by entry, a Hankel matrix
    of low numerical rank (Townsend, Webb and Olver). Each term of that rank costs one convolution.
    """

    def __init__(self, n: int) -> None:
        from scipy import fft, special

        require_room(n, n, 8 * _MOST_RANK * n, MAX_BYTES)
        super().__init__((n,), (n,))
        k = np.arange(n)
        a = special.poch(np.arange(2 * n) / 2 + 1, -0.5) / np.sqrt(np.pi)
        self._period = fft.next_fast_len(2 * n, real=True)
        self._spectrum = fft.rfft(np.where(k % 2, 0, a[:n]), self._period)
        self._before, self._after = np.sqrt(2 * k + 1), np.where(k, 2.0, 1.0)
        # Cholesky's method with pivoting, which makes only the columns that it needs.
        factors, left, rank = np.empty((_MOST_RANK, n)), a[::2].copy(), 0
        while rank < _MOST_RANK and left[j := (left / a[::2]).argmax()] > 1e-14 * a[2 * j]:
            factors[rank] = (a[j : j + n] - factors[:rank, j] @ factors[:rank]) / np.sqrt(left[j])
            left -= factors[rank] ** 2
            rank += 1
        self._factors = factors[:rank].copy()

    def _product(self, stack: Array, spectrum: Array) -> Array:
        from scipy import fft

        n, total = self.shape[0], np.zeros(stack.shape)
        step = max(1, 2**17 // stack.size)
        for start in range(0, len(self._factors), step):
            some = self._factors[start : start + step, None]
            filtered = fft.irfft(fft.rfft(some * stack, self._period) * spectrum, self._period)
            total += (some * filtered[..., :n]).sum(axis=0)
        return total

    def _forward_stack(self, stack: Array) -> Array:
        def convert(part: Array) -> Array:
            return self._product(part * self._before, self._spectrum.conj()) * self._after

        return by_parts(convert, stack).astype(stack.dtype)

    def _adjoint_stack(self, stack: Array) -> Array:
        def convert(part: Array) -> Array:
            return self._product(part * self._after, self._spectrum) * self._before

        return by_parts(convert, stack).astype(stack.dtype)
