"""The phase transition of ℓ1 against theory: Foucart and Rauhut, Figures 9.1, 9.2 and 12.1."""

from typing import Any

import numpy as np
from _reproduce import COLOURS, TRIALS, panels, rough_pursuit, run

import sparsense as ss
from sparsense.experiments import phase_diagram, phase_threshold


def reproduce(quick: bool, trials: int | None) -> tuple[Any, Any]:
    """Return the measured s/m of even odds less the weak threshold, and the figure."""
    n, ratios = (80, np.array([0.5])) if quick else (200, np.array([0.1, 0.25, 0.5, 0.75]))
    common = {"n": n, "measurements": (n * ratios).astype(int), "workers": 1}
    common["trials"] = trials or (5 if quick else 10)
    figure, (left, right) = panels(2)
    grid, misses = np.linspace(0.01, 1, 8 if quick else 60), {}

    def measure(axes: Any, name: str, colour: str, shift: float, **options: Any) -> None:
        edge = phase_diagram(**common, **options).boundary
        middle, low, high = (edge[k] / edge["measurements"] for k in ("sparsity", "low", "high"))
        errors = (middle - low, high - middle)
        axes.errorbar(ratios + shift, middle, errors, fmt="o", ms=3.5, color=colour, label=name)
        misses[name] = middle - phase_threshold(ratios, signal=options.get("signal", "real"))
        print(f"{name:12} s/m {middle.round(3)}, less theory {misses[name].round(3)}")

    for signal, colour in zip(("real", "nonnegative", "complex"), COLOURS, strict=False):
        rough = {"solver": rough_pursuit, "max_error": 0.01} if signal == "complex" else {}
        measure(left, signal, colour, 0, signal=signal, **rough)
        left.plot(grid, phase_threshold(grid, signal=signal), color=colour, lw=1)
    left.plot(
        grid, phase_threshold(grid, uniform=True), "--", color=COLOURS[0], label="real, strong"
    )

    def cosines(m: int, n: int, seed: Any) -> Any:
        return ss.sensing.partial_dct(m, n, seed=seed).to_dense()

    others = {"Rademacher": "rademacher", "Laplace": "laplace", "cosines": cosines}
    for k, (name, matrix) in enumerate(others.items()):
        measure(right, name, COLOURS[3 + k], 0.015 * (k - 1), matrix=matrix)
    right.plot(grid, phase_threshold(grid), color=COLOURS[0], lw=1, label="Gaussian theory")
    for axes, title in (left, "Gaussian matrices"), (right, "Other matrices, real signals"):
        axes.set(
            title=f"{title}, n = {n}", xlabel="m / n", ylabel="s / m", xlim=(0, 1), ylim=(0, 1)
        )
        axes.legend(loc="upper left")
    return misses, figure


def main(arguments: list[str] | None = None) -> Any:
    """Run from the command line."""
    return run(__doc__, reproduce, arguments, trials=TRIALS)


if __name__ == "__main__":
    main()
