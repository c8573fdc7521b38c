"""Fill the gaps of a struck chord and of a gather, and part spikes from tones."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import sparsense as ss

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", help="where to save the figure")
options = parser.parse_args()

generator = np.random.default_rng(0)
figure = Figure(figsize=(10, 6), layout="constrained")
axes = figure.subplot_mosaic("gab;cab;sab", width_ratios=[2.2, 1, 1])

time = np.arange(8000) / 8000
chord = sum(np.sin(2 * np.pi * f * time) * np.exp(-f * time / 200) for f in (262, 330, 392, 1047))
dropout = np.where((time > 0.11) & (time < 0.12), np.nan, chord)
for key, title, damaged, clipped in [
    ("g", "A dropout", dropout, False),
    ("c", "Clipping", chord.clip(-1.2, 1.2), True),
]:
    result = ss.fill(damaged, clipped=clipped)
    print(f"{title}: {result.choice}, largest error {abs(result.signal - chord).max():.2g}")
    axes[key].plot(result.signal[800:1050], color="#d9730d")
    axes[key].plot(damaged[800:1050], color="#0b62a4")
    axes[key].set(title=title, xticks=[])

clicks = (generator.random(250) < 0.04) * generator.uniform(-5, 5, 250)
spikes, tones = ss.separate(chord[800:1050] + clicks).components
print(f"Spikes: largest error {abs(spikes - clicks).max():.2g}")
axes["s"].plot(tones, color="#0b62a4")
axes["s"].plot(spikes, color="#d9730d")
axes["s"].set(title="Spikes and tones, from their sum", xticks=[])

trace, sample = np.mgrid[:48, :160]
arrivals = [20 + trace, np.hypot(80, 2 * trace), 145 - 0.6 * trace]
gather = sum((1 - (u := (sample - t) / 2.5) ** 2) * np.exp(-(u**2) / 2) for t in arrivals)
recorded = np.where(generator.random((48, 1)) < 0.4, np.nan, gather)
result = ss.fill(recorded)
print(f"Gather: {result.choice}, error {np.std(result.signal - gather) / gather.std():.2g}")
for key, title, values in [("a", "Missing traces", recorded), ("b", "Filled", result.signal)]:
    axes[key].imshow(values.T, "gray", aspect="auto", vmin=-1, vmax=1, interpolation="nearest")
    axes[key].set(title=title, xticks=[], yticks=[], facecolor="#f3d5b8")
figure.savefig(options.output, dpi=80)
