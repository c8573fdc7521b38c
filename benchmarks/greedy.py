"""Times the greedy methods against the peers that have them, and checks every answer.

Run ``python benchmarks/greedy.py``. With ``--cpu`` it counts processor time, which suits a busy
machine when BLAS has one thread. Other arguments choose rows by name.
"""

import os
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from timing import timed

from sparsense.solvers import greedy

SEEDS = range(5)
Call = Callable[[], Any]
THREADS = int(os.environ.get("OPENBLAS_NUM_THREADS", -1))


@dataclass
class Contest:
    """One problem: our call, each peer's, and the test that an answer must pass."""

    ours: Call
    peers: dict[str, Call]
    accept: Callable[[np.ndarray], bool]


@cache
def gaussian(m: int, n: int, seed: int) -> dict[str, np.ndarray]:
    """Return a matrix of unit columns, which the peers assume, in both memory orders."""
    A = np.random.default_rng(seed).standard_normal((m, n))
    A /= np.linalg.norm(A, axis=0)
    return {"C": A, "F": np.asfortranarray(A)}


def sparse_signals(n: int, sparsity: int, count: int, seed: int) -> np.ndarray:
    """Return normal nonzeros at random places, one signal in each column."""
    rng, x = np.random.default_rng([seed, 1]), np.zeros((n, count))
    places = np.argpartition(rng.random((count, n), np.float32), sparsity)[:, :sparsity]
    np.put_along_axis(x, places.T, rng.standard_normal((sparsity, count)), axis=0)
    return x


def scikit_omp(A: np.ndarray, y: np.ndarray, sparsity: int) -> np.ndarray:
    """Run scikit-learn's OMP, with a Gram matrix for a batch."""
    from sklearn.linear_model import orthogonal_mp

    return orthogonal_mp(A, y, n_nonzero_coefs=sparsity, precompute=y.ndim == 2, copy_X=True)


def spams_omp(A: np.ndarray, y: np.ndarray, sparsity: int) -> Any:
    """Run SPAMS's OMP, which is orthogonal least squares. Its answer stays sparse."""
    import spams

    return spams.omp(y.reshape(len(y), -1, order="F"), A, L=sparsity, eps=0.0, numThreads=THREADS)


def pylops_pursuit(A: np.ndarray, y: np.ndarray, steps: int, inner: int) -> np.ndarray:
    """Run PyLops's OMP, which is matching pursuit without inner iterations."""
    from pylops import MatrixMult
    from pylops.optimization.sparsity import omp

    sigma = 1e-6 * np.linalg.norm(y)
    return omp(MatrixMult(A), y, niter_outer=steps, niter_inner=inner, sigma=sigma)[0]


def pylops_iht(A: np.ndarray, y: np.ndarray, sparsity: int) -> np.ndarray:
    """Run PyLops's ISTA with hard thresholding, at a step tuned for these matrices."""
    from pylops import MatrixMult
    from pylops.optimization.sparsity import ista

    options = {"threshkind": "hard-percentile", "perc": 100 * sparsity / A.shape[1]}
    return ista(MatrixMult(A), y, niter=500, alpha=0.65, tol=1e-5, **options)[0]


def single(name: str, m: int, n: int, sparsity: int) -> Iterator[Contest]:
    """Yield the problems with one signal: exact data, recovered to the stated error."""
    for seed in SEEDS:
        orders, x = gaussian(m, n, seed), sparse_signals(n, sparsity, 1, seed)[:, 0]
        A, y = orders["F"], orders["F"] @ x
        scikit, spams = partial(scikit_omp, A, y, sparsity), partial(spams_omp, A, y, sparsity)
        peers, error = {
            "omp": ({"scikit-learn": scikit, "SPAMS": spams}, 1e-5),
            "orthogonal_least_squares": ({"SPAMS": spams}, 1e-8),
            "matching_pursuit": ({"PyLops": partial(pylops_pursuit, A, y, 5000, 0)}, 1e-5),
            "iht": ({"PyLops": partial(pylops_iht, A, y, sparsity)}, 1e-5),
        }[name]
        if name == "omp" and seed == 0:
            peers["PyLops"] = partial(pylops_pursuit, A, y, sparsity, 40)
        rule = {} if name == "matching_pursuit" else {"sparsity": sparsity}
        for order in "CF":
            ours = partial(getattr(greedy, name), orders[order], y, **rule)
            yield Contest(ours, peers, partial(is_near, x, error))


