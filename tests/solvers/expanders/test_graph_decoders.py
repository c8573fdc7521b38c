"""Iterative thresholding, the sublinear decoder and group testing."""

import tracemalloc
import warnings
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import sparsense as ss
from sparsense import expanders, sensing

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)


def spikes(n, s, seed=0, dtype=float):
    rng = np.random.default_rng(seed)
    values = rng.uniform(1, 3, s) * np.exp(1j * np.pi * rng.integers(2, size=s))
    values = values * np.exp(1j * rng.random(s)) if np.dtype(dtype).kind == "c" else values.real
    return np.sort(rng.choice(n, s, replace=False)), values.astype(dtype)


def vector(n, s, seed=0, dtype=float):
    x, (places, values) = np.zeros(n, dtype), spikes(n, s, seed, dtype)
    x[places] = values
    return x


def test_the_parallel_step_is_the_one_in_the_book():
    A, x = sensing.expander(200, 300, degree=7).toarray(), np.zeros(300)
    y = A @ vector(300, 8) + 1e-3 * np.random.default_rng(0).standard_normal(200)
    step = np.array([np.median(y[column > 0]) for column in A.T])
    x[np.argsort(-np.abs(step))[:8]] = step[np.argsort(-np.abs(step))[:8]]
    with pytest.warns(ss.ConvergenceWarning):
        result = expanders.iterative_thresholding(A, y, sparsity=8, method="parallel", max_iter=1)
    np.testing.assert_allclose(result.x, x)


@pytest.mark.parametrize("dtype", "dfDF")
@pytest.mark.parametrize(("method", "m"), [("auto", 200), ("sequential", 200), ("parallel", 700)])
def test_thresholding_recovers_a_batch_at_any_scale(method, m, dtype):
    A = sensing.expander(m, 1000, dtype=dtype.lower()) * np.float32(-1e-9)
    X = np.stack([vector(1000, 12, seed, dtype) for seed in range(2)], axis=1)
    result = expanders.iterative_thresholding(A, A @ X, sparsity=12, method=method)
    assert result.x.dtype == dtype
    assert result.converged
    np.testing.assert_allclose(result.x, X, atol=1e-3)


def test_thresholding_ignores_outliers_and_admits_failure():
    A, x = sensing.expander(300, 1000), vector(1000, 10)
    y = A @ x
    y[[5, 100, 250]] += 4
    np.testing.assert_allclose(expanders.iterative_thresholding(A, y, sparsity=10).x, x)
    with pytest.warns(ss.UndersamplingWarning):
        expanders.iterative_thresholding(A, A @ vector(1000, 100), sparsity=10)
    assert expanders.iterative_thresholding(A, A @ x, sparsity=10, x0=x).iterations == 0
    assert not expanders.iterative_thresholding(A, 0 * y, sparsity=10).x.any()


def test_bit_tester_is_the_matrix_of_the_book():
    A = sensing.BitTester(37, buckets=9, degree=3)
    M = A.to_dense()
    graph = M[6::7]
    bits = np.vstack([np.arange(37) >> np.arange(6)[:, None] & 1, np.ones(37)])
    assert (graph.sum(axis=0) == 3).all()
    assert ((graph[:, None] * bits).reshape(63, 37) == M).all()
    x, y = vector(37, 9, dtype=complex), vector(63, 63)
    np.testing.assert_allclose(A(x), M @ x)
    np.testing.assert_allclose(A.H(y), M.T @ y, atol=1e-12)
    np.testing.assert_allclose(A.measure([4, 4, 9], [1, 2, 5]), 3 * M[:, 4] + 5 * M[:, 9])


def test_twenty_nonzeros_among_a_billion_take_little_memory():
    places, values = spikes(2**30, 20)
    tracemalloc.start()
    A = sensing.BitTester(2**30, sparsity=20)
    tracemalloc.reset_peak()
    result = expanders.sublinear(A, A.measure(places, values))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7
    assert result.converged
    assert (result.support == places).all()
    np.testing.assert_allclose(result.values, values)
    assert "20 of 1073741824" in str(result)
    with pytest.raises(ss.InputError, match="needs none"):
        A.H(np.ones(A.shape[0]))


