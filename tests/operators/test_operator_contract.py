"""What every operator promises. A new operator joins by one line in `OPERATORS`."""

import pickle

import numpy as np
import pylops
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from sparsense import InputError
from sparsense.operators import (
    DCT,
    Diagonal,
    Fourier,
    Gabor,
    Gradient,
    Hadamard,
    Identity,
    OversampledDCT,
    OversampledFourier,
    RealInput,
    Subsample,
    UndecimatedWavelet,
    Wavelet,
    adjoint_test,
    as_operator,
    dual_frame,
    from_functions,
    hstack,
    kron,
    union,
    vstack,
)


def draw(shape, dtype=float, seed=0):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *shape))
    return (real + 1j * imaginary if np.dtype(dtype).kind == "c" else real).astype(dtype)


M, Z = draw((5, 8)), draw((5, 8), complex, seed=1)
PICK = Subsample(8, [6, 1, 3])
BUFFER = np.empty(4)


def double_into_buffer(x):
    x *= 2
    BUFFER[:] = x
    return BUFFER


OPERATORS = {
    "dense": lambda: as_operator(M),
    "dense complex": lambda: as_operator(Z),
    "dense single": lambda: as_operator(M.astype("f")),
    "dense complex single": lambda: as_operator(np.asfortranarray(Z, "F")),
    "dense strided": lambda: as_operator(Z[::-1, ::2]),
    "dense one entry": lambda: as_operator([[2.0]]),
    "csr": lambda: as_operator(sparse.csr_array(M * (M > 0))),
    "csc complex single": lambda: as_operator(sparse.csc_matrix(Z.astype("F"))),
    "scipy": lambda: as_operator(aslinearoperator(M)),
    "scipy complex": lambda: as_operator(aslinearoperator(Z)),
    "pylops": lambda: as_operator(pylops.FirstDerivative((4, 3), axis=0)),
    "pylops real fft": lambda: as_operator(pylops.signalprocessing.FFT(8, real=True)),
    "pylops conjugate": lambda: as_operator(pylops.Conj(4)),
    "returns its argument": lambda: from_functions(
        lambda x: x, lambda y: y, in_shape=(2, 3), out_shape=(2, 3), row_gram=1
    ),
    "reuses a buffer": lambda: from_functions(
        double_into_buffer, double_into_buffer, in_shape=4, out_shape=4, column_gram=4
    ),
    "functions of real unknowns": lambda: from_functions(
        Z.dot, Z.conj().T.dot, in_shape=8, out_shape=5, dtype=complex, real_input=True
    ),
    "identity": lambda: Identity((2, 3)),
    "diagonal": lambda: Diagonal(M),
    "diagonal phases": lambda: Diagonal(3 * Z / abs(Z)),
    "diagonal single signs": lambda: Diagonal(np.sign(M).astype("f")),
    "fourier": lambda: Fourier(7),
    "fourier centred": lambda: Fourier((3, 2, 5), axes=(0, -1), centered=True),
    "fourier real": lambda: Fourier((3, 4), real=True),
    "dct": lambda: DCT((3, 5)),
    "hadamard": lambda: Hadamard(32),
    "hadamard short": lambda: Hadamard(1),
    "hadamard sequency": lambda: Hadamard((4, 8), order="sequency"),
    "subsample": lambda: Subsample.from_mask(M > 0),
    "subsample repeats": lambda: Subsample(5, [1, 4, 1, 1]),
    "subsample all twice": lambda: Subsample(2, [0, 1, 1, 0]),
    "wavelet": lambda: Wavelet((8, 4), "db2", levels=2),
    "wavelet odd": lambda: Wavelet((5, 7), "sym4", levels=2),
    "wavelet biorthogonal": lambda: Wavelet(13, "bior2.2", levels=2, mode="symmetric"),
    "wavelet one axis": lambda: Wavelet((6, 3), "haar", axes=0),
    "undecimated": lambda: UndecimatedWavelet((5, 4), "db2", levels=2),
    "undecimated biorthogonal": lambda: UndecimatedWavelet((7, 2), "bior2.2", levels=2, axes=0),
    "oversampled fourier": lambda: OversampledFourier((3, 2, 2), 1.5, axes=(0, 2)),
    "oversampled fourier real": lambda: OversampledFourier((3, 4, 2), axes=(0, 1), real=True),
    "oversampled dct": lambda: OversampledDCT((3, 4), 2.5),
    "gabor": lambda: Gabor(11, 5, hop=2, channels=6),
    "gabor real patches": lambda: Gabor((5, 4, 2), (4, 3, 1), hop=(2, 2, 1), real=True),
    "gabor own window": lambda: Gabor(8, 5, hop=2, window=Z[:, 0], periodic=True),
    "dirac fourier": lambda: union([Identity(6), Fourier(6).H]),
    "union for real signals": lambda: union([Identity(6), Gabor(6, 4, real=True), Fourier(6)]),
    "dual of a matrix": lambda: dual_frame(Z),
    "dual of gabor": lambda: dual_frame(Gabor(7, 5, hop=3, window=M[:, 0], real=True)),
    "dual by iteration": lambda: dual_frame(Diagonal([1, 2, 1j]) @ OversampledFourier(3)),
    "gradient": lambda: Gradient((3, 4)),
    "partial fourier": lambda: PICK @ Fourier(8),
    "real mri": lambda: PICK @ Fourier((2, 4), real=True) @ Wavelet((2, 4), "haar"),
    "dense by wavelet": lambda: M @ Wavelet((2, 4), "haar"),
    "single by basis": lambda: M.astype("f") @ DCT(8).H,
    "mixed precision": lambda: M.astype("f") @ Diagonal(M[0]),
    "scaled": lambda: -2 * (PICK @ DCT(8)) / 3,
    "scaled complex": lambda: (1 + 2j) * as_operator(M),
    "scaled to zero": lambda: 0 * DCT(3),
    "sum": lambda: as_operator(M) - Z,
    "sum of transforms": lambda: DCT(8) + Fourier(8),
    "sum with real unknowns": lambda: DCT(8) + Fourier(8, real=True),
    "restricted": lambda: as_operator(Z).restrict(rows=[4, 0], columns=[7, 2, 2]),
    "restricted transform": lambda: Fourier((2, 4)).restrict(columns=M[0] > 0),
    "real input of real": lambda: RealInput(PICK @ DCT(8)),
    "real input of dense": lambda: RealInput(Z),
    "complex after real": lambda: Fourier(8) @ RealInput(DCT(8)),
    "real after complex": lambda: RealInput(Z) @ Diagonal(Z[0]),
    "real round trip": lambda: Fourier(8, real=True).H @ Fourier(8, real=True),
    "vstack": lambda: vstack([DCT((2, 4)), 2 * Fourier(8)]),
    "vstack dense": lambda: vstack([M, sparse.csr_array(Z), PICK]),
    "vstack real unknowns": lambda: vstack([Identity(4), Fourier(4, real=True)]),
    "hstack": lambda: hstack([Identity(8), Hadamard(8)]),
    "hstack dense": lambda: hstack([M, Z]),
    "hstack partly real": lambda: hstack([RealInput(Identity(4)), Fourier(4)]),
    "kron": lambda: kron(M[:2, :3], Z[:, :2]),
    "kron transforms": lambda: kron(PICK @ DCT(8), 2 * Fourier((2, 2))),
}


