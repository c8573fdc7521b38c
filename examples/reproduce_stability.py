"""The error of ℓ1 against noise and compressibility: Foucart and Rauhut, §6.2, §9.2 and §11.2."""

from typing import Any

import numpy as np
from _reproduce import COLOURS, TRIALS, panels, run

import sparsense as ss

FAILURE = 0.05


def error(A: Any, x: Any, noise: Any = 0.0, noise_norm: float = 0.0) -> float:
    """Return ‖x̂ − x‖₂ for basis pursuit."""
    return float(np.linalg.norm(ss.basis_pursuit(A, A @ x + noise, noise_norm=noise_norm).x - x))


def against_noise(axes: Any, m: int, n: int, s: int, trials: int) -> dict[str, Any]:
    """Return errors over ‖e‖₂, for each trial and level, and the bound of Theorem 9.20."""
    rng, levels = np.random.default_rng(0), np.geomspace(1e-4, 1, 5)
    ratios = np.empty((2, trials, len(levels)))
    for trial in range(trials):
        A, e = ss.sensing.gaussian(m, n, seed=rng), ss.sensing.sphere(m, 1, seed=rng)[:, 0]
        x = rng.permutation(np.r_[rng.choice([-1, 1], s) / np.sqrt(s), np.zeros(n - s)])
        for k, eta in enumerate(levels):
            ratios[:, trial, k] = error(A, x, eta * e, eta) / eta, error(A, x, eta * e) / eta
    tau = m / np.sqrt(2 * m + 2) - np.sqrt(s * np.log(np.e * n / s)) - np.sqrt(-np.log(FAILURE))
    bound = 2 * np.sqrt(m) / tau  # The theorem's matrix has entries of variance 1.
    for name, values, colour in zip(("told ‖e‖₂", "told Ax = y"), ratios, COLOURS, strict=False):
        axes.loglog(levels, levels * np.median(values, axis=0), "o-", color=colour, label=name)
        print(
            f"{name}: error / ‖e‖₂ {np.median(values, axis=0).round(2)}, at most {values.max():.2f}"
        )
    axes.plot(levels, bound * levels, "--", color=COLOURS[0], label="Theorem 9.20")
    axes.set(title=f"Noise: {m} × {n}, s = {s}", xlabel="‖e‖₂", ylabel="‖x̂ − x‖₂, for ‖x‖₂ = 1")
    print(f"Theorem 9.20: {bound:.1f}")
    return {"told": ratios[0], "untold": ratios[1], "bound": bound}


def against_decay(axes: Any, m: int, n: int, s: int, trials: int) -> dict[str, Any]:
    """Return the median error for each power law, and σₛ(x)₁/√s of Theorem 6.12."""
    rng, powers = np.random.default_rng(1), np.linspace(0.75, 3, 4 if trials < 3 else 10)
    signals = np.arange(1, n + 1) ** -powers[:, None]
    signals /= np.linalg.norm(signals, axis=1, keepdims=True)
    matrices = (ss.sensing.gaussian(m, n, seed=rng) for _ in range(trials))
    errors = np.median([[error(A, x) for x in signals] for A in matrices], axis=0)
    tails = np.array([ss.analysis.best_term_error(x, s, p=1) for x in signals]) / np.sqrt(s)
    best = np.array([ss.analysis.best_term_error(x, m) for x in signals])
    axes.semilogy(powers, errors, "o-", color=COLOURS[0], label="basis pursuit")
    axes.plot(powers, tails, "--", color=COLOURS[0], label=f"σₛ(x)₁/√s, s = {s}")
    axes.plot(powers, best, ":", color="0.4", label="the m largest terms, if known")
    axes.set(title=f"Compressibility: {m} × {n}", xlabel="r, for entries that fall as 1/kʳ")
    print(f"error / (σₛ(x)₁/√s) {(errors / tails).round(2)}")
    print(f"error / σₘ(x)₂ {(errors / best).round(1)}")
    return {"errors": errors, "tails": tails, "best": best}


def reproduce(quick: bool, trials: int | None) -> tuple[Any, Any]:
    """Return what both panels show, and the figure."""
    (m, n, s), trials = (60, 120, 2) if quick else (200, 500, 10), trials or (2 if quick else 9)
    figure, (left, right) = panels(2)
    found = against_noise(left, m, n, s, trials) | against_decay(right, m, n, m // 5, trials)
    left.legend()
    right.legend()
    return found, figure


def main(arguments: list[str] | None = None) -> Any:
    """Run from the command line."""
    return run(__doc__, reproduce, arguments, trials=TRIALS)


if __name__ == "__main__":
    main()
