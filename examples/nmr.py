"""Reconstruct a two-dimensional NMR spectrum from a quarter of its increments."""

import argparse

import numpy as np

import sparsense as ss

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", help="where to save the figure")
parser.add_argument("--folder", help="a Bruker experiment; by default a simulated HSQC")
options = parser.parse_args()

generator = np.random.default_rng(0)
if options.folder:
    recorded = ss.io.load(options.folder)
else:
    t1, sign, t2 = np.ogrid[:128, -1:2:2, :256]
    fid = generator.normal(0, 0.05, (128, 2, 256)) + 0j
    for shift in generator.uniform(-0.35, 0.35, 16):
        turns = (shift + generator.normal(0, 0.07)) * sign * t1 + shift * t2
        height = generator.uniform(0.2, 1) * generator.choice([1, 1, -1])
        fid += height * np.exp(2j * np.pi * turns - t1 / 150 - t2 / 60)
    scales = {"indirect": ss.nmr.Axis("13C", 80, 160), "direct": ss.nmr.Axis("1H", 5, 10)}
    recorded = ss.nmr.Experiment(fid, **scales)
if len(recorded.fid) == recorded.size:
    others = 1 + generator.permutation(recorded.size - 1)[: recorded.size // 4 - 1]
    recorded = recorded.subsample([0, *others])

result = ss.nmr.reconstruct(recorded)
filled = ss.nmr.spectrum(result.experiment)
print(result, f"{len(filled.peaks())} peaks", sep="\n")
title = f"{len(recorded.fid)} of {recorded.size} increments"
ss.plot.nmr_spectrum(result, title=title).savefig(options.output, dpi=64)
