"""NMR reconstruction against simulated experiments, and Bruker folders against nmrglue."""

import json
from dataclasses import astuple, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sparsense as ss
from sparsense.cli.app import main
from sparsense.io.bruker import load_bruker

# The indirect and the direct frequency, as shares of the width, and the height.
PEAKS = [(0.203, -0.25, 1.0), (-0.31, -0.25, -0.5), (0.05, 0.125, 0.25), (-0.12, 0.375, 0.1)]
SCHEDULE = np.r_[0, 1 + np.random.default_rng(0).permutation(63)[:19]]


def simulate(mode="echo-antiecho", delay=0):
    t1, t2 = np.arange(64)[:, None], np.arange(48) - delay
    fid, onset = 0, np.heaviside(t2, 0.5 if delay else 1)
    for f1, f2, height in PEAKS:
        angle = 2 * np.pi * f1 * t1 + 0.4
        rows = {
            "echo-antiecho": [np.exp(-1j * angle), np.exp(1j * angle)],
            "states": [np.cos(angle), np.sin(angle)],
            "states-tppi": [np.cos(angle + np.pi * t1), np.sin(angle + np.pi * t1)],
            "magnitude": [np.exp(1j * angle)],
        }[mode]
        decay = height * np.exp(2j * np.pi * f2 * t2 + 2j - t2 / 30 - t1 / 100) * onset
        fid = fid + np.stack([row * decay for row in rows], axis=1)
    fid += 0.003 * np.random.default_rng(1).standard_normal(fid.shape)
    return ss.nmr.Experiment(fid, mode=mode, delay=delay)


@pytest.mark.parametrize("mode", ["echo-antiecho", "states", "states-tppi", "magnitude"])
def test_peaks_keep_their_places_and_heights(mode):
    full = simulate(mode)
    result = ss.nmr.reconstruct(full.subsample(SCHEDULE))
    assert result.gains is None
    assert_array_equal(result.signal[SCHEDULE], full.fid[SCHEDULE])
    found = ss.nmr.spectrum(result.experiment).peaks(threshold=0.07)
    expected = np.array(PEAKS)
    assert_allclose(found[:, :2], expected[:, :2], atol=0.005)
    heights = abs(expected[:, 2]) if mode == "magnitude" else expected[:, 2]
    assert_allclose(found[:, 2] / found[0, 2], heights, rtol=0.1)
    assert_allclose(found[:, 2], ss.nmr.spectrum(full).peaks(threshold=0.07)[:, 2], rtol=0.04)


def test_the_phases_are_found_after_a_filter_delay():
    phases = ss.nmr.spectrum(simulate(delay=5)).phases
    assert_allclose(phases[:, 0], np.degrees([0.4, 2]), atol=6)


def test_rows_with_a_wrong_gain_are_corrected():
    full = simulate()
    recorded = full.subsample(SCHEDULE)
    gains = np.ones((20, 2, 1))
    gains[[3, 9, 14]] = 1.6
    drifting = replace(recorded, fid=recorded.fid * gains)
    result = ss.nmr.reconstruct(drifting)
    assert set(np.argsort(abs(result.gains).mean(axis=1))[-3:]) == {3, 9, 14}
    titles = [axes.get_title() for axes in ss.plot.nmr_spectrum(result).axes]
    assert titles == ["Zeros for the missing increments", "Filled"]
    plain = ss.nmr.reconstruct(drifting, correct_drift=False).signal
    assert np.linalg.norm(result.signal - full.fid) < 0.4 * np.linalg.norm(plain - full.fid)


def test_the_spectrum_of_huge_single_precision_data():
    huge = ss.nmr.Experiment((1e30 * simulate().fid).astype(np.complex64))
    found = ss.nmr.spectrum(huge).peaks(threshold=0.07)
    assert_allclose(found[:, 2] / found[0, 2], np.array(PEAKS)[:, 2], rtol=0.1)
    with pytest.raises(ss.InputError, match=r"direct must be an ss\.nmr\.Axis"):
        replace(huge, direct="1H")


