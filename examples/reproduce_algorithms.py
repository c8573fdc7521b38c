"""Greedy and thresholding methods against ℓ1: Foucart and Rauhut, Figure 1.4 and Chapter 3."""

from typing import Any

from _reproduce import TRIALS, panels, run, success_curves

from sparsense.experiments import success_curve

SOLVERS = (
    "basis_pursuit",
    "htp",
    "thresholding",
    "omp",
    "cosamp",
    "subspace_pursuit",
    "iht",
    "romp",
)


def reproduce(quick: bool, trials: int | None) -> tuple[Any, Any]:
    """Return each method's point of even odds in both settings, and the figure."""
    n, s, m = (160, 24, 60) if quick else (400, 40, 120)
    common = {"n": n, "trials": trials or (6 if quick else 20), "workers": 1}
    settings = {
        f"Nonzeros ±1, s = {s}, n = {n}": {"signal": "signs", "sparsity": s},
        f"Normal nonzeros, m = {m}, n = {n}": {"signal": "real", "measurements": m},
    }
    figure, row = panels(2)
    found = []
    for axes, (title, setting) in zip(row, settings.items(), strict=True):
        names = SOLVERS[: 3 if quick else None]
        curves = {name: success_curve(solver=name, **common, **setting) for name in names}
        found.append(success_curves(axes, title, curves))
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return found, figure


def main(arguments: list[str] | None = None) -> Any:
    """Run from the command line."""
    return run(__doc__, reproduce, arguments, trials=TRIALS)


if __name__ == "__main__":
    main()
