"""Time the decoders for graphs and the fast embedding. Prints Markdown tables."""

import argparse
import warnings
from functools import partial

import numpy as np
from sklearn.linear_model import orthogonal_mp
from sklearn.random_projection import GaussianRandomProjection, SparseRandomProjection
from timing import peak_bytes, timed

import sparsense as ss


def sketch_and_decode(n: int, places: np.ndarray, values: np.ndarray, seed: int) -> ss.Result:
    """Build the matrix, measure and decode."""
    A = ss.sensing.BitTester(n, sparsity=len(places), seed=seed)
    return ss.expanders.sublinear(A, A.measure(places, values))


def sublinear(seeds: range) -> None:
    """Report the whole round trip; the reach for the first row is seconds and 1 GB."""
    sketch_and_decode(100, np.array([7]), np.ones(1), 0)  # Imports SciPy.
    print("| n | Nonzeros | Exact | Seconds | Peak MB |\n|---|---|---|---|---|")
    for bits, s in [(30, 20), (60, 20), (30, 2000), (60, 20_000)]:
        seconds, exact = [], 0
        for seed in seeds:
            rng = np.random.default_rng(seed)
            places, values = np.sort(rng.choice(2**bits, s, replace=False)), rng.standard_normal(s)
            call = partial(sketch_and_decode, 2**bits, places, values, seed)
            took, result = timed(call, repeats=1)
            exact += np.array_equal(result.support, places) and np.allclose(result.values, values)
            seconds.append(took)
        figures = f"{np.median(seconds):.3g} | {peak_bytes(call) / 1e6:.3g}"
        print(f"| 2^{bits} | {s} | {exact} of {len(seeds)} | {figures} |")


def thresholding(seeds: range) -> None:
    """Compare decoders on a 1500 × 20,000 expander with 150 nonzeros."""
    rows: dict[str, list[tuple[float, bool]]] = {}
    for seed in seeds:
        rng, A = np.random.default_rng(seed), ss.sensing.expander(1500, 20_000, seed=seed)
        x = np.zeros(20_000)
        x[rng.choice(20_000, 150, replace=False)] = rng.standard_normal(150)
        y, length = A @ x, np.sqrt(A[:, [0]].sum())
        calls = {
            "iterative_thresholding": partial(
                ss.expanders.iterative_thresholding, A, y, sparsity=150
            ),
            "basis_pursuit": partial(ss.basis_pursuit, A, y),
            "scikit-learn OMP, dense": partial(
                orthogonal_mp, (A / length).toarray(order="F"), y / length, tol=1e-12
            ),
        }
        for name, call in calls.items():
            took, answer = timed(call, repeats=2)
            error = np.linalg.norm(getattr(answer, "x", answer) - x) / np.linalg.norm(x)
            rows.setdefault(name, []).append((took, error < 1e-4))
    ours = np.median([took for took, _ in rows["iterative_thresholding"]])
    print("\n| Decoder | Recovered | Seconds | Ratio |\n|---|---|---|---|")
    for name, runs in rows.items():
        took, good = np.median([t for t, _ in runs]), sum(ok for _, ok in runs)
        print(f"| {name} | {good} of {len(seeds)} | {took:.3g} | {took / ours:.2g} |")


def embedding(seeds: range) -> None:
    """Compare ways to build an embedding of 32,768 dimensions and apply it to 200 points."""
    points, options = np.random.default_rng(0).random((200, 2**15)), {"distortion": 0.3}
    m = ss.sensing.embedding_dimension(200, method="fast", **options)

    def fast(seed: int) -> np.ndarray:
        return ss.sensing.embedding(2**15, count=200, method="fast", seed=seed, **options)(points.T)

    def peer(kind: type, seed: int) -> np.ndarray:
        return kind(m, random_state=seed).fit_transform(points)

    calls = {
        "embedding, fast": fast,
        "scikit-learn Gaussian": partial(peer, GaussianRandomProjection),
        "scikit-learn very sparse": partial(peer, SparseRandomProjection),
    }
    times = {
        name: np.median([timed(partial(call, seed), repeats=1)[0] for seed in seeds])
        for name, call in calls.items()
    }
    print("\n| Embedding | Seconds | Ratio |\n|---|---|---|")
    for name, took in times.items():
        print(f"| {name} | {took:.3g} | {took / times['embedding, fast']:.2g} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    count = parser.parse_args().seeds
    warnings.simplefilter("ignore")
    for part in (sublinear, thresholding, embedding):
        part(range(count))
