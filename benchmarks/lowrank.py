"""Times low-rank recovery against its peers, and checks every answer.

Run ``python benchmarks/lowrank.py``. ``--tfocs FILE`` adds TFOCS's problem
nuclearNorm_problem1_noiseless.mat, and ``--ratings FILE...`` lists of user, item and rating.
``--cpu`` counts processor time, which suits a busy machine when BLAS has one thread.
The completion peers are cmfrec, if it is installed, and alternating least squares in NumPy. Both
are told the rank, and stop as soon as they are accurate enough.
"""

import argparse
import os
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse
from timing import peak_bytes, timed

import sparsense as ss

ACCURACY, SEEDS = 1e-6, range(3)
SIDE, RANK, SHARE = 10_000, 10, 0.01
THREADS = int(os.environ.get("OPENBLAS_NUM_THREADS", os.cpu_count() or 1))
Factors = tuple[np.ndarray, np.ndarray]


def row(*cells: Any) -> None:
    """Print a line of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    """Start a Markdown table."""
    print()
    row(*names)
    row(*["---"] * len(names))


def by_cvxpy(truth: np.ndarray, known: np.ndarray, eps: float) -> np.ndarray:
    """Minimise the nuclear norm with SCS."""
    import cvxpy

    X, places = cvxpy.Variable(truth.shape), np.nonzero(known)
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.normNuc(X)), [X[places] == truth[places]])
    problem.solve(solver="SCS", eps=eps)
    return X.value


def nuclear_row(name: str, truth: np.ndarray, known: np.ndarray) -> None:
    """Time a proved answer, and CVXPY's at the loosest setting that is as accurate."""
    A, y = ss.operators.Subsample.from_mask(known), truth[known]
    ours, result = timed(lambda: ss.nuclear_norm(A, y), repeats=21)
    check = ss.verify(A, y, result)
    assert check.optimal
    for eps in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8):
        X = by_cvxpy(truth, known, eps)
        gap = abs(np.linalg.norm(X, "nuc") / check.bound - 1)
        if max(gap, np.linalg.norm(X[known] - y) / np.linalg.norm(y)) <= 2 * ACCURACY:
            break
    theirs = timed(lambda: by_cvxpy(truth, known, eps))[0]
    times = f"{1e3 * ours:.1f} ms", f"{1e3 * theirs:.0f} ms", f"{theirs / ours:.1f}×"
    row(name, f"{result.objective:.7g}", *times)


def nuclear(path: str | None) -> None:
    """Compare `nuclear_norm` with CVXPY."""
    header("Problem", "Nuclear norm", "sparsense, proved", "CVXPY (SCS)", "Ratio")
    if path:
        truth = ss.io.load(f"{path}:X_original")
        known = np.zeros(truth.size, bool)
        known[ss.io.load(f"{path}:omega").ravel().astype(int) - 1] = True
        nuclear_row("TFOCS, 30 × 30", truth, known.reshape(truth.shape, order="F"))
    for seed, (side, rank, share) in enumerate([(30, 2, 0.65), (30, 2, 0.65), (80, 4, 0.45)]):
        rng = np.random.default_rng(seed)
        truth = rng.standard_normal((side, rank)) @ rng.standard_normal((rank, side))
        nuclear_row(f"{side} × {side}, rank {rank}", truth, rng.random(truth.shape) < share)


def distance(truth: Factors, found: Factors) -> float:
    """Return the relative error over all entries, without forming them."""
    left = np.linalg.qr(np.hstack([truth[0], -found[0]]), mode="r")
    right = np.linalg.qr(np.hstack([truth[1], found[1]]), mode="r")
    return float(
        np.linalg.norm(left @ right.T) / np.linalg.norm(left[:, :RANK] @ right[:, :RANK].T)
    )


def by_numpy(M: Any, truth: Factors) -> Factors:
    """Alternate from a spectral start, with all normal equations from one sparse product."""
    sides = [M.tocsr(), M.T.tocsr()]
    patterns = [sparse.csr_array((np.ones(M.nnz), s.indices, s.indptr)) for s in sides]
    factors = [np.empty(0), sparse.linalg.svds(sides[0], RANK, tol=0.1, rng=0)[2].T.copy()]
    a, b = np.triu_indices(RANK)
    spot = np.empty((RANK, RANK), int)
    spot[a, b] = spot[b, a] = np.arange(len(a))
    for _ in range(100):
        for side in (0, 1):
            fixed = factors[1 - side]
            grams = (patterns[side] @ (fixed[:, a] * fixed[:, b]))[:, spot]
            factors[side] = np.linalg.solve(grams, (sides[side] @ fixed)[..., None])[..., 0]
        if distance(truth, (factors[0], factors[1])) <= ACCURACY:
            break
    return factors[0], factors[1]


