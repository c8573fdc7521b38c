"""Find the few columns of a table that explain another, and draw the path.

Usage: python examples/regression.py figure.png [table.csv target]

Without a table, 4 of 300 correlated genes and one of three sites set a synthetic response.
"""

import sys

import numpy as np

import sparsense as ss


def synthetic_table() -> ss.io.Table:
    """Return 100 samples, with a few values missing."""
    rng = np.random.default_rng(0)
    genes = rng.standard_normal((100, 300)) + 0.5 * rng.standard_normal((100, 1))
    site = rng.choice(["east", "north", "west"], 100)
    response = 10 + genes[:, [11, 57, 140, 233]] @ [2, -1.5, 1, 0.8] + 2 * (site == "north")
    response += 0.5 * rng.standard_normal(100)
    genes[rng.random(genes.shape) < 0.002] = np.nan
    columns = {f"gene {j}": values for j, values in enumerate(genes.T)}
    return ss.io.Table(columns | {"site": site, "response": response})


if __name__ == "__main__":
    if len(sys.argv) not in (2, 4):
        sys.exit(__doc__)
    if len(sys.argv) == 4:
        model = ss.regress(ss.io.load(sys.argv[2]), sys.argv[3])
    else:
        model = ss.regress(synthetic_table(), "response")
    print(model)
    ss.plot.regression_path(model).savefig(sys.argv[1], dpi=80)
