"""Unions of bases and frames."""

from collections.abc import Sequence
from typing import Any

from sparsense.core.checks import Array, as_array
from sparsense.core.errors import InputError
from sparsense.operators.base import Recipe
from sparsense.operators.blocks import Horizontal, as_blocks
from sparsense.operators.diagonal import RealPart


def union(bases: Sequence[Any]) -> "Union":
    """Return the dictionary with the atoms of all the bases: x = B₁c₁ + B₂c₂ + ….

    The coefficients are one flat vector. The atoms keep their lengths, so k orthonormal bases
    give DDᴴ = kI. If one basis makes real signals from complex coefficients, all make real ones.

    Parameters
    ----------
    bases : sequence of operators
        Bases or frames, each a map from coefficients to a signal of the same size.

    Returns
    -------
    Operator
        With two more methods: ``split(c)`` gives each basis's coefficients, and
        ``components(c)`` its part of the signal.

    Examples
    --------
    >>> from sparsense.operators import Fourier, Identity, Wavelet
    >>> dirac_fourier = union([Identity(4), Fourier(4).H])
    >>> dirac_fourier.shape, dirac_fourier.row_gram
    ((4, 8), 2.0)
    >>> dirac_haar = union([Identity(4), Wavelet(4, "haar")])
    >>> dirac_haar.components([0, 5, 0, 0, 2, 0, 0, 0])
    [array([0., 5., 0., 0.]), array([1., 1., 1., 1.])]
    """
    parts = as_blocks(bases, 0, "bases")
    if any(part.real_output and part.dtype.kind == "c" for part in parts):
        parts = [part if part.real_output else RealPart(part.out_shape) @ part for part in parts]
    return Union(parts)


class Union(Horizontal):
    """Bases side by side."""

    def split(self, coefficients: Any) -> list[Array]:
        """Return each basis's coefficients in its own shape, for one vector or a batch."""
        flat = as_array(coefficients, "coefficients", finite=False)
        if flat.shape[:1] != self.in_shape or flat.ndim > 2:
            raise InputError(f"coefficients has shape {flat.shape}; it needs shape {self.in_shape}")
        return [
            flat[start:stop].reshape(part.in_shape + flat.shape[1:]).copy()
            for part, (start, stop) in self._spans
        ]

    def components(self, coefficients: Any) -> list[Array]:
        """Return each basis's part of the signal. The parts add up to the signal."""
        return [
            part(own).reshape(self.out_shape + own.shape[len(part.in_shape) :])
            for part, own in zip(self._parts, self.split(coefficients), strict=True)
        ]

    def recipe(self) -> Recipe:
        """Return the call that builds this dictionary again."""
        return Recipe("union", {"bases": self._parts})
