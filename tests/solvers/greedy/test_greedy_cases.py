"""Awkward inputs and limits, crossed with every greedy method."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from designs import covering
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import FORMS, KINDS, case_b, gaussian_problem, hard_matrix, matrix_free, normal
from scipy.sparse.linalg import LinearOperator

import sparsense as ss
from sparsense.solvers import greedy

GROWING = ["matching_pursuit", "omp", "orthogonal_least_squares", "simultaneous_omp"]
NAMES = [*GROWING, "cosamp", "subspace_pursuit", "thresholding", "iht", "htp"]
ITERATIVE = [name for name in NAMES if name != "thresholding"]
B, X0, _ = case_b()
Y = B @ X0


def methods(names=NAMES):
    return pytest.mark.parametrize("method", [getattr(greedy, name) for name in names], ids=names)


forms = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def assert_recovered(result, x, error=1e-5):
    assert result.status == "converged"
    assert np.array_equal(result.x != 0, x != 0)
    assert np.abs(result.x - x).max() <= error * np.abs(x).max()


UNITS = [(1, 1e-10), (1e10, 1), (30, 30), (1e-150, 1e-170), (1, 1e200)]


@pytest.mark.parametrize(("name", "units", "form"), covering(NAMES, UNITS, FORMS))
def test_units(name, units, form):
    method, (a, b) = getattr(greedy, name), units
    assert_recovered(method(FORMS[form](a * B), b * Y, sparsity=3), X0 * (b / a))


@methods()
@forms
def test_selection_is_by_normalised_correlation(method, form):
    result = method(form(np.diag([10, 1, 0.1])), [1, 2, 3], sparsity=1)
    assert_recovered(result, np.array([0, 0, 30]))


@methods()
def test_unequal_columns_of_a_large_operator(method):
    lengths = 10 ** np.random.default_rng(0).uniform(-2, 2, 600)
    A, x = gaussian_problem(300, 600, 4)
    x = np.sign(x) / lengths
    result = method(matrix_free(A * lengths), A @ (lengths * x), sparsity=4)
    assert_recovered(result, x)


@methods()
@forms
def test_repeated_and_empty_columns(method, form):
    result = method(form(np.c_[B, np.zeros(64)]), Y, sparsity=3)
    assert_recovered(result, np.r_[X0, 0])
    x = method(form(np.c_[B, B[:, 3]]), Y, sparsity=4).x
    assert np.allclose([x[3] + x[128], np.abs(x).sum()], [2, 4.5], atol=1e-4)


@methods()
@forms
def test_zero_is_the_answer(method, form):
    for A, y, sparsity in [(B, 0 * Y, 3), (B, Y, 0), (0 * B, Y, 3)]:
        result = method(form(A), y, sparsity=sparsity)
        assert result.converged
        assert not result.x.any()
        assert result.residual_norm == pytest.approx(np.linalg.norm(y))


@methods()
@forms
@pytest.mark.parametrize("sparsity", [10, 40, 128])
def test_generous_sparsity(method, form, sparsity):
    result = method(form(B), Y, sparsity=sparsity)
    assert result.converged
    assert result.residual_norm <= 3e-6
    if sparsity < 128:
        assert_recovered(result, X0)
    if method is greedy.omp:
        assert result.iterations == 3


@methods(GROWING)
@forms
def test_noise_norm(method, form):
    result = method(form(np.eye(4)), [4, 2, 0.3, 0.1], noise_norm=0.2)
    assert_recovered(result, np.array([4, 2, 0.3, 0]))
    assert not method(form(B), Y, noise_norm=3).x.any()
    assert method(form(B), Y, noise_norm=1e-6).residual_norm <= 1e-6
    assert len(method(form(B), Y, noise_norm=1e-6, sparsity=2).support) == 2
    assert_recovered(method(form(B), Y), X0)


@methods(GROWING)
@forms
@pytest.mark.parametrize("rule", [{"noise_norm": 1}, {}])
def test_unreachable_noise_norm(method, form, rule):
    A = np.array([[1, 0, 0.5], [1, 0, 0.5], [0, 1, 0.5]])
    with pytest.warns(ss.ConvergenceWarning, match="at least 1.414"):
        result = method(form(A), [1, 3, 0], **rule)
    assert result.status == "stalled"
    assert_recovered(method(form(A), [2, 2, 0], **rule), np.array([2, 0, 0]))


@methods()
def test_number_types(method):
    result = method(np.eye(3), [3 + 4j, 0.5j, 0], sparsity=1)
    assert_recovered(result, np.array([3 + 4j, 0, 0]))
    A = np.array([[200, 0], [0, 200], [200, 200]], np.uint8)
    assert_recovered(method(A, np.uint8([100, 50, 150]), sparsity=2), np.array([0.5, 0.25]))
    for form in FORMS.values():
        for kind, phase in [(np.float32, 1), (np.complex64, 0.6 + 0.8j)]:
            result = method(form(B.astype(kind)), (phase * Y).astype(kind), sparsity=5)
            assert result.x.dtype == kind
            assert_recovered(result, phase * X0, 1e-3)


@methods()
def test_inputs_are_untouched_in_any_layout(method):
    for A in [B.copy(), np.asfortranarray(B), B.astype(">f8"), np.repeat(B, 2, axis=1)[:, ::2]]:
        y = Y[:, None].copy()
        assert_recovered(method(A, y, sparsity=3), X0[:, None])
        assert np.array_equal(A, B)
        assert np.array_equal(y[:, 0], Y)
        A.flags.writeable = y.flags.writeable = False
        assert_recovered(method(A, y[:, 0], sparsity=3), X0)


@methods()
def test_a_large_operator_is_never_made_dense(method):
    rng, x = np.random.default_rng(0), np.zeros(2**16)
    A = ss.operators.DCT(2**16).restrict(rows=rng.choice(2**16, 4096, replace=False))
    x[rng.choice(2**16, 5, replace=False)] = 1, -1, 1.5, 2, -2
    y = A @ x
    method(matrix_free(B), Y, sparsity=3)
    tracemalloc.start()
    result = method(A, y, sparsity=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_recovered(result, x)
    assert peak < 30e6
    assert result.matvecs < 200


@methods(["omp", "cosamp", "subspace_pursuit", "iht", "htp"])
def test_a_support_too_large_to_hold(method):
    rng, x = np.random.default_rng(0), np.zeros(2**15)
    A = ss.operators.DCT(2**15).restrict(rows=rng.choice(2**15, 2**15 - 4000, replace=False))
    x[rng.choice(2**15, 170, replace=False)] = rng.uniform(1, 2, 170)
    if method is greedy.omp:
        x[np.flatnonzero(x)[:20]] = 0
    assert_recovered(method(A, A @ x, sparsity=170), x)


@methods()
def test_basis_and_groups(method):
    rng, basis = np.random.default_rng(1), ss.operators.Wavelet((8, 16), "haar")
    A, x = normal(rng, (100, 128)), np.zeros(128)
    labels = rng.permutation(128) // 3
    x[labels == 5] = 1, -2, 1.5
    x = x.reshape(8, 16)
    for y in (A @ basis(x).ravel(), np.outer(A @ basis(x).ravel(), np.ones(40))):
        truth = x if y.ndim == 1 else np.multiply.outer(x, np.ones(40))
        result = method(A, y[..., :2] if y.ndim == 2 else y, sparsity=1, groups=labels, basis=basis)
        assert_recovered(result, truth[..., :2] if y.ndim == 2 else truth)
        if y.ndim == 1 or method is greedy.omp:
            result = method(A, y, sparsity=3, basis=basis)
            assert np.allclose(result.signal, basis(result.x))
            assert result.x.shape == truth.shape


@methods(ITERATIVE)
@pytest.mark.parametrize("count", [(), (3,)])
def test_limits(method, count):
    A, x = gaussian_problem(60, 200, 25)
    y = np.multiply.outer(A @ x, np.ones(count))
    limits = {
        "iteration_limit": {"max_iter": 2},
        "time_limit": {"max_time": 0},
        "interrupted": {"callback": lambda progress: progress.iteration == 1},
    }
    for status, limit in limits.items():
        with pytest.warns(ss.ConvergenceWarning, match=status):
            result = method(A, y, sparsity=25, **limit)
        assert result.status == status
        assert np.allclose(result.residual_norm, np.linalg.norm(A @ result.x - y, axis=0))


@methods(ITERATIVE)
def test_start_and_callback(method):
    seen = []
    result = method(B, Y, sparsity=3, callback=seen.append, progress=True)
    assert [progress.iteration for progress in seen] == list(range(1, result.iterations + 1))
    assert np.array_equal(seen[-1].x, result.x)
    warm = method(B, Y, sparsity=3, x0=X0)
    assert_recovered(warm, X0)
    assert warm.iterations == 0
    assert_recovered(method(B, Y, sparsity=3, x0=1.2 * X0 + 1e-3), X0)


@methods(["cosamp", "iht", "htp", "matching_pursuit"])
def test_a_wrong_adjoint_never_passes_for_an_answer(method):
    A, x = gaussian_problem(300, 400, 200)
    wrong = LinearOperator(A.shape, lambda x: A @ x, lambda y: -A.T @ y, dtype=float)
    with pytest.raises(ss.InputError, match="adjoint"):
        method(wrong, A @ x, sparsity=200, max_iter=20)


@methods()
def test_bad_values(method):
    for options, words in [
        ({"sparsity": 129}, "only 128 unknowns"),
        ({"sparsity": 33, "groups": 4}, "only 32 groups"),
        ({"sparsity": -1}, "sparsity"),
        ({"sparsity": 2.5}, "sparsity"),
        ({"sparsity": 3, "tol": 2}, "tol"),
    ]:
        with pytest.raises(ss.InputError, match=words):
            method(B, Y, **options)
    with pytest.raises(ss.InputError, match=r"A\[0, 0\]"):
        method(np.where(np.eye(64, 128), np.nan, B), Y, sparsity=3)
    with pytest.raises(ss.InputError, match="differ so much in scale"):
        method(1e-200 * B, 1e200 * Y, sparsity=3)


def test_refusals_name_a_way_out():
    with pytest.raises(ss.InputError, match="omp"):
        greedy.htp(B, Y, sparsity=None)
    with pytest.raises(ss.InputError, match="noise_norm"):
        greedy.omp(B, Y, noise_norm=-1)
    with pytest.raises(ss.InputError, match="omp takes"):
        greedy.orthogonal_least_squares(
            ss.operators.Wavelet(2**15), np.ones(2**15), sparsity=1, groups=2
        )


def test_members_of_a_batch():
    y = np.c_[Y, 0 * Y, 1e-30 * B[:, 5]]
    result = pickle.loads(pickle.dumps(greedy.omp(B, np.tile(y, 20), sparsity=4)))
    members = result.unstack()
    assert [member.iterations for member in members[:3]] == [3, 0, 1]
    assert [list(support) for support in result.support[:3]] == [[3, 17, 70], [], [5]]
    assert result.iterations == sum(member.iterations for member in members)
    assert result.matvecs == sum(member.matvecs for member in members)
    assert "answers        60" in str(result)


@methods()
@settings(max_examples=8, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6))
def test_any_hard_problem_gets_an_honest_answer(method, seed):
    rng = np.random.default_rng(seed)
    kind, m = rng.choice(KINDS), rng.integers(4, 20)
    A = hard_matrix(rng, kind, m, 2 * m + 1, rng.random() < 0.3)
    y, n = normal(rng, len(A), rng.random() < 0.3), A.shape[1]
    labels = np.unique(rng.integers(n // 2, size=n), return_inverse=True)[1]
    labels = labels if rng.random() < 0.3 else None
    sparsity = rng.integers(1, (n if labels is None else labels.max() + 1) + 1)
    form = FORMS[rng.choice(list(FORMS))]
    with warnings.catch_warnings(action="ignore", category=ss.ConvergenceWarning):
        result = method(form(A), y, sparsity=sparsity, groups=labels, max_iter=100)
    used = result.support if labels is None else np.unique(labels[result.support])
    assert len(used) <= sparsity
    assert result.residual_norm == pytest.approx(np.linalg.norm(A @ result.x - y), abs=1e-7)
    assert not result.converged or result.residual_norm <= np.linalg.norm(y) * (1 + 1e-6)
