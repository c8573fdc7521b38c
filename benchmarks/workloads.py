"""The benchmark problems, and the check of an answer, which uses NumPy and SciPy alone."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator

import sparsense as ss


@dataclass
class Problem:
    """One drawn problem. `plain` is A without our operators: what peers and checks get."""

    A: Any
    plain: Any
    y: np.ndarray
    truth: np.ndarray
    level: dict[str, float] = field(default_factory=dict)

    def solve(self, A: Any = None, **options: Any) -> ss.Result:
        """Solve it, with default settings but for `options`."""
        program = ss.lasso if "penalty" in self.level else ss.basis_pursuit
        return program(self.A if A is None else A, self.y, **self.level, **options)

    def error(self, x: np.ndarray) -> float:
        """Return the relative distance from the true signal."""
        return float(np.linalg.norm(x - self.truth) / np.linalg.norm(self.truth))

    def gap(self, x: np.ndarray, h: np.ndarray) -> float:
        """Return the gap of x against the bound from h, or its constraint error if larger."""
        misfit, size = np.linalg.norm(self.plain @ x - self.y), np.abs(x).sum()
        pull = np.abs(h.conj() @ self.plain).max()
        if penalty := self.level.get("penalty"):
            h = h / max(1, pull / penalty)
            objective = 0.5 * misfit**2 + penalty * size
            return float(1 - (np.vdot(self.y, h).real - 0.5 * np.vdot(h, h).real) / objective)
        noise_norm = self.level.get("noise_norm", 0.0)
        bound = (np.vdot(self.y, h).real - noise_norm * np.linalg.norm(h)) / pull
        excess = (misfit - noise_norm) / (noise_norm or np.linalg.norm(self.y))
        return float(max(1 - bound / size, excess))


def sparse_signal(
    rng: np.random.Generator, n: int, count: int, is_complex: bool = False
) -> np.ndarray:
    """Draw `count` normal nonzeros at random places."""
    x = np.zeros(n, complex if is_complex else float)
    values = rng.standard_normal((2, count))
    x[rng.choice(n, count, replace=False)] = values[0] + 1j * values[1] if is_complex else values[0]
    return x


def gaussian(
    seed: int,
    size: float,
    *,
    nonzeros: int = 100,
    noisy: bool = False,
    divisor: float | None = None,
    correlation: float = 0.0,
) -> Problem:
    """Draw a problem whose matrix has `size` times 1000 × 4000 entries."""
    rng, stretch = np.random.default_rng(seed), size**0.5
    m, n = round(1000 * stretch), round(4000 * stretch)
    A = rng.standard_normal((n, m)).T / np.sqrt(m)
    for j in range(1, n if correlation else 0):
        A[:, j] = correlation * A[:, j - 1] + np.sqrt(1 - correlation**2) * A[:, j]
    x = sparse_signal(rng, n, round(nonzeros * stretch))
    y, level = A @ x, {}
    if noisy or divisor:
        noise, noise_norm = rng.standard_normal(m), 0.01 * np.linalg.norm(y)
        y = y + noise * noise_norm / np.linalg.norm(noise)
        level = (
            {"penalty": np.abs(y @ A).max() / divisor} if divisor else {"noise_norm": noise_norm}
        )
    return Problem(A, A, y, x, level)


def partial_transform(seed: int, size: float, *, fourier: bool) -> Problem:
    """Draw an eighth of the rows of a transform of `size` times 2¹⁸ points."""
    rng, n = np.random.default_rng(seed), round(size * 2**18)
    rows = np.sort(rng.choice(n, n // 8, replace=False))
    x = sparse_signal(rng, n, n // 80, fourier)
    forward, inverse = (
        (scipy.fft.fft, scipy.fft.ifft) if fourier else (scipy.fft.dct, scipy.fft.idct)
    )

    def adjoint(y: np.ndarray) -> np.ndarray:
        full = np.zeros(n, x.dtype)
        full[rows] = y.ravel()
        return inverse(full, norm="ortho")

    plain = LinearOperator(
        (len(rows), n), lambda x: forward(x.ravel(), norm="ortho")[rows], adjoint, dtype=x.dtype
    )
    transform = ss.operators.Fourier(n) if fourier else ss.operators.DCT(n)
    return Problem(ss.operators.Subsample(n, rows) @ transform, plain, plain @ x, x)


@dataclass(frozen=True)
class Row:
    """A kind of problem, the accuracy wanted, the peers to try and the ratio to reach."""

    draw: Callable[[int, float], Problem]
    measure: str
    accuracy: float
    peers: tuple[str, ...]
    target: float
    peer_slack: float = 1.0


_PURSUIT, _LASSO = ("lars_path", "spgl1", "SPAMS"), ("celer", "skglm", "scikit-learn", "SPAMS")
ROWS = {
    "bp-easy": Row(gaussian, "error", 1e-8, _PURSUIT, 5),
    "bp-edge": Row(partial(gaussian, nonzeros=240), "error", 1e-8, _PURSUIT, 10),
    "bp-beyond": Row(partial(gaussian, nonzeros=400), "gap", 1e-6, _PURSUIT, 2),
    # spgl1 is the fastest peer here but seldom reaches 1e-6, so peers pass at 1e-4.
    "bpdn": Row(partial(gaussian, noisy=True), "gap", 1e-6, ("spgl1", "SPAMS"), 3, peer_slack=100),
    **{
        f"{name}-{divisor}": Row(
            partial(gaussian, divisor=divisor, correlation=correlation), "gap", 1e-6, _LASSO, 2
        )
        for name, correlation in (("lasso", 0.0), ("lasso-correlated", 0.9))
        for divisor in (100, 1000)
    },
    "bp-dct": Row(partial(partial_transform, fourier=False), "error", 1e-6, ("spgl1",), 5),
    "bp-fourier": Row(partial(partial_transform, fourier=True), "error", 1e-6, ("spgl1",), 5),
}
