"""The limits of ℓ1 recovery from Gaussian measurements as the length grows."""

import math
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array, as_flag
from sparsense.core.errors import InputError
from sparsense.experiments.theory import Structure
from sparsense.operators.arguments import as_choice

_LEAST_RATIO = 1e-6
_LENGTH = 10**15  # The statistical dimension scales with the length, so any long one will do.


def phase_threshold(ratio: Any, *, signal: str = "real", uniform: bool = False) -> Any:
    """Return the s/m below which basis pursuit succeeds as n grows, for Gaussian m × n matrices.

    These are the two thresholds of Donoho and Tanner (Foucart and Rauhut, Figure 9.1). The weak one
    holds for one given signal, and comes from the statistical dimension. The strong one holds for
    all s-sparse signals at once: below it, the expected number of faces of the ℓ1 ball that the
    matrix loses falls exponentially with n.

    Parameters
    ----------
    ratio : float or array_like
        m/n, from 1e-6 to 1.
    signal : {"real", "nonnegative", "complex"}
        What the solver knows of the entries. The strong threshold has no complex form.
    uniform : bool
        Whether to return the strong threshold.

    Returns
    -------
    float or ndarray
        In the shape of `ratio`.

    Examples
    --------
    >>> round(phase_threshold(0.5), 4), round(phase_threshold(0.5, uniform=True), 3)
    (0.3857, 0.089)
    """
    ratios = as_array(ratio, "ratio")
    signal = as_choice(signal, "signal", ("real", "nonnegative", "complex"))
    if ratios.dtype.kind == "c" or ratios.min() < _LEAST_RATIO or ratios.max() > 1:
        found = ratios.flat[np.argmax((ratios.real < _LEAST_RATIO) | (ratios.real > 1))]
        raise InputError(f"ratio is m/n, from {_LEAST_RATIO:g} to 1, but it holds {found:g}")
    if as_flag(uniform, "uniform") and signal == "complex":
        raise InputError("uniform=True needs a polytope, so signal must be real or nonnegative")
    structure = Structure(_LENGTH, 1, signal == "complex", signal == "nonnegative")
    values = [
        _strong(delta, signal == "real")
        if uniform
        else structure.critical_sparsity(delta * _LENGTH) / (delta * _LENGTH)
        for delta in ratios.ravel().tolist()
    ]
    return np.reshape(values, ratios.shape) if ratios.ndim else values[0]


def _strong(delta: float, signed: bool) -> float:
    from scipy.optimize import brentq

    # The matrix loses a face through the larger faces around it, which have at least m vertices.
    sizes = np.geomspace(delta, 1, 400)
    outer = outer_exponent(sizes, signed)

    def lost(rho: float) -> float:
        return float(np.max(outer + inner_exponent(sizes, rho * delta / sizes)))

    return float(brentq(lost, 1e-3, 0.5, rtol=1e-9))


def outer_exponent(size: Array, signed: bool) -> Array:
    """Return ln(number × external angle)/n of the faces with size·n vertices.

    The polytope is the cross-polytope if `signed`, and the simplex if not.
    """
    from scipy.special import erfc

    def tail(x: Array) -> Array:
        return erfc(x) / (2 - signed)

    def slope(x: Array) -> Array:
        density = (1 + signed) * np.exp(-x * x) / math.sqrt(math.pi)
        return 2 * size * x * (1 - tail(x)) - (1 - size) * density

    x = _zero(slope, 1e-12, 10.0, size.shape)
    angle = (1 - size) * np.log1p(-tail(x)) - size * x * x
    return _entropy(size) + signed * size * math.log(2) + angle


def inner_exponent(size: Array, share: Array) -> Array:
    """Return ln(number × internal angle)/n of the faces that have a share of a face's vertices."""
    from scipy.special import erfcx

    def mills(s: Array) -> Array:
        return s * math.sqrt(math.pi / 2) * erfcx(s / math.sqrt(2)) - (1 - share)

    s = _zero(mills, 1e-12, 1e7, size.shape)
    rate = np.log(math.sqrt(2 * math.pi) * s / (1 - share)) - s * s * share / (2 - 2 * share)
    return size * (_entropy(share) - (1 - share) * rate)


def _entropy(p: Array) -> Array:
    from scipy.special import entr

    return entr(p) + entr(1 - p)


def _zero(rising: Any, low: float, high: float, shape: tuple[int, ...]) -> Array:
    """Return where each entry of a function crosses zero, by bisection on a logarithmic scale."""
    x, factor = np.full(shape, math.sqrt(low * high)), math.sqrt(high / low)
    for _ in range(45):
        factor = math.sqrt(factor)
        x = np.where(rising(x) > 0, x / factor, x * factor)
    return x
