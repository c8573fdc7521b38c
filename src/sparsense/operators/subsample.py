"""Keeping some entries of an array."""

from functools import cached_property
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.operators.arguments import as_indices, as_shape
from sparsense.operators.base import Adjoint, Operator, Recipe, Transform
from sparsense.operators.diagonal import Monomial
from sparsense.operators.stacks import number_type


class Subsample(Transform):
    """The entries at chosen places, Sx = x.flat[indices], as a flat vector.

    The adjoint puts values back among zeros, and adds up those of a repeated index.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of x.
    indices : array_like
        Flat indices in C order, kept in the order given, or a boolean mask.

    Attributes
    ----------
    indices : ndarray
        The flat indices, read-only.

    Examples
    --------
    >>> S = Subsample(4, [3, 1])
    >>> S([10, 11, 12, 13]), S.H([1, 2])
    (array([13., 11.]), array([0., 2., 0., 1.]))
    """

    cheap_columns = True

    def __init__(self, shape: Any, indices: Any) -> None:
        shape = as_shape(shape)
        self._indices = as_indices(indices, shape, "indices")
        super().__init__(shape, self._indices.shape)
        counts = np.unique(self._indices, return_counts=True)[1]
        most = int(counts.max())
        self._repeats = most > 1
        self.norm_bound = most**0.5
        self.row_gram = None if self._repeats else 1.0
        self.column_gram = float(most) if most * self.shape[1] == self.shape[0] else None

    @classmethod
    def from_mask(cls, mask: Any) -> "Subsample":
        """Return the operator that keeps ``x[mask]``, for a mask of booleans or of 0 and 1."""
        try:
            mask = np.asarray(mask)
            valid = mask.ndim and mask.size and mask.dtype.kind in "biuf"
        except ValueError:
            valid = False
        if not valid or not ((mask == 0) | (mask == 1)).all():
            raise InputError("mask must be an array of True and False, or of 0 and 1")
        return cls(mask.shape, as_indices(mask != 0, mask.shape, "mask"))

    @property
    def indices(self) -> Array:
        """The flat indices."""
        # Only the view is locked: NumPy's take copies a read-only index array on every call.
        view = self._indices.view()
        view.flags.writeable = False
        return view

    @property
    def H(self) -> Operator:
        """The map that puts values back among zeros."""
        return Scatter(self)

    def recipe(self) -> Recipe:
        """Return the call that builds this operator again."""
        return Recipe("Subsample", {"shape": self.in_shape, "indices": self.indices})

    @cached_property
    def _counts(self) -> Array:
        return np.bincount(self._indices, minlength=self.shape[1]).astype(np.float32)

    def _forward_stack(self, stack: Array) -> Array:
        if not stack.flags.c_contiguous:
            return stack[:, self._indices]
        return stack.take(self._indices, axis=1, mode="clip")

    def _adjoint_stack(self, stack: Array) -> Array:
        filled = np.zeros((len(stack), self.shape[1]), stack.dtype)
        # NumPy's fast indexing loops serve one axis only.
        for i in range(len(stack)):
            if self._repeats:
                np.add.at(filled[i], self._indices, stack[i])
            else:
                filled[i][self._indices] = stack[i]
        return filled

    def _normal_stack(self, stack: Array) -> Array:
        return stack * self._counts

    def _column_stack(self, indices: Array, single: bool) -> Array:
        return (indices[:, None] == self._indices).astype(number_type(False, single))


class Scatter(Monomial, Adjoint):
    """The adjoint of `Subsample`: chosen columns of the identity."""

    _base: Subsample

    def _nonzeros(self, indices: Array) -> tuple[Array, Any]:
        return self._base._indices[indices], 1.0
