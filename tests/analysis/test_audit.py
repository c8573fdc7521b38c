import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matrix_oracles import assert_null, largest_share, normal, planted, share, unit
from scipy import sparse
from scipy.linalg import hadamard

import sparsense as ss
from sparsense.analysis.auditing import trials
from sparsense.analysis.matrices import evidence, matrix
from sparsense.operators import DCT, Fourier, RealInput, from_functions

B = np.c_[np.eye(64), hadamard(64) / 8]


def proofs(A, **options):
    return ss.audit(A, trials=0, max_time=100, **options)


@pytest.fixture
def _no_enumeration(monkeypatch):
    monkeypatch.setattr(evidence.Kernel, "circuit_seconds", np.inf)


def test_gaussian_matrix_is_proved_to_recover_five():
    A = normal(128, 256)
    report = proofs(A)
    assert (report.guaranteed_sparsity, report.arguments["coherence"]) == (5, 1)
    assert np.sort(np.abs(np.eye(256) - report.certificate @ A), axis=0)[-5:].sum(0).max() < 0.5
    assert_null(A, report.null_vector)
    assert report.failing_sparsity <= 16
    assert share(report.null_vector, report.failing_sparsity) >= 0.5
    assert report.advice == report.notes == ()


def test_two_bases_and_the_error_bound():
    report = proofs(B)
    assert (report.coherence, report.guaranteed_sparsity) == (pytest.approx(1 / 8), 4)
    assert report.failing_sparsity == 8  # The comb has 16 equal entries.
    x, noise = np.zeros(128), 0.01 * unit(B[:, :3].sum(axis=1))
    x[:3], x[70] = (2, -1, 1.5), 0.001
    error = np.abs(ss.basis_pursuit(B, B @ x + noise, noise_norm=0.01).x - x).sum()
    assert error <= report.error_bound(3, noise_norm=0.01, tail=0.001) < 1
    with pytest.raises(ss.InputError, match="only up to 4"):
        report.error_bound(5)


def test_small_matrix_is_settled():
    A = unit(normal(5, 7, 1))
    report = proofs(A)
    s = report.guaranteed_sparsity
    assert report.failing_sparsity == s + 1 > 1
    assert largest_share(A, s) < 0.5 <= largest_share(A, s + 1)


@pytest.mark.usefixtures("_no_enumeration")
@settings(max_examples=10, deadline=None, derandomize=True)
@given(
    st.sampled_from([(24, 30), (24, 25), (20, 20), (30, 16)]),
    st.integers(2, 6),
    st.sampled_from([np.float64, np.float32, np.float16, np.complex128, np.complex64]),
    st.sampled_from([1.0, 3.0, 1e3]),
    st.integers(0, 99),
)
def test_planted_null_vector_never_gets_a_false_guarantee(shape, count, dtype, spread, seed):
    field = complex if np.dtype(dtype).kind == "c" else float
    A, v = planted(normal(*shape, seed, field), count, seed)
    lengths = spread ** np.random.default_rng(seed).random(shape[1])
    report = proofs((A * lengths).astype(dtype))
    order = next(s for s in range(1, 7) if share(v / lengths, s) >= 0.5 - 1e-12)
    assert report.guaranteed_sparsity < report.failing_sparsity <= order


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("held", [2**23, 0])
@pytest.mark.parametrize(
    ("length", "advice"), [(0, "is zero"), (1e-3, "unequal"), (1e-200, "unequal")]
)
def test_low_coherence_does_not_excuse_a_short_column(length, advice, held, form, monkeypatch):
    monkeypatch.setattr(matrix, "MOST_HELD", held)
    A = np.c_[np.eye(16), hadamard(16) / 4] * np.r_[length, np.ones(31)]
    report = proofs(form(A))
    assert (report.coherence, report.guaranteed_sparsity) == (pytest.approx(0.25), 0)
    assert report.failing_sparsity == 1
    assert advice in report.advice[0]


@pytest.mark.usefixtures("_no_enumeration")
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_scale_changes_only_the_noise_factors(scale):
    A = normal(10, 12)
    plain, scaled = proofs(A), proofs(A * scale)
    assert scaled.guaranteed_sparsity == plain.guaranteed_sparsity > 0
    np.testing.assert_allclose(scaled.noise_factors * scale, plain.noise_factors, rtol=1e-2)


@pytest.mark.parametrize("A", [np.eye(200), normal(9, 5), [[2]], DCT(2**12)])
def test_independent_columns_recover_everything(A):
    report = proofs(A)
    assert (report.guaranteed_sparsity, report.failing_sparsity) == (report.shape[1], None)


def test_real_unknowns_double_the_rows():
    A = RealInput(Fourier(31).restrict(rows=[1, 2, 5, 7, 11, 14]))
    dense = np.fft.fft(np.eye(31))[[1, 2, 5, 7, 11, 14]]
    report, stacked = proofs(A), proofs(np.vstack([dense.real, dense.imag]))
    assert (report.shape, report.coherence) == ((12, 31), pytest.approx(stacked.coherence))
    assert report.guaranteed_sparsity == stacked.guaranteed_sparsity
    assert_null(dense, report.null_vector)
    assert "made the operator dense" in report.notes[-1]


def test_advice():
    A = np.random.default_rng(0).integers(0, 2, (20, 30)).astype(float)
    A[:, 7], A[3] = A[:, 2] + 1e-3, A[4]
    A[3] = A[4]
    text = " ".join(proofs(A).advice)
    assert all(part in text for part in ("large mean", "2 and 7 are near-duplicates", "rank is 19"))


def test_trials_find_the_phase_transition():
    A = unit(normal(30, 60))
    report = ss.audit(A, trials=10, max_time=100)
    assert 9 <= np.median(report.trial_limits) <= 14  # Theory gives 0.3857 × 30.
    assert report.guaranteed_sparsity < report.typical_sparsity == np.sort(report.trial_limits)[1]
    assert report.success_rate.lower == pytest.approx(0.6058, abs=1e-4)
    assert all(word in str(report) for word in ("(exact)", "(proved by", "(estimate)", "95%"))


def test_both_kinds_of_trial_agree(monkeypatch):
    A = unit(normal(12, 16)) * np.linspace(0.5, 1, 16)
    together = ss.audit(A, trials=4, max_time=100).trial_limits
    monkeypatch.setattr(trials.Trials, "_run_together", lambda *_: False)
    np.testing.assert_array_equal(ss.audit(A, trials=4, max_time=100).trial_limits, together)


def test_slow_operator_keeps_the_budget_and_claims_nothing():
    inner = DCT(4096).restrict(rows=range(0, 4096, 3))

    def slow(x):
        time.sleep(0.005)
        return inner(x)

    A = from_functions(slow, inner.H, in_shape=4096, out_shape=inner.shape[0])
    report = ss.audit(A, max_time=0.5, trials=0)
    assert report.seconds < 3  # One pass over the columns would take 20 s.
    assert (report.guaranteed_sparsity, report.coherence_bounds.kind) == (0, "proved")
    pair = inner.columns(report.coherence_bounds.support)
    assert abs(np.dot(*unit(pair).T)) == pytest.approx(report.coherence)
    assert "no time to compare" in report.notes[0]
    assert "max_time" in report.notes[0]


@pytest.mark.parametrize(
    ("A", "options", "message"),
    [
        ([1, 2], {}, "A"),
        ([[1, np.inf]], {}, "infinite"),
        (B, {"max_time": 0}, "max_time"),
        (B, {"trials": -1}, "trials"),
        (B, {"basis": np.eye(3)}, "basis"),
    ],
)
def test_bad_input(A, options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.audit(A, **options)
