"""The transforms against NumPy, SciPy and PyWavelets."""

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, linalg

from sparsense import InputError
from sparsense.operators import DCT, Diagonal, Fourier, Hadamard, Subsample, Wavelet, adjoint_test

# The oracle warns of boundary effects, which are what these tests are after.
pytestmark = pytest.mark.filterwarnings("ignore:Level value")


def draw(shape, dtype="d"):
    real, imaginary = np.random.default_rng(0).standard_normal((2, *shape))
    return (real + 1j * imaginary if dtype in "FD" else real).astype(dtype)


def same(found, expected):
    assert found.shape == expected.shape
    assert np.abs(found - expected).max() < 100 * np.finfo(found.dtype).eps * abs(expected).max()


@pytest.mark.parametrize("dtype", "fdFD")
@pytest.mark.parametrize(
    ("shape", "axes"),
    [((7,), (0,)), ((4, 5, 3), (0, 2)), ((2**16,), (0,)), ((2, 2**17), (1,)), ((512, 512), (0, 1))],
)
def test_fourier_and_cosine(shape, axes, dtype):
    x = draw(shape, dtype)
    F, C = Fourier(shape, axes=axes), DCT(shape, axes=axes)
    for ours, theirs in ((F, np.fft.fftn), (F.H, np.fft.ifftn), (C, fft.dctn), (C.H, fft.idctn)):
        result = ours(x)
        same(result, theirs(x, axes=axes, norm="ortho"))
        assert result.real.dtype == x.real.dtype
    assert_array_equal(x, draw(shape, dtype))


def test_long_transforms_with_threads_batches_and_options():
    x = draw((2**19,), "D")
    same(Fourier(2**19)(x), np.fft.fft(x, norm="ortho"))
    batch = draw((2**16, 2))
    batch.flags.writeable = False
    same(DCT(2**16)(batch), fft.dct(batch, axis=0, norm="ortho"))
    centred = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(batch, 0), axis=0, norm="ortho"), 0)
    F = Fourier(2**16, centered=True, real=True)
    same(F(batch), centred)
    same(F.H(centred), batch)


def test_centred_fourier_at_odd_sizes():
    impulse = np.zeros((5, 6))
    impulse[2, 3] = 1
    F = Fourier((5, 6), centered=True)
    assert_allclose(F(impulse), np.full((5, 6), 30**-0.5), atol=1e-16)
    assert_allclose(F(np.ones((5, 6))), impulse * 30**0.5, atol=1e-14)


@pytest.mark.parametrize("n", [1, 2, 8, 16, 32, 64, 256])
def test_hadamard_orders(n):
    assert_allclose(Hadamard(n).to_dense(), linalg.hadamard(n) / n**0.5)
    walsh = Hadamard(n, order="sequency").to_dense()
    assert_array_equal(np.count_nonzero(np.diff(np.sign(walsh)), axis=1), np.arange(n))
    assert_allclose(Hadamard((n, 2), order="sequency").to_dense()[::2, ::2], walsh / 2**0.5)


@pytest.mark.parametrize("dtype", "fdFD")
@pytest.mark.parametrize("rows", [16, 32, 64, 128])
def test_hadamard_beyond_one_block(rows, dtype):
    x = draw((rows, 128, 2), dtype)
    expected = linalg.hadamard(rows) @ x.transpose(2, 0, 1) @ linalg.hadamard(128)
    same(Hadamard((rows, 128))(x), expected.transpose(1, 2, 0) / (128 * rows) ** 0.5)


def test_subsample():
    x = draw((4, 5))
    for S in (Subsample((4, 5), x > 0), Subsample.from_mask((x > 0).astype(float))):
        assert_array_equal(S(x), x[x > 0])
    indices = np.array([2, 0, 2])
    repeated = Subsample(3, indices)
    indices[0] = 1
    assert_array_equal(repeated.H([1, 2, 4]), [2, 0, 5])
    assert (repeated.row_gram, repeated.norm_bound) == (None, 2**0.5)
    assert not repeated.indices.flags.writeable


