"""Composites against dense arithmetic, and the facts that they must keep."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from sparsense import InputError
from sparsense.operators import (
    DCT,
    Diagonal,
    Fourier,
    Hadamard,
    Identity,
    Operator,
    RealInput,
    Subsample,
    Wavelet,
    as_operator,
    hstack,
    kron,
    vstack,
)

rng = np.random.default_rng(0)
M = rng.standard_normal((3, 4))
Z = rng.standard_normal((3, 4)) + 1j * rng.standard_normal((3, 4))
A, B = as_operator(M), as_operator(Z)


@pytest.mark.parametrize(
    ("operator", "matrix"),
    [
        (A @ B.H, M @ Z.conj().T),
        (M.T @ B, M.T @ Z),
        (sparse.csr_array(M.T) @ B, M.T @ Z),
        (sparse.coo_matrix(M.T) @ B, M.T @ Z),
        (B @ sparse.csr_array(M.T), Z @ M.T),
        (B @ aslinearoperator(M.T), Z @ M.T),
        (np.float32(2) * A, 2 * M),
        (A * 1j, 1j * M),
        (-A / 4, -M / 4),
        (A + B, M + Z),
        (Z - A, Z - M),
        (vstack([A, Z]), np.vstack([M, Z])),
        (hstack([A, Z]), np.hstack([M, Z])),
        (kron(A, B.H), np.kron(M, Z.conj().T)),
        (kron(B.H, A), np.kron(Z.conj().T, M)),
        (B.restrict(rows=[True, False, True], columns=[-1, 0]), Z[[0, 2]][:, [3, 0]]),
    ],
)
def test_matches_dense_arithmetic(operator, matrix):
    assert_allclose(operator @ np.eye(matrix.shape[1]), matrix, atol=1e-13)
    assert_allclose(operator.to_dense(), matrix, atol=1e-13)


def test_facts_survive():
    pick = Subsample((4, 4), [0, 5, 9])
    partial = pick @ Fourier((4, 4)) @ Diagonal(np.sign(rng.standard_normal(16)))
    assert partial.orthonormal_rows
    assert not partial.orthonormal_columns
    assert partial.H.orthonormal_columns
    assert ((3 * partial).row_gram, (3 * partial).norm_bound) == (9, 3)
    assert hstack([Identity(4), Hadamard(4)]).row_gram == 2
    assert vstack([Identity(4), Fourier(4, real=True)]).column_gram == 2
    assert kron(pick, 2 * DCT(3)).row_gram == 4
    assert DCT(8).restrict(rows=[1, 2]).orthonormal_rows
    assert RealInput(pick @ DCT(16)).orthonormal_rows
    assert (2 * A).restrict(rows=[0], columns=[1, 2]).cheap_columns
    assert hstack([A, Identity(3)]).H.cheap_columns
    assert not (A @ DCT(4)).cheap_columns
    assert (pick @ DCT(16)).precision is None
    assert (M.astype("f") @ Fourier(4)).dtype == np.complex64


def test_real_unknowns_with_complex_measurements():
    rows = [1, 2, 7]
    W = Wavelet(8, "db2")
    partial = Subsample(8, rows) @ Fourier(8, real=True) @ W
    matrix = np.fft.fft(W.to_dense(), axis=0, norm="ortho")[rows]
    assert partial.real_input
    assert partial.row_gram is None
    assert partial.H(Z[:, 0]).dtype == float
    assert_allclose(partial.H(Z[:, 0]), (matrix.conj().T @ Z[:, 0]).real, atol=1e-14)


def test_a_matrix_composes_with_an_image_basis():
    composite = M @ Wavelet((2, 2), "haar")
    assert (composite.in_shape, composite.out_shape) == ((2, 2), (3,))


def test_a_subclass_supplies_the_normal_operator_inside_composites():
    class Shortcut(Operator):
        def _normal(self, x):
            return 5 * x

    assert_allclose((Shortcut(4, 2) @ DCT(4)).normal(M[0]), 5 * M[0])


def test_a_large_transform_is_never_made_dense():
    partial = Subsample(65536, np.arange(0, 65536, 16)) @ DCT(65536)
    partial.columns([0])
    tracemalloc.start()
    with pytest.raises(InputError, match="max_bytes"):
        partial.to_dense()
    columns = partial.columns(np.arange(100))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6
    assert_allclose(columns[:, 99], partial(np.arange(65536) == 99), atol=1e-15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: A @ B, "takes 4 numbers.*gives 3"),
        (lambda: A + B.H, "cannot be added"),
        (lambda: A * M, "use @"),
        (lambda: A * np.nan, "finite"),
        (lambda: A / 0, "zero"),
        (lambda: A @ "text", "numbers"),
        (lambda: A @ np.ones((4, 0)), "empty"),
        (lambda: vstack([]), "at least one"),
        (lambda: vstack(M), "list"),
        (lambda: hstack([M, M.T]), r"blocks\[1\] has 4 rows"),
        (lambda: kron(M, Fourier(3, real=True)), "B is linear only"),
        (lambda: A.restrict(rows=[3]), "rows holds 3"),
        (lambda: A.restrict(columns=[True]), "columns is a mask"),
        (lambda: A.restrict(columns=[]), "selects nothing"),
        (lambda: A.columns([0.5]), "whole-number"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
