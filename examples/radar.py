"""Find six radar targets, the weakest 30 times below the strongest, from 127 noisy samples."""

import argparse

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

import sparsense as ss

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", help="where to save the figure")
options = parser.parse_args()
rng = np.random.default_rng(0)

m = 127
sent = ss.radar.pulse(m)
delays, dopplers = rng.uniform(5, m - 5, 6), rng.uniform(-55, 55, 6)
gains = np.geomspace(1, 1 / 30, 6) * np.exp(2j * np.pi * rng.random(6))
noise = 0.002 * rng.standard_normal(2 * m).view(complex)
received = ss.radar.echo(sent, delays, dopplers, gains) + noise
targets = ss.radar.detect(sent, received)
print(targets)

figure = Figure(figsize=(9, 4), layout="constrained")
left, right = figure.subplots(1, 2, sharex=True, sharey=True)
scale = {"vmin": -35, "vmax": 0, "cmap": colormaps["Blues"].resampled(7)}
image = 20 * np.log10(np.abs(ss.radar.matched_filter(sent, received)))
left.imshow(
    image.T, origin="lower", extent=(-0.5, m - 0.5, -m / 2, m / 2), interpolation="nearest", **scale
)
levels = 20 * np.log10(np.abs(targets.gains))
dots = right.scatter(targets.delays, targets.dopplers, c=levels, edgecolors="k", **scale)
for axes, title in ((left, "Matched filter"), (right, "radar.detect")):
    axes.plot(delays, dopplers, "o", mfc="none", color="C1", ms=13, label="true target")
    axes.set(title=title, xlabel="delay, samples")
left.set_ylabel("Doppler shift, cycles")
right.legend()
figure.colorbar(dots, label="gain, dB")
figure.savefig(options.output, dpi=75)
