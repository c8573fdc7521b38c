"""A saved result can be verified later."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pywt
from scipy import sparse

import sparsense as ss
from sparsense.operators import DCT, Fourier, Hadamard, Identity, Wavelet, hstack

A = np.random.default_rng(0).standard_normal((10, 16))
Y = A[:, :2] @ [1, -2]


def again(tmp_path, result):
    ss.io.save(tmp_path / "r.npz", result)
    loaded = ss.io.load(tmp_path / "r.npz")
    assert str(loaded) == str(result)
    for name in ("x", "signal", "dual", "gap", "objective"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(result, name), strict=True)
    return loaded


@pytest.mark.parametrize(
    "basis",
    [
        DCT((4, 4), axes=0).H,
        Fourier(16, centered=True).H,
        Hadamard(16, order="sequency"),
        Wavelet(16, "bior2.2", levels=1, mode="symmetric"),
        Wavelet(16, pywt.Wavelet("db2", filter_bank=pywt.Wavelet("haar").filter_bank)),
        hstack([Identity(16), DCT(16).H]),
        2 * DCT((4, 4)).H,
        np.tri(16),
        sparse.csr_array(np.tri(16)),
    ],
)
def test_every_basis_comes_back(tmp_path, basis):
    loaded = again(tmp_path, ss.lasso(A, Y, penalty=0.5, basis=basis))
    assert ss.verify(A, Y, loaded).reason == "its dual vector proves it"


def test_a_transform_is_saved_by_name_and_a_large_unknown_one_is_refused(tmp_path):
    result = ss.basis_pursuit(A, Y)

    def with_basis(basis):
        return replace(result, program=replace(result.program, basis=basis))

    again(tmp_path, with_basis(Wavelet((512, 512))))
    assert (tmp_path / "r.npz").stat().st_size < 5000
    with pytest.raises(ss.InputError, match="no description"):
        again(tmp_path, with_basis(DCT(2**16) + Identity(2**16)))


def test_a_path_over_a_batch_with_every_option(tmp_path):
    y = np.stack([Y, 2 * Y], axis=1)
    options = {"weights": np.arange(1, 17), "groups": 2, "nonnegative": True}
    loaded = again(tmp_path, ss.lasso_path(A, y, penalties=[1, 0.5, 0.1], **options))
    assert ss.verify(A, y, loaded).optimal
    assert ss.io.load(f"{tmp_path}/r.npz:x").shape == (16, 3, 2)


def test_other_formats_keep_the_vectors(tmp_path):
    result = ss.basis_pursuit(A, Y, basis=DCT(16).H)
    for name in ("r.npy", "r.csv", "r.mat:signal"):
        ss.io.save(tmp_path / name[:5], result)
        np.testing.assert_array_equal(np.ravel(ss.io.load(tmp_path / name)), result.signal)


def test_a_file_of_version_1_stays_readable(tmp_path):
    path = Path(__file__).with_name("result_v1.npz")
    result = ss.io.load(path)
    assert result.program.penalty == 0.25
    assert ss.verify(np.eye(8)[:6], np.arange(6.0), result).reason == "its dual vector proves it"

    arrays = dict(np.load(path))
    record = json.loads(arrays["sparsense_result"].item())
    for changes, message in [({"version": 2}, "version 2.*upgrade"), ({"answer": 1}, "damaged")]:
        arrays["sparsense_result"] = json.dumps(record | changes).encode()
        np.savez(tmp_path / "r.npz", **arrays)
        with pytest.raises(ss.InputError, match=message):
            ss.io.load(tmp_path / "r.npz")
