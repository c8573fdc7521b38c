"""The interior point and inverse scale space methods against HiGHS, where recovery also fails."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import sparsense as ss


@pytest.mark.parametrize("method", ["interior_point", "inverse_scale"])
@settings(max_examples=25, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**6))
def test_the_optimum_is_that_of_the_simplex_method(method, seed):
    rng = np.random.default_rng(seed)
    m, n, nonnegative = rng.integers(2, 25), rng.integers(2, 50), bool(seed % 3 == 0)
    A = rng.standard_normal((m, n))
    A = A.round() if seed % 2 else A * 10 ** rng.uniform(-1.5, 1.5, n)
    y = A @ (rng.integers(1, 4, n) * (rng.random(n) < rng.random()))
    weights = rng.integers(seed % 5 > 0, 3, n)
    result = ss.basis_pursuit(A, y, weights=weights, nonnegative=nonnegative, method=method)
    signs = [1] if nonnegative else [1, -1]
    optimum = linprog(np.tile(weights, len(signs)), A_eq=np.kron(signs, A), b_eq=y).fun
    assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-7)
    assert ss.verify(A, y, result).optimal


def test_the_residual_of_the_flow_falls_at_every_step():
    A, seen = ss.sensing.gaussian(30, 80), []
    y = A[:, :20].sum(axis=1)
    ss.basis_pursuit(A, y, method="inverse_scale", callback=lambda step: seen.append(step.x))
    residuals = np.linalg.norm(np.array(seen) @ A.T - y, axis=1)
    assert len(residuals) > 20
    assert (np.diff(residuals[1:]) < 0).all()


def test_interior_point_takes_few_steps_and_refuses_a_large_matrix():
    A = ss.sensing.gaussian(80, 240)
    assert ss.basis_pursuit(A, A[:, :70].sum(axis=1), method="interior_point").iterations < 30
    with pytest.raises(ss.InputError, match="its limit is 16,777,216"):
        ss.basis_pursuit(np.ones((5000, 2)), np.ones(5000), method="interior_point")
