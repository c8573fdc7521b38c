import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import sparsense as ss
from sparsense.solvers.lowrank import alternating, alternating_kernel


def sampled(values=(1, 1, 1), share=0.4, noise=0.0, shape=(70, 50), seed=0):
    rng = np.random.default_rng(seed)
    left, right = (rng.standard_normal((side, len(values))) for side in shape)
    X = left * values @ right.T
    return np.where(rng.random(shape) < share, X + noise * rng.standard_normal(shape), np.nan), X


def error(found, X):
    return np.linalg.norm(found - X) / np.linalg.norm(X)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 4), st.integers(0, 4), st.integers(-150, 150))
def test_finds_the_rank_over_decades_at_any_scale(seed, rank, decades, power):
    M, X = sampled(np.logspace(0, -decades, rank), 0.5, seed=seed)
    result = ss.complete_matrix(M * 10.0**power)
    assert (result.status, result.rank, result.penalty) == ("converged", rank, 0)
    assert error(result.signal / 10.0**power, X) < 1e-6


def test_complex_entries(monkeypatch):
    # Interpreted, since compiling the loop for a second type takes longer than this test.
    monkeypatch.setattr(alternating_kernel, "update_rows", alternating_kernel.update_rows.py_func)
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((2, 14, 2)) + 1j * rng.standard_normal((2, 14, 2))
    X = left @ right.T
    result = ss.complete_matrix(np.where(rng.random(X.shape) < 0.8, X, np.nan))
    assert error(result.signal, X) < 1e-6
    np.testing.assert_allclose(result.singular_values, np.linalg.svd(X)[1][:2], rtol=1e-6)


def test_every_form_of_input_gives_the_same_matrix():
    M, X = sampled()
    i, j = np.nonzero(~np.isnan(M))
    order = np.random.default_rng(0).permutation(len(i))
    i, j, before = i[order], j[order], M.copy()
    names = np.array([f"user {k:02}" for k in range(70)], object)
    results = [
        ss.complete_matrix(M.astype(np.float32)),
        ss.complete_matrix(np.ma.array(np.nan_to_num(M, nan=7), mask=np.isnan(M))),
        ss.complete_matrix(sparse.csc_array((M[i, j], (i, j)))),
        ss.complete_matrix(M[i, j], rows=i, columns=j, shape=M.shape),
        ss.complete_matrix(M[i, j], rows=names[i], columns=10.0 * j - 55),
    ]
    assert all(error(result.signal, X) < 1e-4 for result in results)
    assert results[0].signal.dtype == np.float32
    assert results[-1].predict("user 03", [-55, 15]) == pytest.approx(X[3, [0, 7]], rel=1e-4)
    np.testing.assert_array_equal(M, before)


def test_noise_leaves_an_error_near_that_of_an_oracle():
    M, X = sampled(noise=0.2, shape=(100, 90))
    result, known = ss.complete_matrix(M), np.count_nonzero(~np.isnan(M))
    oracle = 0.2 * np.sqrt(3 * (190 - 3) / known)
    assert result.rank == 3
    assert np.sqrt(np.mean((result.signal - X) ** 2)) < 1.2 * oracle
    assert result.held_out_rmse == pytest.approx(np.hypot(0.2, oracle), rel=0.15)


def test_a_fit_by_sheer_rank_is_not_called_exact():
    M, X = sampled((1, 1), 0.6, 0.3, (40, 12))
    M[:, :3] *= 0
    result = ss.complete_matrix(M, tol=1e-3, offsets=False)
    assert result.penalty > 0
    assert error(result.signal[:, 3:], X[:, 3:]) < 0.3


def test_entries_near_the_largest_number():
    M, X = sampled()
    assert error(ss.complete_matrix(M * 1e307).signal / 1e307, X) < 1e-6


def test_offsets_are_chosen_for_ratings():
    rng = np.random.default_rng(0)
    M, X = sampled((0.4, 0.3), 0.25, 0.5, (120, 80))
    offsets = 3 + 0.5 * rng.standard_normal((120, 1)) + 0.5 * rng.standard_normal(80)
    result = ss.complete_matrix(M + offsets)
    assert result.mean == pytest.approx(offsets.mean(), abs=0.1)
    assert error(result.signal, X + offsets) < 0.7 * error(offsets, X + offsets)
    assert not ss.complete_matrix(M + offsets, offsets=False).row_offsets.any()


@pytest.mark.parametrize("penalty", [1.0, 5.0])
def test_a_given_penalty_reaches_the_proved_optimum(penalty):
    M = sampled(noise=0.2, shape=(40, 30))[0]
    known = ~np.isnan(M)
    proved = ss.nuclear_norm(ss.operators.Subsample.from_mask(known), M[known], penalty=penalty)
    result = ss.complete_matrix(M, penalty=penalty)
    assert result.objective == pytest.approx(proved.objective, rel=2e-5)
    assert ss.complete_matrix(M, penalty=penalty, x0=result).iterations < result.iterations / 2


