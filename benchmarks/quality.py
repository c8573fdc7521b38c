"""The error of `recover`, told nothing, against the lasso at its best penalty in hindsight."""

import argparse
import warnings

import numpy as np

import sparsense as ss

M, N = 220, 700


def ratio(seed: int, nonzeros: int | None, noise: float) -> float:
    """Return the ratio of the two errors on one Gaussian problem."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((M, N)) / np.sqrt(M)
    x = np.arange(1, N + 1) ** -1.2 * rng.choice([-1, 1], N)
    if nonzeros is not None:
        x = rng.standard_normal(N) * (np.arange(N) < nonzeros)
    error = rng.standard_normal(M)
    y = A @ x + error * noise * np.linalg.norm(A @ x) / np.linalg.norm(error)
    path = ss.lasso_path(A, y, min_ratio=1e-5)
    best = np.linalg.norm(path.x - x[:, None], axis=0).min()
    return float(np.linalg.norm(ss.recover(A, y).x - x) / best)


def main() -> None:
    """Print the median ratio for each kind of signal and level of noise."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    seeds, levels = range(parser.parse_args().trials), (0.003, 0.01, 0.03, 0.1)
    warnings.simplefilter("ignore", ss.UndersamplingWarning)
    print(f"| Signal | {' | '.join(f'{level:.1%}' for level in levels)} |\n|{'---|' * 5}")
    for nonzeros in (10, 28, 45, None):
        medians = [np.median([ratio(seed, nonzeros, level) for seed in seeds]) for level in levels]
        name = f"{nonzeros} nonzeros" if nonzeros else "Entries k^−1.2"
        print(f"| {name} | {' | '.join(f'{value:.2f}' for value in medians)} |", flush=True)


if __name__ == "__main__":
    main()
