"""Plan the measurements for a signal, test the plan by trials, and draw the whole transition.

python examples/plan.py figure.png [SERIES]

SERIES is a file with one long series. It is cut into pieces, and a plan is measured on them. By
default it is the electrocardiogram that PyWavelets ships.
"""

import sys
from pathlib import Path

import numpy as np
import pywt.data

import sparsense as ss

PIECE = 128

figure = Path(sys.argv[1] if len(sys.argv) > 1 else "plan.png")

plan = ss.plan(n=200, sparsity=10)
print(plan, end="\n\n")
tried = [round(0.7 * plan.measurements), plan.measurements]
print(ss.experiments.success_curve(n=200, sparsity=10, measurements=tried), end="\n\n")

series = np.ravel(ss.io.load(sys.argv[2]) if len(sys.argv) > 2 else pywt.data.ecg())
pieces = series[: len(series) // PIECE * PIECE].reshape(-1, PIECE).T
print(ss.plan(samples=pieces, basis=ss.operators.Wavelet(PIECE), chance=0.9))

diagram = ss.experiments.phase_diagram(n=120, trials=10, progress=sys.stderr.isatty())
ss.plot.phase_transition(diagram).savefig(figure, dpi=100)
