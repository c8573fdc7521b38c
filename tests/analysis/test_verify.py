"""Optimality and feasibility: right answers pass, whoever found them, and wrong ones do not."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from designs import covering
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import hadamard
from scipy.sparse.linalg import aslinearoperator

import sparsense as ss
from sparsense.operators import DCT, Fourier, RealInput, Subsample

B = np.hstack([np.eye(64), hadamard(64) / 8])
X0, D = np.zeros((2, 128))
X0[[3, 17, 70]] = 2, -1, 1.5
D[[3, 17, 70]] = np.array([36, -36, 40]) / 31
Y = B @ X0
KNOWN = [
    ({}, X0),
    ({"penalty": 0.1}, X0 - 0.1 * D),
    ({"penalty": 1e-8}, X0 - 1e-8 * D),
    ({"noise_norm": 0.1}, X0 - 0.1 * np.sqrt(31 / 112) * D),
    ({"noise_norm": 1e-6}, X0 - 1e-6 * np.sqrt(31 / 112) * D),
    ({"radius": 4.5 - 0.1 * 112 / 31}, X0 - 0.1 * D),
    ({"radius": 4.5}, X0),
    ({"penalty": 1.8125}, 0 * X0),
    ({"noise_norm": 3.0}, 0 * X0),
    ({"radius": 0.0}, 0 * X0),
]


def solve(A, y, **options):
    lasso = "penalty" in options or "radius" in options
    return (ss.lasso if lasso else ss.basis_pursuit)(A, y, **options)


@pytest.mark.parametrize(("options", "x"), KNOWN)
def test_known_solutions_pass_and_their_neighbours_fail(options, x):
    for answer in (x, solve(B, Y, **options)):
        check = ss.verify(B, Y, answer, **options)
        assert (check.optimal, check.feasible, check.unique) == (True, True, True)
        assert 0 <= check.gap <= 1e-6
    assert not ss.verify(B, Y, x + 0.01 * np.eye(128)[5], **options).optimal


@pytest.mark.parametrize(("a", "b"), [(1e150, 1), (1e-150, 1), (1, 1e150), (1e-150, 1e-150)])
@pytest.mark.parametrize("case", [0, 1, 3, 5])
def test_units_change_nothing(case, a, b):
    options, x = KNOWN[case]
    units = {"penalty": a * b, "noise_norm": b, "radius": b / a}
    scaled = {name: value * units[name] for name, value in options.items()}
    check = ss.verify(a * B, b * Y, x * (b / a), **scaled)
    assert check.optimal
    assert check.unique
    assert check.bound == pytest.approx(check.objective, rel=1e-6, abs=0)
    assert not ss.verify(a * B, b * Y, x * (0.99 * b / a), **scaled).optimal


def test_the_figures_and_the_dual_are_in_the_callers_units():
    check = ss.verify(1e3 * B, 50 * Y, X0 / 20, weights=np.full(128, 7.0))
    assert check.objective == pytest.approx(7 * 4.5 / 20)
    assert np.abs(1e3 * B.T @ check.dual).max() == pytest.approx(7)
    assert 50 * Y @ check.dual == pytest.approx(check.bound)


def test_a_feasible_but_worse_point_gets_its_true_gap():
    x = np.linalg.pinv(B) @ Y
    check = ss.verify(B, Y, x)
    assert (check.optimal, check.feasible, check.unique) == (False, True, None)
    assert check.gap == pytest.approx(1 - 4.5 / np.abs(x).sum(), abs=1e-6)
    assert "another point" in str(check)
    assert not check


def test_a_result_is_not_trusted():
    result = ss.basis_pursuit(B, Y)
    worse = np.linalg.pinv(B) @ Y
    assert not ss.verify(B, Y, replace(result, x=worse)).optimal
    assert not ss.verify(B, Y, replace(result, x=worse, dual=100 * result.dual)).optimal
    assert not ss.verify(B, 1.001 * Y, result).feasible
    assert ss.verify(B, Y, replace(result, gap=1.0, status=ss.Status.STALLED)).optimal
    for dual in (-result.dual, np.full(64, np.nan), np.ones(64)):
        check = ss.verify(B, Y, replace(result, dual=dual))
        assert check.optimal
        assert "own dual vector does not prove" in check.reason
    assert ss.verify(B, Y, replace(result, dual=None)).optimal


def test_a_good_dual_needs_no_solver(monkeypatch):
    result = ss.basis_pursuit(B, Y)
    monkeypatch.setattr("sparsense.solvers.basis_pursuit", None)
    assert ss.verify(B, Y, result).unique
    assert ss.verify(B, Y, X0, dual=1e9 * result.dual).optimal


def test_options_replace_the_recorded_program():
    result = ss.lasso(B, Y, penalty=0.1)
    assert not ss.verify(B, Y, result, penalty=0.2).optimal
    assert "negative" in ss.verify(B, Y, result, nonnegative=True).reason


def test_a_dual_that_leans_on_a_free_coefficient_proves_nothing():
    A, y, options = [[1, 1], [0, 1]], [3, 1], {"penalty": 0.5, "weights": [0, 1]}
    assert ss.verify(A, y, [2.5, 0.5], **options).unique
    assert not ss.verify(A, y, [0, 0], dual=[3, -3], **options).optimal


def test_free_coefficients_that_fit_exactly():
    A, options = [[0.1, 1], [0.7, 0]], {"penalty": 1, "weights": [0, 1]}
    assert ss.verify(A, [0.3, 2.1], [3, 0], **options).unique
    assert not ss.verify(A, [0.3, 2.1], [3 + 1e-7, 0], **options).optimal


def test_a_restricted_program_is_checked_as_recorded():
    y = Y + 0.01 * np.random.default_rng(0).standard_normal(64)
    support, x = np.array([3, 17, 70]), np.zeros(128)
    x[support] = np.linalg.lstsq(B[:, support], y)[0]
    program = ss.Program(name="lasso", penalty=0.0, support=support)
    result = replace(ss.basis_pursuit(B, Y), x=x, dual=y - B @ x, program=program)
    check = ss.verify(B, y, result)
    assert check.optimal
    assert check.unique
    assert "restricted to 3" in str(check)
    assert ss.verify(B, y, replace(result, dual=None)).optimal
    assert not ss.verify(B, y, replace(result, x=X0)).optimal
    assert not ss.verify(B, y, replace(result, x=np.linalg.pinv(B) @ y)).feasible
    empty = replace(result, x=0 * x, program=replace(program, support=support[:0]))
    assert ss.verify(B, y, empty).unique
    assert ss.verify(B, y, empty).objective == pytest.approx(y @ y / 2)


def random_problem(seed, is_complex, nonnegative):
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((12, 24)), np.zeros(24)
    x[:4] = 1 + rng.random(4)
    if is_complex:
        A = A + 1j * rng.standard_normal(A.shape)
        x = x if nonnegative else x * np.exp(6j * rng.random(24))
    return A, A @ x


LEVELS = [{}, {"noise_norm": 0.5}, {"penalty": 0.5}, {"radius": 0.3}]


@pytest.mark.parametrize(
    ("level", "extras", "is_complex"), covering(LEVELS, ["", "w", "n", "g", "wng"], [False, True])
)
def test_answers_from_cvxpy_and_our_own(level, is_complex, extras):
    cp = pytest.importorskip("cvxpy")
    nonnegative, size = "n" in extras, 3 if "g" in extras else 1
    A, y = random_problem(len(extras), is_complex, nonnegative)
    weights = np.linspace(0, 2, 24) if "w" in extras else np.ones(24)
    z = cp.Variable(24, complex=is_complex and not nonnegative)
    norm = cp.sum(cp.norm(cp.reshape(cp.multiply(weights, z), (24 // size, size), "C"), axis=1))
    misfit, rules = cp.norm(A @ z - y), [z >= 0] if nonnegative else []
    if "penalty" in level:
        goal = cp.sum_squares(A @ z - y) / 2 + level["penalty"] * norm
    elif "radius" in level:
        goal, rules = misfit, [*rules, norm <= level["radius"]]
    else:
        goal, rules = norm, [*rules, misfit <= level["noise_norm"] if level else A @ z == y]
    optimum = cp.Problem(cp.Minimize(goal), rules).solve(solver="CLARABEL")

    options = level | {"weights": weights, "groups": size, "nonnegative": nonnegative}
    theirs = ss.verify(A, y, z.value, tol=3e-6, **options)  # Clarabel's tolerance is absolute.
    for check in (theirs, ss.verify(A, y, solve(A, y, **options))):
        assert check.optimal, check.reason
        assert check.unique, check.uniqueness_reason
        assert check.bound == pytest.approx(optimum, rel=1e-5)
    assert not ss.verify(A, y, z.value + 0.02, **options).optimal


@pytest.mark.parametrize("options", [{}, {"noise_norm": 3.0}, {"nonnegative": True}])
def test_dust_is_harmless(options):
    x = 0 * X0 if "noise_norm" in options else np.abs(X0)
    dust = 1e-10 * np.random.default_rng(0).standard_normal(128)
    check = ss.verify(B, Y if "noise_norm" in options else B @ x, x + dust, **options)
    assert check.optimal
    assert check.unique


@given(seed=st.integers(0, 10**6), kind=st.sampled_from(["noise_norm", "penalty", "radius"]))
@settings(max_examples=30, deadline=None, derandomize=True, database=None)
def test_no_dual_lifts_the_bound_above_the_optimum(seed, kind):
    rng = np.random.default_rng(seed)
    A, y = random_problem(seed, seed % 2, False)
    best = solve(A, y, **{kind: 1.0})
    dual = (best.dual + 0.1 * rng.random() * rng.standard_normal(12)) * 10 ** rng.uniform(-9, 9)
    check = ss.verify(A, y, best, dual=dual, tol=0.9)
    assert check.bound <= best.objective * (1 + 1e-6)


@pytest.mark.parametrize(
    "form", [sparse.csr_array, sparse.coo_matrix, aslinearoperator, np.float32]
)
def test_kinds_of_matrix(form):
    y = Y.astype(np.float32)
    assert ss.verify(form(B), y, ss.basis_pursuit(form(B), y)).unique
    assert ss.verify(form(B), y, X0).unique


def test_single_precision_has_its_own_tolerance():
    assert ss.verify(np.float32(B), np.float32(Y), np.float32(X0)).tol == 1e-4
    assert ss.verify(B, Y, X0).tol == 1e-6


def test_real_unknowns_and_complex_measurements():
    A, x = RealInput(Subsample(32, np.arange(1, 12)) @ Fourier(32)), np.zeros(32)
    x[[4, 20]] = 1, -2
    assert ss.verify(A, A(x), x).unique
    assert "complex" in ss.verify(A, A(x), x + 0.1j).reason


def test_a_basis_and_the_signal():
    basis, x = DCT((8, 8)).H, np.zeros((8, 8))
    x[1, 2] = 3
    A = np.random.default_rng(0).standard_normal((20, 64))
    y = A @ basis(x).ravel()
    result = ss.basis_pursuit(A, y, basis=basis)
    assert ss.verify(A, y, result).unique
    assert ss.verify(A, y, x, basis=basis).unique
    assert "signal" in ss.verify(A, y, replace(result, signal=-result.signal)).reason


def test_a_matrix_free_operator_stays_so():
    n, rng = 2**16, np.random.default_rng(0)
    A, x = Subsample(n, rng.choice(n, 4096, replace=False)) @ DCT(n), np.zeros(n)
    x[rng.choice(n, 5, replace=False)] = 1
    result = ss.basis_pursuit(A, A(x))
    ss.verify(B, Y, X0)  # Imports are not counted.
    tracemalloc.start()
    check = ss.verify(A, A(x), result)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert check.unique
    assert most < 50e6


def test_batches_and_paths():
    ys, penalties = np.stack([Y, -2 * Y], axis=1), [0.5, 0.2, 0.1]
    cases = [
        (ys, ss.basis_pursuit(B, ys), (2,)),
        (Y[:, None], ss.basis_pursuit(B, Y[:, None]), (1,)),
        (Y, ss.lasso_path(B, Y, penalties=penalties), (3,)),
        (ys, ss.lasso_path(B, ys, penalties=penalties), (3, 2)),
    ]
    for y, result, shape in cases:
        check = ss.verify(B, y, result)
        assert check.optimal is True
        assert check.unique is True
        assert check.objective.shape == shape
        assert check.objective == pytest.approx(result.objective)
        level = {} if result.program.penalty is None else {"penalty": penalties}
        assert ss.verify(B, y, result.x, **level).optimal
        x = result.x.copy()
        x[..., -1] *= 1.01
        check = ss.verify(B, y, replace(result, x=x))
        assert check.optimal is False
        assert f"member {shape[-1] - 1}" in str(check)


def test_an_interrupted_search_is_an_interrupt(monkeypatch):
    stopped = replace(ss.basis_pursuit(B, Y), status=ss.Status.INTERRUPTED)
    monkeypatch.setattr("sparsense.solvers.basis_pursuit", lambda *a, **k: stopped)
    with pytest.raises(KeyboardInterrupt):
        ss.verify(B, Y, X0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"answer": X0[1:]}, r"answer has shape \(127,\)"),
        ({"answer": X0 * np.nan}, r"answer\[0\] is NaN"),
        ({"answer": "x"}, "answer must hold numbers"),
        ({"y": Y[1:]}, r"y has shape \(63,\)"),
        ({"y": np.ones((64, 2))}, "does not go with y"),
        ({"A": np.full((64, 128), np.inf)}, r"A\[0, 0\] is infinite"),
        ({"dual": [1.0]}, "dual has shape"),
        ({"penalty": 1, "radius": 1}, "only one of"),
        ({"penalty": [1, 2]}, "penalty has shape"),
        ({"noise_norm": -1}, "noise_norm must be"),
        ({"basis": np.eye(3)}, "basis gives 3"),
        ({"tol": 2}, "tol"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(ss.InputError, match=message):
        ss.verify(**{"A": B, "y": Y, "answer": X0} | changes)
