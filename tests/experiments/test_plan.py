import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import sparsense as ss
from sparsense.experiments.theory import Structure

TRANSITIONS = {
    "real": ([0.1894, 0.2674, 0.3857, 0.5337], 203.9),
    "nonnegative": ([0.2410, 0.3651, 0.5582, 0.7659], 167.1),
    "complex": ([0.2643, 0.3456, 0.4579, 0.5898], 165.0),
}


@pytest.mark.parametrize("signal", TRANSITIONS)
def test_the_transitions_of_donoho_and_tanner(signal):
    ratios, even_odds = TRANSITIONS[signal]
    rows = [10**7, 25 * 10**6, 5 * 10**7, 75 * 10**6]
    found = [ss.plan(n=10**8, measurements=m, signal=signal, chance=0.5).sparsity / m for m in rows]
    assert np.round(found, 4).tolist() == ratios
    assert round(ss.plan(n=1000, sparsity=50, signal=signal).statistical_dimension, 1) == even_odds


def simulated(rng, inside, pull, outside):
    """The squared distance from a normal vector to the cone of subgradients."""
    g = rng.standard_normal(inside)

    def square(t):
        return np.sum((g - t * pull) ** 2) + np.sum(np.maximum(outside - t, 0) ** 2)

    return minimize_scalar(square, bounds=(0, 50), method="bounded").fun


@pytest.mark.parametrize("kind", ["blocks", "nonnegative blocks", "rank", "complex rank"])
def test_the_dimension_against_simulation(kind):
    rng, parts, draws = np.random.default_rng(0), 1 + ("complex" in kind), []
    for _ in range(150):
        if "rank" in kind:
            structure, inside = Structure(1200, is_complex=parts == 2, shape=(30, 40)), parts * 264
            G = rng.standard_normal((26, 36)) + 1j * (parts - 1) * rng.standard_normal((26, 36))
            outside = np.linalg.svd(G, compute_uv=False)
        else:
            structure, inside = Structure(2400, 24, nonnegative="nonneg" in kind), 4 * 24
            G = rng.standard_normal((96, 24))
            outside = np.linalg.norm(np.maximum(G, 0) if structure.nonnegative else G, axis=1)
        draws.append(simulated(rng, inside, np.arange(inside) < 4, outside) / parts)
    assert structure.dimension(4) == pytest.approx(np.mean(draws), rel=0.025)
    spread = math.sqrt(structure.width(4) ** 2 + 2 * structure.dimension(4) / parts)
    assert spread == pytest.approx(np.std(draws), rel=0.2)


@pytest.mark.parametrize(
    ("options", "trials"),
    [
        ({"n": 200, "sparsity": 10}, 40),
        ({"n": 150, "sparsity": 12, "signal": "nonnegative"}, 30),
        ({"n": 60, "sparsity": 6, "signal": "complex"}, 16),
        ({"n": 96, "sparsity": 4, "groups": 4}, 12),
        ({"shape": (8, 10), "rank": 2}, 12),
    ],
)
def test_the_plan_keeps_its_promise_and_fewer_do_not(options, trials):
    m = ss.plan(**options).measurements
    curve = ss.experiments.success_curve(
        measurements=[int(0.7 * m), m], trials=trials, workers=1, **options
    )
    fewer, planned = curve.table
    assert planned["high"] >= 0.95
    assert fewer["high"] < 0.8


def test_the_error_under_noise():
    options = {"n": 200, "sparsity": 10, "noise": 0.01, "max_error": 0.015}
    plan = ss.plan(**options)
    cell = ss.experiments.success_curve(
        measurements=[plan.measurements], trials=40, workers=1, **options
    ).table[0]
    assert plan.measurements > ss.plan(n=200, sparsity=10).measurements
    assert plan.error == pytest.approx(cell["median_error"], rel=0.15)
    assert cell["high"] >= 0.95
    assert 0.95 <= ss.plan(measurements=plan.measurements, **options).chance < 0.97
    del options["sparsity"]
    assert ss.plan(measurements=plan.measurements, **options).sparsity == 10


@settings(max_examples=4, derandomize=True, deadline=None)
@given(
    st.integers(20, 10**7),
    st.floats(0.001, 0.4),
    st.floats(0.5, 0.9999),
    st.sampled_from(["real", "complex", "nonnegative"]),
)
def test_each_unknown_is_the_inverse_of_the_others(n, share, chance, signal):
    s, options = max(int(share * n), 1), {"chance": chance, "signal": signal}
    m = ss.plan(n=n, sparsity=s, **options).measurements
    assert s <= m <= n
    assert ss.plan(n=n, measurements=m, **options).sparsity >= s
    assert ss.plan(sparsity=s, measurements=m, **options).n >= n
    assert ss.plan(n=n, sparsity=s, measurements=m, signal=signal).chance >= chance
    assert m - 1 < s or ss.plan(n=n, sparsity=s, measurements=m - 1, signal=signal).chance < chance