@quick
@given(
    st.integers(0, 999),
    st.sampled_from([1, 40, 1000, 10**12, 2**62]),
    st.sampled_from("dfDF"),
    st.sampled_from([1e-20, 1, 1e20]),
    st.booleans(),
)
def test_sublinear_is_exact(seed, n, dtype, scale, equal):
    places, values = spikes(n, min(n, 15), seed, dtype)
    values = (np.sign(values.real).astype(dtype) if equal else values) * scale
    A = sensing.BitTester(n, sparsity=15, seed=seed)
    result = expanders.sublinear(A, A.measure(places, values))
    assert result.x.dtype == dtype
    assert (result.support == places).all()
    np.testing.assert_allclose(result.values, values, rtol=1e-5)


def test_sublinear_under_noise_is_least_squares_on_the_support():
    A, (places, values) = sensing.BitTester(2**30, sparsity=20), spikes(2**30, 20)
    noise = 0.05 * np.random.default_rng(1).standard_normal(A.shape[0])
    y = A.measure(places, values) + noise
    result = expanders.sublinear(A, y, noise_norm=np.linalg.norm(noise))
    assert (result.support == places).all()
    np.testing.assert_allclose(result.values, np.linalg.lstsq(A.columns(places), y)[0], rtol=1e-7)


def test_sublinear_batches_starts_and_limits():
    A, (places, values) = sensing.BitTester(10**9, sparsity=30), spikes(10**9, 30)
    y = A.measure(places, values)
    both = expanders.sublinear(A, np.stack([y, 0 * y], axis=1))
    assert (both.x.shape, [len(v) for v in both.values]) == ((10**9, 2), [30, 0])
    start = sparse.coo_array((values, (places,)), shape=(10**9,))
    assert expanders.sublinear(A, y, x0=start).iterations == 0
    with pytest.warns(ss.ConvergenceWarning, match="time_limit"):
        expanders.sublinear(A, y, max_time=0)
    with pytest.warns(ss.ConvergenceWarning, match="too many nonzeros"):
        assert not expanders.sublinear(A, A.measure(*spikes(10**9, 400))).converged


@pytest.mark.parametrize("method", ["auto", "comp", "dd", "scomp"])
@pytest.mark.parametrize("errors", [0, 2])
def test_a_disjunct_design_is_always_decoded(method, errors):
    A, rng = sensing.disjunct(500, sparsity=3, errors=errors), np.random.default_rng(0)
    X = np.stack([vector(500, seed % 4, seed) != 0 for seed in range(8)], axis=1)
    Y = A @ X > 0
    for k, y in enumerate(Y.T):
        among = np.flatnonzero(y if y.any() and k < 4 else ~y)
        y[rng.choice(among, errors, replace=False)] ^= True
    result = expanders.group_testing(A, Y, method=method, errors=errors)
    assert (result.x == X).all()
    assert (result.possible == X).all()


@quick
@given(st.integers(0, 999), st.integers(0, 1))
def test_the_smallest_set_against_brute_force(seed, errors):
    rng = np.random.default_rng(seed)
    A, truth = (rng.random((10, 8)) < 0.3).astype(int), rng.random(8) < 0.3
    y = (A @ truth > 0) ^ (rng.random(10) < 0.1)
    sets = np.array(list(product([0, 1], repeat=8)))
    sets = sets[((sets @ A.T > 0) != y).sum(axis=1) <= errors]
    if not len(sets):
        with pytest.raises(ss.InfeasibleError):
            expanders.group_testing(A, y, errors=errors)
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = expanders.group_testing(A, y, errors=errors, max_time=600)
    smallest = sets[sets.sum(axis=1) == sets.sum(axis=1).min()]
    assert (smallest == result.x).all(axis=1).any()
    assert bool(caught) == (len(smallest) > 1)
    assert (result.definite <= sets).all()
    assert (sets <= result.possible).all()


@pytest.mark.parametrize("suffix", [".npz", ".csv"])
def test_a_result_too_long_to_hold_is_saved_as_its_nonzeros(suffix, tmp_path):
    A, path = ss.sensing.BitTester(2**40, sparsity=2), tmp_path / f"x{suffix}"
    ss.io.save(path, ss.expanders.sublinear(A, A.measure([5, 2**40 - 1], [1.5, -2])))
    saved = np.load(path) if suffix == ".npz" else ss.io.load(path)
    assert (list(saved["support"]), list(saved["values"])) == ([5, 2**40 - 1], [1.5, -2])
