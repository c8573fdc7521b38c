"""Chirp and Gaussian matrices with two joint dictionaries: Wang, §4.4, Experiment 2."""

from typing import Any

import numpy as np
from _reproduce import TRIALS, panels, rough_pursuit, run, success_curves

import sparsense as ss
from sparsense.operators import Fourier, Identity, Wavelet, union


def joint_dictionaries(n: int) -> dict[str, Any]:
    """Return [I, F] and [I, H]. At an odd length, H is a tight frame with a few more atoms."""
    bases = {"Dirac-Fourier": Fourier(n), "Dirac-Haar": Wavelet(n, "haar")}
    return {name: union([Identity(n), basis]) for name, basis in bases.items()}


def reproduce(quick: bool, trials: int | None) -> tuple[Any, Any]:
    """Return the sparsity of even odds for each dictionary and matrix, and the figure."""
    m, n, sparsities = (24, 127, [2, 6, 11]) if quick else (100, 1031, [12, 16, 19, 22, 25, 30])
    matrices = {
        "chirp": ss.sensing.chirp(m, n),
        "complex Gaussian": ss.sensing.gaussian(m, n, dtype=np.complex128),
    }
    common = {"measurements": m, "sparsity": sparsities, "solver": rough_pursuit, "workers": 1}
    common |= {"trials": trials or (4 if quick else 12), "max_error": 0.01}
    figure, row = panels(2)
    found = {}
    for axes, (title, D) in zip(row, joint_dictionaries(n).items(), strict=True):
        curves = {
            name: ss.experiments.success_curve(matrix=A, basis=D, **common)
            for name, A in matrices.items()
        }
        found[title] = success_curves(axes, f"{title}, {m} × {n}", curves)
        axes.legend()
    return found, figure


def main(arguments: list[str] | None = None) -> Any:
    """Run from the command line."""
    return run(__doc__, reproduce, arguments, trials=TRIALS)


if __name__ == "__main__":
    main()
