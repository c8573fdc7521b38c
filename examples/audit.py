"""Audit a matrix, act on the advice, and draw the report."""

import argparse

import numpy as np

import sparsense as ss

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", help="where to save the figure")
parser.add_argument("--matrix", help="a file with a matrix; by default 0/1 masks with uneven gain")
options = parser.parse_args()

if options.matrix:
    A = np.asarray(ss.io.load(options.matrix))
else:
    rng = np.random.default_rng(0)
    A = rng.integers(0, 2, (96, 192)) * rng.uniform(0.2, 1, 192)
print(ss.audit(A, trials=10), end="\n\n")

centred = A - A.mean(axis=0)
report = ss.audit(centred / np.linalg.norm(centred, axis=0))
print(report)
ss.plot.audit(report, title="Centred and normalised").savefig(options.output, dpi=90)
