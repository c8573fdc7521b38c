"""The discrete Fourier and cosine transforms."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_flag
from sparsense.core.threads import thread_count
from sparsense.operators.arguments import as_axes, as_shape
from sparsense.operators.base import Recipe, Transform
from sparsense.operators.stacks import by_parts

# From this length the compiled transform repays the import of Numba.
_LONG = 2**16
# From this many entries SciPy gains by threads.
_LARGE = 2**18


def fft_workers(array: Array) -> int:
    """Return how many threads SciPy should use to transform an array."""
    return thread_count() if array.size >= _LARGE else 1


class Trigonometric(Transform):
    """A unitary transform along some axes, by SciPy or by the compiled loops for long vectors."""

    row_gram: float | None = 1.0
    column_gram = norm_bound = 1.0

    def __init__(self, shape: Any, axes: Any, *, is_complex: bool) -> None:
        shape = as_shape(shape)
        super().__init__(shape, shape, is_complex=is_complex)
        self._axes = tuple(axis + 1 for axis in as_axes(axes, shape))
        n = shape[-1]
        self._long = self._axes == (len(shape),) and n >= _LONG and n.bit_count() == 1

    def _by_scipy(self, function: Callable[..., Array], grid: Array) -> Array:
        return function(grid, axes=self._axes, norm="ortho", workers=fft_workers(grid))

    def _grid(self) -> dict[str, Any]:
        return {"shape": self.in_shape, "axes": tuple(axis - 1 for axis in self._axes)}


class Fourier(Trigonometric):
    """The unitary discrete Fourier transform, (Fx)[k] = Σⱼ x[j]·exp(−2πi·jk/n) / √n on each axis.

    This is ``numpy.fft.fftn`` with ``norm="ortho"``.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of x.
    axes : int or tuple of int, optional
        The axes to transform; all by default.
    centered : bool
        Count both j and k from the index ``n // 2``, as is usual for k-space.
    real : bool
        Confine x to real arrays, like ``RealInput(Fourier(shape))``.

    Examples
    --------
    >>> Fourier(4)([1, 1, 1, 1]).real
    array([2., 0., 0., 0.])
    >>> Fourier(4, centered=True)([1, 1, 1, 1]).real
    array([0., 0., 2., 0.])
    """

    def __init__(
        self, shape: Any, *, axes: Any = None, centered: bool = False, real: bool = False
    ) -> None:
        super().__init__(shape, axes, is_complex=True)
        self._centered = as_flag(centered, "centered")
        self.real_input = as_flag(real, "real")
        if self.real_input:
            self.row_gram = None

    def recipe(self) -> Recipe:
        """Return the call that builds this operator again."""
        options = {"centered": self._centered, "real": self.real_input}
        return Recipe("Fourier", self._grid() | options)

    def _forward_stack(self, stack: Array) -> Array:
        return self._transform(stack.real if self.real_input else stack, inverse=False)

    def _adjoint_stack(self, stack: Array) -> Array:
        result = self._transform(stack, inverse=True)
        return result.real.copy() if self.real_input else result

    def _transform(self, stack: Array, *, inverse: bool) -> Array:
        grid = stack.reshape(-1, *self.in_shape)
        if self._centered:
            grid = np.fft.ifftshift(grid, self._axes)
        if self._long:
            from sparsense.operators.fourier_kernel import fourier

            grid = fourier(grid.reshape(-1, grid.shape[-1]), inverse).reshape(grid.shape)
        else:
            from scipy import fft

            grid = self._by_scipy(fft.ifftn if inverse else fft.fftn, grid)
        if self._centered:
            grid = np.fft.fftshift(grid, self._axes)
        return grid.reshape(stack.shape)


class DCT(Trigonometric):
    """The orthonormal discrete cosine transform of type II along each axis.

    (Cx)[k] = cₖ·Σⱼ x[j]·cos(πk(2j + 1) / 2n), with c₀ = √(1/n) and cₖ = √(2/n) otherwise. This is
    ``scipy.fft.dctn`` with ``norm="ortho"``. It analyses a signal, so the cosine basis is its
    adjoint, ``DCT(shape).H``.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of x.
    axes : int or tuple of int, optional
        The axes to transform; all by default.

    Examples
    --------
    >>> DCT(4).H([2, 0, 0, 0])
    array([1., 1., 1., 1.])
    """

    def __init__(self, shape: Any, *, axes: Any = None) -> None:
        super().__init__(shape, axes, is_complex=False)

    def recipe(self) -> Recipe:
        """Return the call that builds this operator again."""
        return Recipe("DCT", self._grid())

    def _forward_stack(self, stack: Array) -> Array:
        return self._transform(stack, inverse=False)

    def _adjoint_stack(self, stack: Array) -> Array:
        return self._transform(stack, inverse=True)

    def _transform(self, stack: Array, *, inverse: bool) -> Array:
        if self._long:
            from sparsense.operators.fourier_kernel import cosine

            lines = stack.reshape(-1, self.in_shape[-1])
            return by_parts(lambda part: cosine(part, inverse), lines).reshape(stack.shape)
        from scipy import fft

        grid = stack.reshape(-1, *self.in_shape)
        return self._by_scipy(fft.idctn if inverse else fft.dctn, grid).reshape(stack.shape)