def test_a_large_matrix_stays_in_factors():
    rng, side = np.random.default_rng(0), 12_000
    left, right = rng.uniform(1, 2, (2, side))
    i, j = np.divmod(rng.choice(side**2, 18 * side, replace=False), side)
    ss.complete_matrix(sampled()[0])
    tracemalloc.start()
    result = ss.complete_matrix(left[i] * right[j], rows=i, columns=j, shape=(side, side))
    found, peak = result.predict(j, i), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert error(found, left[j] * right[i]) < 1e-6
    assert "12000 × 12000" in str(result)
    with pytest.raises(ss.InputError, match="predict"):
        _ = result.signal


def test_threads_share_the_rows(monkeypatch):
    M = sampled(noise=0.1)[0]
    whole = ss.complete_matrix(M, rank=3, penalty=1)

    def in_three(work, count, grain):
        return [work(count * k // 3, count * (k + 1) // 3) for k in range(3)]

    monkeypatch.setattr(alternating, "run_split", in_three)
    assert error(ss.complete_matrix(M, rank=3, penalty=1).signal, whole.signal) < 1e-9


def test_empty_lines_and_new_labels_are_reported():
    M, X = sampled()
    M[4], M[:, [0, 9]] = np.nan, np.nan
    with pytest.warns(ss.UndersamplingWarning, match=r"1 row \(4\) and 2 columns \(0, 9\)"):
        result = ss.complete_matrix(M)
    assert (result.empty_rows.tolist(), result.empty_columns.tolist()) == ([4], [0, 9])
    assert result.signal[4, 1] == pytest.approx(np.delete(X[:, 1], 4).mean(), rel=1e-4)
    with pytest.warns(ss.UndersamplingWarning, match=r"in 1 column \(9\)"):
        result.predict([1, 2], [9, 3])
    labelled = ss.complete_matrix([1, 2, 3, 6], rows=list("aabb"), columns=list("xyxy"))
    with pytest.warns(ss.UndersamplingWarning, match="'c'"):
        assert labelled.predict("c", "y") == pytest.approx(4)


def test_repeats_are_averaged():
    places = [0, 0, 1, 1, 1], [0, 1, 0, 1, 1]
    with pytest.warns(ss.SparsenseWarning, match="averaged at 1 .* row 1, column 1"):
        result = ss.complete_matrix(sparse.coo_array(([1, 2, 2, 3, 5], places)))
    np.testing.assert_allclose(result.signal, [[1, 2], [2, 4]], rtol=1e-5)


def test_says_what_is_not_determined():
    M, X = sampled(share=0.7)
    thin, blocks = M.copy(), M.copy()
    thin[0], thin[0, :2] = np.nan, X[0, :2]
    blocks[:35, 25:] = blocks[35:, :25] = np.nan
    noise = sampled((0,), noise=1)[0]
    cases = {"1 of the rows": thin, "2 blocks": blocks, "held-out": noise}
    for message, matrix in (cases | {"nothing confirms": [[1, 2], [2, np.nan]]}).items():
        with pytest.warns(ss.UndersamplingWarning, match=message):
            ss.complete_matrix(matrix)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"max_iter": 3}, "iteration_limit"),
        ({"max_time": 0}, "time_limit"),
        ({"callback": lambda progress: len(progress.x) == 120}, "interrupted"),
    ],
)
def test_limits(options, status):
    with pytest.warns(ss.ConvergenceWarning):
        result = ss.complete_matrix(sampled()[0], **options)
    assert result.status == status
    assert np.isfinite(result.signal).all()


@pytest.mark.parametrize(
    ("M", "options", "message"),
    [
        ([[np.nan]], {}, "every entry"),
        ([[1, np.inf]], {}, r"M\[0, 1\] is infinite"),
        ([1, 2], {}, "must be a matrix"),
        ([[1, 2]], {"rank": 2}, "at most 1"),
        ([[1, 2]], {"penalty": -1}, "penalty"),
        ([1, 2], {"rows": [0, 1]}, "both rows and columns"),
        ([1, 2], {"rows": [0], "columns": [0, 1]}, "one length"),
        ([1, 2], {"rows": [[0], [0, 1]], "columns": [0, 1]}, "ragged"),
        ([1, 2], {"rows": ["a", None], "columns": [0, 1]}, "missing label"),
        ([1, 2], {"rows": [0, 2], "columns": [0, 1], "shape": (2, 2)}, "rows holds 2"),
        ([1], {"rows": [0], "columns": [0], "shape": (10**12, 2)}, "at most"),
    ],
)
def test_bad_input(M, options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.complete_matrix(M, **options)


def test_none_marks_a_missing_entry():
    assert ss.complete_matrix([[1, 2], [2, None], [3, 6]]).predict(1, 1) == pytest.approx(4, 1e-5)
