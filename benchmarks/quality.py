"""The error of `recover`, told nothing, as a ratio to that of the lasso on noisy data."""

import argparse
import warnings

import numpy as np

import sparsense as ss

M, N = 220, 700


def cross_validated_lasso(A: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the lasso at the penalty with the least squared error over five folds."""
    penalties, errors = np.abs(y @ A).max() * np.geomspace(1, 1e-4, 50), np.zeros(50)
    for held_out in np.array_split(np.random.default_rng(0).permutation(len(y)), 5):
        rest = np.delete(A, held_out, axis=0), np.delete(y, held_out)
        path = ss.lasso_path(*rest, penalties=0.8 * penalties)
        errors += np.sum((A[held_out] @ path.x - y[held_out, None]) ** 2, axis=0)
    return ss.lasso(A, y, penalty=penalties[errors.argmin()]).x


def matrix(kind: str, rng: np.random.Generator) -> np.ndarray:
    """Return an M × N matrix of one of the kinds."""
    A = rng.standard_normal((M, N))
    if kind == "0/1":
        return 1.0 * (A > 0)
    if kind == "Blur":
        return np.exp(-0.5 * ((np.arange(M)[:, None] - np.linspace(0, M - 1, N)) / 1.5) ** 2)
    for j in range(1, N if kind == "Correlated" else 0):
        A[:, j] = 0.9 * A[:, j - 1] + np.sqrt(1 - 0.9**2) * A[:, j]
    return A


def ratio(kind: str, nonzeros: int | None, noise: float, seed: int) -> float:
    """Return our error over the lasso's: in hindsight if Gaussian, else cross-validated."""
    rng = np.random.default_rng(seed)
    A, x = matrix(kind, rng), np.arange(1, N + 1) ** -1.2 * rng.choice([-1, 1], N)
    if nonzeros is not None:
        x = rng.standard_normal(N) * (rng.permutation(N) < nonzeros)
    error = rng.standard_normal(M)
    y = A @ x + error * noise * np.linalg.norm(A @ x) / np.linalg.norm(error)
    if kind == "Gaussian":
        rival = np.linalg.norm(ss.lasso_path(A, y, min_ratio=1e-5).x - x[:, None], axis=0).min()
    else:
        rival = np.linalg.norm(cross_validated_lasso(A, y) - x)
    return float(np.linalg.norm(ss.recover(A, y).x - x) / rival)


def main() -> None:
    """Print the median ratio for each kind of matrix and signal, and each level of noise."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=15)
    seeds, levels = range(parser.parse_args().trials), (0.003, 0.03, 0.1)
    warnings.simplefilter("ignore", ss.UndersamplingWarning)
    print(f"| Matrix | Signal | {' | '.join(f'{level:.1%}' for level in levels)} |\n|{'---|' * 5}")
    rows = [("Gaussian", count) for count in (10, 28, 45, None)]
    for kind, nonzeros in [*rows, ("0/1", 20), ("Correlated", 20), ("Blur", 20)]:
        medians = [np.median([ratio(kind, nonzeros, level, s) for s in seeds]) for level in levels]
        name = f"{nonzeros} nonzeros" if nonzeros else "Entries k^−1.2"
        print(f"| {kind} | {name} | {' | '.join(f'{m:.2f}' for m in medians)} |", flush=True)


if __name__ == "__main__":
    main()
