"""Undecimated wavelet frames."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.operators.arguments import as_shape, require_few_atoms
from sparsense.operators.base import Recipe, Transform
from sparsense.operators.filters import as_levels, as_wavelet, is_orthogonal, long_axes, name_of
from sparsense.operators.stacks import plain

if TYPE_CHECKING:
    from sparsense.operators.undecimated_kernel import Step

# Every level adds whole copies of the signal, and few signals gain from more than these.
_USUAL_LEVELS = 4


class UndecimatedWavelet(Transform):
    """The wavelets at every circular shift: the map from coefficients to the signal.

    ``W.analyze(x)`` is PyWavelets' ``swtn`` with ``norm=True`` and ``trim_approx=True``, and
    ``W(c)`` is its ``iswtn``, but any length is allowed. Shifting x only shifts its coefficients.
    With an orthogonal wavelet WWᴴ = I, and ``W.H`` equals `analyze`.

    The coefficients have shape ``(bands, *shape)``. On d axes there are 1 + levels·(2ᵈ − 1) bands:
    the smooth one, then the details from the coarsest level to the finest, each level in the
    sorted order of PyWavelets' keys (``"ad"``, ``"da"``, ``"dd"``).

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the signal.
    wavelet : str or pywt.Wavelet
        A discrete wavelet of PyWavelets.
    levels : int, optional
        The number of scales. By default as for `Wavelet`, but at most four.
    axes : int or tuple of int, optional
        The axes to transform; by default all that are longer than one.

    Attributes
    ----------
    levels : int
        The number of levels in use.

    Examples
    --------
    >>> W = UndecimatedWavelet(4, "haar", levels=1)
    >>> W.analyze([3, 3, 1, 1]).round(12) + 0
    array([[ 3.,  2.,  1.,  2.],
           [ 0.,  1.,  0., -1.]])
    """

    def __init__(
        self, shape: Any, wavelet: Any = "db4", *, levels: int | None = None, axes: Any = None
    ) -> None:
        shape = as_shape(shape)
        self._wavelet = as_wavelet(wavelet)
        self._axes = long_axes(axes, shape)
        self.levels = as_levels(levels, [shape[a] for a in self._axes], self._wavelet.rec_len)
        if levels is None:
            self.levels = min(self.levels, _USUAL_LEVELS)
        self._details = 2 ** len(self._axes) - 1
        super().__init__(require_few_atoms((1 + self.levels * self._details, *shape)), shape)
        if is_orthogonal(np.array(self._wavelet.filter_bank[2:])):
            self.row_gram = self.norm_bound = 1.0

    def analyze(self, x: Any) -> Array:
        """Return the wavelet coefficients c of a signal or a batch, for which W(c) = x."""
        return self._run(
            lambda stack: self._descend(stack, self._analysis), x, self.out_shape, self.in_shape
        )

    def recipe(self) -> Recipe | None:
        """Return the call that builds this frame again, unless its filters are the caller's."""
        if (name := name_of(self._wavelet)) is None:
            return None
        options = {"wavelet": name, "levels": self.levels, "axes": self._axes}
        return Recipe("UndecimatedWavelet", {"shape": self.out_shape, **options})

    @cached_property
    def _synthesis(self) -> list[list["Step"]]:
        return self._steps(np.array(self._wavelet.filter_bank[2:]))

    @cached_property
    def _analysis(self) -> list[list["Step"]]:
        return self._steps(np.array(self._wavelet.filter_bank[:2])[:, ::-1])

    def _steps(self, filters: Array) -> list[list["Step"]]:
        from sparsense.operators.undecimated_kernel import Step

        filters = np.ascontiguousarray(filters) / 2**0.5
        return [
            [Step(filters, self.out_shape, axis, 2**level) for axis in self._axes]
            for level in range(self.levels)
        ]

    def _forward_stack(self, stack: Array) -> Array:
        bands = plain(stack.reshape(len(stack), self.in_shape[0], -1).swapaxes(0, 1))
        scratch = np.empty((len(self._axes) - 1, 2, *bands.shape[1:]), stack.dtype)
        smooth = bands[0]
        for done, steps in enumerate(reversed(self._synthesis)):
            details = bands[1 + done * self._details :][: self._details]
            sources, smooth = [smooth, *details], np.empty_like(smooth)
            _merge(steps, sources, smooth, scratch)
        return smooth

    def _adjoint_stack(self, stack: Array) -> Array:
        return self._descend(stack, self._synthesis)

    def _descend(self, stack: Array, levels: list[list["Step"]]) -> Array:
        bands = np.empty((self.in_shape[0], *stack.shape), stack.dtype)
        scratch = np.empty((len(self._axes) - 1, 2, *stack.shape), stack.dtype)
        smooth = plain(stack)
        for left, steps in zip(reversed(range(self.levels)), levels, strict=True):
            details = bands[1 + left * self._details :][: self._details]
            source, smooth = smooth, np.empty_like(smooth) if left else bands[0]
            _split(steps, source, [smooth, *details], scratch)
        return bands.swapaxes(0, 1).reshape(len(stack), -1)


def _split(steps: list["Step"], x: Array, bands: list[Array], scratch: Array) -> None:
    """Split x along every axis, depth first, so that few copies of it exist at once."""
    if len(steps) == 1:
        return steps[0].split(x, *bands)
    (low, high), half = scratch[0], len(bands) // 2
    steps[0].split(x, low, high)
    _split(steps[1:], low, bands[:half], scratch[1:])
    return _split(steps[1:], high, bands[half:], scratch[1:])


def _merge(steps: list["Step"], bands: list[Array], x: Array, scratch: Array) -> None:
    """Apply the transpose of `_split`."""
    if len(steps) == 1:
        return steps[0].merge(bands[0], bands[1], x)
    (low, high), half = scratch[0], len(bands) // 2
    _merge(steps[1:], bands[:half], low, scratch[1:])
    _merge(steps[1:], bands[half:], high, scratch[1:])
    return steps[0].merge(low, high, x)
