from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import sparsense as ss


def corrupted(size=10.0, missing=0.1, dtype=float, shape=(50, 60)):
    rng = np.random.default_rng(0)
    L = rng.standard_normal((shape[0], 2)) @ rng.standard_normal((2, shape[1]))
    L = L * np.exp(1j * rng.random(shape[1])) if dtype is complex else L
    known = rng.random(shape) >= missing
    S = size * rng.choice([-1, 1], shape) * (rng.random(shape) < 0.05) * known
    return np.where(known, L + S, np.nan).astype(dtype), L, S


@pytest.mark.parametrize(
    "options", [{}, {"size": 1e7}, {"missing": 0}, {"dtype": complex}, {"dtype": np.float32}]
)
def test_finds_the_matrix_and_the_outliers(options):
    M, L, S = corrupted(**options)
    before, result = M.copy(), ss.robust_pca(M)
    assert (result.status, result.rank, result.x.dtype) == ("optimal", 2, M.dtype)
    assert np.linalg.norm(result.signal - L) < 10 * result.program.tol * np.linalg.norm(L)
    np.testing.assert_array_equal(result.outliers != 0, S != 0)
    np.testing.assert_array_equal(M, before)
    assert ss.verify(None, M, result).optimal


@pytest.mark.parametrize("level", [{}, {"noise_norm": 1.0}, {"penalty": 0.4}])
def test_matches_cvxpy_also_from_a_file(level, tmp_path):
    M = corrupted(shape=(7, 6))[0] + 0.3 * np.random.default_rng(1).standard_normal((7, 6))
    result = ss.robust_pca(M, weight=0.5, **level)
    L, S, known = cp.Variable(M.shape), cp.Variable(M.shape), np.nonzero(~np.isnan(M))
    size, residual = cp.normNuc(L) + 0.5 * cp.sum(cp.abs(S)), (L + S)[known] - M[known]
    if "penalty" in level:
        program = cp.Problem(cp.Minimize(cp.sum_squares(residual) / 2 + 0.4 * size))
    else:
        program = cp.Problem(
            cp.Minimize(size), [cp.norm(residual) <= 1 if level else residual == 0]
        )
    assert result.objective == pytest.approx(program.solve(solver="CLARABEL"), rel=5e-6)
    ss.io.save(tmp_path / "split.npz", result)
    back = ss.io.load(tmp_path / "split.npz")
    assert (back.rank, back.outliers.tolist()) == (result.rank, result.outliers.tolist())
    assert ss.verify(None, M, back).optimal
    ss.io.save(tmp_path / "split.mat", result)
    assert np.array_equal(ss.io.load(tmp_path / "split.mat:outliers"), result.outliers)


def test_verify_rejects_another_split():
    M = corrupted()[0]
    result = ss.robust_pca(M)
    lazy = replace(result, x=result.x + result.outliers, outliers=0 * result.outliers)
    assert (ss.verify(None, M, lazy).feasible, ss.verify(None, M, lazy).optimal) == (True, False)
    assert not ss.verify(None, M, replace(result, outliers=0 * result.outliers)).feasible


def test_limits_empty_rows_and_bad_input():
    M = corrupted()[0]
    with pytest.warns(ss.ConvergenceWarning):
        assert ss.robust_pca(M, max_iter=2).status == "iteration_limit"
    M[3] = np.nan
    with pytest.warns(ss.UndersamplingWarning, match=r"1 row \(3\)"):
        ss.robust_pca(M, tol=1e-2)
    for weight in (0, 1e-300):
        with pytest.raises(ss.InputError, match="weight"):
            ss.robust_pca(M, weight=weight)
