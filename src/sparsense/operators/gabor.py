"""Gabor frames: windowed tones at a lattice of times and frequencies."""

import math
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparsense.core.checks import Array, as_array, as_flag
from sparsense.core.errors import InputError
from sparsense.operators.arguments import Shape, as_choice, as_shape, require_few_atoms
from sparsense.operators.base import Recipe, Transform
from sparsense.operators.stacks import is_single, number_type
from sparsense.operators.tones import Tones

# Each is a function of the place in the window, from 0 to 1.
_WINDOWS: dict[str, Callable[[Array], Array]] = {
    "hann": lambda t: np.sin(np.pi * t) ** 2,
    "sine": lambda t: np.sin(np.pi * t),
    "gaussian": lambda t: np.exp(-0.5 * ((t - 0.5) / 0.15) ** 2),
    "rectangular": np.ones_like,
}


class Gabor(Transform):
    """Windowed tones: x[j] = Σₚ Σₖ c[p, k]·g[j − tₚ]·exp(2πi·k(j − tₚ)/M) / √M, with M `channels`.

    The windows start `hop` apart, at every tₚ from which they reach the signal: the first at
    −hop·(⌈length/hop⌉ − 1). ``G.H`` is the short-time Fourier transform. GGᴴ is the diagonal
    matrix of Σₚ |g[j − tₚ]|², and a named window is divided by the root of this sum, so GGᴴ = I.

    With several axes the windows are patches, and the coefficients have shape
    ``(*positions, *frequencies)``. A length of 1 leaves an axis alone, as for stereo channels.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the signal.
    length : int or tuple of int
        The window's length, on all axes or on each.
    hop : int or tuple of int, optional
        The step between windows, at most `length`. By default a quarter of it.
    channels : int or tuple of int, optional
        The number of frequencies, at least `length`, which is the default.
    window : {"hann", "sine", "gaussian", "rectangular"} or array_like
        An array has the shape `length`, and is used as it is.
    periodic : bool
        Wrap the windows around the ends, with tₚ = p·hop. `hop` must divide the signal's length.
    real : bool
        Make real signals from complex coefficients, one for each atom's amplitude and phase. The
        last windowed axis then has the frequencies of ``numpy.fft.rfftfreq(channels)``.

    Examples
    --------
    >>> G = Gabor(1000, 64, real=True)
    >>> G.in_shape, G.orthonormal_rows
    ((66, 33), True)
    >>> tone = np.cos(2 * np.pi * 10 / 64 * np.arange(1000))
    >>> int(abs(G.H(tone))[30].argmax())
    10
    """

    def __init__(
        self,
        shape: Any,
        length: Any,
        *,
        hop: Any = None,
        channels: Any = None,
        window: Any = "hann",
        periodic: bool = False,
        real: bool = False,
    ) -> None:
        shape = as_shape(shape)
        self._length = _each_axis(length, shape, "length")
        quarter = [max(1, n // 4) for n in self._length]
        self._hop = _each_axis(quarter if hop is None else hop, shape, "hop")
        self._channels = _each_axis(length if channels is None else channels, shape, "channels")
        self._periodic, self.real_output = as_flag(periodic, "periodic"), as_flag(real, "real")
        self._check_lattice(shape)

        self._overlaps = [-(-n // hop) for n, hop in zip(self._length, self._hop, strict=True)]
        self._positions = tuple(
            -(-n // hop) + (0 if self._periodic else overlap - 1)
            for n, hop, overlap in zip(shape, self._hop, self._overlaps, strict=True)
        )
        require_few_atoms(self._positions + self._channels)
        axes = [axis for axis, count in enumerate(self._channels) if count > 1] or [0]
        self._tones = Tones(
            tuple(self._length[axis] for axis in axes),
            tuple(self._channels[axis] for axis in axes),
            tuple(axis - len(shape) for axis in axes),
            self.real_output,
        )
        sizes = dict(zip(axes, self._tones.frequencies, strict=True))
        frequencies = tuple(sizes.get(axis, 1) for axis in range(len(shape)))
        super().__init__(self._positions + frequencies, shape, is_complex=True)

        if isinstance(window, str):
            self._given: Any = as_choice(window, "window", tuple(_WINDOWS))
            self.row_gram = self.norm_bound = 1.0
        else:
            self._given = self._as_window(window)
            cover = self._cover(self._given)
            low, high = float(cover.min()), float(cover.max())
            self.norm_bound = math.sqrt(high)
            if low > 0 and high - low <= 1e-14 * high:
                self.row_gram = high

    def recipe(self) -> Recipe:
        """Return the call that builds this frame again."""
        lattice = {"length": self._length, "hop": self._hop, "channels": self._channels}
        options = {"window": self._given, "periodic": self._periodic, "real": self.real_output}
        return Recipe("Gabor", {"shape": self.out_shape, **lattice, **options})

    def _canonical_dual(self) -> "Gabor":
        if not (cover := self._cover(self._window)).all():
            raise InputError("the windows leave some samples uncovered, so they are no frame")
        arguments: dict[str, Any] = self.recipe().arguments | {"window": self._window / cover}
        return Gabor(**arguments)

    def _check_lattice(self, shape: Shape) -> None:
        for n, length, hop, channels in zip(
            shape, self._length, self._hop, self._channels, strict=True
        ):
            if not hop <= length <= channels:
                raise InputError(
                    f"hop ≤ length ≤ channels must hold, but they are {hop}, {length}, {channels}"
                )
            if self._periodic and (n % hop or length > n):
                raise InputError(
                    f"periodic windows need a hop that divides the signal's length and a length "
                    f"within it, but hop is {hop} and length is {length} for {n} samples"
                )

    def _as_window(self, value: Any) -> Array:
        window = as_array(value, "window")
        if window.shape != self._length:
            raise InputError(f"window has shape {window.shape}, but length is {self._length}")
        if self.real_output and window.dtype.kind == "c":
            raise InputError("window is complex; real signals need a real window")
        return window.astype(number_type(window.dtype.kind == "c", False))

    @cached_property
    def _window(self) -> Array:
        if not isinstance(self._given, str):
            return self._given
        sides = [_WINDOWS[self._given]((np.arange(n) + 0.5) / n) for n in self._length]
        window = reduce(np.multiply.outer, sides)
        return window / np.sqrt(self._cover(window))

    def _cover(self, window: Array) -> Array:
        """Return the diagonal of GGᴴ, which has the period `hop`, in the window's shape."""
        cover = np.abs(window) ** 2
        for axis, hop in enumerate(self._hop):
            phases = np.arange(window.shape[axis]) % hop
            lines = np.moveaxis(cover, axis, 0)
            sums = np.zeros((hop, *lines.shape[1:]))
            np.add.at(sums, phases, lines)
            cover = np.moveaxis(sums[phases], 0, axis)
        return cover

    def _window_for(self, stack: Array) -> Array:
        dtype = number_type(self._window.dtype.kind == "c", is_single(stack.dtype))
        return self._window.astype(dtype, copy=False)

    def _forward_stack(self, stack: Array) -> Array:
        patches = self._tones.synthesize(stack.reshape(-1, *self.in_shape))
        patches *= self._window_for(stack)
        for axis in range(len(self.out_shape)):
            patches = self._overlap_add(patches, axis)
        return patches.reshape(len(stack), -1)

    def _overlap_add(self, patches: Array, axis: int) -> Array:
        """Add up the windows along one axis, which removes the first axis of the patches."""
        n, hop, overlap = self.out_shape[axis], self._hop[axis], self._overlaps[axis]
        pieces = np.moveaxis(patches, 1 + len(self.out_shape), axis + 2)
        before, count = (slice(None),) * (axis + 1), self._positions[axis]
        lead, rest = pieces.shape[: axis + 1], pieces.shape[axis + 3 :]
        total = np.zeros((*lead, count + overlap - 1, hop, *rest), patches.dtype)
        for i in range(overlap):
            piece = pieces[*before, :, i * hop : (i + 1) * hop]
            total[*before, i : i + count, : piece.shape[axis + 2]] += piece
        line, spill = total.reshape(*lead, -1, *rest), (overlap - 1) * hop
        if not self._periodic:
            return line[*before, spill : spill + n]
        line[*before, :spill] += line[*before, n:]
        return line[*before, :n]

    def _adjoint_stack(self, stack: Array) -> Array:
        grid = (stack.real if self.real_output else stack).reshape(-1, *self.out_shape)
        margins = [(0, 0)]
        for axis, (n, hop) in enumerate(zip(self.out_shape, self._hop, strict=True)):
            first = 0 if self._periodic else (self._overlaps[axis] - 1) * hop
            reach = (self._positions[axis] - 1) * hop + self._length[axis]
            margins.append((first, reach - first - n))
        grid = np.pad(grid, margins, "wrap" if self._periodic else "constant")
        patches = sliding_window_view(grid, self._length, tuple(range(1, grid.ndim)))
        patches = patches[:, *(slice(None, None, hop) for hop in self._hop)]
        windowed = np.multiply(patches, self._window_for(stack).conj(), order="C")
        return self._tones.analyze(windowed).reshape(len(stack), -1)


def _each_axis(value: Any, shape: Shape, name: str) -> Shape:
    sizes = as_shape(value, name)
    if not np.iterable(value):
        return sizes * len(shape)
    if len(sizes) != len(shape):
        raise InputError(f"{name} is {sizes}; give one number, or one for each axis of {shape}")
    return sizes
