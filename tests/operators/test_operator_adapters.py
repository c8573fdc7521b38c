"""Everything that may stand for a matrix."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sparsense import InputError
from sparsense.operators import DCT, Operator, adjoint_test, as_operator, from_functions, vstack

M = np.array([[1.0, 0, 2], [0, -3, 4]])
FORMATS = ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"]


@pytest.mark.parametrize(
    "given",
    [
        M.tolist(),
        M.astype(int),
        M.astype(">f8"),
        M.astype(object),
        M.view(np.matrix),
        np.asfortranarray(M),
        np.broadcast_to(M, M.shape),
        np.repeat(M, 2, axis=1)[:, ::2],
        aslinearoperator(M.astype(int)),
        pylops.MatrixMult(M),
        *(sparse.coo_array(M).asformat(name) for name in FORMATS),
        *(sparse.coo_matrix(M.astype(int)).asformat(name) for name in FORMATS),
    ],
)
def test_every_form_of_a_matrix(given):
    A = as_operator(given)
    assert A.dtype == np.float64
    assert_array_equal(A.to_dense(), M)
    assert_array_equal(A.H([1, 1j]), M.T @ [1, 1j])


def test_matrices_are_not_copied():
    assert as_operator(M).matrix is M
    assert np.shares_memory(as_operator(M).H.matrix, M)
    compressed = sparse.csc_array(M)
    assert as_operator(compressed).matrix is compressed


def test_integers_do_not_wrap():
    narrow = np.array([[200, 0], [0, 200], [200, 200]], np.uint8)
    assert_array_equal(as_operator(narrow)(narrow[2]), [40000, 40000, 80000])
    repeated = sparse.coo_array((narrow[2], ([0, 0], [0, 0])))
    assert as_operator(repeated).to_dense() == 400
    assert repeated.nnz == 2


@pytest.mark.parametrize(("entries", "data"), ["dD", "fd", "fD", "df", "FD", "Dd"])
@pytest.mark.parametrize("step", [1, -2])
def test_a_product_never_converts_the_whole_matrix(entries, data, step):
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((600, 3000)).astype(entries)[:, ::step]
    for A, dense in ((as_operator(matrix), matrix), (as_operator(matrix).H, matrix.T)):
        x = rng.standard_normal(A.shape[1]).astype(data)
        tracemalloc.start()
        y = A(x)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < matrix.nbytes / 2
        assert_allclose(y, dense @ x, atol=1e-10)


def test_real_functions_get_real_data():
    def only_real(x):
        assert x.dtype == float
        return 2 * x

    wrapped = LinearOperator((2, 2), only_real, only_real, dtype=float)
    assert_array_equal(as_operator(wrapped)([1j, 3]), [2j, 6])


def test_pylops_shapes_and_real_unknowns_are_kept():
    A = as_operator(pylops.signalprocessing.FFT((6, 3), axis=0, real=True))
    assert (A.in_shape, A.out_shape, A.real_input) == ((6, 3), (4, 3), True)
    conjugate = as_operator(pylops.Conj(2))
    assert not conjugate.complex_linear
    assert not conjugate.real_input


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinite")])
def test_check_finite_names_the_place(form, value, word):
    matrix = np.ones((400, 300))
    matrix[399, 2] = value
    A = as_operator(form(matrix))
    for holder in (A, A.H, vstack([2 * A @ DCT(300), DCT(300)])):
        with pytest.raises(InputError, match=rf"Phi\[399, 2\] is {word}"):
            holder.check_finite("Phi")


def test_check_finite_sees_through_a_linear_operator():
    with pytest.raises(InputError, match="NaN"):
        as_operator(aslinearoperator(M * np.nan)).check_finite()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([1, 2], "two axes"),
        (np.ones((2, 2, 2)), "two axes"),
        (sparse.coo_array(np.ones(3)), "two axes"),
        (np.ones((0, 3)), "empty"),
        (sparse.csr_array((3, 0)), "empty"),
        ([["a", "b"]], "numbers"),
        (None, "numbers"),
        ([[1, 2], [3]], "rectangular"),
        (np.fft.fft, "from_functions"),
        (LinearOperator((2, 3), M.dot), "no working adjoint"),
        (LinearOperator((2, 3), M.dot, np.copy), "no working adjoint"),
        (pylops.FunctionOperator(M.dot, 2, 3), "no working adjoint"),
    ],
)
def test_bad_matrices(given, message):
    with pytest.raises(InputError, match=f"^Phi .*{message}"):
        as_operator(given, name="Phi")


@pytest.mark.parametrize(
    ("forward", "options", "message"),
    [
        (np.diff, {}, r"returned shape \(2,\) instead of \(3,\)"),
        (lambda x: None, {}, "returned None"),
        (np.fft.fft, {}, "dtype=complex"),
        (M, {}, "forward must be a function"),
        (np.copy, {"dtype": str}, "dtype"),
        (np.copy, {"row_gram": 0}, "row_gram"),
    ],
)
def test_bad_functions(forward, options, message):
    with pytest.raises(InputError, match=message):
        from_functions(forward, np.copy, in_shape=3, out_shape=3, **options)([1, 2, 4])


def test_a_subclass_without_an_adjoint():
    with pytest.raises(InputError, match="define _adjoint"):
        Operator(2, 2).H([1, 2])


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
@pytest.mark.parametrize("n", [4, 100_000])
def test_adjoint_test_exposes_a_missing_conjugate_at_any_size_and_scale(n, scale):
    def turn(x):
        return 1j * scale * x

    assert adjoint_test(from_functions(turn, turn, in_shape=n, out_shape=n, dtype=complex)) > 0.3


def test_importing_leaves_the_heavy_libraries_alone():
    code = "import sys, sparsense.operators; print({'scipy', 'numba', 'pywt'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
