"""Every named method on the inputs that break sparse solvers."""

import tracemalloc

import numpy as np
import pytest
import scipy.fft
from designs import covering
from oracles import FORMS, assert_proved, case_b, gaussian_problem, solve
from scipy.sparse.linalg import LinearOperator

import sparsense as ss
from sparsense.solvers.convex.methods import names

METHODS = names()[1:]
EXACT_ONLY = ("linprog", "interior_point", "inverse_scale")
B, X, D = case_b()
Y = B @ X
TO_BALL = np.sqrt(31 / 112)
TWICE = [[1, 0, 0.5], [1, 0, 0.5], [0, 1, 0.5]]
CASES = {
    "exact": (B, Y, {"noise_norm": 0.0}, X),
    "penalty": (B, Y, {"penalty": 0.1}, X - 0.1 * D),
    "noise norm": (B, Y, {"noise_norm": 0.1}, X - 0.1 * TO_BALL * D),
    "radius": (B, Y, {"radius": np.abs(X - 0.1 * D).sum()}, X - 0.1 * D),
    "tiny penalty": (B, Y, {"penalty": 1e-8}, X - 1e-8 * D),
    "tiny noise norm": (B, Y, {"noise_norm": 1e-6}, X - 1e-6 * TO_BALL * D),
    "meaning of the penalty": (np.eye(4), [3, -1, 0.2, 0], {"penalty": 0.5}, [2.5, -0.5, 0, 0]),
    "tie": ([[1, 2], [0, 1]], [1, -1], {"penalty": 0.5}, [0.5, 0]),
    "empty column": (np.c_[B, np.zeros(64)], Y, {"noise_norm": 0.0}, np.r_[X, 0]),
    "no data": (B, 0 * Y, {"noise_norm": 0.0}, 0 * X),
    "no data, lasso": (B, 0 * Y, {"penalty": 1.0}, 0 * X),
    "large penalty": (B, Y, {"penalty": 1.8125}, 0 * X),
    "large noise norm": (B, Y, {"noise_norm": 3.0}, 0 * X),
    "no radius": (B, Y, {"radius": 0.0}, 0 * X),
    "dependent rows": (TWICE, [2, 2, 0], {"noise_norm": 0.0}, [2, 0, 0]),
    "zero weight": (
        [[1, 1], [0, 1]],
        [3, 1],
        {"weights": np.array([0, 1]), "penalty": 0.5},
        [2.5, 0.5],
    ),
    "no penalty": ([[1, 0], [0, 2], [0, 0]], [1, 1, 1], {"penalty": 0.0}, [1, 0.5]),
    "leaves again": ([[3, 1], [3, 0]], [3, -1], {"nonnegative": True, "penalty": 0.1}, [0, 2.9]),
    "complex data": (np.eye(3), [3 + 4j, 0.5j, 0], {"penalty": 1.0}, [2.4 + 3.2j, 0, 0]),
    "groups": (
        np.eye(3),
        [3, 4, 0.5],
        {"groups": np.array([0, 0, 1]), "penalty": 1.0},
        [2.4, 3.2, 0],
    ),
    "integers": (
        np.array([[200, 0], [0, 200], [200, 200]], np.uint8),
        [100, 50, 150],
        {"noise_norm": 0.0},
        [0.5, 0.25],
    ),
}


def takes(method, y, options, form="dense"):
    """The table of the manual."""
    nonnegative = options.get("nonnegative", False)
    curved = "groups" in options or (np.iscomplexobj(y) and not nonnegative)
    linear = options.get("noise_norm") == 0 and form != "operator"
    return {
        "homotopy": not curved,
        "lars": not (curved or nonnegative),
        "linprog": linear and not curved,
        "interior_point": linear and not curved,
        "inverse_scale": options.get("noise_norm") == 0 and not curved,
        "irls": not nonnegative,
    }.get(method, True)


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


def test_the_names():
    assert set(METHODS) == {
        *("homotopy", "lars", "chambolle_pock", "ista", "fista", "douglas_rachford"),
        *("admm", "spgl1", "irls", *EXACT_ONLY),
    }
    with pytest.raises(ss.InputError, match=r"'_loop'; choose from 'auto', 'admm'"):
        ss.basis_pursuit(B, Y, method="_loop")


@pytest.mark.parametrize(("method", "case", "form"), covering(METHODS, CASES, FORMS))
def test_known_answer(method, case, form):
    A, y, options, expected = CASES[case]
    A, y = np.asarray(A), np.asarray(y)
    given = FORMS[form](A if form == "dense" else A.astype(float))
    if not takes(method, y, options, form):
        with pytest.raises(ss.InputError, match=f"'{method}' cannot take .*: .* Use method="):
            solve(given, y, options, method=method)
        return
    result = solve(given, y, options, method=method)
    assert result.method == method
    assert_proved(A.astype(float), y, result, options)
    np.testing.assert_allclose(result.x, expected, atol=1e-5)
    assert list(result.support) == list(np.flatnonzero(expected))
    if case == "tiny noise norm":
        assert result.residual_norm == pytest.approx(1e-6, rel=1e-4)


