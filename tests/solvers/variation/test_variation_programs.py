"""Total variation and ℓ1 analysis against CVXPY and closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import sparsense as ss
from sparsense import operators as op


def difference_matrices(shape):
    matrices = []
    for axis, n in enumerate(shape):
        step = np.eye(n, k=1) - np.eye(n)
        step[-1] = 0
        before, after = (np.eye(int(np.prod(part))) for part in (shape[:axis], shape[axis + 1 :]))
        matrices.append(sparse.csr_array(np.kron(before, np.kron(step, after))))
    return matrices


def optimum(M, y, *, grid=None, isotropic=True, D=None, weights=1.0, real=False, **options):
    """Solve for one column of unknowns for each channel."""
    y = y.reshape(len(M), -1)
    X = cp.Variable((M.shape[1], y.shape[1]), complex=np.iscomplexobj(y) and not real)

    def lengths(images):
        split = [p for Z in images for p in ((cp.real(Z), cp.imag(Z)) if Z.is_complex() else (Z,))]
        return cp.norm(cp.hstack(split), 2, axis=1)

    norm = 0
    if grid:
        images = [G @ X for G in difference_matrices(grid)]
        norm += sum(cp.sum(lengths(g)) for g in ([images] if isotropic else zip(images)))
    if D is not None:
        norm += cp.sum(cp.multiply(weights, lengths([D.conj().T @ X])))
    low, high = options.get("bounds", (None, None))
    rules = [low <= X] if low is not None else []
    rules += [high >= X] if high is not None else []
    residual = cp.vec(M @ X - y, order="C")
    if "penalty" in options:
        norm = options["penalty"] * norm + cp.sum_squares(residual) / 2
    else:
        level = options["noise_norm"]
        rules.append(cp.norm(residual) <= level if level else residual == 0)
    return cp.Problem(cp.Minimize(norm), rules).solve(solver="CLARABEL")


def instance(shape, kind="gaussian", channels=(), m=None):
    rng = np.random.default_rng(1)
    n = int(np.prod(shape))
    M = rng.standard_normal((m or n // 2, n))
    if kind == "mirrors":
        M = (M > 0) * 1.0
    if kind == "blind":
        M -= M.mean(axis=1, keepdims=True)
    if kind == "complex":
        M = M + 1j * rng.standard_normal(M.shape)
    x = np.cumsum(rng.random((n, *channels)) < 0.15, axis=0) % 2 + 0.0
    return M, M @ x + 0.05 * rng.standard_normal((len(M), *channels))


def agrees(A, y, result, value):
    check = ss.verify(A, y, result)
    assert result.status == "optimal"
    assert check.optimal
    assert result.objective == pytest.approx(value, rel=5e-6)
    assert check.objective == pytest.approx(result.objective, rel=1e-9)
    assert check.bound <= value * (1 + 2e-7)


@pytest.mark.parametrize(
    ("shape", "kind", "options"),
    [
        ((30,), "gaussian", {"penalty": 0.5}),
        ((5, 6), "gaussian", {"noise_norm": 0}),
        ((5, 6), "mirrors", {"noise_norm": 0.3}),
        ((5, 6), "blind", {"penalty": 0.5, "bounds": (0, None)}),
        ((6, 5), "gaussian", {"penalty": 0.5, "isotropic": False, "bounds": (0.1, 0.9)}),
        ((6, 5), "gaussian", {"noise_norm": 1.0, "bounds": (None, 0.95)}),
        ((3, 4, 3), "gaussian", {"penalty": 1.0}),
        ((4, 5), "complex", {"noise_norm": 0.5}),
        ((4, 5), "complex", {"penalty": 2.0, "isotropic": False}),
        ((4, 5), "complex", {"penalty": 2.0, "bounds": (0, 1)}),
    ],
)
def test_total_variation_matches_cvxpy(shape, kind, options):
    M, y = instance(shape, kind)
    value = optimum(M, y, grid=shape, real="bounds" in options, **options)
    for A in (M, op.as_operator(M) @ op.Identity(shape)):
        result = ss.total_variation(A, y, shape=shape, **options)
        agrees(A, y, result, value)
        assert result.x.shape == shape


def test_channels_are_joint_whichever_way_they_are_measured():
    M, y = instance((4, 5), channels=(3,))
    value = optimum(M, y, grid=(4, 5), penalty=1.0)
    for A, data, shape, axis in [
        (M, y, (4, 5, 3), -1),
        (sparse.kron(np.eye(3), M).tocsr(), y.T.ravel(), (3, 4, 5), 0),
    ]:
        result = ss.total_variation(A, data, shape=shape, channel_axis=axis, penalty=1.0)
        agrees(A, data, result, value)


@pytest.mark.parametrize("kind", ["gaussian", "blind"])
@pytest.mark.parametrize("tight", [True, False])
def test_total_variation_with_a_wavelet_term(kind, tight):
    M, y = instance((4, 8), kind)
    W = op.Wavelet((4, 8), "haar")
    W = W if tight else op.as_operator(W.to_dense()[:, :20])
    value = optimum(M, y, grid=(4, 8), D=W.to_dense(), weights=0.7, noise_norm=0.4)
    result = ss.total_variation(M, y, shape=(4, 8), wavelet=W, wavelet_weight=0.7, noise_norm=0.4)
    agrees(M, y, result, value)


def test_a_wavelet_name_stands_for_its_finest_details():
    M, y = instance((4, 6))
    D = op.UndecimatedWavelet((4, 6), "haar", levels=1).to_dense()[:, 24:]
    result = ss.total_variation(M, y, shape=(4, 6), wavelet="haar", penalty=0.3)
    agrees(M, y, result, optimum(M, y, grid=(4, 6), D=D, penalty=0.3))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tight", {"noise_norm": 0.3}),
        ("tight", {"penalty": 0.3, "weights": np.repeat([0, 1, 2.0], 16)}),
        ("random", {"penalty": 0.1, "bounds": (0, None)}),
        ("differences", {"noise_norm": 0}),
        ("complex", {"penalty": 0.3}),
    ],
)
def test_l1_analysis_matches_cvxpy(name, options):
    M, y = instance((16,))
    D = {
        "tight": lambda: op.UndecimatedWavelet(16, "haar", levels=2),
        "random": lambda: np.random.default_rng(2).standard_normal((16, 24)),
        "differences": lambda: np.diff(np.eye(16), 2),
        "complex": lambda: op.hstack([op.Identity(16), op.Fourier(16).H]),
    }[name]()
    value = optimum(M, y, D=op.as_operator(D).to_dense(), **options)
    agrees(M, y, ss.l1_analysis(M, y, D, **options), value)


def test_analysis_is_synthesis_in_an_orthonormal_basis():
    M, y = instance((32,), "complex")
    basis = op.DCT(32).H
    synthesis = ss.lasso(M, y, penalty=1.0, basis=basis, tol=1e-10)
    result = ss.l1_analysis(M, y, basis, penalty=1.0, tol=1e-10)
    np.testing.assert_allclose(result.x, synthesis.signal, atol=1e-5)


def test_the_certificate_holds_by_the_documented_formula():
    M, y = instance((5, 6))
    result = ss.total_variation(M, y, shape=(5, 6), penalty=0.5)
    h, p = result.dual, result.program.details["multipliers"][0].reshape(2, -1)
    divergence = sum(G.T @ part for G, part in zip(difference_matrices((5, 6)), p, strict=True))
    np.testing.assert_allclose(M.T @ h, 0.5 * divergence, atol=1e-12)
    assert np.hypot(*p).max() <= 1 + 1e-12
    assert y @ h - h @ h / 2 == pytest.approx(result.objective * (1 - result.gap), rel=1e-12)


@pytest.mark.parametrize(
    ("y", "penalty", "expected"),
    [
        ([0, 3 + 4j], 1, [0.6 + 0.8j, 2.4 + 3.2j]),
        ([0, 0, 0, 4, 4, 4], 1.5, [0.5] * 3 + [3.5] * 3),
        ([0, 0, 0, 4, 4, 4], 1e9, [2] * 6),
        ([0, 0, 0], 1, [0, 0, 0]),
        ([7], 1, [7]),
    ],
)
def test_denoising_in_closed_form(y, penalty, expected):
    for A in (np.eye(len(y)), op.Identity(len(y))):
        result = ss.total_variation(A, y, penalty=penalty)
        np.testing.assert_allclose(result.x, expected, atol=1e-6)
        assert result.status == "optimal"
        assert ss.verify(A, y, result).optimal


def test_real_unknowns_from_few_fourier_coefficients_are_exact():
    x = np.zeros((24, 20))
    x[4:15, 6:12], x[10:20, 9:17] = 1, 0.4
    mask = np.random.default_rng(0).random(x.shape) < 0.25
    mask[0, 0] = True
    A = op.Subsample.from_mask(mask) @ op.Fourier(x.shape, real=True)
    result = ss.total_variation(A, A(x), noise_norm=0)
    assert result.x.dtype == np.float64
    np.testing.assert_allclose(result.x, x, atol=1e-5)


@settings(max_examples=5, deadline=None, derandomize=True, database=None)
@given(st.integers(-30, 30), st.integers(-30, 30), st.booleans())
def test_scaling_scales_the_answer(a, b, constrained):
    M, y = instance((12,))
    s, t = 10.0**a, 10.0**b
    name = "noise_norm" if constrained else "penalty"
    plain = ss.total_variation(M, y, **{name: 0.4})
    scaled = ss.total_variation(s * M, t * y, **{name: 0.4 * t * (1 if constrained else s)})
    assert scaled.status == "optimal"
    np.testing.assert_allclose(scaled.x * s / t, plain.x, atol=1e-4)
