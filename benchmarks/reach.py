"""How many nonzeros `recover`, told nothing, gets back from exact data, beside basis pursuit."""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import sparsense as ss

M, N = 250, 1000
KINDS = (
    "Gaussian, normal nonzeros",
    "Gaussian, ±1 nonzeros",
    "Complex Gaussian",
    "Partial Fourier",
)


def draw(kind: str, nonzeros: int, seed: int) -> tuple[Any, np.ndarray]:
    """Return a matrix or an operator, and a signal."""
    rng, is_complex = np.random.default_rng(seed), kind in KINDS[2:]

    def normal(*shape: int) -> np.ndarray:
        return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)

    x = normal(N) * (rng.permutation(N) < nonzeros)
    if kind == KINDS[3]:
        return ss.operators.Subsample(N, rng.permutation(N)[:M]) @ ss.operators.Fourier(N), x
    return normal(M, N), np.sign(x) if kind == KINDS[1] else x


def reach(
    solver: Callable[..., ss.Result], kind: str, start: int, trials: int
) -> tuple[int, float]:
    """Return the last count, in steps of 5, with 9 successes in 10, and their worst time."""
    reached = 0, 0.0
    for nonzeros in range(start, M, 5):
        failures, slowest = 0, 0.0
        for seed in range(trials):
            A, x = draw(kind, nonzeros, seed)
            began = time.perf_counter()
            if np.allclose(solver(A, A @ x, max_time=5).x, x, atol=1e-5):
                slowest = max(slowest, time.perf_counter() - began)
            elif (failures := failures + 1) > trials / 10:
                return reached
        reached = nonzeros, slowest
    return reached


def main() -> None:
    """Print the reach for each kind of problem."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    trials = parser.parse_args().trials
    warnings.simplefilter("ignore", ss.SparsenseWarning)
    print(
        "| Problem | Basis pursuit | `recover` | Its slowest success there, s |\n|---|---|---|---|"
    )
    for kind in KINDS:
        convex = reach(ss.basis_pursuit, kind, 70 if kind in KINDS[2:] else 50, trials)[0]
        found, seconds = reach(ss.recover, kind, convex, trials)
        print(f"| {kind} | {convex} | {found} | {seconds:.2f} |", flush=True)


if __name__ == "__main__":
    main()
