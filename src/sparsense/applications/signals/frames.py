"""The frames that can be named, and the shrinkage of a signal in one of them."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sparsense import operators
from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.operators import Operator
from sparsense.operators.arguments import Shape

_GABOR = re.compile(r"gabor:([1-9]\d{0,6})")
# The window lengths that are tried, by the number of axes.
_WINDOWS = {1: (64, 256, 1024, 4096, 16384), 2: (16, 32, 64), 3: (8, 16)}
_WAVELETS = ("haar", "sym4")


@dataclass(frozen=True, eq=False)
class Frame:
    """A dictionary, on a grid that may reach past the signal so that its ends are not joined.

    Attributes
    ----------
    synthesis, analysis : callable
        The map from coefficients to the grid, and its right inverse.
    margins : tuple of int
        How far the grid reaches past the signal's far end, on each axis.
    neighbours : tuple of int
        The box of coefficients that tend to be large together.
    gains : ndarray or float
        The energy of a coefficient of white noise of unit variance. Zero where none is shrunk.
    steady : bool
        Whether the atoms span the grid, so that the margin should continue the signal.
    """

    synthesis: Operator
    analysis: Callable[[Array], Array]
    margins: Shape
    neighbours: Shape
    gains: Any
    steady: bool = False

    def extend(self, x: Array) -> Array:
        """Return x on the grid, with a fade between its mirror images at both ends."""
        for axis, margin in enumerate(self.margins):
            if margin:
                line, n = np.moveaxis(x, axis, -1), x.shape[axis]
                mirrored = np.pad(line, [(0, 0)] * (x.ndim - 1) + [(margin, margin)], "symmetric")
                turn = np.linspace(-0.5, 1.5, margin, dtype=x.real.dtype).clip(0, 1) * np.pi / 2
                tail = mirrored[..., margin + n :] * np.cos(turn) ** 2
                tail += mirrored[..., :margin] * np.sin(turn) ** 2
                x = np.moveaxis(np.concatenate([line, tail], axis=-1), -1, axis)
        return np.ascontiguousarray(x)

    @property
    def inside(self) -> tuple[slice, ...]:
        """Where the signal lies on the grid."""
        return tuple(slice(-margin or None) for margin in self.margins)

    def energies(self, coefficients: Array) -> Array:
        """Return the mean energy around each coefficient."""
        energy = np.abs(coefficients)
        energy *= energy
        for axis, width in enumerate(self.neighbours):
            if width > 1:
                # Sums of shifted copies, since running sums drown small entries after large ones.
                own = np.moveaxis(energy, axis, 0)
                total = own.copy(order="K")
                for shift in range(1, width // 2 + 1):
                    total[shift:] += own[:-shift]
                    total[:-shift] += own[shift:]
                total /= width
                energy = np.moveaxis(total, 0, axis)
        return energy

    def restore(self, coefficients: Array, like: Array) -> Array:
        """Return the signal of some coefficients on the grid, in the type of `like`."""
        x = self.synthesis(coefficients).reshape(like.shape)
        return (x if like.dtype.kind == "c" else x.real).astype(like.dtype, copy=False)


def usual_names(shape: Shape) -> list[str]:
    """Return the names of the frames that are worth trying on signals of a shape."""
    lengths = _WINDOWS[min(len(shape), 3)]
    windows = [f"gabor:{length}" for length in lengths if 2 * length <= max(shape)]
    return ["dct", "fourier", *windows, *_WAVELETS]


def expand(name: str, shape: Shape, others: tuple[str, ...] = ()) -> list[str]:
    """Return the frames that a name stands for. `others` are further names that are allowed."""
    import pywt

    word = name.strip().lower()
    if word == "gabor":
        windows = [name for name in usual_names(shape) if _GABOR.fullmatch(name)]
        return windows or [f"gabor:{max(2, max(shape) // 2)}"]
    if word == "wavelet":
        return list(_WAVELETS)
    if word in ("dct", "fourier", *others, *pywt.wavelist(kind="discrete")) or _GABOR.fullmatch(
        word
    ):
        return [word]
    raise InputError(
        f"basis must be one of {', '.join(others)}, dct, fourier, gabor, gabor:LENGTH, wavelet "
        f"or a wavelet's name such as haar, but it is {name!r}"
    )


@lru_cache(maxsize=16)
def named_frame(name: str, shape: Shape, real: bool) -> Frame:
    """Return the frame of a name from `expand`, for real or for complex signals."""
    from scipy.fft import next_fast_len

    def reaching(extra: list[int]) -> tuple[Shape, Shape]:
        grid = tuple(next_fast_len(n + e, real=True) for n, e in zip(shape, extra, strict=True))
        return grid, tuple(size - n for size, n in zip(grid, shape, strict=True))

    D: Operator
    axes, margins = len(shape), (0,) * len(shape)
    if name == "dct":
        D = operators.DCT(shape).H
        return Frame(D, D.H, margins, (3,) * axes, 1.0)
    if name == "fourier":
        grid, margins = reaching([n // axes for n in shape])
        D = operators.OversampledFourier(grid, 1, real=real)
        return Frame(D, D.H, margins, (), 2.0 if real else 1.0, steady=True)
    if found := _GABOR.fullmatch(name):
        lengths = [min(int(found[1]), n + n % 2) for n in shape]
        hops = [max(1, length // (4 if axes == 1 else 2)) for length in lengths]
        grid = tuple(
            -(-(n + m) // hop) * hop for n, m, hop in zip(shape, lengths, hops, strict=True)
        )
        margins = tuple(size - n for size, n in zip(grid, shape, strict=True))
        window = "hann" if axes == 1 else "sine"
        D = operators.Gabor(grid, lengths, hop=hops, window=window, periodic=True, real=real)
        gain = math.prod(hops) / math.prod(lengths) * (2 if real else 1)
        return Frame(D, D.H, margins, (3,) * axes, gain)
    levels = max(1, min((8, 4, 2)[min(axes, 3) - 1], min(shape).bit_length() - 3))
    grid, margins = reaching([min(n, 4 << levels) for n in shape])
    W = operators.UndecimatedWavelet(grid, name, levels=levels)
    impulse = np.zeros(grid, np.float32)
    impulse.flat[0] = 1
    gains = np.sum(W.analyze(impulse) ** 2, axis=tuple(range(1, axes + 1)), keepdims=True)
    gains[0] = 0
    return Frame(W, W.analyze, margins, (1, *(3,) * axes), gains)


def given_frame(basis: Any, shape: Shape) -> Frame:
    """Return the frame of a caller's operator, which analyses by its canonical dual."""
    D = operators.as_operator(basis, name="basis")
    require_shape(D, shape, "basis")
    analysis = operators.dual_frame(D).H @ operators.Identity(shape)
    noise = np.random.default_rng(0).choice([-1.0, 1.0], shape)
    return Frame(D, analysis, (0,) * len(shape), (), float(np.mean(np.abs(analysis(noise)) ** 2)))


def require_shape(basis: Operator, shape: Shape, name: str) -> None:
    """Raise an `InputError` unless a basis makes signals of the size of `shape`."""
    if basis.shape[0] != math.prod(shape):
        raise InputError(
            f"{name} makes signals of shape {basis.out_shape}, but a signal of data has shape "
            f"{shape}; their sizes must agree"
        )
