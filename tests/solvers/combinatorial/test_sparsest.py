from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import FORMS, KINDS, case_b, gaussian_problem, hard_matrix, normal

import sparsense as ss
from sparsense.solvers.combinatorial import sparsest


def brute_force(A, y, allowed):
    """Return the least size that fits, and the least misfit of that size."""
    for size in range(A.shape[1] + 1):
        parts = (A[:, list(support)] for support in combinations(range(A.shape[1]), size))
        least = min(np.linalg.norm(y - B @ np.linalg.lstsq(B, y)[0]) for B in parts)
        if least <= allowed:
            return size, least


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.integers(0, 10**6), st.sampled_from(KINDS), st.booleans(), st.sampled_from([0, 0.01, 0.3])
)
def test_agrees_with_brute_force(seed, kind, is_complex, level):
    rng = np.random.default_rng(seed)
    A = hard_matrix(rng, kind, 6, 9, is_complex)
    y = A @ (normal(rng, A.shape[1], is_complex) * (rng.random(A.shape[1]) < 0.5))
    noise = normal(rng, len(y), is_complex)
    noise_norm = level * np.linalg.norm(y)
    y = y + 0.9 * noise_norm * noise / np.linalg.norm(noise)
    size, least = brute_force(A, y, noise_norm or 1e-6 * np.linalg.norm(y))
    result = sparsest(A, y, noise_norm=noise_norm)
    assert result.status == "converged"
    assert result.objective == len(result.support) == size
    assert np.linalg.norm(A @ result.x - y) == pytest.approx(least, abs=1e-9 * np.linalg.norm(y))


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize(("of_A", "of_y"), [(1, 1), (1e-10, 1e10), (1e150, 1e-100), (1j, 1)])
def test_any_form_and_scale(form, of_A, of_y):
    A, x, _ = case_b()
    result = sparsest(form(A * of_A), A @ x * of_y)
    np.testing.assert_allclose(result.x * of_A / of_y, x, rtol=1e-10)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.complex128, np.complex64])
def test_twice_the_sparsity_in_measurements_is_enough(dtype):
    """Foucart and Rauhut, Theorem 2.13."""
    A, x = gaussian_problem(10, 24, 5, seed=1, is_complex=np.dtype(dtype).kind == "c")
    result = sparsest(A.astype(dtype), (A @ x).astype(dtype))
    assert result.x.dtype == dtype
    np.testing.assert_allclose(result.x, x, rtol=1e-3)


def test_a_batch_in_a_basis_with_empty_and_repeated_columns():
    A, x, _ = case_b()
    basis = np.hstack([np.eye(128), np.zeros((128, 1)), np.eye(128)[:, [3]]])
    result = sparsest(A, np.outer(A @ x, [1, 0, -2]), basis=basis)
    np.testing.assert_array_equal(result.objective, [3, 0, 3])
    np.testing.assert_allclose(result.signal, np.outer(x, [1, 0, -2]), atol=1e-12)


def test_real_unknowns_under_complex_measurements():
    A, x = ss.operators.Fourier(13, real=True).restrict(rows=[1, 2, 3]), np.zeros(13)
    x[[2, 3, 9]] = 1, -2, 3
    result = sparsest(A, A @ x)
    assert result.x.dtype == float
    np.testing.assert_allclose(result.x, x)


def test_no_feasible_point_names_the_least_noise_norm():
    A = [[1, 0, 0.5], [1, 0, 0.5], [0, 1, 0.5]]
    with pytest.raises(ss.InfeasibleError, match=r"1\.41421") as caught:
        sparsest(A, [1, 3, 0], noise_norm=1)
    assert caught.value.least_noise_norm == pytest.approx(2**0.5)
    np.testing.assert_allclose(sparsest(A, [2, 2, 0]).x, [2, 0, 0])
    with pytest.raises(ss.InfeasibleError):
        sparsest(np.zeros((2, 3)), [1, 0])
    assert not sparsest(np.zeros((2, 3)), [0, 0]).x.any()


def test_independent_columns_need_no_search():
    A, x = gaussian_problem(150, 100, 40)
    result = sparsest(A, A @ x)
    np.testing.assert_allclose(result.x, x)
    assert result.iterations == 0


def test_a_size_past_the_limit_is_refused_before_it_is_begun():
    A, x = gaussian_problem(100, 400, 20)
    seen = []
    with pytest.raises(ss.InputError, match=r"at least 3 nonzeros.*10,586,800.*basis_pursuit"):
        sparsest(A, A @ x, callback=seen.append)
    assert len(seen) <= 3
    with pytest.raises(ss.InputError, match=r"4096 × 65536, too large.*omp"):
        sparsest(ss.operators.DCT(65536).restrict(rows=range(4096)), np.ones(4096))


def test_a_greedy_fit_just_past_the_limit_is_still_the_sparsest():
    A, x, _ = case_b()
    np.testing.assert_allclose(sparsest(A, A @ x, max_work=1e6).x, x)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iter": 2}, "iteration_limit"),
        ({"max_time": 0}, "time_limit"),
        ({"callback": lambda progress: True}, "interrupted"),
    ],
)
def test_limits(limit, status):
    A, x = gaussian_problem(10, 24, 5)
    with pytest.warns(ss.ConvergenceWarning):
        assert sparsest(A, A @ x, **limit).status == status


@pytest.mark.parametrize("bad", [{"noise_norm": -1}, {"noise_norm": None}, {"max_work": 0}])
def test_bad_options_are_named(bad):
    with pytest.raises(ss.InputError, match=next(iter(bad))):
        sparsest(np.eye(2), [1, 0], **bad)
