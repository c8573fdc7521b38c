"""The noiselet transform."""

from functools import cached_property
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.operators.base import Recipe, Transform
from sparsense.operators.hadamard import Hadamard
from sparsense.operators.stacks import is_single, number_type


class Noiselet(Transform):
    """The unitary noiselet transform along every axis: (Nx)[r] = Σₜ x[t]·conj(gᵣ[t]).

    The noiselets g₂ᵣ and g₂ᵣ₊₁ of length 2n are (c·gᵣ, c̄·gᵣ) and (c̄·gᵣ, c·gᵣ), with c = (1 − i)/2.
    Each has an inner product of modulus 1/√n with every spike and with every Haar wavelet, which is
    the least that two bases allow (Foucart and Rauhut, Notes to Chapter 12).

    Parameters
    ----------
    shape : int or tuple of int
        The shape of x. Each length is a power of two.

    Examples
    --------
    >>> Noiselet(2)([2, 0]).round(9)
    array([1.+1.j, 1.-1.j])
    """

    row_gram = column_gram = norm_bound = 1.0

    def __init__(self, shape: Any) -> None:
        self._walsh = Hadamard(shape)
        super().__init__(self._walsh.in_shape, self._walsh.in_shape, is_complex=True)

    def recipe(self) -> Recipe:
        """Return the call that builds this operator again."""
        return Recipe("Noiselet", {"shape": self.in_shape})

    @cached_property
    def _eigenvalues(self) -> Array:
        # One step of the recursion keeps (1, 1) and turns (1, −1) by a right angle. So, but for
        # the order of its rows, the transform is diagonal in the Walsh basis.
        values = np.ones(1, np.complex64)
        while len(values) < self.shape[0]:
            values = np.concatenate([values, 1j * values])
        return values

    @cached_property
    def _bits_reversed(self) -> Array:
        bits = [length.bit_length() - 1 for length in self.in_shape]
        ends = np.cumsum(bits)
        axes = [end - 1 - k for end, count in zip(ends, bits, strict=True) for k in range(count)]
        return np.arange(self.shape[0]).reshape((2,) * sum(bits)).transpose(axes).ravel()

    def _turn(self, stack: Array, eigenvalues: Array) -> Array:
        turned = self._walsh._forward_stack(self._walsh._forward_stack(stack) * eigenvalues)
        return turned.astype(number_type(True, is_single(stack.dtype)), copy=False)

    def _forward_stack(self, stack: Array) -> Array:
        return self._turn(stack, self._eigenvalues).take(self._bits_reversed, axis=1)

    def _adjoint_stack(self, stack: Array) -> Array:
        return self._turn(stack.take(self._bits_reversed, axis=1), self._eigenvalues.conj())
