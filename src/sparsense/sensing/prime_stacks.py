"""Wang's multi-prime chirp matrix, as one short FFT for each prime."""

import math

import numpy as np

from sparsense.core.checks import Array
from sparsense.operators.base import Transform
from sparsense.operators.stacks import is_single, number_type
from sparsense.sensing.fields import roots_of_unity


class MultiPrimeChirp(Transform):
    """Row j = l·n/p is a chirp, then a sum over each residue modulo p, then a tone of order 2l."""

    cheap_columns = True

    def __init__(self, primes: list[int]) -> None:
        n = math.prod(primes)
        self.primes = tuple(primes)
        self._rows = np.concatenate([*(n // p * np.arange(1, p) for p in primes), [0]])
        super().__init__((n,), self._rows.shape, is_complex=True)
        shares = np.log(primes) / primes / math.log(n)
        self._weights = np.sqrt(np.append(np.repeat(shares, np.subtract(primes, 1)), shares.sum()))
        self._chirp = roots_of_unity(np.arange(n) ** 2, n)
        self._factors = self._weights * self._chirp[self._rows]
        self.norm_bound = math.sqrt(n * shares.sum())  # The rows are orthogonal.

    def _forward_stack(self, stack: Array) -> Array:
        entry = number_type(True, is_single(stack.dtype))
        turned, parts = stack * self._chirp, []
        for p in self.primes:
            tones = np.fft.ifft(turned.reshape(len(stack), -1, p).sum(axis=1), norm="forward")
            parts.append(tones[:, 2 * np.arange(1, p) % p])
        return (np.hstack([*parts, tones[:, :1]]) * self._factors).astype(entry, copy=False)

    def _adjoint_stack(self, stack: Array) -> Array:
        entry = number_type(True, is_single(stack.dtype))
        turned, start = stack * self._factors.conj(), 0
        total = np.repeat(turned[:, -1:], self.shape[1], axis=1)
        for p in self.primes:
            tones = np.zeros((len(stack), p), complex)
            tones[:, 2 * np.arange(1, p) % p] = turned[:, start : (start := start + p - 1)]
            total.reshape(len(stack), -1, p)[:] += np.fft.fft(tones)[:, None]
        return (total * self._chirp.conj()).astype(entry, copy=False)

    def _column_stack(self, indices: Array, single: bool) -> Array:
        columns = self._weights * self._chirp[(self._rows + indices[:, None]) % self.shape[1]]
        return columns.astype(number_type(True, single), copy=False)
