import importlib
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.sparse

import sparsense as ss

pytest.importorskip("sklearn")
from sklearn import linear_model
from sklearn.utils.estimator_checks import parametrize_with_checks

from sparsense.applications.estimators import Lasso, LassoCV, OrthogonalMatchingPursuit

TIGHT = {"tol": 1e-12, "max_iter": 100_000}
forms = pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_matrix])
intercepts = pytest.mark.parametrize("fit_intercept", [True, False])


def regression(m=50, n=70, targets=()):
    rng = np.random.default_rng(0)
    X = rng.normal(1, 1, (m, n)) * (rng.random((m, n)) < 0.4)
    y = X[:, :5] @ rng.normal(1, 2, (5, *targets)) + rng.normal(-4, 0.3, (m, *targets))
    return X, y, rng.integers(4, size=m)


def assert_same(ours, theirs, atol=1e-6):
    assert ours.coef_.shape == theirs.coef_.shape
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=atol)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=atol)


@parametrize_with_checks([Lasso(), LassoCV(alphas=4, cv=3), OrthogonalMatchingPursuit()])
def test_the_contract_of_scikit_learn(estimator, check):
    check(estimator)


@forms
@intercepts
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("targets", [(), (1,), (3,)])
def test_lasso_agrees_with_scikit_learn(form, fit_intercept, positive, targets):
    X, y, weights = regression(targets=targets)
    options = {"alpha": 0.05, "fit_intercept": fit_intercept, "positive": positive}
    ours = Lasso(**options, tol=1e-10).fit(form(X), y, weights)
    theirs = linear_model.Lasso(**options, **TIGHT).fit(X, y, weights)
    assert_same(ours, theirs)
    np.testing.assert_allclose(ours.predict(form(X)), theirs.predict(X), atol=1e-5, strict=True)
    assert np.max(ours.dual_gap_) < 1e-8


@forms
@intercepts
@pytest.mark.parametrize("positive", [False, True])
def test_cross_validation_agrees_with_scikit_learn(form, fit_intercept, positive):
    X, y, weights = regression(80, 30)
    options = {"alphas": 12, "cv": 3, "fit_intercept": fit_intercept, "positive": positive}
    ours = LassoCV(**options, tol=1e-10, n_jobs=2).fit(form(X), y, weights)
    theirs = linear_model.LassoCV(**options, **TIGHT).fit(X, y, sample_weight=weights)
    np.testing.assert_allclose(ours.alphas_, theirs.alphas_)
    np.testing.assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-4)
    assert_same(ours, theirs)


def test_several_targets_share_the_alpha_of_least_mean_error():
    X, Y, _ = regression(targets=(2,))
    options = {"alphas": [0.01, 1, 0.1], "cv": 3}
    apart = [linear_model.LassoCV(**options, **TIGHT).fit(X, y).mse_path_ for y in Y.T]
    ours = LassoCV(**options).fit(X, Y)
    np.testing.assert_allclose(ours.mse_path_, np.mean(apart, axis=0), rtol=1e-3)
    assert ours.coef_.shape == (2, 70)


@forms
@intercepts
@pytest.mark.parametrize("shape", [(50, 70, (2,)), (300, 400)])
@pytest.mark.parametrize("rule", [{}, {"n_nonzero_coefs": 9}, {"tol": 30.0}])
def test_pursuit_is_scikit_learns_on_repeated_rows_and_unit_columns(
    form, fit_intercept, shape, rule
):
    X, y, weights = regression(*shape)
    ours = OrthogonalMatchingPursuit(**rule, fit_intercept=fit_intercept).fit(form(X), y, weights)
    X, y = X.repeat(weights, axis=0), y.repeat(weights, axis=0)
    lengths = np.linalg.norm(X - fit_intercept * X.mean(axis=0), axis=0)
    theirs = linear_model.OrthogonalMatchingPursuit(**rule, fit_intercept=fit_intercept)
    theirs.fit(X / lengths, y).coef_ /= lengths
    assert_same(ours, theirs)


@forms
@pytest.mark.parametrize("model", [Lasso(0.0), OrthogonalMatchingPursuit(n_nonzero_coefs=5)])
def test_constant_features_are_left_out_of_least_squares(form, model):
    X, y, _ = regression(n=5)
    X[:, 1], X[:, 3] = 0.1, 0
    np.testing.assert_allclose(
        model.fit(form(X), y).predict(X), linear_model.LinearRegression().fit(X, y).predict(X)
    )
    assert not model.coef_[[1, 3]].any()


@forms
@pytest.mark.parametrize("model", [Lasso(0.1), LassoCV(alphas=5), OrthogonalMatchingPursuit()])
def test_single_precision_stays_single(form, model):
    X, y, _ = regression()
    double = model.fit(X, y).predict(X)
    single = model.fit(form(X.astype("f")), y).predict(X.astype("f"))
    assert single.dtype == model.coef_.dtype == np.float32
    np.testing.assert_allclose(single, double, atol=0.02)


@pytest.mark.parametrize("model", [Lasso(2e-4), OrthogonalMatchingPursuit(n_nonzero_coefs=3)])
def test_sparse_features_are_not_made_dense(model):
    X = scipy.sparse.random_array((5000, 20_000), density=2e-3, format="csc", rng=0)
    y = X[:, :3] @ np.ones(3) + 5
    model.fit(X[:, :50], y)  # Imports and compilation would count as well.
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 80e6  # A tenth of the dense matrix.
    np.testing.assert_array_equal(np.flatnonzero(model.coef_), [0, 1, 2])


def test_a_warm_start_saves_iterations_and_a_limit_warns():
    X, y, _ = regression()
    model = Lasso(0.001, warm_start=True)
    assert model.fit(X, y).n_iter_ > model.fit(X, y).n_iter_
    assert model.fit(X[:, :9], y).coef_.shape == (9,)
    with pytest.warns(ss.ConvergenceWarning):
        Lasso(0.001, max_iter=1).fit(X, y)


@pytest.mark.parametrize(
    ("model", "weights", "name"),
    [
        (Lasso(-1), None, "alpha"),
        (Lasso(positive="no"), None, "positive"),
        (Lasso(), -np.ones(50), "sample_weight"),
        (LassoCV(alphas=[1, -1]), None, "alphas"),
        (LassoCV(eps=2), None, "eps"),
        (LassoCV(cv=[]), None, "cv"),
        (LassoCV(), np.arange(50) >= 10, "fold"),
        (OrthogonalMatchingPursuit(n_nonzero_coefs=71), None, "n_nonzero_coefs"),
    ],
)
def test_bad_input_is_named(model, weights, name):
    with pytest.raises(ss.InputError, match=name):
        model.fit(*regression()[:2], weights)


def test_without_scikit_learn_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.utils.validation", None)
    monkeypatch.delitem(sys.modules, "sparsense.applications.estimators")
    with pytest.raises(ImportError, match="extra sklearn"):
        importlib.import_module("sparsense.applications.estimators")
