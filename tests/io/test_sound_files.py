"""WAV files, checked against SciPy."""

import numpy as np
import pytest
from scipy.io import wavfile

import sparsense as ss
from sparsense.io import Audio, load, save

SOUND = np.random.default_rng(0).uniform(-1, 1, (33, 2))


@pytest.mark.parametrize("samples", [SOUND, SOUND[:, 0]])
@pytest.mark.parametrize(
    ("encoding", "step"),
    [*((f"pcm{b}", 2.0 ** (1 - b)) for b in (8, 16, 24, 32)), ("float32", 1e-7), ("float64", 0)],
)
def test_round_trip(tmp_path, samples, encoding, step):
    save(path := tmp_path / "a.wav", Audio(samples, 8000, encoding=encoding))
    audio, (rate, stored) = load(path), wavfile.read(path)
    assert (audio.rate, rate, audio.encoding) == (8000, 8000, encoding)
    np.testing.assert_allclose(audio, samples, rtol=0, atol=step)
    scale = 1 if stored.dtype.kind == "f" else 2.0 ** (8 * stored.itemsize - 1)
    np.testing.assert_array_equal(audio, stored / scale - (encoding == "pcm8"))
    wavfile.write(path, rate, stored)
    np.testing.assert_array_equal(load(path), audio)


def test_loud_sound_is_not_clipped(tmp_path):
    save(path := tmp_path / "a.wav", Audio([0.5, -1.5], 8000, encoding="pcm16"))
    assert np.asarray(load(path)).tolist() == [0.5, -1.5]


def test_lengths_in_the_header(tmp_path):
    save(path := tmp_path / "a.wav", Audio(SOUND, 8000, encoding="pcm16"))
    whole, expected = path.read_bytes(), load(path)
    for same in (whole[:40] + b"\xff" * 4 + whole[44:], whole + b"LIST\0\0\0\0"):
        path.write_bytes(same)
        np.testing.assert_array_equal(load(path), expected)
    path.write_bytes(whole[:40] + b"\x08\0\0\0" + whole[44:])
    with pytest.raises(ss.InputError, match="more sound follows"):
        load(path)
    with pytest.raises(ss.InputError, match="needs a rate"):
        save(path, SOUND)
