"""The methods that go past ℓ1, against planted signals and numerical integration."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import gaussian_problem, hard_matrix, normal

import sparsense as ss
from sparsense.operators import DCT, Subsample
from sparsense.solvers.common.norm import Norm
from sparsense.solvers.nonconvex import amp, irls_lp, reweighted_l1, vamp
from sparsense.solvers.nonconvex.prior import MixturePrior


@pytest.mark.parametrize("method", [irls_lp, reweighted_l1, vamp])
@pytest.mark.parametrize("is_complex", [False, True])
def test_they_recover_what_l1_does_not(method, is_complex):
    A, x = gaussian_problem(*((50, 200, 21) if is_complex else (100, 400, 30)), 0, is_complex)
    assert not np.allclose(ss.basis_pursuit(A, A @ x).x, x, atol=0.01)
    result = method(A, A @ x)
    assert result.status == "converged"
    assert_allclose(result.x, x, atol=1e-6)
    assert len(result.support) == np.count_nonzero(x)


@pytest.mark.parametrize("method", [irls_lp, reweighted_l1])
def test_a_noise_norm_is_met_with_less_error_than_by_l1(method):
    A, x = gaussian_problem(100, 400, 12)
    noise = 0.005 * normal(np.random.default_rng(1), 100)
    y, noise_norm = A @ x + noise, np.linalg.norm(noise)
    result, plain = (f(A, y, noise_norm=noise_norm) for f in (method, ss.basis_pursuit))
    assert np.linalg.norm(A @ result.x - y) <= noise_norm * (1 + 1e-6)
    assert np.linalg.norm(result.x - x) < 0.8 * np.linalg.norm(plain.x - x)
    with pytest.raises(ss.InfeasibleError):
        method(A[:, :5], y, noise_norm=1e-3)


def test_amp_settles_on_a_lasso_near_the_best():
    A, x = gaussian_problem(300, 900, 30)
    y = A @ x + 0.01 * normal(np.random.default_rng(1), 300)
    A = A / np.linalg.norm(A, axis=0)
    answer = amp(A, y).x
    same = ss.lasso(A, y, penalty=np.abs(A.T @ (y - A @ answer)).max())
    assert_allclose(answer, same.x, atol=1e-4)
    best = np.linalg.norm(ss.lasso_path(A, y, count=30).x - x[:, None], axis=0).min()
    assert np.linalg.norm(answer - x) < 1.15 * best


@pytest.mark.parametrize("method", [amp, vamp, irls_lp])
def test_a_large_operator(method):
    rng, n = np.random.default_rng(0), 1024
    A = Subsample(n, rng.choice(n, 256, replace=False)) @ DCT(n)
    x = normal(rng, n) * (rng.random(n) < 0.03)
    assert_allclose(method(A, A(x)).x, x, atol=1e-6)


@pytest.mark.parametrize("method", [amp, vamp, reweighted_l1])
@pytest.mark.parametrize("options", [{"nonnegative": True}, {"groups": 4}])
def test_signs_and_groups(method, options):
    A, x = gaussian_problem(100, 300, 1)[0], np.zeros(300)
    x[40:68] = np.linspace(0.5, 2, 28)
    assert_allclose(method(A, A @ x, **options).x, x, atol=1e-6)


@pytest.mark.parametrize("method", [amp, vamp])
@pytest.mark.parametrize("kind", ["binary", "blur", "correlated", "spread"])
def test_divergence_is_never_called_convergence(method, kind):
    A = hard_matrix(np.random.default_rng(0), kind, 40, 120, False)
    y = A @ gaussian_problem(40, 120, 4)[1]
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = method(A, y, max_iter=1000)
    assert np.isfinite(result.x).all()
    assert result.converged != bool(caught)
    assert np.linalg.norm(A @ result.x - y) <= (0.3 if result.converged else 1) * np.linalg.norm(y)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_the_denoiser_is_the_posterior_mean(nonnegative):
    prior = MixturePrior(Norm(np.ones(7), 1, nonnegative), 1.0, 0.3, 4.0)
    look, noise, grid = np.linspace(-3, 4, 7), 0.5, np.linspace(-30, 30, 600_001)
    for _ in range(1000):  # Until the prior no longer moves within a call.
        mean, variance = prior.denoise(look, noise)
    density = np.zeros(len(grid))
    for share, width in zip(prior.shares, np.maximum(prior.variances, 1e-9), strict=True):
        part = np.exp(-(grid**2) / (2 * width)) * (grid >= 0 if nonnegative else 1)
        density += share * part / part.sum()
    posterior = density * np.exp(-((look[:, None] - grid) ** 2) / (2 * noise))
    posterior /= posterior.sum(axis=1, keepdims=True)
    assert_allclose(mean, posterior @ grid, atol=2e-3)
    assert variance == pytest.approx(np.mean(posterior @ grid**2 - mean**2), abs=5e-3)


def test_p_must_be_below_one():
    with pytest.raises(ss.InputError, match="basis_pursuit"):
        irls_lp(np.eye(2), [1, 1], p=1)


@pytest.mark.parametrize("method", [amp, vamp])
def test_a_poor_start_is_dropped(method):
    A, x = gaussian_problem(100, 300, 10)
    assert_allclose(method(A, A @ x, x0=np.full(300, 20.0)).x, x, atol=1e-6)


def test_a_zero_matrix_is_infeasible():
    with pytest.raises(ss.InfeasibleError):
        irls_lp(np.zeros((3, 5)), [1, 2, 3])
