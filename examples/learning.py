"""Learn three functions from few values: a polynomial expansion, active variables and a ridge."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import sparsense as ss

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", help="where to save the figure")
options = parser.parse_args()
rng = np.random.default_rng(0)
figure = Figure(figsize=(11, 3.3), layout="constrained")
first, second, third = figure.subplots(1, 3)


def ishigami(x: np.ndarray) -> np.ndarray:
    """Return the usual test function of sensitivity analysis."""
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


box = (-np.pi, np.pi)
points = ss.learning.sample_points(120, 3, domain=box)
fit = ss.learning.sparse_expansion(points, ishigami(points), degree=14, domain=box)
print(f"{fit}\ntotal Sobol indices {fit.sensitivity.round(4)}\n")
line = np.linspace([-np.pi] * 3, [np.pi] * 3, 200)
first.plot(line[:, 0], ishigami(line), color="0.7", lw=5, label="true")
first.plot(line[:, 0], fit(line), color="C0", label="learnt")
first.set(title=f"{len(fit.terms)} of 680 terms from 120 values", xlabel="along the diagonal")
first.legend()

found = ss.learning.active_variables(
    lambda x: np.exp(x[70] * x[4242]) + np.sin(2 * x[1500]) + 0.1 * x[9000], 10_000
)
print(found, end="\n\n")
second.vlines(found.indices, 0, found.importance, color="C0")
second.plot(found.indices, found.importance, "o", color="C0")
second.set(xlim=(-200, 10_000), ylim=0, xlabel="variable", ylabel="importance")
second.set_title(f"10,000 variables, {found.evaluations} values")

a = np.zeros(2000)
a[rng.choice(2000, 8, replace=False)] = rng.standard_normal(8)
ridge = ss.learning.ridge_function(lambda x: np.sinc(a @ x / 2), 2000)
print(ridge)
fresh = rng.uniform(-1, 1, (60, 2000))
t = np.linspace(*ridge.profile.domain[0], 200)
third.plot(t, ridge.profile(t), color="C0", label="learnt")
third.plot(fresh @ ridge.directions[0], np.sinc(fresh @ a / 2), ".", color="C1", label="true")
third.set(title=f"2,000 variables, {ridge.evaluations} values", xlabel="along the learnt direction")
third.legend()
figure.savefig(options.output, dpi=90)