def by_cmfrec(M: Any, sweeps: int) -> Factors:
    """Run cmfrec's alternating least squares with Cholesky factors, its faster kind here."""
    from cmfrec import CMF

    off = ("use_cg", "use_float", "center", "user_bias", "item_bias", "verbose")
    options = dict.fromkeys((*off, "precompute_for_predictions"), False)
    model = CMF(k=RANK, lambda_=1e-9, niter=sweeps, nthreads=THREADS, **options)
    model.fit(sparse.coo_matrix(M))
    return model.A_, model.B_


def least_sweeps(M: Any, truth: Factors, sweeps: int) -> tuple[float, int]:
    """Return the time of cmfrec's first accurate run, from a number of sweeps upwards."""
    for count in range(sweeps, 60, 2):
        seconds, factors = timed(partial(by_cmfrec, M, count))
        if distance(truth, factors) <= ACCURACY:
            return seconds, count
    return np.inf, sweeps


def completion() -> None:
    """Compare `complete_matrix`, which must find the rank, with the peers."""
    header("Seed", "Rank", "Error", "Memory", "sparsense", "cmfrec", "Ratio", "NumPy", "Ratio")
    ss.complete_matrix([[1, 2], [2, np.nan], [3, 6]])  # Loads the compiled loop.
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        truth = rng.standard_normal((SIDE, RANK)), rng.standard_normal((SIDE, RANK))
        i, j = np.divmod(np.sort(rng.choice(SIDE**2, int(SHARE * SIDE**2), False)), SIDE)
        M = sparse.coo_array((np.einsum("ij,ij->i", truth[0][i], truth[1][j]), (i, j)))
        call: Callable[[], Any] = partial(ss.complete_matrix, M)
        ours, result = timed(call)
        error = distance(truth, (result.left, result.right))
        assert error <= ACCURACY
        peers = [least_sweeps(M, truth, 20)[0] if find_spec("cmfrec") else None]
        seconds, factors = timed(partial(by_numpy, M, truth))
        peers.append(seconds if distance(truth, factors) <= ACCURACY else np.inf)
        cells = [(f"{t:.2f} s", f"{t / ours:.1f}×") if t else ("not installed", "") for t in peers]
        memory = f"{peak_bytes(call) / 1e6:.0f} MB"
        row(seed, result.rank, f"{error:.0e}", memory, f"{ours:.2f} s", *cells[0], *cells[1])


def offsets_alone(i: np.ndarray, j: np.ndarray, values: np.ndarray, test: np.ndarray) -> float:
    """Return the test error of ridge offsets, with the ridges that suit the test entries best."""
    errors, train = [], ~test
    for ridges in [(a, b) for a in (1, 2, 3, 5, 10) for b in (3, 5, 10, 20)]:
        rest, parts = values - values[train].mean(), [0.0, 0.0]
        for side in (0, 1) * 12:
            at, rest = (i, j)[side], rest + parts[side]
            sums = np.bincount(at, rest * train) / (np.bincount(at, train) + ridges[side])
            parts[side] = sums[at]
            rest = rest - parts[side]
        errors.append(np.sqrt(np.mean(rest[test] ** 2)))
    return min(errors)


def ratings(paths: list[str]) -> None:
    """Compare the default settings with offsets alone, on random fifths of some ratings."""
    header("Split", "Offsets alone, RMSE", "sparsense, RMSE", "Choice", "Time")
    table = np.vstack([np.asarray(ss.io.load(path)) for path in paths])
    i, j = (np.unique(table[:, k], return_inverse=True)[1] for k in (0, 1))
    values, scores = table[:, 2], []
    warnings.simplefilter("ignore", ss.SparsenseWarning)  # Repeated pairs, and unseen items.
    for seed in range(5):
        test = np.random.default_rng(seed).random(len(values)) < 0.2
        call = partial(ss.complete_matrix, values[~test], rows=i[~test], columns=j[~test])
        seconds, result = timed(call, repeats=1)
        error = np.sqrt(np.mean((result.predict(i[test], j[test]) - values[test]) ** 2))
        scores.append((offsets_alone(i, j, values, test), error))
        row(seed, *(f"{score:.4f}" for score in scores[-1]), result.choice, f"{seconds:.2f} s")
    row("Mean", *(f"{statistics.mean(part):.4f}" for part in zip(*scores, strict=True)), "", "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tfocs", metavar="FILE")
    parser.add_argument("--ratings", metavar="FILE", nargs="+")
    parser.add_argument("--cpu", action="store_true")
    parser.add_argument("--skip-large", action="store_true")
    arguments = parser.parse_args()
    if arguments.cpu:
        time.perf_counter = time.process_time
    nuclear(arguments.tfocs)
    if not arguments.skip_large:
        completion()
    if arguments.ratings:
        ratings(arguments.ratings)
