"""The discrete Fourier transform."""

from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_flag
from sparsense.core.threads import thread_count
from sparsense.operators.arguments import as_axes, as_shape
from sparsense.operators.base import Transform


class Fourier(Transform):
    """The unitary discrete Fourier transform."""

    column_gram = norm_bound = 1.0

    def __init__(
        self, shape: Any, *, axes: Any = None, centered: bool = False, real: bool = False
    ) -> None:
        shape = as_shape(shape)
        super().__init__(shape, shape, is_complex=True)
        self._axes = tuple(axis + 1 for axis in as_axes(axes, shape))
        self._centered = as_flag(centered, "centered")
        self.real_input = as_flag(real, "real")
        self.row_gram = None if real else 1.0

    def _forward_stack(self, stack: Array) -> Array:
        return self._transform(stack.real if self.real_input else stack, False)

    def _adjoint_stack(self, stack: Array) -> Array:
        result = self._transform(stack, True)
        return result.real.copy() if self.real_input else result

    def _transform(self, stack: Array, inverse: bool) -> Array:
        from scipy import fft

        grid = stack.reshape(-1, *self.in_shape)
        if self._centered:
            grid = np.fft.ifftshift(grid, self._axes)
        workers = thread_count() if grid.size >= 2**16 else 1
        grid = (fft.ifftn if inverse else fft.fftn)(
            grid, None, self._axes, "ortho", workers=workers
        )
        if self._centered:
            grid = np.fft.fftshift(grid, self._axes)
        return grid.reshape(stack.shape)


class DCT(Transform):
    """The orthonormal discrete cosine transform of type II."""

    row_gram = column_gram = norm_bound = 1.0

    def __init__(self, shape: Any, *, axes: Any = None) -> None:
        shape = as_shape(shape)
        super().__init__(shape, shape)
        self._axes = tuple(axis + 1 for axis in as_axes(axes, shape))

    def _forward_stack(self, stack: Array) -> Array:
        from scipy import fft

        grid = stack.reshape(-1, *self.in_shape)
        return fft.dctn(grid, axes=self._axes, norm="ortho").reshape(stack.shape)

    def _adjoint_stack(self, stack: Array) -> Array:
        from scipy import fft

        grid = stack.reshape(-1, *self.in_shape)
        return fft.idctn(grid, axes=self._axes, norm="ortho").reshape(stack.shape)
