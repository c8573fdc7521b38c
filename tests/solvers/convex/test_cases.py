"""Small inputs that break sparse solvers, in every form that A can take."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import FORMS, assert_proved, case_b, gaussian_problem, solve

import sparsense as ss

B, X0, D = case_b()
Y = B @ X0
SHRINK = np.sqrt(31 / 112) * D
ON_B = [
    ({"noise_norm": 0.0}, X0),
    ({"noise_norm": 0.1}, X0 - 0.1 * SHRINK),
    ({"penalty": 0.1}, X0 - 0.1 * D),
    ({"radius": 4.5 - 11.2 / 31}, X0 - 0.1 * D),
]
DEPENDENT = [[1, 0, 0.5], [1, 0, 0.5], [0, 1, 0.5]]


@pytest.fixture(params=FORMS)
def form(request):
    return lambda A: FORMS[request.param](np.asarray(A) * 1.0)


@pytest.mark.parametrize(("options", "x"), ON_B)
@pytest.mark.parametrize(
    ("a", "b"), [(1, 1), (1, 1e-10), (1, 1e10), (1e-10, 1), (1e10, 1), (1e-140, 1e-140)]
)
def test_units_only_scale_the_answer(form, options, x, a, b):
    units = {"noise_norm": b, "penalty": a * b, "radius": b / a}
    result = solve(form(a * B), b * Y, {k: v * units[k] for k, v in options.items()})
    assert result.status == "optimal"
    assert_allclose(result.x * a / b, x, atol=2e-6)
    assert_array_equal(result.support, [3, 17, 70])


@pytest.mark.parametrize(
    ("A", "y", "options", "x"),
    [
        (np.eye(4), [3, -1, 0.2, 0], {"penalty": 0.5}, [2.5, -0.5, 0, 0]),
        ([[1, 2], [0, 1]], [1, -1], {"penalty": 0.5}, [0.5, 0]),
        (DEPENDENT, [2, 2, 0], {}, [2, 0, 0]),
        ([[1, 1], [0, 1]], [3, 1], {"penalty": 0.5, "weights": [0, 1]}, [2.5, 0.5]),
        ([[0.1, 1], [0.7, 0]], [0.3, 2.1], {"penalty": 1, "weights": [0, 1]}, [3, 0]),
        ([[3, 1], [3, 0]], [3, -1], {"penalty": 0.1, "nonnegative": True}, [0, 2.9]),
        (np.eye(3), [3 + 4j, 0.5j, 0], {"penalty": 1}, [2.4 + 3.2j, 0, 0]),
        (np.eye(3), [3, 4, 1], {"penalty": 2, "groups": [[0, 1]]}, [1.8, 2.4, 0]),
        (np.eye(2), [3, 4], {"penalty": 0}, [3, 4]),
        (np.eye(2), [3, 4], {"radius": 100}, [3, 4]),
        (np.eye(2), [3, 4], {"radius": 0}, [0, 0]),
        (np.zeros((2, 3)), [3, 4], {"penalty": 1}, [0, 0, 0]),
        ([[2]], [3], {}, [1.5]),
    ],
)
def test_closed_forms(form, A, y, options, x):
    result = solve(form(A), y, options)
    assert result.status == "optimal"
    assert_allclose(result.x, x, atol=5e-6)
    assert_array_equal(result.support, np.flatnonzero(x))


def test_a_constant_vector_in_the_null_space(form):
    x = ss.lasso(form([[1, -1]]), [3], penalty=1).x
    assert_allclose([x[0] - x[1], np.abs(x).sum()], 2, atol=5e-6)


def test_a_repeated_column(form):
    x = ss.basis_pursuit(form(np.c_[B, B[:, 3]]), Y).x
    assert_allclose([x[3] + x[128], np.abs(x).sum()], [2, 4.5], atol=1e-6)


@pytest.mark.parametrize(("options", "x"), ON_B)
def test_an_empty_column(form, options, x):
    assert_allclose(solve(form(np.c_[B, np.zeros(64)]), Y, options).x, [*x, 0], atol=2e-6)


@pytest.mark.parametrize(
    ("y", "options"),
    [(0 * Y, options) for options, _ in ON_B] + [(Y, {"penalty": 1.8125}), (Y, {"noise_norm": 3})],
)
def test_zero_is_the_answer(form, y, options):
    result = solve(form(B), y, options)
    assert not result.x.any()
    assert_proved(B, y, result, options)


def test_no_feasible_point(form):
    with pytest.raises(ss.InfeasibleError, match=r"1\.41421") as caught:
        ss.basis_pursuit(form(DEPENDENT), [1, 3, 0], noise_norm=1)
    assert caught.value.least_noise_norm == pytest.approx(np.sqrt(2))
    with pytest.raises(ss.InfeasibleError, match=r"nonnegative.* is 2\b"):
        ss.basis_pursuit(form(np.eye(2)), [1, -2], nonnegative=True)


@pytest.mark.parametrize("entries", [2**22, 0])
def test_noise_in_a_tall_system_is_infeasible(entries, monkeypatch):
    for limit in ("_FACTOR_FIRST", "_FACTOR_UP_TO"):
        monkeypatch.setattr(f"sparsense.solvers.convex.feasibility.{limit}", entries)
    A, x = gaussian_problem(400, 150, 5)
    y = A @ x + 1e-3 * np.random.default_rng(1).standard_normal(len(A))
    with pytest.raises(ss.InfeasibleError) as caught:
        ss.basis_pursuit(A, y)
    least = np.linalg.norm(y - A @ np.linalg.solve(A.T @ A, A.T @ y))
    assert caught.value.least_noise_norm == pytest.approx(least)


def test_a_tiny_penalty(form):
    result = ss.lasso(form(B), Y, penalty=1e-8)
    assert_proved(B, Y, result, {"penalty": 1e-8})
    assert_allclose((X0 - result.x) / 1e-8, D, atol=1e-4)


def test_a_tiny_noise_norm_is_met(form):
    result = ss.basis_pursuit(form(B), Y, noise_norm=1e-6)
    assert np.linalg.norm(B @ result.x - Y) / 1e-6 == pytest.approx(1, abs=1e-4)
    assert_proved(B, Y, result, {"noise_norm": 1e-6})


def test_integers_do_not_wrap():
    A = np.array([[200, 0], [0, 200], [200, 200]], np.uint8)
    assert_allclose(ss.basis_pursuit(A, np.array([100, 50, 150], np.uint8)).x, [0.5, 0.25])


def test_y_as_a_column(form):
    assert_allclose(ss.basis_pursuit(form(B), Y[:, None]).x, X0[:, None], atol=1e-8)


@pytest.mark.parametrize("size", [(30, 60), (300, 1200)])
def test_memory_layouts_give_one_answer_and_stay_untouched(size):
    A, x = gaussian_problem(*size, 4)
    frozen = A.copy()
    frozen.flags.writeable = False
    earlier = []
    for M in (frozen, np.asfortranarray(A), np.repeat(A, 2, axis=1)[:, ::2], A.astype(">f8")):
        y = np.repeat(A @ x, 2).astype(M.dtype)[::2]
        earlier.append(ss.basis_pursuit(M, y).x)
        assert_array_equal(M, A)
        assert_array_equal(y, A @ x)
        assert M is frozen or M.flags.writeable
    assert_allclose(earlier, [x] * 4, atol=1e-10)


def test_real_unknowns_from_complex_measurements():
    rng, x = np.random.default_rng(0), np.zeros(128)
    x[[5, 40, 99]] = 1, -2, 3
    rows = ss.operators.Subsample(128, rng.choice(128, 24, replace=False))
    A = rows @ ss.operators.Fourier(128, real=True)
    result = ss.basis_pursuit(A, A(x))
    assert result.x.dtype == float
    assert_allclose(result.x, x, atol=1e-6)


@pytest.mark.parametrize("solver", [ss.basis_pursuit, ss.lasso_path, ss.recover])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.where(np.arange(128) == 9, np.nan, B)}, r"A\[0, 9\] is NaN"),
        ({"A": FORMS["sparse"](np.where(np.arange(128) == 9, np.inf, B))}, r"A\[0, 9\] is inf"),
        ({"y": np.where(np.arange(64) == 5, np.inf, Y)}, r"y\[5\] is infinite"),
        ({"A": np.empty((64, 0))}, "A is empty"),
        ({"y": []}, "y is empty"),
        ({"y": Y[1:]}, r"y has shape \(63,\), but A has 64 rows"),
        ({"y": Y[None]}, "transpose"),
        ({"y": "text"}, "y must hold numbers"),
        ({"weights": -np.ones(128)}, r"weights\[0\]"),
        ({"weights": np.ones(5)}, "weights has shape"),
        ({"groups": 5}, "must divide"),
        ({"groups": [[0, 1], [1, 2]]}, "overlap"),
        ({"groups": [0, 1]}, "groups has shape"),
        ({"nonnegative": "no"}, "nonnegative must be True or False"),
        ({"basis": np.eye(5)}, "basis makes signals"),
        ({"x0": np.ones(5)}, "x0 has shape"),
        ({"x0": np.full(128, 1j)}, "x0 is complex"),
        ({"tol": 0}, "tol must be"),
        ({"max_iter": 1.5}, "max_iter must be a whole number"),
        ({"max_time": -1}, "max_time must be"),
        ({"callback": 3}, "callback must be a function"),
        ({"A": B * 1e-300, "y": Y * 1e300}, "differ so much in scale"),
    ],
)
def test_bad_values_are_named(solver, change, message):
    with pytest.raises(ss.InputError, match=message):
        solver(**{"A": B, "y": Y, **change})


@pytest.mark.parametrize("order", "CF")
def test_a_nan_in_a_large_matrix_is_found(order):
    A = np.ones((400, 1000), order=order)
    A[317, 654] = np.nan
    with pytest.raises(ss.InputError, match=r"A\[317, 654\] is NaN"):
        ss.lasso(A, np.zeros(400), penalty=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ss.basis_pursuit(B, Y, noise_norm=-1), "noise_norm must be"),
        (lambda: ss.basis_pursuit(B, Y, method="magic"), "method is 'magic'"),
        (lambda: ss.lasso(B, Y), "needs a penalty or a radius"),
        (lambda: ss.lasso(B, Y, penalty=1, radius=1), "only one of penalty and radius"),
        (lambda: ss.lasso(B, Y, penalty=np.nan), "penalty must be finite"),
        (lambda: ss.lasso_path(B, Y, penalties=[1, -1]), "penalties must be"),
        (lambda: ss.lasso_path(B, Y, min_ratio=2), "min_ratio"),
    ],
)
def test_bad_levels_are_named(call, message):
    with pytest.raises(ss.InputError, match=message):
        call()


def test_a_wrong_adjoint_proves_nothing():
    A = ss.operators.from_functions(B.dot, lambda y: 0.5 * y @ B, in_shape=128, out_shape=64)
    for call in (lambda: ss.lasso(A, Y, penalty=0.1), lambda: ss.verify(A, Y, X0)):
        with pytest.raises(ss.InputError, match="adjoint of A does not match"):
            call()
