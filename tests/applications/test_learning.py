"""Learning functions, against closed forms."""

from itertools import product

import numpy as np
import pytest
from scipy import special

import sparsense as ss
from sparsense.applications.learning.terms import index_set


@pytest.mark.parametrize("system", ["legendre", "trigonometric"])
@pytest.mark.parametrize(
    ("truncation", "size"),
    [("total", np.sum), ("tensor", np.max), ("hyperbolic", lambda k: np.prod(k + 1) - 1)],
)
def test_index_sets(system, truncation, size):
    every = product(range(0 if system == "legendre" else -5, 6), repeat=3)
    terms = index_set(system, 3, 5, truncation, 10**6)
    assert sorted(map(tuple, terms)) == [k for k in every if size(np.abs(k)) <= 5]


@pytest.mark.parametrize(
    ("system", "term"),
    [
        ("legendre", lambda k, t: (2 * k + 1) ** 0.5 * special.eval_legendre(k, t)),
        ("chebyshev", lambda k, t: 2**0.5 * special.eval_chebyt(k, t)),
    ],
)
def test_three_terms_of_degree_up_to_300_from_40_samples(system, term):
    def f(t):
        return 3 * term(290, t - 4) - 2 * term(17, t - 4) + term(101, t - 4)

    points = ss.learning.sample_points(40, system=system, domain=(3, 5))
    fit = ss.learning.sparse_expansion(points, f(points), degree=300, system=system, domain=(3, 5))
    assert fit.terms.ravel().tolist() == [290, 17, 101]
    np.testing.assert_allclose(fit(np.linspace(3, 5, 9)), f(np.linspace(3, 5, 9)), atol=1e-5)


def test_a_real_trigonometric_polynomial_in_single_precision():
    def f(t):
        return 1 + np.cos(2 * np.pi * t @ [7, -3])

    points, others = (np.random.default_rng(seed).random((40, 2)) for seed in (0, 1))
    fit = ss.learning.sparse_expansion(
        points, f(points).astype("f"), degree=10, system="trigonometric"
    )
    assert sorted(fit.terms.tolist()) == [[-7, 3], [0, 0], [7, -3]]
    assert fit(others).dtype == np.float32
    np.testing.assert_allclose(fit(others), f(others), atol=1e-4)
    assert (fit.mean, fit.variance) == pytest.approx((1, 0.5), abs=1e-4)


def test_sobol_indices():
    # With uniform variables the three terms have the variances 4/3, 1 and 0.
    points = ss.learning.sample_points(50, 8)
    values = 2 * points[:, 1] + 3 * points[:, 1] * points[:, 6] + 5
    fit = ss.learning.sparse_expansion(points, values, degree=3)
    np.testing.assert_allclose(fit.sensitivity, [0, 1, 0, 0, 0, 0, 3 / 7, 0], atol=1e-6)
    assert (fit.mean, fit.variance) == pytest.approx((5, 7 / 3))
    assert "x1:1 x6:1" in str(fit)


@pytest.mark.parametrize(("noise", "step"), [(0, 1e-6), (1e-3, 0.03)])
def test_active_variables_and_their_gradients(noise, step):
    rng, calls = np.random.default_rng(0), []

    def f(x):
        calls.append(x.min() >= 1 and x.max() <= 2)
        return 5 * x[400] + np.sin(x[3]) * x[77] + noise * rng.standard_normal()

    found = ss.learning.active_variables(f, 500, domain=(1, 2), step=step)
    assert (found.indices[0], sorted(found.indices)) == (400, [3, 77, 400])
    assert all(calls)
    assert found.evaluations == len(calls) < 300
    np.testing.assert_allclose(found.gradients[:, 77], np.sin(found.points[:, 3]), atol=step)


def test_constant_and_dense_functions():
    assert not len(ss.learning.active_variables(lambda x: 0.1, 50).indices)
    assert len(ss.learning.active_variables(np.sum, 20).indices) == 20
    with pytest.warns(ss.UndersamplingWarning, match="max_evaluations"):
        ss.learning.active_variables(np.sum, 300, max_evaluations=200)


@pytest.mark.parametrize("rank", [1, 2])
def test_ridge_functions(rank):
    rng, A = np.random.default_rng(rank), np.zeros((rank, 300))
    for row in A:
        row[rng.choice(300, 5, replace=False)] = rng.standard_normal(5) / 2

    def f(x):
        return 1e-9 * np.sin(x @ A[0]) * np.exp(x @ A[-1] / 3)

    ridge = ss.learning.ridge_function(f, 300, rank=rank, domain=(0, 1))
    np.testing.assert_allclose(A @ ridge.directions.T @ ridge.directions, A, atol=1e-4)
    points = rng.random((50, 300))
    np.testing.assert_allclose(ridge(points), f(points), atol=1e-12)


def test_what_is_no_ridge_is_said_to_be_none():
    with pytest.warns(ss.SparsenseWarning, match="Raise rank"):
        ss.learning.ridge_function(lambda x: x[0] * x[1], 10)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ss.learning.sparse_expansion([0, 3], [1, 2], degree=2), "outside the domain"),
        (lambda: ss.learning.sparse_expansion([0, 1], [1], degree=2), "one for each"),
        (
            lambda: ss.learning.sparse_expansion(np.zeros((9, 50)), np.ones(9), degree=9),
            "hyperbolic",
        ),
        (lambda: ss.learning.active_variables(lambda x: x, 5), "one real number"),
        (lambda: ss.learning.active_variables(lambda x: np.nan, 5), "NaN"),
        (lambda: ss.learning.sample_points(3, domain=(1, 1)), "low below high"),
    ],
)
def test_bad_functions_and_samples(call, words):
    with pytest.raises(ss.InputError, match=words):
        call()
