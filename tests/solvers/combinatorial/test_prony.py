import warnings
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import FORMS, normal

import sparsense as ss
from sparsense.operators import Fourier, Subsample
from sparsense.solvers.combinatorial import prony


def dft(rows, n):
    return np.exp(-2j * np.pi * np.outer(rows, np.arange(n)) / n)


def spikes(n, places=(3, 4, 40)):
    x = np.zeros(n)
    x[list(places)] = 2, -1, 1.5
    return x


def test_every_support_from_twice_as_many_samples():
    """Foucart and Rauhut, Theorem 2.15."""
    supports = [support for size in range(4) for support in combinations(range(12), size)]
    X = np.array([np.isin(np.arange(12), support) for support in supports], float).T
    A = dft(range(6), 12)
    np.testing.assert_allclose(prony(A, A @ X, sparsity=3).x, X, rtol=1e-9)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(0, 5), st.integers(16, 200))
def test_any_start_order_and_scaling(seed, sparsity, extra, n):
    rng = np.random.default_rng(seed)
    m, x = 2 * sparsity + extra, np.zeros(n, complex)
    x[rng.choice(n, sparsity, replace=False)] = normal(rng, sparsity, True)
    A = dft(rng.permutation(m) + rng.integers(n), n)
    A = normal(rng, (m, 1), True) * A * normal(rng, n, True)
    result = prony(A, A @ x)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, x, rtol=1e-5)


@pytest.mark.parametrize(
    "A",
    [
        Fourier(64).restrict(rows=range(6)),
        Fourier(64).H.restrict(rows=range(20, 26)),
        Fourier(65, centered=True).restrict(rows=range(29, 36)),
        Fourier(64, real=True).restrict(rows=[0, 1, 2, 3, 61, 62, 63]),
        Fourier(64),
        dft(range(8), 64).astype(np.complex64),
        dft(range(8), 64) * 1e-150,
        *(form(dft(range(6), 64) * 1e100) for form in FORMS.values()),
    ],
)
def test_forms_of_the_matrix(A):
    x = spikes(A.shape[1]).astype(np.finfo(A.dtype).dtype)
    np.testing.assert_allclose(prony(A, A @ x, sparsity=3).x, x, rtol=1e-4)


def test_consecutive_times_of_a_signal_with_few_tones():
    signal = np.cos(2 * np.pi * 37 * np.arange(500) / 500 + 1)
    result = prony(Subsample(500, range(4)), signal[:4], basis=Fourier(500).H)
    np.testing.assert_allclose(result.signal, signal, atol=1e-10)


def test_a_long_signal_stays_matrix_free():
    A, x = Fourier(200_000).restrict(rows=range(6)), spikes(200_000, (7, 54_321, 150_001))
    np.testing.assert_allclose(prony(A, A @ x).x, x, rtol=1e-8)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("sparsity", [None, 3, 8])
def test_noise_gives_least_squares_on_the_true_support(seed, sparsity):
    A, x = dft(range(40), 256), spikes(256, (30, 35, 200))
    noise = 0.1 * normal(np.random.default_rng(seed), 40, True)
    y = A @ x + noise
    result = prony(A, y, sparsity=sparsity, noise_norm=np.linalg.norm(noise))
    np.testing.assert_array_equal(result.support, [30, 35, 200])
    np.testing.assert_allclose(result.x[x != 0], np.linalg.lstsq(A[:, x != 0], y)[0])


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 6), st.sampled_from([0, 1e-3, 0.5]))
def test_converged_means_that_the_samples_are_explained(seed, sparsity, noise_norm):
    rng = np.random.default_rng(seed)
    A = dft(range(12), 300)
    y = A @ (rng.random(300) < 0.015) + rng.choice([0, 1e-4, 0.1]) * normal(rng, 12, True)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = prony(A, y, sparsity=sparsity, noise_norm=noise_norm)
    allowed = noise_norm * (1 + 1e-6) or 1e-6 * np.linalg.norm(y)
    assert result.converged == (np.linalg.norm(A @ result.x - y) <= allowed) == (not caught)
    assert len(result.support) <= sparsity


def test_unstated_noise_gives_the_best_fit_and_says_so():
    A, x = dft(range(30), 64), spikes(64)
    with pytest.warns(ss.ConvergenceWarning, match="Give noise_norm"):
        result = prony(A, A @ x + 0.01 * normal(np.random.default_rng(0), 30), sparsity=3)
    assert result.status == "stalled"
    np.testing.assert_allclose(result.x, x, rtol=0.02)


def test_limits():
    A = dft(range(6), 64)
    with pytest.warns(ss.ConvergenceWarning, match="iteration_limit"):
        prony(A, A @ spikes(64), max_iter=0)
    with pytest.raises(ss.InputError, match="takes 8 samples"):
        prony(A, A @ spikes(64), sparsity=4)


@pytest.mark.parametrize(
    "A",
    [
        normal(np.random.default_rng(0), (6, 16), True),
        dft([0, 1, 2, 4], 16),
        dft([0, 2, 4, 6], 16),
        dft([0, 1, 1, 2], 16),
        dft(range(4), 32)[:, :16],
        dft(range(4), 16) + 0.01 * np.eye(4, 16, 9)[::-1],
        dft([1], 16),
        np.eye(4),
        np.ones((4, 8)),
        Fourier((4, 4)).restrict(rows=range(4)),
    ],
)
def test_other_matrices_are_refused(A):
    with pytest.raises(ss.InputError, match=r"consecutive rows.*basis_pursuit"):
        prony(A, np.ones(A.shape[0]))


def test_many_noisy_spikes_are_counted_without_trying_every_order():
    A, x = Fourier(512).restrict(rows=range(200)), 1.0 * (np.arange(512) % 11 == 5)
    noise = 0.02 * normal(np.random.default_rng(0), 200, True)
    result = prony(A, A @ x + noise, noise_norm=np.linalg.norm(noise))
    np.testing.assert_array_equal(result.support, np.flatnonzero(x))
