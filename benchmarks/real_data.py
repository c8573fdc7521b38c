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
    """Recover a knee scan from a third of its k-space.

    The full scan is itself noisy, and zero filling shares that noise where it has data. So the
    errors are also given on the missing samples alone, less the noise there, which the corners of
    k-space measure and no method can predict.
    """
    kspace = scipy.io.loadmat(folder / "mri-knee" / "rawkneedata.mat")["dat"]
    fourier, basis = Fourier(kspace.shape, centered=True), Wavelet(kspace.shape)
    kept = variable_density(len(kspace), kspace.size // 3, np.random.default_rng(0))
    A, y = Subsample(kspace.shape, kept) @ fourier, kspace.ravel()[kept]
    ss.lasso(A, y, penalty=np.abs(y).max() / 10, basis=basis)
    start = time.perf_counter()
    result = ss.recover(A, y, basis=basis)
    print(f"mri-knee, {time.perf_counter() - start:.1f} s\n{result}")
    images = {"All of k-space": fourier.H(kspace), "Zero filling": A.H(y), "recover": result.signal}
    images["recover, measured samples put back"] = result.signal + A.H(y - A(result.signal))
    noise = np.mean(np.abs(np.fft.ifftshift(kspace)[108:148, 108:148]) ** 2)
    total = np.linalg.norm(kspace)
    print(f"  the noise is {np.sqrt(noise * kspace.size) / total:.3f} of the full scan")
    for title, image in list(images.items())[1:]:
        errors = np.abs(fourier(image) - kspace).ravel() ** 2
        missing = np.sqrt(np.sum(np.delete(errors, kept) - noise)) / total
        print(f"  {title}: error {np.sqrt(errors.sum()) / total:.3f}, missing signal {missing:.3f}")
    if figure is not None:
        from matplotlib.figure import Figure

        canvas = Figure(figsize=(18, 5.2), layout="constrained")
        top = np.quantile(np.abs(result.signal), 0.999)
        for axes, (title, image) in zip(canvas.subplots(1, 4), images.items(), strict=True):
            axes.imshow(np.abs(image), cmap="gray", vmin=0, vmax=top)
            axes.set(title=title, xticks=[], yticks=[])
        canvas.supxlabel("Data: Stanford Rad229")
        canvas.savefig(figure)


def prediction(name: str, X: np.ndarray, y: np.ndarray) -> None:
    """Compare errors on unseen samples, over four rounds of five folds, with scikit-learn's."""
    from sklearn.linear_model import LassoCV

    squares = np.zeros(2)
    for seed in range(4):
        for unseen in np.array_split(np.random.default_rng(seed).permutation(len(y)), 5):
            seen = np.delete(np.arange(len(y)), unseen)
            A, b = (X - X[seen].mean(axis=0)) / X[seen].std(axis=0), y - y[seen].mean()
            rival = LassoCV(alphas=50, fit_intercept=False, tol=1e-3).fit(A[seen], b[seen]).coef_
            for k, x in enumerate((ss.recover(A[seen], b[seen]).x, rival)):
                squares[k] += np.sum((A[unseen] @ x - b[unseen]) ** 2)
    ours, theirs = np.sqrt(squares / (4 * len(y)))
    print(f"{name}: prediction error {ours:.4f}, LassoCV {theirs:.4f}, ratio {ours / theirs:.2f}")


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
    warnings.simplefilter("ignore")
    known_optimum(options.folder)
    knee(options.folder, options.figure)
    leukemia = scipy.io.loadmat(options.folder / "reg-leukemia" / "ALLAML.mat")
    read = partial(np.loadtxt, delimiter=",", skiprows=1, quotechar='"')
    gasoline = read(options.folder / "reg-gasoline" / "gasoline.csv")
    eyes = read(options.folder / "reg-eyedata" / "eyedata.csv")
    tables = {
        "reg-leukemia": (leukemia["X"], leukemia["Y"].ravel().astype(float)),
        "reg-gasoline": (gasoline[:, 2:], gasoline[:, 1]),
        "reg-eyedata": (eyes[:, -201:-1], eyes[:, -1]),
    }
    for name, table in tables.items():
        path(name, *table)
        prediction(name, *table)


if __name__ == "__main__":
    main()