def test_a_wrong_schedule_gives_a_warning():
    recorded = simulate().subsample(SCHEDULE)
    with pytest.warns(ss.UndersamplingWarning, match="schedule"):
        ss.nmr.reconstruct(replace(recorded, increments=SCHEDULE))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ss.nmr.Experiment(np.ones((4, 8))), "needs \\(increments, 2, points"),
        (lambda: ss.nmr.Experiment(np.ones((2, 2, 8)), increments=[1, 1]), "distinct"),
        (lambda: ss.nmr.Experiment(np.ones((2, 2, 8)), increments=[0, 5], size=4), "at least 6"),
        (lambda: ss.nmr.reconstruct(simulate().subsample([0, 5])), "from 4 to"),
        (lambda: ss.nmr.reconstruct(np.ones((4, 2, 8))), "must be an ss.nmr.Experiment"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ss.InputError, match=message):
        call()


def write_folder(folder, dtype="<i4"):
    pytest.importorskip("nmrglue")
    folder.mkdir()
    fid = np.rint(1e6 * simulate().fid[SCHEDULE])
    padding = 1024 // np.dtype(dtype).itemsize - 96
    np.pad(fid.view(float), ((0, 0), (0, 0), (0, padding))).astype(dtype).tofile(folder / "ser")
    direct = {"AQ_mod": 3, "TD": 96, "FnTYPE": 2, "BF1": 600, "SFO1": 600.003, "SW": 10}
    direct |= {"BYTORDA": int(dtype[0] == ">"), "DTYPA": 2 * (dtype[1] == "f"), "NUC1": "<1H>"}
    indirect = {"TD": 40, "NusTD": 128, "FnMODE": 6, "BF1": 150, "SFO1": 150.012, "SW": 100}
    for name, values in [("acqus", direct), ("acqu2s", indirect)]:
        lines = [f"##${key}= {value}" for key, value in values.items()]
        (folder / name).write_text("\n".join(["##TITLE= test", *lines, "##END="]))
    (folder / "nuslist").write_text("\r\n".join(map(str, SCHEDULE)) + "\r\n\r\n")
    return fid


@pytest.mark.parametrize("dtype", ["<i4", ">i4", "<f8"])
def test_a_folder_is_read(tmp_path, dtype):
    fid = write_folder(tmp_path / "1", dtype)
    experiment = load_bruker(tmp_path / "1")
    assert experiment.size == 64
    assert_array_equal(experiment.zero_filled()[SCHEDULE], fid)
    assert astuple(experiment.direct) == ("1H", pytest.approx(5), pytest.approx(10, rel=1e-4))


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("ser", lambda stored: stored[:-100], "cut short"),
        ("ser", lambda stored: stored[:-2048], "names 20 increments, but ser holds 19"),
        ("acqus", lambda stored: stored[:-9], "acqus is cut short"),
        ("acqus", lambda stored: stored.replace(b"TD= 96", b"TD= x"), "unusable value"),
        ("acqu2s", lambda stored: stored.replace(b"MODE= 6", b"MODE= 3"), "FnMODE is 3"),
        ("nuslist", lambda stored: b"0 1\n" + stored, "line 1 of nuslist"),
        ("nuslist", lambda stored: b"64" + stored[1:], "increments end at 63"),
    ],
)
def test_a_damaged_folder_is_refused(tmp_path, name, damage, message):
    write_folder(tmp_path / "1")
    (tmp_path / "1" / name).write_bytes(damage((tmp_path / "1" / name).read_bytes()))
    with pytest.raises(ss.InputError, match=message):
        load_bruker(tmp_path / "1")


@pytest.mark.filterwarnings("ignore:Error reading the pulse program")
def test_the_command_writes_a_full_folder_that_nmrglue_reads(tmp_path, capsys, monkeypatch):
    write_folder(tmp_path / "1")
    import nmrglue

    monkeypatch.chdir(tmp_path)
    assert main(["fill", "1", "-o", "2", "--json", "--plot", "nmr.svg"]) == 0
    assert_allclose(json.loads(capsys.readouterr().out)["peaks"][0][:2], [100.3, 2.5], atol=0.1)
    _, rows = nmrglue.bruker.read("2", read_pulseprogram=False)
    truth = 1e6 * simulate().fid.reshape(128, 48)
    assert np.linalg.norm(rows[:, :48] - truth) < 0.05 * np.linalg.norm(truth)
    assert load_bruker("2").fid.shape == (64, 2, 48)
    assert main(["fill", "1", "-o", "1"]) == 2
    assert "it exists" in capsys.readouterr().err
