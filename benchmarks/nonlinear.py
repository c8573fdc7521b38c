"""One-bit errors against oversampling, and phase retrieval's success and cost.

Run ``python benchmarks/nonlinear.py``.
"""

import time
import warnings
from typing import Any

import numpy as np
import pywt.data

import sparsense as ss


def sparse(rng: np.random.Generator, m: int, n: int, s: int, kind: type) -> tuple[Any, Any]:
    """Return a Gaussian matrix, and a unit vector with s normal nonzeros."""
    width = 2 if kind is complex else 1
    A, x = rng.standard_normal((m, n * width)).view(kind), rng.standard_normal(n * width).view(kind)
    x[rng.permutation(n)[s:]] = 0
    return A, x / np.linalg.norm(x)


def one_bit() -> None:
    """Print the mean error of each method as m grows, and the power by which it falls."""
    sizes = (250, 500, 1000, 2000, 4000)
    print("| Method |", " | ".join(f"m = {m}" for m in sizes), "| Power | Seconds at 4000 |")
    print("|---" * (len(sizes) + 3) + "|")
    rows = [(method, 0.0) for method in ("auto", "linprog", "biht", "thresholding")]
    for method, flips in [*rows, ("auto", 0.05), ("biht", 0.05)]:
        options: Any = {"sparsity": 10} if method in ("biht", "thresholding") else {}
        errors, seconds = np.zeros((len(sizes), 10)), np.zeros(10)
        for i, seed in np.ndindex(errors.shape):
            rng = np.random.default_rng(seed)
            A, x = sparse(rng, sizes[i], 1000, 10, float)
            y = np.sign(A @ x) * np.where(rng.random(len(A)) < flips, -1, 1)
            began = time.perf_counter()
            errors[i, seed] = np.linalg.norm(ss.one_bit(A, y, method=method, **options).x - x)
            seconds[seed] = time.perf_counter() - began
        means = errors.mean(axis=1)
        power = np.polyfit(np.log(sizes), np.log(means), 1)[0]
        cells = " | ".join(f"{error:.3f}" for error in means)
        label = method + f", {flips:.0%} flipped" * bool(flips)
        print(f"| {label} | {cells} | {power:.2f} | {np.median(seconds):.2f} |")


def magnitudes() -> None:
    """Print how often Gaussian magnitudes give the signal, and the cost of coded diffraction."""
    print("\n| Signal | Magnitudes | Exact of 20 | Median seconds |\n|---|---|---|---|")
    cases = [(float, 250, 100, 100), (complex, 350, 100, 100)]
    for kind, m, n, s in [*cases, (float, 400, 1000, 10), (complex, 400, 1000, 10)]:
        exact, seconds = 0, []
        for seed in range(20):
            A, x = sparse(np.random.default_rng(seed), m, n, s, kind)
            began = time.perf_counter()
            exact += ss.phase_error(ss.phase_retrieval(A, abs(A @ x)).x, x) < 1e-6
            seconds.append(time.perf_counter() - began)
        print(f"| {s} {kind.__name__} of {n} | {m} | {exact} | {np.median(seconds):.2f} |")
    image = pywt.data.camera()[::2, ::2] * np.exp(1j * pywt.data.ascent()[::2, ::2] / 50)
    masks = 1j ** np.random.default_rng(0).integers(4, size=(8, *image.shape))
    fourier = ss.operators.Fourier(image.shape)
    A = ss.operators.vstack([fourier @ ss.operators.Diagonal(mask) for mask in masks])
    began = time.perf_counter()
    result = ss.phase_retrieval(A, abs(A(image)))
    print(
        f"\n256 × 256 from 8 patterns: error {ss.phase_error(result.x, image):.1e}, "
        f"{result.matvecs} products, {time.perf_counter() - began:.1f} s"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ss.UndersamplingWarning)
    one_bit()
    magnitudes()
