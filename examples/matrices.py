"""Compare the coherence of random and deterministic matrices with the least that is possible."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import sparsense as ss

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", help="where to save the figure")
options = parser.parse_args()

sizes = {
    "gaussian": (32, 1024),
    "rademacher": (32, 1024),
    "circulant": (32, 1024),
    "fourier": (32, 1024),
    "gabor": (32, 1024),
    "chirp": (32, 1031),
    "dual-bch": (31, 1024),
    "kerdock": (32, 1024),
    "alltop": (31, 961),
    "equiangular": (32, 993),
}
figure = Figure(figsize=(7, 3.8), layout="constrained")
axes = figure.subplots()
for name, (m, n) in sizes.items():
    family = ss.sensing.family(name)
    A = ss.operators.as_operator(family(m, n)).to_dense()
    A /= np.linalg.norm(A, axis=0)
    coherence = np.abs(np.triu(A.conj().T @ A, 1)).max()
    label = f"{name}, {m} × {n}"
    print(f"{label:<24}{coherence:.3f}")
    axes.barh(label, coherence, color="0.7" if family.random else "C0")
    axes.plot(np.sqrt((n - m) / (m * (n - 1))), label, "|", color="C1", ms=16, mew=2)
axes.invert_yaxis()
axes.set(xlabel="coherence", title="Random (grey), deterministic (blue), Welch bound (orange)")
figure.savefig(options.output, dpi=90)
