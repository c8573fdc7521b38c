from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import sparsense as ss
from sparsense.operators import Fourier, RankOne, RealInput, Subsample, adjoint_test, from_functions

SHAPE = (9, 7)


def draw(rng, *shape, is_complex=False):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)


def problem(m=48, shape=SHAPE, rank=1, seed=0, is_complex=False):
    rng = np.random.default_rng(seed)
    X = draw(rng, shape[0], rank, is_complex=is_complex) @ draw(rng, rank, shape[1])
    A = draw(rng, m, X.size, is_complex=is_complex)
    return A, A @ X.ravel(), X


def error(result, X):
    return np.linalg.norm(result.x - X) / np.linalg.norm(X)


def matrix_free(A):
    return from_functions(lambda v: A @ v, lambda h: h @ A, in_shape=A.shape[1], out_shape=len(A))


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("level", [{}, {"noise_norm": 2.0}, {"penalty": 3.0}])
def test_matches_cvxpy_and_proves_it(level, is_complex):
    shape = (5, 4)
    A, y, _ = problem(11, shape, 3, is_complex=is_complex)
    result = ss.nuclear_norm(A, y, shape=shape, **level)
    X = cp.Variable(shape, complex=is_complex)
    residual, eta, lam = A @ cp.vec(X, "C") - y, level.get("noise_norm", 0), level.get("penalty")
    if lam:
        program = cp.Problem(cp.Minimize(cp.sum_squares(residual) / 2 + lam * cp.normNuc(X)))
    else:
        fits = cp.norm(residual) <= eta if eta else residual == 0
        program = cp.Problem(cp.Minimize(cp.normNuc(X)), [fits])
    assert result.status == "optimal"
    assert result.objective == pytest.approx(program.solve(solver="SCS", eps=1e-8), rel=5e-6)
    h, length = result.dual, np.linalg.norm(result.dual)
    assert np.linalg.norm((A.conj().T @ h).reshape(shape), 2) <= (lam or 1) * (1 + 1e-12)
    bound = np.vdot(y, h).real - (length**2 / 2 if lam else eta * length)
    check = ss.verify(A, y, result)
    assert check.optimal
    assert (check.bound, check.objective) == pytest.approx((bound, result.objective), rel=1e-9)


def operators():
    rng, A = np.random.default_rng(1), problem(150, (16, 14))[0]
    return {
        "entries": Subsample((16, 14), rng.choice(224, 190, replace=False)),
        "repeated entries": Subsample((16, 14), rng.integers(224, size=500)),
        "sparse": sparse.csr_array(A * (rng.random(A.shape) < 0.3)),
        "uneven rows": matrix_free(A * np.geomspace(1, 0.1, 150)[:, None]),
        "rank one": RankOne(draw(rng, 170, 16), draw(rng, 170, 14, is_complex=True)),
        "real matrix": RealInput(Subsample(224, rng.choice(224, 90, replace=False)) @ Fourier(224)),
    }


@pytest.mark.parametrize("solver", [ss.nuclear_norm, ss.low_rank_iht])
@pytest.mark.parametrize(("name", "A"), operators().items())
def test_recovers_through_any_operator(name, A, solver):
    X = problem(1, (16, 14), 2)[2]
    result = solver(A, A @ X.ravel(), shape=X.shape)
    assert result.converged
    assert error(result, X) < 2e-5
    assert np.iscomplexobj(result.x) == (name == "rank one")


def test_follows_singular_vectors_of_a_large_matrix():
    rng = np.random.default_rng(0)
    X = draw(rng, 90, 2) @ draw(rng, 2, 110)
    A = Subsample.from_mask(rng.random(X.shape) < 0.4)
    y = A(X) + 0.01 * draw(rng, A.shape[0])
    result = ss.nuclear_norm(A, y, penalty=0.3)
    assert ss.verify(A, y, result).optimal
    assert np.linalg.matrix_rank(result.x) == 2


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(-90, 90), st.integers(-90, 90), st.sampled_from([0, 0.5]))
def test_scaling_scales_the_answer(seed, a_power, y_power, noise):
    A, y, _ = problem(30, rank=2, seed=seed)
    a, b = 10.0**a_power, 10.0**y_power
    plain = ss.nuclear_norm(A, y, shape=SHAPE, noise_norm=noise)
    scaled = ss.nuclear_norm(A * a, y * b, shape=SHAPE, noise_norm=noise * b)
    assert scaled.objective * a / b == pytest.approx(plain.objective, rel=1e-5)
    assert ss.verify(A * a, y * b, scaled).optimal


def test_single_precision_batch_survives_a_file(tmp_path):
    A, y, X = problem()
    A, Y = A.astype(np.float32), np.column_stack([y, -2 * y]).astype(np.float32)
    result = ss.nuclear_norm(A, Y, shape=SHAPE)
    assert result.x.dtype == result.dual.dtype == np.float32
    assert error(result, np.dstack([X, -2 * X])) < 1e-3
    ss.io.save(tmp_path / "answer.npz", result)
    assert ss.verify(A, Y, ss.io.load(tmp_path / "answer.npz")).optimal


