import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matrix_oracles import hollow, normal, unit
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import sparsense as ss
from sparsense import analysis
from sparsense.analysis.matrices import gram, matrix
from sparsense.operators import DCT, Fourier, RealInput, from_functions


@pytest.fixture(params=["held", "in blocks"])
def _either_size(request, monkeypatch):
    if request.param == "in blocks":
        monkeypatch.setattr(matrix, "MOST_HELD", 0)
        for name, value in {"_PANEL": 16, "_TILE": 6, "BLOCK_ENTRIES": 300}.items():
            monkeypatch.setattr(gram, name, value)


@pytest.mark.usefixtures("_either_size")
@pytest.mark.parametrize("field", [float, complex])
@pytest.mark.parametrize(
    "form", [np.asarray, np.asfortranarray, sparse.csr_array, aslinearoperator]
)
def test_all_match_their_definitions(form, field):
    A = normal(9, 41, 1, field) * np.geomspace(1e-3, 1e3, 41)
    H, signed = hollow(A), unit(A).conj().T @ unit(A) - np.eye(41)
    found = [
        analysis.coherence(form(A)),
        analysis.l1_coherence(form(A), 4),
        analysis.mean_square_coherence(form(A)),
        analysis.mean_square_coherence(form(A), worst=True),
        analysis.average_coherence(form(A)),
    ]
    squares = (H**2).sum(axis=1) / 40
    sums = np.sort(H)[:, -4:].sum(axis=1)
    wanted = [H.max(), sums.max(), squares.mean(), squares.max(), abs(signed.sum(1)).max() / 40]
    assert found == pytest.approx(wanted, rel=1e-12)
    assert all(type(value) is float for value in found)


@pytest.mark.usefixtures("_either_size")
def test_pairs_that_single_precision_cannot_rank():
    for seed in range(5):
        Q = np.linalg.qr(normal(40, 40, seed))[0]
        cosines = 0.5 + 1e-10 * np.random.default_rng(seed).permutation(20)
        A = np.c_[Q[:, :20], Q[:, :20] * cosines + Q[:, 20:] * np.sqrt(1 - cosines**2)]
        assert analysis.coherence(A) == pytest.approx(cosines.max(), abs=1e-14)


@pytest.mark.usefixtures("_either_size")
@pytest.mark.parametrize("shape", [(30,), (5, 6)])
def test_rows_of_transforms(shape):
    rows = [0, 1, 3, 7, 12, 20, 22]
    fourier = Fourier(shape, centered=True).restrict(rows=rows)
    for A in (fourier, DCT(shape).restrict(rows=rows)):
        H = hollow(A.to_dense())
        assert analysis.coherence(A) == pytest.approx(H.max())
        assert analysis.l1_coherence(A, 3) == pytest.approx(np.sort(H)[:, -3:].sum(axis=1).max())
    dense = fourier.to_dense()
    stacked = hollow(np.vstack([dense.real, dense.imag]))
    assert analysis.coherence(RealInput(fourier)) == pytest.approx(stacked.max())


def test_checked_values_of_the_chirp_matrix():
    p, rows = 1031, np.arange(1, 101) ** 2
    A = np.exp(2j * np.pi * ((rows[:, None] + np.arange(p)) ** 2 % p) / p)
    assert analysis.coherence(A) == pytest.approx(0.222775, abs=1e-6)
    assert analysis.mean_square_coherence(A) == pytest.approx((p - 100) / (100 * (p - 1)))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(1, 12), st.integers(0, 99), st.integers(-300, 300))
def test_welch_bound_and_scale(m, n, seed, power):
    A = normal(m, n, seed)
    assert analysis.coherence(A * 10.0**power) == pytest.approx(hollow(A).max(), abs=1e-12)
    assert analysis.coherence(A) >= analysis.welch_bound(m, n) - 1e-12


def test_simplex_meets_the_welch_bound():
    assert analysis.coherence(np.eye(6) - 1 / 6) == pytest.approx(analysis.welch_bound(5, 6))


def test_zero_columns_integers_and_a_basis():
    assert analysis.coherence([[1, 0, 3], [0, 0, 4]]) == pytest.approx(0.6)
    assert analysis.coherence(np.zeros((2, 3))) == 0
    assert analysis.coherence(np.array([[200, 200], [0, 200]], np.uint8)) == pytest.approx(0.5**0.5)
    A, D = normal(5, 8), normal(8, 11, 1)
    assert analysis.coherence(A, basis=D) == pytest.approx(hollow(A @ D).max())


def test_the_gram_matrix_is_never_held():
    A = np.random.default_rng(0).standard_normal((8, 12_000))
    tracemalloc.start()
    analysis.coherence(A)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12_000**2  # An eighth of it.


def test_refusals():
    with pytest.raises(ss.InputError, match=r"A\[0, 1\] is NaN"):
        analysis.coherence([[1, np.nan]])
    with pytest.raises(ss.InputError, match="sparsity is 3"):
        analysis.l1_coherence(np.eye(3), 3)
    with pytest.raises(ss.InputError, match="adjoint"):
        analysis.coherence(from_functions(np.cumsum, np.cumsum, in_shape=9, out_shape=9))
    wide = from_functions(
        lambda x: x[:99], lambda y: np.pad(y, (0, 10**5 - 99)), in_shape=10**5, out_shape=99
    )
    with pytest.raises(ss.InputError, match="use audit"):
        analysis.coherence(wide, max_time=0.1)
