"""Recovery and proved lasso paths on public data sets, in a folder that the caller names."""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
from timing import timed
from workloads import Problem

import sparsense as ss
from sparsense.operators import Fourier, Subsample, Wavelet


def variable_density(size: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return the central 24 × 24 points, and others drawn with weight 1/(1 + (r/0.25)²)."""
    axis = (np.arange(size) - size // 2) / (size / 2)
    waits = rng.exponential(size=(size, size)) * (1 + (np.hypot(axis[:, None], axis) / 0.25) ** 2)
    centre = slice(size // 2 - 12, size // 2 + 12)
    waits[centre, centre] = 0
    return np.sort(np.argsort(waits, axis=None)[:count])


def knee(folder: Path, figure: Path | None) -> None:
    """Recover a knee scan from a third of its k-space."""
    kspace = scipy.io.loadmat(folder / "mri-knee" / "rawkneedata.mat")["dat"]
    fourier = Fourier(kspace.shape, centered=True)
    kept = variable_density(len(kspace), kspace.size // 3, np.random.default_rng(0))
    A, y = Subsample(kspace.shape, kept) @ fourier, kspace.ravel()[kept]
    truth, basis = fourier.H(kspace), Wavelet(kspace.shape)
    ss.lasso(A, y, penalty=np.abs(y).max(), basis=basis)
    start = time.perf_counter()
    result = ss.recover(A, y, basis=basis)
    print(f"mri-knee, {time.perf_counter() - start:.1f} s\n{result}")
    images = {"All of k-space": truth, "Zero filling": A.H(y), "sparsense": result.signal}
    errors = {k: np.linalg.norm(v - truth) / np.linalg.norm(truth) for k, v in images.items()}
    print(f"error {errors['sparsense']:.4f}; zero filling {errors['Zero filling']:.4f}")
    if figure is not None:
        from matplotlib.figure import Figure

        canvas = Figure(figsize=(15, 5.5), layout="constrained")
        for axes, (title, image) in zip(canvas.subplots(1, 3), images.items(), strict=True):
            axes.imshow(np.abs(image), cmap="gray", vmin=0, vmax=np.quantile(np.abs(truth), 0.999))
            axes.set(title=f"{title}: error {errors[title]:.3f}", xticks=[], yticks=[])
        canvas.supxlabel("Data: Stanford Rad229")
        canvas.savefig(figure)


def _celer_path(A: np.ndarray, y: np.ndarray, penalties: np.ndarray, tol: float) -> np.ndarray:
    from celer import celer_path

    options = {"tol": tol, "max_iter": 1000, "max_epochs": 1_000_000}
    return celer_path(A, y, "lasso", alphas=penalties / len(y), **options)[1]


def _skglm_path(A: np.ndarray, y: np.ndarray, penalties: np.ndarray, tol: float) -> np.ndarray:
    from skglm import Lasso

    model = Lasso(fit_intercept=False, tol=tol, max_iter=1000)
    return model.path(A, y, penalties / len(y), return_n_iter=False)[1]


def path(name: str, A: np.ndarray, y: np.ndarray) -> None:
    """Time 100 penalties down to a thousandth of the largest, on standardised columns."""
    A, y = np.asfortranarray((A - A.mean(axis=0)) / A.std(axis=0)), y - y.mean()
    ss.lasso_path(A, y)
    seconds, result = timed(lambda: ss.lasso_path(A, y))
    penalties = result.program.penalty

    def worst_gap(answers: Any) -> float:
        members = zip(penalties, answers.T, result.dual.T, strict=True)
        return max(Problem(A, A, y, x, {"penalty": level}).gap(x, h) for level, x, h in members)

    print(f"{name}: {result.status}, worst gap {worst_gap(result.x):.1e}, {1e3 * seconds:.0f} ms")
    for peer, solve in (("celer", _celer_path), ("skglm", _skglm_path)):
        for tol in 10.0 ** -np.arange(4, 13):
            if (gap := worst_gap(solve(A, y, penalties, tol))) <= 1e-6:
                break
        taken = timed(partial(solve, A, y, penalties, tol))[0]
        print(f"  {peer}: worst gap {gap:.1e}, {1e3 * taken:.0f} ms, {taken / seconds:.1f}× ours")


def known_optimum(folder: Path) -> None:
    """Solve a lasso whose optimum is published."""
    with h5py.File(folder / "l1-lasso-known" / "lasso_small.jld2") as file:
        A, y, best = file["A"][()].T, file["b"][()], file["xstar"][()]
    result = ss.lasso(A, y, penalty=1.0)
    print(
        f"l1-lasso-known: {result.status}, objective {result.objective!r} against "
        f"2.8732965967672377, largest difference in x {np.abs(result.x - best).max():.1e}"
    )


def main() -> None:
    """Run all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the data sets: see docs/benchmarks.md")
    parser.add_argument("--figure", type=Path, help="where to save the knee images")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", module="celer|skglm|numba")
    known_optimum(options.folder)
    knee(options.folder, options.figure)
    leukemia = scipy.io.loadmat(options.folder / "reg-leukemia" / "ALLAML.mat")
    path("reg-leukemia", leukemia["X"], leukemia["Y"].ravel().astype(float))
    gasoline = options.folder / "reg-gasoline" / "gasoline.csv"
    table = np.loadtxt(gasoline, delimiter=",", skiprows=1, quotechar='"')
    path("reg-gasoline", table[:, 2:], table[:, 1])


if __name__ == "__main__":
    main()
