"""`fill`, `denoise` and `separate` against the signals that were damaged."""

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import sparsense as ss
from sparsense.applications.signals.channels import blocks
from sparsense.applications.signals.gaps import find_gaps, interpolate, is_lattice, run_lengths
from sparsense.applications.signals.holdout import hide
from sparsense.applications.signals.timeline import even_grid


def tones(n):
    return np.sin(0.61 * np.arange(n)) + 0.5 * np.cos(1.93 * np.arange(n) + 1)


def lost(shape, share=0.5):
    return np.random.default_rng(0).random(shape) < share


def error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth - truth.mean())


def test_tones_come_back_and_known_samples_stay():
    truth, missing = 40 + tones(160), lost(160)
    data = np.where(missing, np.nan, truth)
    data.flags.writeable = False
    result = ss.fill(data)
    assert error(result.signal, truth) < 1e-3
    assert_array_equal(result.signal[~missing], truth[~missing])
    assert_array_equal(result.filled, missing)
    assert result.held_out_error < 0.01 < 0.5 < result.errors["linear"]


def test_the_held_out_error_foretells_the_true_one():
    truth = tones(6000) + 0.2 * np.random.default_rng(1).standard_normal(6000)
    missing = np.repeat(lost(300, 0.2), 20)
    result = ss.fill(truth, missing=missing, basis="gabor")
    assert error(result.signal[missing], truth[missing]) == pytest.approx(
        result.held_out_error, rel=0.2
    )
    assert result.errors["gabor:1024"] < result.errors["gabor:64"]


def test_clipped_peaks_grow_back_from_their_level():
    truth = tones(3000) * np.hanning(3000)
    data = truth.clip(-0.5, 0.7)
    result = ss.fill(data, clipped=True, basis="gabor:256")
    assert_array_equal(result.filled, data != truth)
    assert (abs(result.signal) >= abs(data)).all()
    assert error(result.signal, truth) < 0.1 * error(data, truth)
    assert not ss.fill(truth, clipped=True).filled.any()


def test_missing_traces_of_dipping_events():
    x, t = np.mgrid[:24, :64]
    truth = sum(np.sinc((t - start - dip * x) / 3) for start, dip in [(10, 1.2), (50, -0.7)])
    missing = lost(24, 0.4)
    result = ss.fill(truth, missing=missing, basis="tones")
    kept = np.flatnonzero(~missing)
    straight = np.transpose([np.interp(np.arange(24), kept, line[kept]) for line in truth.T])
    assert error(result.signal, truth) < 0.3 * error(straight, truth)
    assert_allclose(interpolate(find_gaps(truth.T, missing, False)), straight.T, atol=1e-6)


def test_a_long_signal_is_filled_block_by_block():
    truth, missing = tones(70_000).astype("f"), np.zeros(70_000, bool)
    missing[:5] = missing[34_990:35_010] = missing[-5:] = True
    signal = ss.fill(truth, missing=missing, basis="gabor:256").signal
    assert signal.dtype == np.float32
    assert abs(signal - truth).max() < 0.15


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_channels_are_independent_and_units_do_not_matter(factor):
    truth = np.c_[tones(200), 1j * tones(200)[::-1] + 3]
    data = np.ma.masked_array(truth, lost(truth.shape, 0.3))
    usual = ss.fill(data, basis="fourier").signal
    assert error(usual, truth) < 0.01
    assert_allclose(ss.fill(data * [1, factor], basis="fourier").signal / [1, factor], usual, 1e-4)


def test_channels_in_rows_are_drawn_as_series():
    rows = np.tile(np.arange(40.0), (2, 1))
    rows[:, 9] = np.nan
    panels = ss.plot.restoration(ss.fill(rows, basis="linear")).axes
    assert [len(axes.lines[0].get_xdata()) for axes in panels] == [40] * 4


def test_a_frame_of_ones_own():
    D = ss.operators.OversampledDCT(128)
    truth = D(np.eye(256)[[20, 91]].sum(0))
    assert error(ss.fill(truth, missing=lost(128, 0.3), basis=D).signal, truth) < 0.05


def test_noise_cannot_be_filled_and_a_warning_says_so():
    with pytest.warns(ss.UndersamplingWarning, match="mostly noise"):
        ss.fill(np.random.default_rng(1).standard_normal(2000), missing=lost(2000), basis="dct")


@pytest.mark.parametrize("step", [3])
def test_evenly_spaced_samples_are_not_mistaken_for_an_alias(step):
    truth = np.sin(0.3 * np.arange(3001))
    with pytest.warns(ss.UndersamplingWarning, match="alias"):
        result = ss.fill(truth, missing=np.arange(3001) % step != 0)
    assert error(result.signal, truth) < 0.1
    assert not is_lattice(np.arange(3001) % 3 != 0)
    assert not is_lattice(np.arange(3001) < 100)