def test_units(method):
    factor = (1e-10, 1e10)[METHODS.index(method) % 2]
    for level, value, expected in (
        ("noise_norm", 0.0, X),
        ("noise_norm", 0.1, X - 0.1 * TO_BALL * D),
        ("penalty", 0.1, X - 0.1 * D),
    ):
        if takes(method, Y, {level: value}):
            x = solve(B, factor * Y, {level: factor * value}, method=method).x
            np.testing.assert_allclose(x / factor, expected, atol=1e-5)
            value *= factor if level == "penalty" else 1
            x = solve(factor * B, Y, {level: value}, method=method).x
            np.testing.assert_allclose(x * factor, expected, atol=1e-5)


def test_repeated_columns(method):
    x = ss.basis_pursuit(np.c_[B, B[:, 3]], Y, method=method).x
    assert (x[3] + x[-1], np.abs(x).sum()) == pytest.approx((2, 4.5), rel=1e-5)
    if method not in EXACT_ONLY:
        x = ss.lasso([[1, -1]], [3], penalty=1, method=method).x
        assert (x[0] - x[1], np.abs(x).sum()) == pytest.approx((2, 2), rel=1e-5)


INFEASIBLE = [
    ([1, 3, 0], {"noise_norm": 1.0}, 2**0.5),
    ([1, 3, 0], {"noise_norm": 0.0}, 2**0.5),
    ([1, 1, -2], {"noise_norm": 0.0, "nonnegative": True}, 2.0),
]


@pytest.mark.parametrize(("method", "case", "form"), covering(METHODS, INFEASIBLE, FORMS))
def test_no_feasible_point(method, case, form):
    y, options, least = case
    if takes(method, y, options, form):
        with pytest.raises(ss.InfeasibleError) as error:
            solve(FORMS[form](np.array(TWICE)), y, options, method=method)
        assert error.value.least_noise_norm == pytest.approx(least)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
@pytest.mark.parametrize("options", [{"noise_norm": 0.0}, {"noise_norm": 0.05}, {"penalty": 0.02}])
def test_single_precision(method, dtype, options):
    A, x = gaussian_problem(40, 90, 5, is_complex=dtype is np.complex64)
    A, y = A.astype(dtype), (A @ x).astype(dtype)
    if takes(method, y, options):
        result = solve(A, y, options, method=method)
        assert result.x.dtype == dtype
        assert_proved(A.astype(complex), y.astype(complex), result, options, tol=1e-4)


def test_rounded_data_of_a_tall_matrix(method):
    A, x = gaussian_problem(200, 30, 5)
    result = ss.basis_pursuit(A.astype(np.float32), (A @ x).astype(np.float32), method=method)
    np.testing.assert_allclose(result.x, x, atol=1e-3)


def test_no_penalty_on_a_wide_matrix(method):
    if method not in EXACT_ONLY:
        assert ss.lasso(B, Y, penalty=0, method=method).residual_norm < 1e-5


def test_batch_start_and_untouched_inputs(method):
    A, y, start = B.astype(">f8"), np.c_[Y, -2 * Y], np.ones(128)
    for array in (A, y, start):
        array.flags.writeable = False
    result = ss.basis_pursuit(A, y, x0=start, method=method)
    np.testing.assert_allclose(result.x, np.c_[X, -2 * X], atol=1e-5)
    assert result.method == method


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iter": 2}, "iteration_limit"),
        ({"max_iter": 0}, "iteration_limit"),
        ({"max_time": 0}, "time_limit"),
        ({"callback": lambda progress: True}, "interrupted"),
    ],
)
def test_limits(method, limit, status):
    A, x = gaussian_problem(30, 80, 20)
    if (method, status) == ("linprog", "interrupted"):
        return  # HiGHS reports only when it is done.
    with pytest.warns(ss.ConvergenceWarning):
        result = ss.basis_pursuit(A, A @ x, method=method, **limit)
    assert (result.status, result.method) == (status, method)
    assert result.iterations <= limit.get("max_iter", 2)


def test_no_hidden_dense_matrix(method):
    n, rng = 2**12, np.random.default_rng(0)
    rows, x = rng.choice(n, 1024, replace=False), np.zeros(n)
    x[rng.choice(n, 5, replace=False)] = 1, -2, 3, -1.5, 2

    def adjoint(y):
        return scipy.fft.idct(np.bincount(rows, y, n), norm="ortho")

    A = LinearOperator((1024, n), lambda x: scipy.fft.dct(x, norm="ortho")[rows], adjoint)
    if method not in ("linprog", "interior_point"):
        ss.basis_pursuit(B, Y, method=method)  # Imports and compiled loops are not counted.
        tracemalloc.start()
        result = ss.basis_pursuit(A, A @ x, method=method)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 8 * 1024 * n / 20
        np.testing.assert_allclose(result.x, x, atol=1e-4)
