from itertools import product

import numpy as np
import pytest
from matrix_oracles import isometry, normal, supports, unit
from scipy.linalg import hadamard, orth
from scipy.sparse.linalg import aslinearoperator

from sparsense import InputError, analysis
from sparsense.analysis.matrices import matrix
from sparsense.analysis.matrices.bounds import rounded
from sparsense.operators import from_functions

CASES = list(product([float, complex], [1, 2, 3]))


def assert_brackets(function, wanted, *arguments):
    exact, bound = (function(*arguments, method=method) for method in ("exact", "bound"))
    assert (exact.kind, exact.value) == ("exact", pytest.approx(wanted))
    assert 0.9 * wanted <= bound.lower <= wanted * (1 + 1e-9) <= bound.upper * (1 + 2e-9) < np.inf
    return exact, bound


@pytest.mark.parametrize(("field", "s"), CASES)
@pytest.mark.parametrize("scale", [0.5, 1.0])
def test_restricted_isometry(field, s, scale):
    A = scale * unit(normal(7, 11, s, field)) * np.linspace(0.9, 1.1, 11)
    for found in assert_brackets(analysis.restricted_isometry, isometry(A, s), A, s):
        x = found.vector
        assert (np.linalg.norm(x), np.count_nonzero(x)) == (pytest.approx(1), s)
        assert abs(np.linalg.norm(A @ x) ** 2 - 1) == pytest.approx(found.lower)


def test_isometry_of_an_operator_too_large_to_form(monkeypatch):
    monkeypatch.setattr(matrix, "MOST_HELD", 0)
    A = normal(7, 11)
    found = analysis.restricted_isometry(aslinearoperator(A), 3, normalize=True, method="bound")
    assert found.lower <= isometry(unit(A), 3) + 1e-12 <= found.upper


@pytest.mark.parametrize(("field", "s"), CASES)
def test_restricted_orthogonality(field, s):
    A = normal(6, 8, s, field)
    pairs = [(S, T) for S in supports(8, s) for T in supports(8, 2) if not set(S) & set(T)]
    wanted = max(np.linalg.norm(A[:, T].conj().T @ A[:, S], 2) for S, T in pairs)
    for found in assert_brackets(analysis.restricted_orthogonality, wanted, A, s, 2):
        u, v = found.vector
        assert not (u * v).any()
        assert abs(np.vdot(A @ u, A @ v)) == pytest.approx(found.lower)


@pytest.mark.parametrize(("field", "s"), CASES)
def test_dictionary_isometry_with_repeated_atoms(field, s):
    A, D = unit(normal(5, 7, s, field)), normal(7, 8, 9, field)[:, [0, *range(8)]]
    spans = (orth(D[:, S]) for S in supports(9, s))
    wanted = max(abs(np.linalg.svd(A @ Q, compute_uv=False) ** 2 - 1).max() for Q in spans)
    for found in assert_brackets(analysis.dictionary_isometry, wanted, A, D, s):
        assert abs(np.linalg.norm(A @ D @ found.vector) ** 2 - 1) == pytest.approx(found.lower)


def test_dictionary_isometry_in_the_identity_is_the_plain_one():
    A = np.c_[np.eye(16), hadamard(16) / 4]
    found = analysis.dictionary_isometry(A, np.eye(32), 3, method="bound")
    assert (found.lower, found.upper) == pytest.approx((2**0.5 / 4, 0.5))


@pytest.mark.parametrize("field", [float, complex])
def test_frame_bounds_and_exact_recovery_condition(field):
    A = normal(6, 13, 0, field)
    squares = np.linalg.svd(A, compute_uv=False) ** 2
    assert analysis.frame_bounds(aslinearoperator(A)) == pytest.approx(squares[[-1, 0]])
    assert analysis.frame_bounds(A.T) == pytest.approx((0, squares[0]))
    wanted = np.abs(np.linalg.pinv(A[:, [2, 5]]) @ np.delete(A, [2, 5], 1)).sum(axis=0).max()
    assert analysis.exact_recovery_condition(A, [5, 2]) == pytest.approx(wanted)
    A[:, 1] = A[:, 0]
    assert analysis.exact_recovery_condition(A, [0, 1]) == np.inf
    assert all(analysis.exact_recovery_condition(A, [0, j]) >= 1 for j in range(2, 13))


@pytest.mark.parametrize(("m", "n"), [(1, 3), (2, 5), (4, 8)])
def test_quotient_property_against_all_vertices(m, n):
    A, longest = 3 * normal(m, n, m), 0
    signs = np.array(list(product((1, -1), repeat=m))).T
    for S in supports(n, m):
        E = np.linalg.solve(A[:, S].T, signs)
        longest = max(longest, (np.linalg.norm(E, axis=0) / abs(A.T @ E).max(axis=0)).max())
    wanted = longest / np.sqrt(m / np.log(np.e * n / m))
    assert_brackets(analysis.quotient_property, wanted, A)
    assert analysis.quotient_property(np.ones((2, 3))).value == np.inf


def test_a_false_fact_is_not_passed_on_as_a_proof():
    A = from_functions(
        lambda x: 9 * x, lambda y: 9 * y, in_shape=5, out_shape=5, column_gram=1, row_gram=1
    )
    with pytest.raises(InputError, match="states about itself"):
        analysis.restricted_isometry(A, 2, method="bound")


def test_printed_bounds_are_rounded_outward():
    assert [rounded(2 / 3, up=False), rounded(1 / 3, up=True)] == ["0.6666", "0.3334"]
    assert "(proved)" in str(analysis.restricted_isometry(normal(5, 9), 3, method="bound"))
