"""Recover a tone with two jumps from 154 measurements of 512 samples, in four dictionaries."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import sparsense as ss
from sparsense.operators import DCT, OversampledFourier, Wavelet, union

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", help="where to save the figure")
options = parser.parse_args()

n = 512
time = np.arange(n)
signal = np.sin(2 * np.pi * 20.5 * time / n) + 2.0 * (time >= 160) - 3.0 * (time >= 368)
A = np.random.default_rng(0).standard_normal((154, n))
haar, tones = Wavelet(n, "haar"), OversampledFourier(n, 2, real=True)
dictionaries = {
    "Haar wavelets": haar,
    "Cosines": DCT(n).H,
    "Tones on a finer grid": tones,
    "The union of Haar wavelets and tones": union([haar, tones]),
}

figure = Figure(figsize=(10, 5), layout="constrained")
for axes, (name, basis) in zip(figure.subplots(2, 2).flat, dictionaries.items(), strict=True):
    found = ss.basis_pursuit(A, A @ signal, basis=basis, tol=1e-3).signal
    error = np.linalg.norm(found - signal) / np.linalg.norm(signal)
    print(f"{name}: error {error:.2g}")
    axes.plot(signal, color="#b4b4b4", linewidth=2.5)
    axes.plot(found, color="#0b62a4", linewidth=0.8)
    axes.set(title=f"{name}: error {error:.1%}", xticks=[], yticks=[])
figure.savefig(options.output, dpi=70)
