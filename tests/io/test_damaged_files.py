"""Every format, cut short or damaged at random: the outcome is data or one `InputError`."""

import gzip

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import sparsense as ss
from sparsense.io import Audio, load, save

M = np.arange(1.0, 13).reshape(3, 4)
# Where a checksum covers the values, damage must not change them.
CHECKED = ["a.npz", "s.npz", "packed.mat", "struct.mat", "a.h5", "a.png", "a.xlsx", "a.csv.gz"]
SIZED = ["a.npy", "a.mat", "s.mat", "a.cfl", "a.tif", "a.wav"]
TEXT = ["a.mtx", "s.mtx", "a.csv"]


def write(path):
    if path.name in ("packed.mat", "struct.mat"):
        savemat(path, {"x": M if path.stem == "packed" else {"f": M}}, do_compression=True)
    elif path.suffix == ".gz":
        save(path.with_suffix(""), M)
        path.write_bytes(gzip.compress(path.with_suffix("").read_bytes(), mtime=0))
    elif path.suffix == ".wav":
        save(path, Audio(M, 8000))
    else:
        save(path, sparse.csc_array(M) if path.stem == "s" else M)
    return path.read_bytes()


def outcome(path, data):
    path.write_bytes(data)
    try:
        value = load(path, max_bytes=2**24)
        return value.toarray() if sparse.issparse(value) else np.asarray(value)
    except ss.InputError as error:
        message = str(error)
    assert "\n" not in message
    return None


@pytest.mark.parametrize("name", CHECKED + SIZED + TEXT)
def test_damage(tmp_path, capfd, name):
    path, rng = tmp_path / name, np.random.default_rng(0)
    whole = write(path)
    np.testing.assert_array_equal(outcome(path, whole), M)
    for end in rng.integers(len(whole), size=30):
        value = outcome(path, whole[:end])
        if value is not None and name not in TEXT:
            np.testing.assert_array_equal(value, M)
    for place in rng.integers(len(whole), size=100):
        value = outcome(path, whole[:place] + rng.bytes(1) + whole[place + 1 :])
        if value is not None and name in CHECKED:
            np.testing.assert_array_equal(value, M)
    assert capfd.readouterr() == ("", "")
