"""Every named method on random problems, against the definitions and CVXPY."""

import warnings

import numpy as np
import pytest
import scipy.sparse
from designs import covering
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import (
    FORMS,
    assert_proved,
    cvxpy_optimum,
    gaussian_problem,
    normal,
    objective_of,
    random_case,
    solve,
)

import sparsense as ss
from sparsense.solvers.convex.methods import _loop, names

METHODS = names()[1:]
EXACT_ONLY = ("linprog", "interior_point", "inverse_scale")
ITERATIVE = sorted(set(METHODS) - {"homotopy", "lars", *EXACT_ONLY})


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=5, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**6), form=st.sampled_from(sorted(FORMS)))
def test_the_status_is_true_on_hard_problems(method, seed, form):
    _, A, y, options = random_case(seed, rows=(5, 14))
    limit = 10 if method == "irls" else 80
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = solve(FORMS[form](A), y, options, method=method, max_iter=limit)
        except ss.InputError:
            assert method in ("homotopy", "lars", "irls", *EXACT_ONLY)
            return
    assert result.method == method
    assert np.isfinite(result.x).all()
    assert {warning.category for warning in caught} <= {ss.ConvergenceWarning}
    assert bool(caught) != result.converged
    if result.converged:
        assert_proved(A, y, result, options)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_the_homotopy_proves_hard_problems(seed):
    _, A, y, options = random_case(seed)
    options.pop("groups", None)
    if not np.iscomplexobj(y) or options.get("nonnegative"):
        assert_proved(A, y, solve(A, y, options, method="homotopy"), options)


LEVELS = ["exact", "noise_norm", "penalty", "radius"]
VARIANTS = ["weights", "free", "nonnegative", "groups", "complex"]


@pytest.mark.parametrize(("level", "variant", "half"), covering(LEVELS, VARIANTS, [0, 1]))
def test_every_option_against_cvxpy(level, variant, half):
    rng = np.random.default_rng(1)
    A, x = gaussian_problem(24, 40, 3, is_complex=variant == "complex")
    A = A * (10 ** rng.uniform(-0.3, 0.3, 40))
    y = A @ np.abs(x) + (level != "exact") * 0.02 * normal(rng, 24)
    options = {
        "weights": {"weights": rng.uniform(0.5, 2, 40)},
        "free": {"weights": np.r_[0, 0, np.ones(38)]},
        "nonnegative": {"nonnegative": True},
        "groups": {"groups": np.arange(40) // 2, "weights": rng.uniform(0.7, 1.4, 40)},
    }.get(variant, {})
    levels = {"noise_norm": 0.15, "penalty": 0.05, "radius": 0.5 * np.abs(x).sum()}
    options |= {level: levels[level]} if level in levels else {"noise_norm": 0.0}
    optimum = cvxpy_optimum(A, y, options)
    for method in sorted(set(METHODS) - {"lars"})[half::2]:
        try:
            result = solve(A, y, options, method=method)
        except ss.InputError:
            assert method in ("homotopy", *EXACT_ONLY) or (method, variant) == (
                "irls",
                "nonnegative",
            )
            continue
        assert_proved(A, y, result, options)
        assert objective_of(A, y, result.x, options) == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("method", [*ITERATIVE, "homotopy"])
def test_a_matrix_large_enough_for_rough_products(method):
    A, x = gaussian_problem(300, 1000, 10)
    y = A @ x + 1e-3 * np.cos(np.arange(300))
    assert_proved(A, y, solve(A, y, {"noise_norm": 0.1}, method=method), {"noise_norm": 0.1})
    assert list(ss.basis_pursuit(A, A @ x, method=method).support) == list(np.flatnonzero(x))


@pytest.mark.parametrize("method", ["admm", "douglas_rachford"])
@pytest.mark.parametrize("level", [{"noise_norm": 0.0}, {"noise_norm": 0.1}, {"penalty": 0.02}])
def test_splitting_by_conjugate_gradients(method, level):
    A, x = gaussian_problem(12, 20, 2)
    assert_proved(A, A @ x, solve(FORMS["operator"](A), A @ x, level, method=method), level)


@pytest.mark.parametrize("method", ITERATIVE)
def test_the_default_budget_ends_a_run(method, monkeypatch):
    monkeypatch.setattr(_loop, "_PRODUCTS", 20)
    A, x = gaussian_problem(30, 80, 20)
    with pytest.warns(ss.ConvergenceWarning):
        result = ss.basis_pursuit(FORMS["operator"](A), A @ x, method=method)
    assert result.status == "iteration_limit"


def test_linprog_refuses_a_large_matrix_and_keeps_a_sparse_one_sparse():
    with pytest.raises(ss.InputError, match="its limit is 4,194,304"):
        ss.basis_pursuit(np.ones((1100, 4000), np.float32), np.ones(1100), method="linprog")
    identity, y = scipy.sparse.eye_array(20_000), np.eye(1, 20_000)[0]
    result = ss.basis_pursuit(scipy.sparse.hstack([identity, 2 * identity]), y, method="linprog")
    assert (list(result.support), result.objective) == ([20_000], pytest.approx(0.5))
