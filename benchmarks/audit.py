"""The audit's proof beside HiGHS, and the coherence beside the bare matrix product."""

import argparse
import time

import numpy as np
from scipy.optimize import linprog
from timing import peak_bytes, timed

import sparsense as ss


def highs_seconds(A: np.ndarray, count: int) -> float:
    """Return the time for all programs max{vⱼ : Av = 0, ‖v‖₁ ≤ 1}, scaled up from `count`."""
    m, n = A.shape
    began = time.perf_counter()
    for j in range(count):
        gain = np.eye(1, n, j)[0]
        linprog(np.r_[-gain, gain], np.ones((1, 2 * n)), [1], np.c_[A, -A], np.zeros(m))
    return (time.perf_counter() - began) * n / count


def proofs(seeds: int) -> None:
    """Print what is proved of 128 × 256 Gaussian matrices, and how soon."""
    print("| Seed | Coherence proves | Audit proves | Fails at | Typical | Proof of 5, with the "
          "search | Whole audit | HiGHS | Ratio |")  # fmt: skip
    print("|---" * 9 + "|")
    ss.audit(np.random.default_rng(0).standard_normal((30, 60)))
    for seed in range(seeds):
        A = np.random.default_rng(seed).standard_normal((128, 256))
        report, peer = ss.audit(A), highs_seconds(A, 8)
        seconds, verdict = timed(lambda A=A: ss.analysis.null_space_property(A, 5), repeats=3)
        ratio = f"{peer / seconds:.0f}×" if verdict.holds else "not proved"
        print(
            f"| {seed} | {report.arguments['coherence']} | {report.guaranteed_sparsity} "
            f"| {report.failing_sparsity} | {report.typical_sparsity} | {seconds:.2f} s "
            f"| {report.seconds:.1f} s | {peer:.0f} s | {ratio} |"
        )


def coherence(m: int, n: int) -> None:
    """Print the coherence's time and memory. The bare product is the upper half of AᵀA."""
    A = np.random.default_rng(0).standard_normal((m, n))
    side = min(n, 4096)
    bare = timed(lambda: A[:, :side].T @ A[:, -side:].copy())[0] * (n / side) ** 2 / 2
    began = time.perf_counter()
    peak = peak_bytes(lambda: ss.analysis.coherence(A))
    seconds = time.perf_counter() - began
    print("\n| Matrix | Coherence | Bare product, scaled up from a block | Ratio | Memory |")
    print("|---" * 5 + "|")
    print(
        f"| {m} × {n:,} | {seconds:.1f} s | {bare:.1f} s | {bare / seconds:.1f}× "
        f"| {peak / 1e6:.0f} MB |"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--columns", type=int, default=50_000)
    options = parser.parse_args()
    proofs(options.seeds)
    coherence(1000, options.columns)