def test_the_bounds_are_the_least_that_meet_their_theorems():
    n, s, risk = 10_000, 100, 0.05
    plan = ss.plan(n=n, sparsity=s, points=500, distortion=0.2)
    bounds, log = plan.bounds, math.log(math.e * n / s)
    D = (2 * log) ** -0.5 + (8 * math.pi * math.e**3) ** -0.25 / log
    levels = {
        "non_uniform": 2 * s * (log**0.5 + (math.log(1 / risk) / s) ** 0.5) ** 2,
        "uniform": 2 * s * log * (2 + D + (math.log(1 / risk) / s / log) ** 0.5) ** 2,
    }
    for name, level in levels.items():
        assert (
            (bounds[name] - 1) ** 2 / bounds[name] < level < bounds[name] ** 2 / (bounds[name] + 1)
        )
    log = math.log(math.e * n / 2 / s)
    eta = (2 * (2 * s * log + math.log(2 / risk)) / bounds["restricted_isometry"]) ** 0.5
    eta *= 1 + (2 * log) ** -0.5
    assert 0.6245 < 2 * eta + eta**2 < 0.6246
    assert (bounds["gelfand"], bounds["injective"], bounds["johnson_lindenstrauss"]) == (
        90,
        200,
        1435,
    )
    assert "gelfand" not in ss.plan(n=n, sparsity=s, signal="nonnegative").bounds
    assert "non_uniform" not in ss.plan(n=n, sparsity=s, signal="complex").bounds


def test_a_plan_measured_on_samples_in_a_basis():
    rng, basis = np.random.default_rng(0), ss.operators.DCT(64).H
    coefficients = rng.permuted(rng.standard_normal((64, 9)) * (np.arange(64) < 4)[:, None], axis=0)
    plan = ss.plan(samples=basis(coefficients), basis=basis, chance=0.8, workers=1)
    assert plan.measurements == pytest.approx(ss.plan(n=64, sparsity=4).measurements, abs=4)
    assert (plan.n, plan.sparsity, plan.experiment.max_error) == (64, None, 1e-3)
    assert "9 given signals" in str(plan)


def test_a_measured_plan_follows_the_solver():
    def perfect_from(threshold):
        def signal(n, sparsity, rng):
            return np.ones(n)

        def solver(A, y, sparsity):
            return np.full(50, float(len(y) >= threshold * sparsity))

        return {"n": 50, "signal": signal, "solver": solver, "workers": 1, "chance": 0.8}

    assert ss.plan(sparsity=2, **perfect_from(6)).measurements == 12
    assert ss.plan(measurements=20, **perfect_from(6)).sparsity == 3
    assert ss.plan(measurements=20, sparsity=4, trials=5, **perfect_from(6)).chance == 0
    with pytest.raises(ss.InputError, match="out of reach: with all 50 measurements"):
        ss.plan(sparsity=2, **perfect_from(30))


def test_the_extremes():
    assert ss.plan(n=1, sparsity=1).measurements == 1
    assert ss.plan(n=50, sparsity=50).measurements == 50
    assert ss.plan(n=50, measurements=80).sparsity == 50
    assert ss.plan(shape=(1, 9), rank=1).measurements == 9
    assert "or more" in str(ss.plan(sparsity=2, measurements=1000))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n": 10, "sparsity": 11}, "sparsity is 11, but there are only n = 10"),
        ({"n": 10, "sparsity": 2, "chance": 1}, "chance must lie below 1"),
        ({"n": 10, "sparsity": 2, "chance": 95}, "such as 0.95"),
        ({"n": 10, "sparsity": 2, "chance": 0}, "chance must be"),
        ({"n": 10, "sparsity": 2, "distortion": 1e-300}, "at least 1e-9"),
        ({"n": 10}, "give sparsity or measurements"),
        ({"sparsity": 3}, "give two of"),
        ({"n": 10.5, "sparsity": 2}, "n must be a whole number"),
        ({"n": 1000, "measurements": 3}, "too few even for sparsity 1"),
        ({"sparsity": 10, "measurements": 9}, "at any length"),
        ({"n": 10, "sparsity": 2, "groups": 3}, "must divide"),
        ({"shape": (4, 5), "rank": 5}, "rank is 5"),
        ({"n": 20, "rank": 2}, "rank needs the shape"),
        ({"n": 20, "sparsity": 2, "signal": "purple"}, "choose from real"),
        ({"n": 20, "sparsity": 2, "noise": -1}, "noise must be"),
        ({"n": 20, "sparsity": 2, "trials": 10}, "it takes 45"),
        ({"n": 20, "sparsity": 2, "matrix": "gaussian", "chance": 1 - 1e-9}, "give a lower one"),
        ({"n": 20, "samples": np.ones((3, 20))}, "transpose"),
        ({"samples": np.zeros(8)}, "sample 0 is zero"),
    ],
)
def test_an_impossible_request_is_named(options, words):
    with pytest.raises(ss.InputError, match=words):
        ss.plan(**options)
