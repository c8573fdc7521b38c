"""The dictionaries against their formulas, PyWavelets and CVXPY."""

import json

import cvxpy as cp
import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy import sparse

import sparsense as ss
from sparsense.io.bases import build_basis, describe_basis
from sparsense.operators import (
    DCT,
    Diagonal,
    Fourier,
    Gabor,
    Identity,
    OversampledDCT,
    OversampledFourier,
    RealInput,
    Subsample,
    UndecimatedWavelet,
    Wavelet,
    dual_frame,
    kron,
    union,
    vstack,
)


def draw(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.filterwarnings("ignore:norm=True")
@pytest.mark.parametrize("wavelet", ["haar", "db3", "sym8", "bior4.4"])
@pytest.mark.parametrize(
    ("shape", "axes"), [((2400,), (0,)), ((8, 12), (0, 1)), ((4, 3, 8, 4), (0, 2, 3))]
)
def test_undecimated_wavelets_are_those_of_pywavelets(wavelet, shape, axes):
    W = UndecimatedWavelet(shape, wavelet, levels=2, axes=axes)
    x = draw(*shape) + 1j * draw(*shape, seed=1)
    smooth, *levels = pywt.swtn(x, wavelet, 2, axes=axes, trim_approx=True, norm=True)
    keys = sorted(levels[0])
    assert_allclose(W.analyze(x), [smooth, *(d[key] for d in levels for key in keys)], atol=1e-12)
    c = draw(*W.in_shape)
    bands = iter(c)
    nested = [next(bands), *({key: next(bands) for key in keys} for _ in levels)]
    assert_allclose(W(c), pywt.iswtn(nested, wavelet, axes=axes, norm=True), atol=1e-12)


@pytest.mark.parametrize("shape", [(3,), (13, 7), (1100, 1001)])
def test_undecimated_wavelets_take_any_length_and_commute_with_shifts(shape):
    W, x = UndecimatedWavelet(shape, "db2", levels=1), draw(*shape)
    c = W.analyze(x)
    assert abs(W(c) - x).max() < 1e-12
    assert abs(W.analyze(np.roll(x, 2, -1)) - np.roll(c, 2, -1)).max() < 1e-12


def test_oversampled_dictionaries_follow_their_formulas():
    j, k = np.ogrid[:10, :11]
    tones = np.exp(2j * np.pi * j * k / 11) / 11**0.5
    assert_allclose(OversampledFourier(10, 1.1).to_dense(), tones, atol=1e-14)
    cosines = np.cos(np.pi * k * (2 * j + 1) / 22) * np.sqrt((2 - (k == 0)) / 11)
    assert_allclose(OversampledDCT(10, 1.1).to_dense(), cosines, atol=1e-14)
    real = OversampledFourier(10, 1.1, real=True)
    assert_allclose(real([0, 0, 1j, 0, 0, 0]), 2**0.5 * (1j * tones[:, 2]).real, atol=1e-14)


@pytest.mark.parametrize(("periodic", "starts"), [(False, range(-3, 12, 3)), (True, (0, 3, 6, 9))])
def test_gabor_atoms_follow_their_formula(periodic, starts):
    window, atoms = draw(5) + 1j, []
    for start in starts:
        for k in range(7):
            atom = np.zeros(12, complex)
            for t in range(5):
                if periodic or 0 <= start + t < 12:
                    atom[(start + t) % 12] = window[t] * np.exp(2j * np.pi * k * t / 7) / 7**0.5
            atoms.append(atom)
    G = Gabor(12, 5, hop=3, channels=7, window=window, periodic=periodic)
    assert_allclose(G.to_dense(), np.transpose(atoms), atol=1e-14)


@pytest.mark.parametrize(
    "D",
    [
        union([Identity(8), Fourier(8).H]),
        Gabor(9, 4, hop=3, window=[1, 2, 3, 1j]),
        UndecimatedWavelet(8, "bior2.2", levels=2),
        ss.operators.as_operator(draw(4, 7)),
        ss.operators.as_operator(sparse.csr_array(1e-30 * draw(4, 7))),
    ],
)
def test_the_dual_frame_analyses_by_the_pseudoinverse(D):
    inverse = np.linalg.pinv(D.to_dense())
    assert_allclose(dual_frame(D).H.to_dense(), inverse, atol=1e-12 * abs(inverse).max())


REAL_GABOR = Gabor(24, 8, hop=4, real=True)
DICTIONARIES = [
    union([Identity(24), Fourier(24).H]),
    union([Identity(24), Wavelet(24, "haar", levels=3)]),
    union([Identity(24), OversampledFourier(24, real=True)]),
    OversampledDCT(24),
    UndecimatedWavelet((4, 6), "haar", levels=1),
    REAL_GABOR,
]


@pytest.mark.parametrize("D", DICTIONARIES[2:5])
def test_l1_synthesis_agrees_with_cvxpy_and_survives_a_file(D, tmp_path):
    A, y, n = draw(14, 24), draw(14, seed=1), D.shape[1]
    parts = cp.Variable((2, n))
    residual = (A @ (D @ np.eye(n))) @ parts[0] + (A @ (D @ (1j * np.eye(n)))) @ parts[1] - y
    size = cp.sum(cp.norm(parts, axis=0))
    pursuit = cp.Problem(cp.Minimize(size), [residual == 0])
    lasso = cp.Problem(cp.Minimize(cp.sum_squares(residual) / 2 + size))
    for result, oracle in [
        (ss.basis_pursuit(A, y, basis=D), pursuit),
        (ss.lasso(A, y, penalty=1, basis=D), lasso),
    ]:
        assert result.objective == pytest.approx(oracle.solve("CLARABEL"), rel=1e-5)
        ss.io.save(tmp_path / "r.npz", result)
        assert ss.verify(A, y, ss.io.load(tmp_path / "r.npz")).optimal


def test_recover_finds_a_real_tone_and_a_spike():
    D = union([Identity(48), OversampledFourier(48, real=True)])
    tone, spike = np.cos(2 * np.pi * 10.5 / 48 * np.arange(48) + 1), 3 * np.eye(48)[40]
    A = draw(32, 48)
    result = ss.recover(A, A @ (tone + spike), basis=D)
    assert_allclose(D.components(result.x), [spike, tone], atol=1e-5)


@pytest.mark.parametrize(
    "D",
    [
        *DICTIONARIES,
        Gabor((6, 4), (3, 2), hop=2, window=draw(3, 2), periodic=True),
        dual_frame(UndecimatedWavelet(8, "bior2.2")),
        (2 - 1j) * Subsample(8, [5, 1]).H @ Diagonal([1, 2j]),
        RealInput(kron(DCT(3).H, Fourier(2, centered=True))),
        vstack([REAL_GABOR.H, Identity(24)]),
    ],
)
def test_an_operator_comes_back_from_its_description(D):
    arrays = []
    text = json.dumps(describe_basis(D, lambda array: arrays.append(array) or len(arrays) - 1))
    again = build_basis(json.loads(text), arrays.__getitem__)
    assert "matrix" not in text
    c = draw(*D.in_shape) + 1j * draw(*D.in_shape, seed=1)
    assert_allclose(again(c), D(c), atol=1e-14)
    assert (again.row_gram, again.real_output) == (D.row_gram, D.real_output)


def test_a_subclass_that_changes_the_map_is_saved_by_its_entries():
    class Doubled(DCT):
        def _forward_stack(self, stack):
            return 2 * stack

    assert_allclose(build_basis(describe_basis(Doubled(2), np.array), np.array)([1, 2]), [2, 4])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: union([Identity(3), Identity(4)]), r"bases\[1\] has 4 rows"),
        (lambda: union([Identity(3)]).split([1, 2]), "needs shape"),
        (lambda: OversampledDCT(8, 0.5), "factor must be from 1"),
        (lambda: OversampledFourier((4096, 4096), 100), "above the limit"),
        (lambda: UndecimatedWavelet(8, levels=9), "at most 3"),
        (lambda: Gabor(64, 8, hop=9), "hop ≤ length"),
        (lambda: Gabor(64, 8, hop=3, periodic=True), "divides"),
        (lambda: Gabor(64, (8, 8)), "one for each axis"),
        (lambda: Gabor(64, 8, window=np.ones(7)), "window has shape"),
        (lambda: Gabor(64, 2, window=[1, 1j], real=True), "real window"),
        (lambda: dual_frame(Gabor(8, 2, hop=2, window=[1, 0])), "uncovered"),
        (lambda: dual_frame(draw(5, 3)), "spans 3 of 5"),
        (lambda: dual_frame(Subsample(4, [0, 2]).H), "does not span"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ss.InputError, match=message):
        build()
