"""Concentration and restricted isometry of Gaussian matrices, against their bounds.

Boche et al., Lemma 1.2; Foucart and Rauhut, Theorems 9.26 and 9.27.
"""

from typing import Any

import numpy as np
from _reproduce import COLOURS, panels, run
from scipy.special import chdtr, chdtrc

import sparsense as ss

FAILURE = 0.05


def concentration(axes: Any, draws: int) -> Any:
    """Return the frequency of |‖Ax‖² − 1| ≥ t for a fixed unit x, its chance, and the bound."""
    t, x, found = np.linspace(0.02, 0.7, 18), np.array([0.6, 0.8]), []
    for m, colour in zip((50, 200), COLOURS, strict=False):
        images = np.sqrt(draws) * (ss.sensing.gaussian(m * draws, 2) @ x).reshape(draws, m)
        seen = np.mean(np.abs(np.sum(images**2, axis=1) - 1) >= t[:, None], axis=1)
        exact = chdtrc(m, m * (1 + t)) + chdtr(m, m * (1 - t))
        bound = 2 * np.exp(-m / 2 * (t**2 / 2 - t**3 / 3))
        axes.semilogy(t[seen > 0], seen[seen > 0], "o", ms=3.5, color=colour, label=f"m = {m}")
        axes.plot(t, exact, color=colour, lw=1)
        axes.plot(t, bound, "--", color=colour)
        print(
            f"m = {m}, t = {t[7]:.1f}: seen {seen[7]:.4f}, χ² {exact[7]:.4f}, bound {bound[7]:.4f}"
        )
        found.append((seen, exact, bound))
    axes.set(title="One vector", xlabel="t", ylabel="chance of |‖Ax‖² − 1| ≥ t", ylim=(1e-4, 3))
    return np.array(found).swapaxes(0, 1)


def singular_values(axes: Any, draws: int, m: int = 200) -> Any:
    """Return the share of draws in which each extreme singular value passes its bound."""
    sizes, rng = np.array([2, 5, 10, 20, 40, 60]), np.random.default_rng(0)
    ends = np.empty((len(sizes), draws, 2))
    for i, draw in np.ndindex(ends.shape[:2]):
        A = ss.sensing.gaussian(m, sizes[i], seed=rng)
        ends[i, draw] = np.sqrt(np.linalg.eigvalsh(A.T @ A)[[0, -1]])
    reach = np.sqrt(sizes / m) + np.sqrt(2 * np.log(1 / FAILURE) / m)
    for side, sign in enumerate((-1, 1)):
        worst = np.quantile(ends[..., side], 0.5 + sign * (0.5 - FAILURE), axis=1)
        axes.plot(sizes, worst, "o", color=COLOURS[0], label="19 in 20 draws" if side else None)
        axes.plot(sizes, 1 + sign * np.sqrt(sizes / m), color=COLOURS[0], lw=1)
        axes.plot(sizes, 1 + sign * reach, "--", color=COLOURS[0])
    print(f"s = {sizes[-1]}: largest singular value {worst[-1]:.3f}, bound {1 + reach[-1]:.3f}")
    axes.set(title=f"One support, m = {m}", xlabel="s", ylabel="extreme singular values")
    return np.mean(np.abs(ends - 1) > reach[:, None, None], axis=1)


def isometry(axes: Any, n: int, rows: list[int], orders: tuple[int, ...]) -> Any:
    """Return the ends of the interval that is proved for δₛ, and the bound."""
    found = []
    for s, colour in zip(orders, COLOURS, strict=False):
        deltas = [ss.analysis.restricted_isometry(ss.sensing.gaussian(m, n), s) for m in rows]
        lower, upper = np.array([(delta.lower, delta.upper) for delta in deltas]).T
        log = np.log(np.e * n / s)
        eta = np.sqrt(2 * (s * log + np.log(2 / FAILURE)) / np.array(rows))
        bound = (1 + (1 + 1 / np.sqrt(2 * log)) * eta) ** 2 - 1
        axes.errorbar(
            rows, lower, (0 * lower, upper - lower), fmt="o", color=colour, label=f"s = {s}"
        )
        axes.loglog(rows, bound, "--", color=colour)
        print(f"s = {s}: δ from {lower.round(2)} to {upper.round(2)}, bound {bound.round(2)}")
        found.append((lower, upper, bound))
    axes.minorticks_off()
    axes.set_xticks(rows, map(str, rows))
    axes.set_yticks([0.25, 0.5, 1, 2, 4], ["0.25", "0.5", "1", "2", "4"])
    axes.axhline(4 / np.sqrt(41), color="0.5", lw=1, ls=":", label="4/√41")
    axes.set(title=f"All supports, n = {n}", xlabel="m", ylabel="δₛ")
    return np.array(found).swapaxes(0, 1)


def reproduce(quick: bool) -> tuple[Any, Any]:
    """Return what the three panels show, and the figure."""
    figure, row = panels(3)
    sizes = (100, [30, 90], (2,)) if quick else (1000, [100, 200, 400, 800], (2, 8))
    found = {
        "concentration": concentration(row[0], 2000 if quick else 40_000),
        "singular values": singular_values(row[1], 20 if quick else 500),
        "isometry": isometry(row[2], *sizes),
    }
    for axes in row:
        axes.legend()
    return found, figure


def main(arguments: list[str] | None = None) -> Any:
    """Run from the command line."""
    return run(__doc__, reproduce, arguments)


if __name__ == "__main__":
    main()