def check_wavelet(shape, name, levels, mode, axes=None, dtype="d"):
    W = Wavelet(shape, name, levels=levels, mode=mode, axes=axes)
    x = draw(shape, dtype)
    bands = pywt.wavedecn(x, name, mode, W.levels, axes)
    if W.in_shape == shape:
        expected, places = pywt.coeffs_to_array(bands, axes=axes)
        c = draw(shape, dtype)
        bands = pywt.array_to_coeffs(c, places)
    else:
        expected, *places = pywt.ravel_coeffs(bands, axes)
        c = draw(W.in_shape, dtype)
        bands = pywt.unravel_coeffs(c, *places)
    same(W.analyze(x), expected)
    same(W(c), pywt.waverecn(bands, name, mode, axes)[tuple(map(slice, shape))])
    assert adjoint_test(W) < 1e-12
    if W.row_gram is not None:
        assert_allclose(W(W.H(x)), x, atol=1e-4 if dtype in "fF" else 1e-9)


@pytest.mark.parametrize("mode", pywt.Modes.modes)
@pytest.mark.parametrize("name", ["haar", "db4", "coif3", "bior2.2", "rbio3.5"])
@pytest.mark.parametrize("shape", [(37,), (16, 24), (13, 10)])
def test_wavelet_matches_pywavelets(shape, name, mode):
    check_wavelet(shape, name, 2, mode)


@pytest.mark.parametrize("dtype", "fdFD")
def test_wavelet_of_a_large_image(dtype):
    check_wavelet((1024, 513), "db4", None, "periodization", dtype=dtype)


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(
    st.lists(st.integers(3, 12), min_size=1, max_size=3).map(tuple),
    st.sampled_from(["haar", "db2", "db3", "sym5", "db12", "bior1.3", "bior4.4"]),
    st.integers(1, 2),
    st.sampled_from(["periodization", "zero", "symmetric"]),
    st.sampled_from([None, (0,), (-1,)]),
    st.sampled_from("dD"),
)
def test_wavelet_at_any_small_size(shape, name, levels, mode, axes, dtype):
    check_wavelet(shape, name, levels, mode, axes, dtype)


def test_wavelet_facts():
    assert Wavelet((64, 32), "sym8").orthonormal_columns
    odd = Wavelet((33, 21), "db2")
    assert odd.orthonormal_rows
    assert not odd.orthonormal_columns
    assert Wavelet(64, "bior4.4").row_gram is None
    assert Wavelet(256, "dmey").row_gram is None
    assert Wavelet((1, 64)).orthonormal_columns
    assert Wavelet(1000).levels == pywt.dwt_max_level(1000, "db4")


@pytest.mark.parametrize("mode", ["periodization", "reflect", "smooth"])
@pytest.mark.parametrize("shape", [(1,), (21, 9)])
def test_wavelet_analysis_is_undone_by_synthesis_but_is_not_the_adjoint(shape, mode):
    W, batch = Wavelet(shape, pywt.Wavelet("bior2.2"), mode=mode), draw((*shape, 2))
    same(W(W.analyze(batch)), batch)
    assert not np.allclose(W.analyze(batch), W.H(batch))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Fourier(0), "shape must be at least 1"),
        (lambda: Fourier((4, 2.5)), r"shape\[1\]"),
        (lambda: Fourier(()), "shape is empty"),
        (lambda: Fourier(4, centered="no"), "centered"),
        (lambda: DCT((4, 4), axes=(0, -2)), "distinct"),
        (lambda: DCT(4, axes=1), "axes"),
        (lambda: Hadamard(12), "8 and 16"),
        (lambda: Hadamard(4, order="walsh"), "natural, sequency"),
        (lambda: Diagonal([1, np.nan]), r"values\[1\] is NaN"),
        (lambda: Diagonal(2), "one number"),
        (lambda: Subsample(4, [4]), "holds 4"),
        (lambda: Subsample((2, 2), [[0, 1], [1, 0]]), "flat"),
        (lambda: Subsample.from_mask([0, 2]), "0 and 1"),
        (lambda: Subsample.from_mask([False]), "mask selects nothing"),
        (lambda: Wavelet(8, "morl"), "discrete wavelet"),
        (lambda: Wavelet(8, levels=4), "at most 3"),
        (lambda: Wavelet(8, levels=0), "levels"),
        (lambda: Wavelet(8, mode="wrap"), "periodization"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
