"""Error bounds with their constants, and the Lorentz measure of compressibility."""

import math
from typing import Any

import numpy as np

from sparsense.analysis.compressibility import best_term_error, rearrangement, weak_quasinorm
from sparsense.core.checks import as_count, as_number
from sparsense.core.errors import InputError

_LARGEST_DELTA = 4 / math.sqrt(41)


def error_bound(x: Any, sparsity: int, *, delta: float, noise_norm: float = 0.0) -> float:
    """Return a proved bound on ‖x̂ − x‖₂ for basis pursuit: C·σₛ(x)₁/√s + D·noise_norm.

    This is Theorem 6.12 of Foucart and Rauhut, with the constants of their Theorem 4.25 and of the
    proof of Theorem 6.13: C = 2(1 + ρ)²/(1 − ρ) and D = 2(3 + ρ)τ/(1 − ρ), where ρ = δ/b,
    τ = √(1 + δ)/b and b = √(1 − δ²) − δ/4.

    Parameters
    ----------
    x : array_like
        The true coefficients.
    sparsity : int
        Any s for which `delta` holds.
    delta : float
        An upper bound on δ₂ₛ, such as ``restricted_isometry(A, 2 * s).upper``. From 4/√41 ≈ 0.6247
        the theorem says nothing, and the bound is infinite.
    noise_norm : float
        What `basis_pursuit` is given, which must be at least the norm of the noise.

    Examples
    --------
    >>> round(error_bound([3, 0, 0.1], 1, delta=0, noise_norm=0.01), 9)
    0.26
    """
    s, delta = as_count(sparsity, "sparsity", least=1), as_number(delta, "delta")
    tail, noise = float(best_term_error(x, s, p=1)), as_number(noise_norm, "noise_norm")
    if delta >= _LARGEST_DELTA:
        return math.inf
    base = math.sqrt(1 - delta**2) - delta / 4
    rho, tau = delta / base, math.sqrt(1 + delta) / base
    return 2 * ((1 + rho) ** 2 * tail / math.sqrt(s) + (3 + rho) * tau * noise) / (1 - rho)


def lorentz_quasinorm(x: Any, p: float, q: float) -> float:
    """Return ‖x‖ₚ,q = (Σₖ k^(q/p − 1)·(x*ₖ)^q)^(1/q), with x*ₖ the k-th largest modulus.

    It is the ℓp norm for q = p, and `weak_quasinorm` for q = ∞ (Foucart and Rauhut, Notes to
    Chapter 2).

    Examples
    --------
    >>> round(lorentz_quasinorm([3, -4], 2, 2), 9), round(lorentz_quasinorm([1, 1], 1, 2) ** 2, 9)
    (5.0, 3.0)
    """
    p, peak = as_number(p, "p", positive=True), weak_quasinorm(x, p)
    if isinstance(q, float) and q == math.inf:
        return peak
    if (q := as_number(q, "q", positive=True)) and not 0 < peak < math.inf:
        return peak
    moduli = rearrangement(x)
    ranks = np.arange(1, np.count_nonzero(moduli) + 1)
    logs = np.log(moduli[: len(ranks)]) + np.log(ranks) / p - math.log(peak)
    try:
        return peak * float(np.sum(np.exp(q * logs) / ranks)) ** (1 / q)
    except OverflowError:
        raise InputError(f"q is {q:g}, so small that the value overflows") from None
