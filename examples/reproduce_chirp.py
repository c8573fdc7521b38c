"""A chirp matrix against a Gaussian one at 100 × 1031: Wang, §4.4, Experiment 1."""

from typing import Any

import numpy as np
from _reproduce import TRIALS, panels, rough_pursuit, run, success_curves

import sparsense as ss


def reproduce(quick: bool, trials: int | None) -> tuple[Any, Any]:
    """Return each matrix's sparsity of even odds, and the figure."""
    m, n = (24, 127) if quick else (100, 1031)
    chirp = ss.sensing.chirp(m, n)
    matrices = {
        "chirp": chirp,
        "complex Gaussian": ss.sensing.gaussian(m, n, dtype=complex),
        "real Gaussian": ss.sensing.gaussian(m, n),
        "chirp, x known to be real": np.vstack([chirp.real, chirp.imag]),
    }
    curves = {}
    for name, A in matrices.items():
        is_complex = np.iscomplexobj(A)
        middle = ss.experiments.phase_threshold(
            len(A) / n, signal="complex" if is_complex else "real"
        )
        shares = np.linspace(0.55, 1.45, 3 if quick else 7)
        curves[name] = ss.experiments.success_curve(
            matrix=A,
            measurements=len(A),
            sparsity=np.round(len(A) * middle * shares).astype(int),
            trials=trials or (6 if quick else 50),
            solver=rough_pursuit if is_complex else None,
            max_error=0.01,
            workers=1,
        )
    figure, (axes,) = panels(1)
    found = success_curves(axes, f"{m} × {n}, real normal nonzeros", curves)
    figure.legend(loc="outside lower center", ncols=2)
    return found, figure


def main(arguments: list[str] | None = None) -> Any:
    """Run from the command line."""
    return run(__doc__, reproduce, arguments, trials=TRIALS)


if __name__ == "__main__":
    main()
