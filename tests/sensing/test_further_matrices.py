"""Noiselets, the demodulator, stored orthonormal systems and derandomised codes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import sparsense as ss
from sparsense import sensing
from sparsense.operators import Noiselet, Wavelet, adjoint_test
from sparsense.operators.recipes import BUILDERS, recipe_of


def noiselets(n):
    """Row r is gᵣ, from the recursion of the book."""
    rows = np.ones((1, 1))
    while len(rows) < n:
        steps = [np.r_[c * g, np.conj(c) * g] for g in rows for c in (1 - 1j, 1 + 1j)]
        rows = np.array(steps) / 2
    return rows


@pytest.mark.parametrize("shape", [(1,), (32,), (4, 8), (2, 1, 4)])
def test_noiselets_follow_their_recursion(shape):
    expected = np.ones((1, 1))
    for length in shape:
        expected = np.kron(expected, noiselets(length).conj())
    N = Noiselet(shape)
    assert_allclose(N.to_dense(), expected, atol=1e-14)
    assert_allclose(N.H.to_dense(), expected.conj().T, atol=1e-14)
    kind, arguments = recipe_of(N)
    assert_allclose(BUILDERS[kind](**arguments).to_dense(), expected, atol=1e-14)


def test_noiselets_are_flat_against_haar_wavelets_of_a_picture():
    product = Noiselet((16, 16)) @ Wavelet((16, 16), "haar", levels=4)
    assert_allclose(np.abs(product.to_dense()), 1 / 16)


@pytest.mark.parametrize(
    "name", ["noiselet", "demodulator", "repeated-fourier", "weighted-fourier"]
)
def test_a_matrix_free_family_keeps_its_promises(name):
    A = sensing.family(name)(48, 128, seed=1)
    dense, x = A.to_dense(), np.zeros(128)
    assert adjoint_test(A) < 1e-12
    assert A(np.ones(128, np.float32)).dtype == np.complex64
    if name != "weighted-fourier":
        assert_allclose(dense @ dense.conj().T, A.row_gram * np.eye(48), atol=1e-12)
    x[[5, 6, 90]] = 1, -2, 3
    assert_allclose(ss.basis_pursuit(A, A @ x).x, x, atol=1e-4)
    with pytest.raises(ss.InputError, match="nearest size is 8 × 8"):
        sensing.family(name)(9, 8)


def test_the_demodulator_is_the_product_of_the_book():
    A = sensing.demodulator(3, 12)
    sampler = A.sampler.to_dense()
    assert_allclose(np.abs(sampler), np.kron(np.eye(3), np.ones(4)))
    tones = np.exp(2j * np.pi * np.outer(range(12), range(12)) / 12) / 12**0.5
    assert_allclose(A.to_dense(), sampler @ tones, atol=1e-14)


def test_repeating_the_transform_separates_neighbouring_columns():
    once, thrice = (sensing.repeated_fourier(64, 512, rounds=k) for k in (1, 3))
    assert ss.analysis.coherence(once) > 0.95 > 0.5 > ss.analysis.coherence(thrice)


@pytest.mark.parametrize(("m", "shape"), [(1, (9,)), (20, (8, 6)), (12, (12,))])
def test_weighted_rows_are_unbiased(m, shape):
    total = np.zeros(np.prod(shape))
    for seed in range(300):
        A = sensing.weighted_fourier(m, shape, seed=seed)
        assert len(set(A.rows)) == m
        total[A.rows] += A.weights**2 / 300
    assert_allclose(total, 1, atol=0.8)
    assert total.mean() == pytest.approx(1, abs=0.1)


def test_weighted_rows_find_a_step_function_that_uniform_rows_miss():
    x, basis = np.repeat([1.0, -2, 0.5, 3], [64, 32, 96, 64]), Wavelet(256, "haar", levels=8)
    weighted, uniform = (
        np.abs(ss.basis_pursuit(A, A @ x, basis=basis, tol=1e-4).signal - x).max()
        for A in (sensing.weighted_fourier(32, 256), sensing.partial_fourier(32, 256))
    )
    assert weighted < 0.01 < 0.3 < uniform


@pytest.mark.parametrize(("alpha", "beta"), [(-0.5, -0.5), (0, 0), (0.5, -0.5), (3, 1.2)])
def test_jacobi_polynomials(alpha, beta):
    t, masses = special.roots_jacobi(60, alpha, beta)
    A = sensing.jacobi(60, 50, alpha=alpha, beta=beta, points=t)
    expected = special.eval_jacobi(np.arange(50), alpha, beta, t[:, None])
    expected /= np.sqrt(masses @ expected**2 / masses.sum())
    assert_allclose(A.to_dense() / A.weights[:, None], expected, rtol=1e-8, atol=1e-9)
    even = np.cos(np.pi * (np.arange(3000) + 0.5) / 3000)
    B = sensing.jacobi(3000, 50, alpha=alpha, beta=beta, points=even).to_dense()
    assert_allclose(B.T @ B, np.eye(50), atol=1e-3)
    assert np.abs(B).max() * 3000**0.5 < 2.5


def test_spherical_harmonics():
    A = sensing.spherical_harmonics(20_000, 45)
    dense, (theta, phi) = A.to_dense(), A.points.T
    for j in range(45):
        degree = int(j**0.5)
        order = j - degree**2 - degree
        k = abs(order)
        size = (2 * degree + 1) * special.factorial(degree - k) / special.factorial(degree + k)
        wave = 2**0.5 * (np.cos if order > 0 else np.sin)(k * phi) if order else 1
        expected = (-1) ** k * size**0.5 * special.lpmv(k, degree, np.cos(theta)) * wave
        assert_allclose(dense[:, j] / A.weights, expected, atol=1e-7)
    assert_allclose(dense.T @ dense, np.eye(45), atol=0.05)
    assert stats.kstest(np.sin(theta) ** 2, stats.beta(2 / 3, 1 / 3).cdf).pvalue > 1e-3
    large = sensing.spherical_harmonics(200, 64**2).to_dense()
    assert 200 * np.abs(large).max() ** 2 < 4 * 4096 ** (1 / 6)


def test_real_trigonometric_system_is_orthonormal_on_a_grid():
    A = sensing.real_trigonometric(16, 8, points=np.arange(16) / 16 + 1000)
    assert_allclose(A.to_dense().T @ A.to_dense(), np.eye(8), atol=1e-13)
    assert_allclose(A(np.eye(8)[3]) / A.weights, 2**0.5 * np.sin(4 * np.pi * A.points), atol=1e-10)


@pytest.mark.parametrize(("m", "n"), [(1, 1), (5, 16), (37, 100), (100, 1024), (300, 40)])
def test_derandomised_code_meets_its_bound(m, n):
    A = sensing.gilbert_varshamov(m, n)
    assert_allclose(np.abs(A), m**-0.5)
    coherence = np.abs(A.T @ A - np.eye(n)).max()
    assert coherence <= min(np.sqrt(2 * np.log(2 * 2 ** (n - 1).bit_length()) / m), 0.999)
    assert coherence <= ss.analysis.coherence(sensing.rademacher(m, n))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Noiselet(12), "nearest are 8 and 16"),
        (lambda: sensing.jacobi(3, 4, alpha=-0.6), "alpha must"),
        (lambda: sensing.jacobi(3, 4, beta=np.nan), "beta must"),
        (lambda: sensing.spherical_harmonics(1, 4, points=[[-1, 0]]), "colatitudes"),
        (lambda: sensing.repeated_fourier(2, 4, rounds=10**9), "rounds must"),
        (lambda: sensing.gilbert_varshamov(4, 9), "at most 8 columns"),
        (lambda: sensing.gilbert_varshamov(100, 2**30), "max_bytes"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ss.InputError, match=message):
        call()
