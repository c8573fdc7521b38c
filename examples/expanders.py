"""Find the busiest of four billion addresses from a small sketch, and positives from pools."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import sparsense as ss

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", help="where to save the figure")
options = parser.parse_args()
rng = np.random.default_rng(0)

# Twenty addresses send most packets; 5,000 others send one each. Only the sketch is kept.
busy = rng.choice(2**32, 20, replace=False)
stream = np.append(np.repeat(busy, rng.integers(300, 3000, 20)), rng.integers(2**32, size=5000))
A = ss.sensing.BitTester(2**32, sparsity=40)
sketch = sum(A.measure(part, np.ones(len(part))) for part in np.array_split(stream, 10))
found = ss.expanders.sublinear(A, sketch, noise_norm=0.1 * np.linalg.norm(sketch))
print(f"{len(stream)} packets in {len(sketch)} numbers\n{found}\n")

design = ss.sensing.disjunct(1000, sparsity=3, errors=1)
positive = np.isin(np.arange(1000), [137, 512, 860])
outcomes = design @ positive > 0
outcomes[outcomes.argmax()] = False
pools = ss.expanders.group_testing(design, outcomes, errors=1)
print(f"{design.shape[0]} tests, one of them wrong, find {pools.support}")

figure = Figure(figsize=(10, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)
addresses, counts = np.unique(stream, return_counts=True)
left.vlines(addresses, 0, counts, color="0.7", label="true count")
left.plot(found.support, found.values, "o", color="C0", label="decoded")
left.set(xlabel="address", ylabel="packets", title=f"2³² counters from {len(sketch)} numbers")
left.legend(loc="upper right", ncols=2)
left.set_ylim(0, 1.25 * counts.max())
negatives = design.T @ ~outcomes
right.plot(negatives, ".", color="0.7", ms=3)
right.plot(pools.support, negatives[pools.support], "o", color="C1", label="declared positive")
right.set(xlabel="item", ylabel="negative tests", title=f"1000 items in {len(outcomes)} pools")
right.legend(loc=(0.02, 0.2))
figure.savefig(options.output, dpi=90)