@pytest.fixture(params=OPERATORS)
def operator(request):
    return OPERATORS[request.param]()


@pytest.fixture(params=["forward", "adjoint"])
def A(request, operator):
    return operator if request.param == "forward" else operator.H


def close(A, found, expected, single=False):
    tol = 1e-4 if single or A.precision == "single" else 1e-9
    assert_allclose(found, expected, atol=tol * max(1, np.abs(expected).max()), rtol=0)


def over_the_reals(A):
    """Return the real matrix of A on [Re x, Im x], which every operator has."""
    units = np.eye(A.shape[1])
    images = A @ np.hstack([units, 1j * units])
    return np.vstack([images.real, images.imag])


def check_facts(A):
    R = over_the_reals(A)
    m, n = A.shape
    close(A, over_the_reals(A.H), R.T)
    if A.real_input:
        assert not R[:, n:].any()
    if A.real_output:
        assert not R[m:].any()
    if A.dtype.kind != "c":
        assert not R[m:, :n].any()
    if A.complex_linear:
        close(A, R[:, n:], np.vstack([-R[m:, :n], R[:m, :n]]))
    R = R[: m if A.real_output else None, : n if A.real_input else None]
    if A.row_gram is not None:
        assert A.row_gram > 0
        close(A, R @ R.T, A.row_gram * np.eye(len(R)))
    if A.column_gram is not None:
        assert A.column_gram > 0
        close(A, R.T @ R, A.column_gram * np.eye(R.shape[1]))
    if A.norm_bound is not None:
        assert np.linalg.norm(R, 2) <= A.norm_bound * (1 + 1e-6)
    if A.matrix is not None:
        close(A, A.matrix @ np.eye(n), A @ np.eye(n))
    x = draw(A.in_shape, complex)
    close(A, A.normal(x), A.H(A(x)))
    indices = [n - 1, 0, n // 2, 0]
    assert A.columns(indices).dtype == A.dtype
    close(A, A.columns(indices), (A @ np.eye(n))[:, indices])


def test_adjoint_and_stated_facts(A):
    check_facts(A)
    assert adjoint_test(A) < (1e-5 if A.precision == "single" else 1e-13)
    A.check_finite()


def test_linearity(A):
    x, z = draw(A.in_shape, complex), draw(A.in_shape, complex, seed=1)
    c = 2 - 3j if A.complex_linear else -2.5
    close(A, A(c * x + z), c * A(x) + A(z))


def test_shaped_flat_and_batch_products_agree(A):
    m, n = A.shape
    batch = draw((*A.in_shape, 3), complex)
    each = np.stack([A(batch[..., i]) for i in range(3)], axis=-1)
    assert each.shape == (*A.out_shape, 3)
    close(A, A(batch), each)
    close(A, A(batch[..., :1]), each[..., :1])
    close(A, A @ batch.reshape(n, 3), each.reshape(m, 3))
    close(A, A @ batch[..., 0].ravel(), each[..., 0].ravel())
    close(A, A.normal(batch), A.H(each))
    close(A, A.normal(batch.reshape(n, 3)), A.H(each).reshape(n, 3))
    with pytest.raises(InputError, match="has shape"):
        A(np.ones(n + 1))


@pytest.mark.parametrize("dtype", ["f", "d", "F", "D", ">f8", "i1"])
def test_types(A, dtype):
    x = draw(A.in_shape, dtype)
    single = dtype in "fF" and A.precision != "double"
    is_complex = not A.real_output and "c" in (A.dtype.kind, x.dtype.kind)
    assert A(x).dtype == np.dtype(["df", "DF"][is_complex][single])
    assert A.normal(x).real.dtype == np.dtype("df"[single])
    close(A, A(x), A(x.astype(complex)), single)


@pytest.mark.parametrize("dtype", [float, complex])
def test_products_own_their_memory(A, dtype):
    x = draw(A.in_shape, dtype)
    for product in (A, A.normal, lambda _: A.columns([0])):
        first = product(x)
        expected = first.copy()
        assert not np.shares_memory(first, x)
        product(x + 1)
        assert_array_equal(first, expected)
        first[...] = 7
        assert_array_equal(product(x), expected)
        assert_array_equal(x, draw(A.in_shape, dtype))
    locked = np.repeat(x, 2, axis=-1)[..., ::2]
    locked.flags.writeable = False
    close(A, A(locked), A(x))


def test_dense_and_scipy_views(A):
    m, n = A.shape
    assert A.columns([]).shape == (m, 0)
    view, x, y = aslinearoperator(A), draw((n, 2)), draw((m, 2))
    close(A, view @ x, A @ x)
    close(A, view.H @ y, A.H @ y)
    if A.complex_linear or A.real_input:
        close(A, A.to_dense() @ x, A @ x)
    else:
        with pytest.raises(InputError, match="no matrix"):
            A.to_dense()


@pytest.mark.parametrize("name", ["real mri", "vstack dense", "kron transforms"])
def test_used_operators_can_be_pickled(name):
    A = OPERATORS[name]()
    x = draw(A.in_shape)
    expected = A.H(A(x))
    close(A, pickle.loads(pickle.dumps(A)).normal(x), expected)


SQUARE = st.recursive(
    st.sampled_from(
        [
            Fourier(4),
            Fourier((2, 2), real=True),
            DCT(4),
            Diagonal([1j, 1, -1, 1j]),
            Subsample(4, [2, 0, 3, 1]),
            as_operator(M[:4, :4]),
            as_operator(Z[:4, :4]),
        ]
    ),
    lambda inner: st.one_of(
        inner.map(lambda A: A.H),
        inner.map(RealInput),
        st.builds(lambda c, A: c * A, st.sampled_from([-2, 1j]), inner),
        st.builds(lambda A, B: A @ B, inner, inner),
        st.builds(lambda A, B: A + B, inner, inner),
        st.builds(lambda A, B: vstack([A, B]).restrict(rows=[0, 3, 4, 6]), inner, inner),
        st.builds(lambda A, B: hstack([A, B]) @ vstack([B, A]), inner, inner),
    ),
    max_leaves=5,
)


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(SQUARE, SQUARE)
def test_the_algebra_states_only_true_facts(A, B):
    for composite in (A @ B, vstack([A, B]), hstack([A, B])):
        check_facts(composite)
