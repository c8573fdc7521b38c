"""``sparsense fill`` on sound, tables and gathers."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sparsense as ss
from sparsense.cli.app import main

TONE = 0.8 * np.sin(0.37 * np.arange(1000))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return main(["fill", *line.split()])


def test_clipping_is_found_and_the_rate_kept():
    ss.io.save("a.wav", ss.io.Audio(TONE.clip(-0.5, 0.5), 8000, encoding="pcm16"))
    assert run("a.wav -o b.wav --basis gabor:256 --plot b.svg") == 0
    restored = ss.io.load("b.wav")
    assert (restored.rate, restored.encoding) == (8000, "pcm16")
    assert_allclose(restored.samples, TONE, atol=0.02)


def test_a_gap_in_sound_is_given_in_seconds(capsys):
    stereo = np.c_[TONE, -TONE]
    ss.io.save("a.wav", ss.io.Audio(stereo * (np.arange(1000) // 20 != 5)[:, None], 1000))
    assert run("a.wav --gap 0.1:0.12 -o b.npy --basis fourier --json") == 0
    assert json.loads(capsys.readouterr().out)["filled"] == 40
    assert_allclose(ss.io.load("b.npy"), stereo, atol=0.02)


def test_a_table_gains_its_skipped_rows_and_keeps_its_text():
    days = np.datetime64("2024-01-01") + np.arange(100)
    values = np.where(np.arange(100) == 70, -999, TONE[:100])
    kept = np.arange(100) // 5 != 8
    ss.io.save("a.csv", {"day": days[kept], "site": ["north"] * 95, "level": values[kept]})
    assert run("a.csv --missing -999 -o b.csv --basis tones") == 0
    table = ss.io.load("b.csv")
    assert_array_equal(table["day"], days)
    assert_array_equal(table["site"] == "north", kept)
    assert_allclose(table["level"], TONE[:100], atol=1e-3)


def test_dead_traces_are_found_but_leading_silence_is_not(capsys):
    gather = np.outer(np.arange(1, 21), np.r_[0, 0, 0, 1 + TONE[:40]])
    np.save("a.npy", gather * ~np.isin(np.arange(20), [4, 11])[:, None])
    assert run("a.npy -o b.npy --basis linear --json --plot b.svg") == 0
    assert json.loads(capsys.readouterr().out)["filled"] == 2 * 43
    assert_allclose(np.load("b.npy"), gather, atol=1e-4)


def test_spikes_and_noise_are_removed():
    noisy = TONE[:300] + 0.05 * np.random.default_rng(0).standard_normal(300)
    noisy[[50, 200]] += 3
    np.save("a.npy", noisy)
    assert run("a.npy --despike --denoise --basis fourier -o b.npy") == 0
    assert np.std(np.load("b.npy") - TONE[:300]) < 0.025


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.npy", "say what is lost"),
        ("a.npy --gap 5", "START:STOP"),
        ("a.npy --gap 2000:3000", "none of the 1000 rows"),
        ("a.npy --gap 1:3 -o a.npy", "it is an input"),
        ("a.npy --gap 1:3 -o a.wav", "must end in"),
        ("a.npy --magnitude", "for Bruker folders"),
        ("uneven.csv", "sparsense spectrum"),
        (".", "it lacks ser"),
    ],
)
def test_bad_input_gets_one_line(line, message, capsys):
    np.save("a.npy", TONE)
    ss.io.save("uneven.csv", {"t": [0, 1, 2, 4.5, 5.5], "y": [1, np.nan, 3, 4, 5]})
    assert run(line) == 2
    assert message in capsys.readouterr().err
