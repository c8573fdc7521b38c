"""Wavelet transforms beside PyWavelets: the ratio of their time to ours, and the difference.

Run ``python benchmarks/wavelets.py``.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
import pywt
from timing import timed

from sparsense.operators import UndecimatedWavelet, Wavelet

LEVELS = 3
CASES = [
    ((2**18,), "db4", "float64"),
    ((512, 512), "haar", "float64"),
    ((512, 512), "db4", "float64"),
    ((512, 512), "sym8", "float32"),
    ((256, 256), "db4", "complex64"),
    ((64, 64, 64), "db2", "float32"),
]
Pair = tuple[Any, Callable[[], Any], Callable[[Any], Any], Callable[[Any], Any]]


def decimated(x: np.ndarray, wavelet: str) -> Pair:
    """Return our basis, the peer's analysis and synthesis, and its coefficients in our order."""
    return (
        Wavelet(x.shape, wavelet, levels=LEVELS),
        lambda: pywt.wavedecn(x, wavelet, "periodization", LEVELS),
        lambda c: pywt.waverecn(c, wavelet, "periodization"),
        lambda c: pywt.coeffs_to_array(c)[0],
    )


def undecimated(x: np.ndarray, wavelet: str) -> Pair:
    """Return the same for the undecimated transform."""
    return (
        UndecimatedWavelet(x.shape, wavelet, levels=LEVELS),
        lambda: pywt.swtn(x, wavelet, LEVELS, trim_approx=True, norm=True),
        lambda c: pywt.iswtn(c, wavelet, norm=True),
        lambda c: np.array([c[0], *(level[key] for level in c[1:] for key in sorted(level))]),
    )


def measure(pair: Pair, x: np.ndarray) -> list[float]:
    """Return our milliseconds and the peer's ratio in both directions, and the difference."""
    W, analyze, synthesize, ordered = pair
    W(W.analyze(x))
    (forth, ours), (peer_forth, theirs) = timed(lambda: W.analyze(x)), timed(analyze)
    (back, signal), (peer_back, same) = timed(lambda: W(ours)), timed(lambda: synthesize(theirs))
    difference = max(abs(ours - ordered(theirs)).max(), abs(signal - same).max())
    return [1e3 * forth, peer_forth / forth, 1e3 * back, peer_back / back, difference]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    print("| Transform | Case | Analysis | Ratio | Synthesis | Ratio | Difference |")
    print("|---|---|---|---|---|---|---|")
    for build in (decimated, undecimated):
        for shape, wavelet, dtype in CASES:
            rows = []
            for seed in seeds:
                real, imaginary = np.random.default_rng(seed).standard_normal((2, *shape))
                x = (real + 1j * imaginary if "complex" in dtype else real).astype(dtype)
                rows.append(measure(build(x, wavelet), x))
            case = f"{' × '.join(map(str, shape))}, {wavelet}, {dtype}"
            figures = "{:.2f} ms | {:.1f} | {:.2f} ms | {:.1f} | {:.0e}".format(*np.median(rows, 0))
            print(f"| {build.__name__} | {case} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
