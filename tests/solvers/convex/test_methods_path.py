"""The homotopy and least angle regression along the lasso's path."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import FORMS, assert_proved, gaussian_problem, hard_matrix, normal

import sparsense as ss
from sparsense.solvers.convex.methods import _active, names


def correlated(seed=0, m=20, n=40):
    rng = np.random.default_rng(seed)
    return hard_matrix(rng, "correlated", m, n, False), normal(rng, m)


def assert_stationary(A, y, x, penalty, weights=1.0, nonnegative=False):
    pull, limit = A.T @ (y - A @ x), penalty * weights * np.ones(len(x))
    slack = 1e-8 * np.abs(A.T @ y).max()
    assert ((pull if nonnegative else np.abs(pull)) <= limit + slack).all()
    assert (np.abs(pull - limit * np.sign(x)) <= slack)[x != 0].all()


def assert_exact_path(A, y, path, **options):
    """A missed breakpoint would show in the middle of its segment."""
    x, penalties = path.x, np.atleast_1d(path.program.penalty)
    assert path.status == "optimal"
    assert (np.diff(penalties) < 0).all()
    for k in range(len(penalties)):
        assert_stationary(A, y, x[:, k], penalties[k], **options)
        assert_stationary(A, y, x[:, k : k + 2].mean(1), penalties[k : k + 2].mean(), **options)


def test_breakpoints_of_soft_thresholding():
    path = ss.lasso_path(np.eye(4), [4, -2, 2, 1], method="homotopy", min_ratio=0.125)
    np.testing.assert_allclose(path.program.penalty, [4, 2, 1, 0.5])
    np.testing.assert_allclose(path.x[2], [0, 0, 1, 1.5])
    assert [len(support) for support in path.support] == [0, 1, 3, 4]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("free", [0, 3])
def test_path_with_removals(form, nonnegative, free):
    A, y = correlated()
    weights = np.r_[np.zeros(free), np.linspace(0.5, 2, 40 - free)]
    options = {"weights": weights, "nonnegative": nonnegative}
    path = ss.lasso_path(FORMS[form](A), y, method="homotopy", **options)
    assert_exact_path(A, y, path, **options)
    assert nonnegative or ((path.x[:, :-1] != 0) & (path.x[:, 1:] == 0)).any()
    assert path.program.penalty[-1] == pytest.approx(1e-3 * path.program.penalty[0])
    assert not path.x[free:, 0].any()


def test_every_breakpoint_changes_the_support():
    A, y = correlated()
    x = ss.lasso_path(A, y, method="homotopy").x
    segments = (x[:, :-1] + x[:, 1:]) != 0
    assert ((segments[:, 1:] != segments[:, :-1]).sum(0) == 1).all()


def test_a_search_on_rough_products_misses_no_breakpoint():
    A, x = gaussian_problem(300, 1200, 60)
    assert_exact_path(A, A @ x, ss.lasso_path(A, A @ x, method="homotopy", min_ratio=1e-6))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.booleans())
def test_ties(seed, nonnegative):
    rng = np.random.default_rng(seed)
    A = rng.integers(-1, 2, (rng.integers(2, 8), rng.integers(2, 16))).astype(float)
    y = rng.integers(-2, 3, len(A)).astype(float)
    path = ss.lasso_path(A, y, method="homotopy", nonnegative=nonnegative)
    assert_exact_path(A, y, path, nonnegative=nonnegative)


def test_given_penalties_share_one_walk():
    A, y = correlated()
    penalties = np.random.default_rng(0).permutation(np.geomspace(0.01, 30, 25))
    path = ss.lasso_path(A, y, method="homotopy", penalties=penalties)
    for point, penalty in zip(path.unstack(), penalties, strict=True):
        assert_proved(A, y, point, {"penalty": penalty})
    assert path.iterations <= ss.lasso(A, y, penalty=0.01, method="homotopy").iterations + 25


def test_a_shorter_path_of_a_batch_repeats_its_end():
    y = np.array([[4, 2, 1], [3, 0, 0]]).T
    path = ss.lasso_path(np.eye(3), y, method="homotopy", min_ratio=0.1)
    np.testing.assert_allclose(path.program.penalty.T, [[4, 2, 1, 0.4], [3, 0.3, 0.3, 0.3]])
    assert path.x.shape == (3, 4, 2)


def test_a_limit_ends_the_breakpoints():
    with pytest.warns(ss.ConvergenceWarning):
        path = ss.lasso_path(*correlated(), method="homotopy", callback=lambda progress: True)
    assert path.status == "interrupted"
    assert path.x.shape[1] <= 4


def test_lars_keeps_its_correlations_equal_and_says_when_it_is_not_the_lasso():
    A, y = correlated()
    with warnings.catch_warnings(record=True, action="always") as caught:
        path = ss.lasso_path(A, y, method="lars")
    assert any("method='homotopy'" in str(warning.message) for warning in caught)
    points = path.unstack()
    assert [len(point.support) for point in points] == list(range(len(points)))
    for point in points:
        pull, penalty = A.T @ (y - A @ point.x), point.program.penalty
        np.testing.assert_allclose(np.abs(pull[point.support]), penalty, rtol=1e-8)
        assert np.abs(pull).max() <= penalty * (1 + 1e-8)
        assert point.status == ("optimal" if (pull * point.x >= 0).all() else "stalled")
    assert path.status == "stalled"


@pytest.mark.parametrize(
    "method", sorted(set(names()) - {"auto", "linprog", "interior_point", "inverse_scale", "lars"})
)
def test_every_method_follows_a_grid(method):
    A, x = gaussian_problem(30, 12, 5)
    y, penalties = A @ x + 0.1 * np.cos(np.arange(30)), [0.01, 5, 0.3, 0.1, 0]
    path = ss.lasso_path(A, y, method=method, penalties=penalties)
    assert path.method == method
    for point, penalty in zip(path.unstack(), penalties, strict=True):
        assert_proved(A, y, point, {"penalty": penalty})


def test_an_operator_is_not_fetched_without_limit(monkeypatch):
    monkeypatch.setattr(_active, "_HELD_ENTRIES", 200)
    A, y = correlated()
    with pytest.raises(ss.InputError, match=r"more than 10 nonzeros.*'spgl1'"):
        ss.basis_pursuit(FORMS["operator"](A), y, method="homotopy")
