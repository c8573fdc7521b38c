"""PhaseLift: min tr Z subject to ‖diag(AZAᴴ) − y²‖₂ ≤ η and Z ⪰ 0, through its dual."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.linalg

from sparsense.core.checks import Array
from sparsense.core.errors import InfeasibleError


def lifted_standing(
    A: Array, squares: Array, factor: Array, h: Array, noise_norm: float
) -> tuple[float, float, float, Array]:
    """Return the trace and the misfit of Z = factor·factorᴴ, a lower bound, and its h.

    If Aᴴ·diag(h)·A ⪯ I, then tr Z ≥ ⟨h, diag(AZAᴴ)⟩ ≥ ⟨h, y²⟩ − η‖h‖₂ for every feasible Z.
    """
    misfit = np.linalg.norm(np.sum(np.abs(A @ factor) ** 2, axis=1) - squares)
    top = np.linalg.eigvalsh(_gram(A, h, np.iscomplexobj(factor)))[-1]
    h = h / top if top > 0 else np.zeros(len(h))
    bound = max(h @ squares - noise_norm * np.linalg.norm(h), 0.0)
    return float(np.sum(np.abs(factor) ** 2)), float(misfit), float(bound), h


def _gram(A: Array, h: Array, is_complex: bool) -> Array:
    gram = (A.conj().T * h) @ A
    return gram if is_complex else gram.real


def central_path(
    A: Array, squares: Array, noise_norm: float, is_complex: bool, tick: Callable[[], None]
) -> Iterator[tuple[Array, Array]]:
    """Yield a factor of Z, and h, ever closer to the optimum, by the barrier method.

    For μ → 0, Newton's method maximises ⟨h, y²⟩ − η·t + μ·log det S + μ·log(t² − ‖h‖²), where
    S = I − Aᴴ·diag(h)·A. The best t has a closed form, and Z = μS⁻¹ at the maximum.
    """
    (m, n), eta = A.shape, noise_norm
    typical = squares.sum() / np.sum(np.abs(A) ** 2)
    h, mu = np.zeros(m), typical

    def barrier(h: Array) -> tuple[float, Array]:
        lower = np.linalg.cholesky(np.eye(n) - _gram(A, h, is_complex))
        t = mu / eta + math.hypot(mu / eta, np.linalg.norm(h))
        logs = 2 * np.log(np.diag(lower).real).sum() + math.log(t)
        return (h @ squares - eta * t) / mu + logs, lower

    while mu > 1e-12 * typical:
        value, lower = barrier(h)
        for _ in range(50):
            tick()
            B = scipy.linalg.solve_triangular(lower, A.conj().T, lower=True).conj().T
            hessian = np.abs(B @ B.conj().T) ** 2
            if np.iscomplexobj(B) and not is_complex:
                hessian = (hessian + np.abs(B @ B.T) ** 2) / 2
            root = math.hypot(mu / eta, np.linalg.norm(h))
            pull = eta / (mu / eta + root) / mu
            gradient = squares / mu - pull * h - np.sum(np.abs(B) ** 2, axis=1)
            hessian += pull * (np.eye(m) - np.outer(h, h) / (root * (mu / eta + root)))
            hessian[np.diag_indices(m)] *= 1 + 4e-15
            try:
                step = scipy.linalg.cho_solve(scipy.linalg.cho_factor(hessian), gradient)
            except np.linalg.LinAlgError:
                return
            if (decrement := step @ gradient) < 0.2:
                break
            for length in 0.5 ** np.arange(40):
                try:
                    trial, factor = barrier(h + length * step)
                except np.linalg.LinAlgError:
                    continue
                if trial > value + 0.1 * length * decrement:
                    h, value, lower = h + length * step, trial, factor
                    break
            else:
                return
            if h @ squares - eta * np.linalg.norm(h) > 1e9 * n * typical:
                raise InfeasibleError(
                    "no matrix fits the squared magnitudes; raise noise_norm, or leave it out"
                )
        # With Newton's step folded in, Z meets the constraint although h is not quite central.
        sizes, axes = np.linalg.eigh(np.eye(n) + _gram(B, step, is_complex))
        inner = axes * np.sqrt(mu * np.maximum(sizes, 0))
        yield scipy.linalg.solve_triangular(lower, inner, lower=True, trans="C"), h
        mu /= 6
