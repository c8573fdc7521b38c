"""The ways to fill gaps. Each yields a path of estimates, on which held-out samples pick one."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sparsense.applications.signals import frames
from sparsense.applications.signals.gaps import Gaps, interpolate, pattern
from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.operators import Gabor

# The threshold falls by a factor of ten in this many steps.
_STEPS_PER_DECADE = 15
_DECADES = 4
# Clipped peaks have far to grow, and gain from more momentum.
_MOMENTUM, _CLIPPED_MOMENTUM = 0.75, 0.9
_ROUNDS = {"tones": 14, "kriging": 5}
# Learning takes the cube of the number of known samples in a window.
_KNOWN_IN_SERIES, _KNOWN_IN_GATHER = 256, 40
_LONGEST_LEARNT_SERIES = 1200
_TRACE_WINDOW = 32


class Model(NamedTuple):
    """A path of estimates, which may be left after `patience` steps that did not improve."""

    path: Callable[[Gaps], Iterator[Array]]
    patience: float = math.inf


def choose_models(basis: Any, gaps: Gaps, aliased: bool) -> dict[str, Model]:
    """Return by name the models that `basis` stands for, on blocks like `gaps`.

    Where the samples are `aliased`, ``"auto"`` keeps to models that prefer low frequencies.
    """
    shape = gaps.values.shape
    if not isinstance(basis, str):
        return {"the given basis": Model(partial(_shrink, frames.given_frame(basis, shape)))}
    along_one_axis = _gap_axis(gaps) is not None
    names = frames.expand(basis, shape, ("auto", "linear", "cubic", *_ROUNDS))
    if (word := names[0]) == "auto":
        names = ["linear", *["cubic"] * along_one_axis, *frames.usual_names(shape)]
        is_short = np.count_nonzero(~gaps.unknown) <= _LONGEST_LEARNT_SERIES
        if along_one_axis and (len(shape) > 1 or is_short):
            names += _ROUNDS
        if aliased:
            names = [name for name in names if name in ("linear", "cubic", "kriging")]
    elif word in ("cubic", *_ROUNDS) and not along_one_axis:
        raise InputError(f"basis {word} needs a series, or whole lines missing along one axis")
    # Shrinkage gets worse before it gets better, and its steps are cheap.
    return {
        name: Model(partial(_named, name), 2 if name in _ROUNDS else math.inf) for name in names
    }


def _named(name: str, gaps: Gaps) -> Iterator[Array]:
    if name in ("linear", "cubic", *_ROUNDS):
        axis = _gap_axis(gaps)
        if name == "linear" or axis is None:
            return iter([interpolate(gaps)])
        return iter([_spline(gaps, axis)]) if name == "cubic" else _learn(name, gaps, axis)
    return _shrink(frames.named_frame(name, gaps.values.shape, gaps.values.dtype.kind != "c"), gaps)


def _shrink(frame: frames.Frame, gaps: Gaps) -> Iterator[Array]:
    """Shrink in the frame and restore what is known, in turn, under a falling threshold t.

    A coefficient is scaled by e/(e + t²), where e is the mean energy of its neighbourhood. That
    spares large coefficients, and the weak ones that continue them.
    """
    x = previous = frame.extend(interpolate(gaps))
    level, momentum = None, _CLIPPED_MOMENTUM if gaps.side.any() else _MOMENTUM
    for _ in range(_STEPS_PER_DECADE * _DECADES):
        coefficients = frame.analysis(x + momentum * (x - previous))
        energy = frame.energies(coefficients)
        if level is None:
            level = float(np.max(energy / np.where(frame.gains, frame.gains, np.inf)))
        level *= 100 ** (-1 / _STEPS_PER_DECADE)
        energy /= energy + (level * frame.gains + 1e-30)
        coefficients *= energy
        previous, x = x, frame.restore(coefficients, x)
        x[frame.inside] = gaps.impose(x[frame.inside])
        yield x[frame.inside]


def _gap_axis(gaps: Gaps) -> int | None:
    """Return the one axis along which samples are known or not, if there is only one."""
    axes = [axis for axis, n in enumerate(pattern(gaps.unknown).shape) if n > 1]
    return axes[0] if len(axes) == 1 else None


def _spline(gaps: Gaps, axis: int) -> Array:
    from scipy.interpolate import CubicSpline

    places = np.flatnonzero(~pattern(gaps.unknown))
    if len(places) < 2:
        return interpolate(gaps)
    spline = CubicSpline(places, gaps.values.take(places, axis), axis=axis)
    everywhere = np.arange(gaps.values.shape[axis]).clip(places[0], places[-1])
    return gaps.impose(spline(everywhere).astype(gaps.values.dtype))


def _learn(name: str, gaps: Gaps, axis: int) -> Iterator[Array]:
    """Learn the spectrum along the axis, in windows; in a gather, for each time and frequency."""
    from sparsense.applications.signals.learning import predictions

    known, lines = ~pattern(gaps.unknown).ravel(), np.moveaxis(gaps.values, axis, -1)
    n, is_gather = len(known), lines.ndim > 1
    if is_gather:
        real = lines.dtype.kind != "c"
        G = Gabor(lines.shape[:-1], _TRACE_WINDOW, hop=_TRACE_WINDOW // 2, real=real)
        lines = G.H(lines)
    most = _KNOWN_IN_GATHER if is_gather else _KNOWN_IN_SERIES
    width = min(n, math.ceil(most / known.mean()))
    taper = np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2
    options: dict[str, Any] = {"fineness": 2 if is_gather else 4, "smooth": name == "kriging"}
    cover, windows = np.zeros(n), []
    for start in np.linspace(0, n - width, math.ceil(2 * (n - width) / width) + 1).astype(int):
        span = slice(start, start + width)
        cover[span] += taper
        if 0 < len(places := np.flatnonzero(known[span])) < width:
            samples = lines[..., start + places, None]
            windows.append((span, predictions(samples, places, width, **options)))
    for _ in range(_ROUNDS[name]):
        total = np.zeros_like(lines)
        for span, path in windows:
            total[..., span] += next(path)[..., 0] * (taper / cover[span])
        yield gaps.impose(np.moveaxis(G(total) if is_gather else total, -1, axis))