def test_what_time_does_not_allow_is_interpolated():
    with pytest.warns(ss.ConvergenceWarning, match="max_time"):
        result = ss.fill([1, np.nan, 3, 4, 5, 6], max_time=0)
    assert result.status == "time_limit"
    assert_allclose(result.signal, np.arange(1, 7), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::sparsense.UndersamplingWarning")
@settings(derandomize=True, deadline=None, max_examples=3, database=None)
@given(st.lists(st.integers(1, 5), min_size=1, max_size=2), st.integers(0, 99), st.booleans())
def test_tiny_and_flat_signals_give_finite_answers(shape, seed, flat):
    generator = np.random.default_rng(seed)
    data = np.ones(shape) if flat else generator.standard_normal(shape)
    missing = generator.random(shape) < 0.4
    missing.flat[0] = False
    signal = ss.fill(data, missing=missing, axes=range(len(shape))).signal
    assert_array_equal(signal[~missing], data[~missing])
    assert np.isfinite(signal).all()
    assert np.isfinite(ss.denoise(data).signal).all()
    if flat:
        assert_allclose(signal, 1)


@pytest.mark.parametrize("shape", [(1000,), (33, 70), (9, 10, 11)])
def test_blocks_tile_the_signal(shape):
    counts = np.zeros(shape)
    for context, own in blocks(shape, 100):
        counts[context][own] += 1
    assert (counts == 1).all()
    assert len({counts[context].shape for context, _ in blocks(shape, 100)}) == 1


def test_hidden_samples_imitate_the_gaps_and_leave_no_trace():
    gaps = find_gaps(tones(5000), np.arange(5000) // 50 == 7, False)
    harder, held = hide(gaps, np.random.default_rng(0))
    assert np.median(run_lengths(held)) == 50
    assert not harder.values[held].any()
    assert error(interpolate(harder)[held], gaps.values[held]) > 0.9


def test_skipped_rows_are_found_in_numbers_and_months():
    assert_array_equal(even_grid(np.array([0, 0.33, 0.67, 1.67, 2]))[1], [0, 1, 2, 5, 6])
    months = np.arange("2020-01", "2021-09", dtype="M8[M]").astype("M8[us]")
    assert_array_equal(even_grid(np.delete(months, range(2, 15)))[0], months)
    with pytest.raises(ss.InputError, match="not evenly spaced"):
        even_grid(np.array([0, 1, 2, 4.5, 5.5]))


@pytest.mark.parametrize(
    ("truth", "basis"), [(pywt.data.demo_signal("Blocks", 1024), "haar"), (tones(1024), "fourier")]
)
def test_denoise_finds_the_noise_and_the_basis(truth, basis):
    noise = 0.3 * truth.std() * np.random.default_rng(0).standard_normal(1024)
    result = ss.denoise(truth + noise)
    assert result.noise_norm == pytest.approx(np.linalg.norm(noise), rel=0.12)
    assert np.linalg.norm(result.signal - truth) < 0.4 * np.linalg.norm(noise)
    assert result.errors[basis] < result.errors[{"haar": "fourier", "fourier": "haar"}[basis]]
    assert_allclose(ss.denoise(1e-30 * (truth + noise)).signal * 1e30, result.signal, atol=1e-6)
    assert_array_equal(ss.denoise(truth, noise_norm=0).signal, truth)


def test_separate_parts_spikes_from_tones_with_a_certificate():
    spikes = np.zeros(300)
    spikes[[3, 100, 101, 250]] = 2, -3, 1.5, 4
    data = tones(300) + spikes + 0.02 * np.random.default_rng(0).standard_normal(300)
    data[40:45] = np.nan
    result = ss.separate(data)
    assert_array_equal(np.flatnonzero(result.components[0]), np.flatnonzero(spikes))
    assert_allclose(result.components, [spikes, tones(300)], atol=0.12)
    known = ~np.isnan(data)
    assert ss.verify(ss.operators.Subsample.from_mask(known), data[known], result).optimal


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ss.fill([np.nan, np.nan]), "every sample"),
        (lambda: ss.fill([1, np.inf, np.nan]), r"data\[1\] is infinite"),
        (lambda: ss.fill([[1, np.nan]] * 3, axes=0), r"data\[:, 1\] has no sample"),
        (lambda: ss.fill([1, 2, 3], missing=[0, 2, 0]), "mask of True and False"),
        (lambda: ss.fill(np.ones((4, 4)), missing=[0, 1, 0, 0]), "length 1 on any axis"),
        (lambda: ss.fill([1, 2, 3], clipped=(2, 1)), "pair"),
        (lambda: ss.fill([1j, 2], clipped=True), "real data"),
        (lambda: ss.fill([1, np.nan, 3], basis="curvelet"), "basis must be one of"),
        (lambda: ss.fill([1, np.nan, 3], basis=np.eye(4)), "sizes must agree"),
        (lambda: ss.fill(np.ones((20, 20)), missing=np.eye(20), basis="tones"), "whole lines"),
        (lambda: ss.denoise([1, np.nan]), "fill them in first"),
        (lambda: ss.separate([1, 2], bases="tones"), "at least two"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ss.InputError, match=message):
        call()