def is_near(truth: np.ndarray, error: float, x: np.ndarray) -> bool:
    """Return whether x has at most the given relative error."""
    return bool(np.linalg.norm(x.ravel() - truth) <= error * np.linalg.norm(truth))


def batch(name: str) -> Iterator[Contest]:
    """Yield 50,000 signals of 8 atoms. The peer's own residuals set the standard."""
    for seed in SEEDS:
        orders = gaussian(64, 256, seed)
        A, y = orders["F"], batch_data(seed)
        peers = {"SPAMS": partial(spams_omp, A, np.asfortranarray(y), 8)}

        def accept(x: np.ndarray, A: np.ndarray = A, y: np.ndarray = y) -> bool:
            exact = np.linalg.norm(A @ x - y, axis=0) <= 1e-6 * np.linalg.norm(y, axis=0)
            return bool(exact.mean() > 0.97 and np.count_nonzero(x, axis=0).max() <= 8)

        if name == "omp":
            sample = greedy.omp(A, y[:, :200], sparsity=8).x
            assert np.allclose(sample, scikit_omp(A, y[:, :200], 8), atol=1e-5)
        order = "CF"[seed % 2]
        call = partial(getattr(greedy, name), orders[order], np.asarray(y, order=order), sparsity=8)
        yield Contest(call, peers, accept)


@cache
def batch_data(seed: int) -> np.ndarray:
    """Return the measurements of a batch."""
    return gaussian(64, 256, seed)["C"] @ sparse_signals(256, 8, 50_000, seed)


def joint() -> Iterator[Contest]:
    """Yield 16 signals that share 40 atoms."""
    import spams

    for seed in SEEDS:
        orders, x = gaussian(250, 1000, seed), sparse_signals(1000, 40, 1, seed)
        x = (x != 0) * np.random.default_rng(seed).standard_normal((1000, 16))
        A, y = orders["F"], np.asfortranarray(orders["F"] @ x)
        peer = partial(spams.somp, y, A, np.zeros(1, np.int32), L=40, eps=0.0, numThreads=THREADS)
        for order in "CF":
            ours = partial(greedy.simultaneous_omp, orders[order], y, sparsity=40)
            yield Contest(ours, {"SPAMS": peer}, partial(is_near, x.ravel(), 1e-8))


ROWS: dict[str, tuple[Callable[[], Iterator[Contest]], float]] = {
    "omp": (partial(single, "omp", 1000, 4000, 100), 2),
    "omp-batch": (partial(batch, "omp"), 2),
    "omp-small": (partial(single, "omp", 128, 512, 16), 1),
    "ols": (partial(single, "orthogonal_least_squares", 1000, 4000, 100), 1),
    "ols-batch": (partial(batch, "orthogonal_least_squares"), 1),
    "somp": (joint, 1),
    "mp": (partial(single, "matching_pursuit", 500, 2000, 30), 1),
    "iht": (partial(single, "iht", 1000, 4000, 100), 1),
}


def measure(call: Call, accept: Callable[[np.ndarray], bool]) -> float:
    """Return the seconds of a call, or infinity if its answer is not accurate."""
    if "--cpu" in sys.argv:
        start = time.process_time()
        answer = call()
        seconds = time.process_time() - start
    else:
        seconds, answer = timed(call, repeats=3)
    x = answer.toarray() if hasattr(answer, "toarray") else getattr(answer, "x", answer)
    return seconds if accept(x) else np.inf


def row(name: str) -> str:
    """Run one row, and return its line of the table."""
    contests, target = ROWS[name]
    ours: list[float] = []
    peers: dict[str, dict[Call, float]] = {}
    for contest in contests():
        for call in () if ours else (contest.ours, *contest.peers.values()):
            call()
        ours.append(measure(contest.ours, contest.accept))
        for peer, call in contest.peers.items():
            if call not in (times := peers.setdefault(peer, {})):
                times[call] = measure(call, contest.accept)
    own = statistics.median(ours)
    others = {peer: statistics.median(times.values()) for peer, times in peers.items()}
    listed = "; ".join(
        f"{p} {f'{t:.3g}' if t < np.inf else 'inaccurate'}" for p, t in others.items()
    )
    ratio, right = min(others.values()) / own, f"{np.isfinite(ours).sum()}/{len(ours)}"
    return f"| {name} | {own:.3g} | {right} | {listed} | {ratio:.1f}× | {target}× |"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Row | Ours, seconds | Accurate | Peers, seconds | Ratio | Target |")
    print("|---|---|---|---|---|---|")
    for chosen in [name for name in sys.argv[1:] if name in ROWS] or ROWS:
        print(row(chosen), flush=True)
