import numpy as np
import pytest
from matrix_oracles import assert_null, largest_share, normal, planted, share, supports, unit

import sparsense as ss
from sparsense import analysis
from sparsense.analysis.matrices import verifiable


@pytest.mark.parametrize(
    ("m", "n", "s"), [(3, 8, 1), (7, 9, 1), (8, 10, 2), (5, 8, 2), (12, 26, 1)]
)
def test_exact_and_bounds_against_linear_programs(m, n, s):
    A = unit(normal(m, n, m))
    alpha = largest_share(A, s)
    rho = alpha / (1 - alpha)
    exact = analysis.null_space_property(A, s, method="exact")
    assert (exact.holds, exact.rho.kind) == (rho < 1, "exact")
    assert float(exact.rho) == pytest.approx(rho)
    bound = analysis.null_space_property(A, s, method="bound")
    assert 0.97 * rho <= bound.rho.lower <= rho * (1 + 1e-8) <= bound.rho.upper * (1 + 2e-8)
    assert bound.holds in (None, rho < 1)
    for verdict in (exact, bound):
        assert_null(A, verdict.vector)
        sizes = np.abs(verdict.vector)
        inside = sizes[verdict.support].sum()
        assert inside / (sizes.sum() - inside) == pytest.approx(verdict.rho.lower)


def test_programs_with_pruning_agree_with_circuits():
    from sparsense.analysis.matrices.budget import Budget
    from sparsense.analysis.matrices.evidence import Evidence
    from sparsense.analysis.matrices.matrix import Matrix

    evidence = Evidence(Matrix(normal(7, 10, 3)), Budget(100))
    assert evidence.solve_programs(2) == pytest.approx(evidence.enumerate()[1])


@pytest.mark.parametrize("field", [float, complex])
def test_certificate_and_robust_constants(field):
    import cvxpy as cp

    A = normal(14, 18, 2, field) * np.linspace(3, 4, 18)
    verdict = analysis.null_space_property(A, 2, method="bound")
    assert verdict
    residue = np.abs(np.eye(18) - verdict.certificate @ A)
    alpha = np.sort(residue, axis=0)[-2:].sum(axis=0).max()
    rho, tau = verdict.robust
    assert rho == pytest.approx(alpha / (1 - alpha))
    Y, level = cp.Variable((18, 14), complex=field is complex), cp.Variable((1, 18))
    excess = cp.pos(cp.abs(np.eye(18) - Y @ A) - np.ones((18, 1)) @ level)
    best = cp.Problem(cp.Minimize(cp.max(2 * level[0] + cp.sum(excess, axis=0))))
    assert alpha == pytest.approx(best.solve(), rel=0.02)
    near_null = verdict.vector[:, None] + 0.01 * normal(18, 200, 1, field)
    V = np.c_[near_null, np.eye(18), np.linalg.pinv(A)]
    sizes = np.sort(np.abs(V), axis=0)
    assert (
        sizes[-2:].sum(0) <= rho * sizes[:-2].sum(0) + tau * np.linalg.norm(A @ V, axis=0)
    ).all()


def test_proximal_map_against_cvxpy():
    import cvxpy as cp

    Z, X = normal(9, 4), cp.Variable((9, 4))
    worst = cp.maximum(*(cp.sum_largest(cp.abs(X[:, j]), 3) for j in range(4)))
    cp.Problem(cp.Minimize(1.5 * worst + cp.sum_squares(X - Z) / 2)).solve(cp.CLARABEL)
    np.testing.assert_allclose(verifiable._shrink_columns(Z, 3, 1.0, 1.5, 0)[0], X.value, atol=1e-4)


def test_complex_matrix_with_one_null_vector_is_exact():
    A = normal(7, 8, 0, complex)
    alpha = share(np.linalg.svd(A)[2][-1], 2)
    rho = analysis.null_space_property(A, 2, method="exact").rho
    assert rho.value == pytest.approx(alpha / (1 - alpha))


@pytest.mark.parametrize("method", ["exact", "bound"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_tie_is_a_failure(method, dtype):
    for seed in range(3):
        A = planted(normal(9, 10, seed), 4, seed)[0].astype(dtype)
        assert analysis.null_space_property(A, 2, method=method).holds is False


def test_exact_work_out_of_reach_is_refused():
    A = normal(40, 90)
    for function in (analysis.null_space_property, analysis.restricted_isometry):
        with pytest.raises(ss.InputError, match='use method="bound"'):
            function(A, 9, method="exact")
    with pytest.raises(ss.InputError, match='use method="bound"'):
        analysis.spark(A, method="exact")
    with pytest.raises(ss.InputError, match="method"):
        analysis.spark(A, method="fast")


def brute_spark(A):
    n = A.shape[1]
    dependent = (
        k
        for k in range(1, n + 1)
        for S in supports(n, k)
        if np.linalg.matrix_rank(A[:, S], 1e-9) < k
    )
    return next(dependent, np.inf)


@pytest.mark.parametrize("seed", range(8))
def test_spark_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(3, 8), rng.integers(4, 10)
    A = [rng.integers(-1, 2, (m, n)), normal(m, n, seed), normal(m, n, seed, complex)][seed % 3]
    A = planted(A, 3)[0] if seed % 6 > 3 else A
    wanted = brute_spark(A)
    exact, bound = (
        analysis.spark(A * np.geomspace(1, 1e9, n), method=k) for k in ("exact", "bound")
    )
    assert exact.value == wanted
    assert bound.lower <= wanted <= bound.upper
    if wanted < np.inf:
        assert len(exact.support) == wanted
        assert_null(A * np.geomspace(1, 1e9, n), exact.vector)


def test_spark_finds_a_planted_dependence_in_a_large_matrix():
    A, v = planted(normal(40, 90), 7)
    found = analysis.spark(A, method="bound")
    assert 3 <= found.lower <= found.upper == 7
    assert list(found.support) == list(np.flatnonzero(v))
    with pytest.raises(ss.InputError, match="between"):
        float(found)


def test_dictionary_property_ignores_repeated_atoms():
    A = np.linalg.svd(np.ones((1, 5)))[2][1:]
    D = np.eye(5)[:, [0, 0, 1, 2, 3, 4]]
    assert analysis.null_space_property(A, 1, basis=D).holds is False
    verdicts = [analysis.dictionary_null_space_property(A, D, s).holds for s in (1, 2, 3)]
    assert verdicts == [True, True, False]
    assert analysis.dictionary_null_space_property(A, D, 2, method="bound").holds is None


@pytest.mark.parametrize("seed", range(4))
def test_dictionary_property_of_a_full_spark_dictionary_is_that_of_the_product(seed):
    A, D, s = normal(6, 7, seed), unit(normal(7, 8, seed + 9)), 1 + seed % 2
    wanted = largest_share(A @ D, s) < 0.5
    verdict = analysis.dictionary_null_space_property(A, D, s)
    assert verdict.holds == wanted
    assert analysis.dictionary_null_space_property(A, D, s, method="bound").holds in (None, wanted)


def test_dictionary_witness_is_a_signal_that_is_lost():
    A, D = normal(8, 16), unit(normal(16, 30, 1))
    verdict = analysis.dictionary_null_space_property(A, D, 3, method="bound")
    assert verdict.holds is False
    signal = D[:, verdict.support] @ verdict.vector[verdict.support]
    found = ss.basis_pursuit(A, A @ signal, basis=D).signal
    assert np.linalg.norm(found - signal) > 1e-2 * np.linalg.norm(signal)
