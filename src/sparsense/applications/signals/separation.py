"""The public `separate`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sparsense import operators
from sparsense.applications.signals import frames
from sparsense.applications.signals.gaps import find_gaps
from sparsense.applications.signals.noise import noise_level
from sparsense.core.checks import Array, as_number
from sparsense.core.errors import InputError
from sparsense.core.monitor import Monitor
from sparsense.core.result import Result
from sparsense.operators import Operator
from sparsense.operators.arguments import Shape
from sparsense.solvers import lasso

_ROUNDS = 8
# The rounds end once a sample moves by this share of the penalty.
_SETTLED = 0.02
# A weight near zero would leave the lasso without a usable bound.
_MOST_RELIEF = 6
# Tones off the grid are not exactly sparse, so this share of the signal always counts as noise.
_LEAST_NOISE = 1e-3
_LONGEST_STEADY = 4096


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Separation(Result):
    """The last weighted lasso that `separate` solved, and the parts of its `signal`.

    Attributes
    ----------
    components : tuple of ndarray
        Each basis's part of `signal`, in the shape of the data.
    """

    components: tuple[Array, ...]


def separate(
    data: Any,
    *,
    bases: Sequence[Any] = ("spikes", "tones"),
    noise_norm: float | None = None,
    tol: float = 1e-3,
    max_time: float | None = None,
    progress: bool = False,
) -> Separation:
    """Split a signal into parts that are sparse in different bases, such as spikes and tones.

    It solves min ½‖Dc − y‖₂² + σ√(2 ln N)·Σⱼ wⱼ|cⱼ| in the union D of the bases, with N atoms.
    Each wⱼ starts at the length of its atom, and over a few rounds falls where cⱼ is large, so
    that strong parts keep their size. What no basis explains is left out as noise.

    Parameters
    ----------
    data : array_like
        One signal, real or complex. NaN marks a missing sample, which the parts fill in.
    bases : sequence of str or operator
        ``"spikes"``, ``"tones"``, ``"dct"``, ``"fourier"``, ``"gabor:1024"``, a wavelet's name,
        or an operator whose atoms have about one length. ``"tones"`` is Fourier on a finer grid,
        or a Gabor frame beyond 4096 samples.
    noise_norm : float, optional
        The ℓ2 norm of the noise, σ·√(number of samples). By default it is estimated.
    tol, max_time, progress : optional
        As for `basis_pursuit`.

    Returns
    -------
    Result
        `components` holds one array for each basis, and `signal` is their sum.

    Examples
    --------
    >>> y = np.sin(0.7 * np.arange(200))
    >>> y[[30, 120]] += 2, -3
    >>> spikes, tones = separate(y).components
    >>> np.flatnonzero(abs(spikes) > 0.1), spikes[[30, 120]].round(1)
    (array([ 30, 120]), array([ 2., -3.]))
    """
    gaps = find_gaps(data, None, False)
    shape, known = gaps.values.shape, ~gaps.unknown
    if not shape:
        raise InputError("data is one number; give an array of samples")
    if isinstance(bases, str) or not isinstance(bases, Sequence) or len(bases) < 2:
        raise InputError("bases must be a list of at least two names or operators")
    real = gaps.values.dtype.kind != "c"
    parts = [_basis(basis, shape, real, f"bases[{i}]") for i, basis in enumerate(bases)]
    D = operators.union([operators.Identity(shape) @ part for part in parts])
    A, y = operators.Subsample.from_mask(known), gaps.values[known]
    lengths = np.concatenate([_atom_lengths(part) for part in parts])
    peak = float(np.abs(y).max()) or 1.0
    if noise_norm is None:
        sigma = noise_level(y / peak) * peak
    else:
        sigma = as_number(noise_norm, "noise_norm") / math.sqrt(len(y))
    least = _LEAST_NOISE * peak * (float(np.std(y / peak)) or 1.0)
    universal = math.sqrt(2 * math.log(D.shape[1]) * known.mean())

    clock, weights, x = Monitor(None, max_time), lengths, None
    for _ in range(_ROUNDS):
        penalty = universal * max(sigma, least)
        result = lasso(
            A,
            y,
            penalty=penalty,
            weights=weights,
            basis=D,
            x0=x,
            tol=tol,
            max_time=None if max_time is None else clock.remaining,
            progress=progress,
        )
        change = np.inf if x is None else np.linalg.norm((D @ (result.x - x)) / penalty)
        if not result.converged or change < _SETTLED * math.sqrt(len(y)):
            break
        x = result.x
        weights = lengths / (1 + np.abs(x) * lengths / penalty).clip(max=_MOST_RELIEF) ** 2
        if noise_norm is None:
            # Spikes inflate the first estimate, and the residual has lost them.
            freedom = max(1 - np.count_nonzero(x) / len(y), 0.5)
            sigma = min(sigma, result.residual_norm / math.sqrt(freedom * len(y)))
    components = [part.reshape(shape) for part in D.components(result.x)]
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    return Separation(**values, components=tuple(c.real if real else c for c in components))


def _basis(basis: Any, shape: Shape, real: bool, name: str) -> Operator:
    if not isinstance(basis, str):
        D = operators.as_operator(basis, name=name)
        frames.require_shape(D, shape, name)
        return D
    word = frames.expand(basis, shape, ("spikes", "tones"))[-1]
    if word == "tones":
        word = "fourier" if max(shape) <= _LONGEST_STEADY else "gabor:1024"
    if word == "spikes":
        return operators.Identity(shape)
    if word == "dct":
        return operators.DCT(shape).H
    if word == "fourier":
        return operators.OversampledFourier(shape, 4 if len(shape) == 1 else 2, real=real)
    if word.startswith("gabor:"):
        return operators.Gabor(shape, [min(int(word[6:]), n) for n in shape], real=real)
    return operators.Wavelet(shape, word)


def _atom_lengths(D: Operator) -> Array:
    """Return the root mean square length of the atoms, once for each."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], D.shape[0])
    return np.full(D.shape[1], np.sqrt(np.mean(np.abs(D.H @ signs) ** 2)))