def test_verify_rejects_what_is_not_optimal():
    A, y, _ = problem()
    result = ss.nuclear_norm(A, y, shape=SHAPE)
    unseen = np.linalg.svd(A)[2][-1].reshape(SHAPE)
    moved = ss.verify(A, y, replace(result, x=result.x + 0.1 * unseen))
    assert moved.feasible
    assert not moved.optimal
    assert not ss.verify(A, y, replace(result, x=0.99 * result.x)).feasible
    assert not ss.verify(A, y, replace(result, dual=y)).optimal
    assert ss.verify(A, y, replace(result, dual=9 * result.dual)).bound <= result.objective * 1.0001


@pytest.mark.parametrize("wrap", [np.asarray, matrix_free])
def test_names_the_least_feasible_noise_norm(wrap):
    A, y, _ = problem()
    with pytest.raises(ss.InfeasibleError) as caught:
        ss.nuclear_norm(wrap(np.vstack([A, A])), np.concatenate([y, y + 1]), shape=SHAPE)
    assert caught.value.least_noise_norm == pytest.approx(np.sqrt(len(y) / 2))


@pytest.mark.parametrize("level", [{"noise_norm": 1e6}, {"penalty": 1e6}])
def test_zero_is_found_at_once(level):
    result = ss.nuclear_norm(*problem()[:2], shape=SHAPE, **level)
    assert (result.status, result.iterations, result.x.any()) == ("optimal", 0, False)


@pytest.mark.parametrize("solver", [ss.nuclear_norm, ss.low_rank_iht])
def test_limits_and_callback(solver):
    A, y, _ = problem()
    seen = []
    with pytest.warns(ss.ConvergenceWarning):
        result = solver(A, y, shape=SHAPE, max_iter=2, callback=lambda p: seen.append(p.x.shape))
    assert (result.status, seen) == ("iteration_limit", [SHAPE] * 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give shape="),
        ({"shape": (8, 8)}, "has 64 entries"),
        ({"shape": SHAPE, "penalty": 0}, "above zero"),
        ({"shape": SHAPE, "penalty": 1, "noise_norm": 1}, "only one"),
        ({"shape": SHAPE, "x0": np.ones((7, 9))}, "x0"),
        ({"shape": SHAPE, "x0": np.full(SHAPE, 1e308)}, "far larger"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.nuclear_norm(*problem()[:2], **options)


def test_iht_resolves_decades_from_few_measurements():
    rng = np.random.default_rng(0)
    X = draw(rng, 14, 3) * [1, 1e-2, 1e-4] @ draw(rng, 3, 12)
    A = draw(rng, 115, X.size)
    assert error(ss.low_rank_iht(A, A @ X.ravel(), shape=X.shape, rank=3), X) < 2e-6


def test_iht_on_all_entries_is_the_truncated_svd():
    M = draw(np.random.default_rng(0), 6, 5, is_complex=True)
    u, s, vh = np.linalg.svd(M)
    result = ss.low_rank_iht(np.eye(30), M.ravel(), shape=M.shape, rank=2)
    assert error(result, u[:, :2] * s[:2] @ vh[:2]) < 1e-5


def test_iht_stops_at_the_noise_and_warns_without_it():
    A, y, _ = problem(rank=2, m=55)
    noise = 0.01 * draw(np.random.default_rng(5), 55)
    result = ss.low_rank_iht(A, y + noise, shape=SHAPE, noise_norm=np.linalg.norm(noise))
    assert np.linalg.matrix_rank(result.x) == 2
    with pytest.warns(ss.UndersamplingWarning):
        ss.low_rank_iht(A[:12], y[:12], shape=SHAPE)
    with pytest.raises(ss.InputError, match="at most 7"):
        ss.low_rank_iht(A, y, shape=SHAPE, rank=8)


@pytest.mark.parametrize("is_complex", [False, True])
def test_rank_one_operator(is_complex):
    rng = np.random.default_rng(0)
    a, b, X = (draw(rng, *s, is_complex=is_complex) for s in ((6, 3), (6, 4), (3, 4)))
    A, expected = RankOne(a, b), np.diag(a.conj() @ X @ b.T)
    np.testing.assert_allclose(A(X), expected)
    np.testing.assert_allclose(A.to_dense() @ X.ravel(), expected)
    np.testing.assert_allclose(RankOne(b)(np.outer(X[0], X[0].conj())), abs(b.conj() @ X[0]) ** 2)
    assert adjoint_test(A) < 1e-12
    with pytest.raises(ss.InputError, match="one row for each"):
        RankOne(a, b[:5])
