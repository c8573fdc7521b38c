import itertools

import numpy as np
import pytest

import sparsense as ss


def textbook(A, y, s):
    """Try every subset of the s best columns."""
    support, x = [], np.zeros(A.shape[1], A.dtype)
    while len(support) < 2 * s and np.linalg.norm(y - A @ x) > 1e-9:
        u = np.abs(A.conj().T @ (y - A @ x))
        best = np.argsort(-u)[:s]
        subsets = (list(c) for k in range(s) for c in itertools.combinations(best, k + 1))
        alike = (c for c in subsets if u[c].max() <= 2 * u[c].min())
        support += max(alike, key=lambda c: np.linalg.norm(u[c]))
        x[support] = np.linalg.lstsq(A[:, support], y)[0]
    support, x = np.argsort(-np.abs(x))[:s], 0 * x
    x[support] = np.linalg.lstsq(A[:, support], y)[0]
    return x


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("seed", range(6))
def test_it_takes_the_steps_of_the_textbook(dtype, seed):
    A, rng = ss.sensing.sphere(40, 90, seed=seed, dtype=dtype), np.random.default_rng(seed)
    y = A[:, :6] @ 2.5 ** -np.arange(6.0) + 0.01 * (seed % 3) * rng.standard_normal(40)
    np.testing.assert_allclose(ss.romp(A, y, sparsity=6).x, textbook(A, y, 6), atol=1e-8)


def test_equal_terms_join_together_and_a_limit_keeps_the_sparsity():
    A = ss.sensing.kerdock(64)
    result = ss.romp(A, A[:, [1, 700, 3000]].sum(axis=1), sparsity=3)
    assert (result.iterations, result.support.tolist()) == (1, [1, 700, 3000])
    B = ss.sensing.gaussian(40, 90)
    with pytest.warns(ss.ConvergenceWarning):
        result = ss.romp(B, B[:, :8] @ 4.0 ** -np.arange(8), sparsity=8, max_iter=1)
    assert 0 < len(result.support) <= 8


def test_groups():
    A, x = ss.sensing.gaussian(60, 120), np.repeat(np.eye(40)[7] - np.eye(40)[20], 3)
    np.testing.assert_allclose(ss.romp(A, A @ x, sparsity=2, groups=3).x, x, atol=1e-9)
