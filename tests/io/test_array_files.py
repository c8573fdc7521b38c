"""Files of arrays: what is written reads back, and what other programs write is read."""

import io
import os
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import sparse
from scipy.io import loadmat, mmread, mmwrite, savemat

import sparsense as ss
from sparsense.io import contents, load, save
from sparsense.io.hdf5 import write_hdf5

M = np.arange(6.0).reshape(2, 3)
QUICK = settings(max_examples=12, deadline=None, derandomize=True, database=None)
TYPES = st.sampled_from(["f8", "f4", "c16", "c8", "u1", "i2", "i8", "?", ">f8"])


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".h5"])
@given(array=arrays.arrays(TYPES, arrays.array_shapes(min_dims=2, max_dims=3)))
@QUICK
def test_round_trip(tmp_path_factory, suffix, array):
    path = tmp_path_factory.getbasetemp() / f"trip{suffix}"
    save(path, array)
    np.testing.assert_array_equal(load(path), array)
    assert load(path).dtype.name == array.dtype.name


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".mtx"])
@pytest.mark.parametrize("matrix", [M, M * (1 + 2j), 0 * M, M > 2])
def test_sparse_round_trip(tmp_path, suffix, matrix):
    save(tmp_path / f"a{suffix}", sparse.coo_array(matrix))
    np.testing.assert_array_equal(load(tmp_path / f"a{suffix}").toarray(), matrix)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia"])
def test_scipys_sparse_files(tmp_path, layout):
    sparse.save_npz(tmp_path / "a.npz", sparse.csr_matrix(M).asformat(layout))
    np.testing.assert_array_equal(load(tmp_path / "a.npz").toarray(), M)


@pytest.mark.parametrize("compress", [False, True])
def test_picking_a_variable(tmp_path, compress):
    path = tmp_path / "a:b.mat"
    savemat(path, {"A": M, "y": [1j, 2], "note": "hi", "s": {"f": 1}}, do_compression=compress)
    assert contents(path) == {"A": (2, 3), "y": (1, 2), "s.f": (1, 1)}
    np.testing.assert_array_equal(load(f"{path}:y"), loadmat(path)["y"])
    for name, message in [
        ("", r"A \(2×3\), y \(1×2\), s.f \(1×1\); pick one"),
        (":z", r"named 'z'; it holds A \(2×3\)"),
        (":note", "holds text"),
        (":s", "s is a struct; pick one of s.f"),
    ]:
        with pytest.raises(ss.InputError, match=message):
            load(f"{path}{name}")


@pytest.mark.parametrize("compress", [False, True])
def test_structs_and_cells(tmp_path, compress):
    path, cells, runs = tmp_path / "a.mat", np.empty(2, object), np.zeros(2, [("v", object)])
    cells[:] = "text", sparse.csc_array(M)
    runs["v"][0], runs["v"][1] = M, 1j * M
    long = np.random.default_rng(0).random((300, 100))
    inside = {"long": long, "in": {"A": M}, "c": cells, "runs": runs}
    savemat(path, {"s": inside}, do_compression=compress)
    for name, value in [("s.long", long), ("s.in.A", M), ("s.runs(2).v", 1j * M)]:
        np.testing.assert_array_equal(load(f"{path}:{name}"), value)
    np.testing.assert_array_equal(load(f"{path}:s.c{{2}}").toarray(), M)


def test_hdf5_groups_records_and_links(tmp_path):
    with h5py.File(path := tmp_path / "a.jld2", "w", userblock_size=512) as file:
        file["run/A"], file["run/loop"], file["note"] = M, file, "text"
        file["rows"] = np.rec.fromarrays([M[0], M[1]], names="t,v")
        file["z"] = np.rec.fromarrays([M, -M], names="re,im")
        file.create_dataset("outside", (1,), "f8", external=[(tmp_path / "other", 0, 8)])
    assert contents(path) == {"run/A": (2, 3), "rows.t": (3,), "rows.v": (3,), "z": (2, 3)}
    for name, value in [("/run/A", M), ("rows.v", M[1]), ("z", M - 1j * M)]:
        np.testing.assert_array_equal(load(f"{path}:{name}"), value)
    with pytest.raises(ss.InputError, match="a link"):
        load(f"{path}:outside")


@given(array=arrays.arrays("c8", arrays.array_shapes(max_dims=4, min_side=2, max_side=3)))
@QUICK
def test_bart_files(tmp_path_factory, array):
    base = tmp_path_factory.getbasetemp() / "trip"
    save(f"{base}.cfl", array[None, ..., None])
    assert base.with_suffix(".cfl").read_bytes() == array.T.tobytes()
    for ending in ("", ".cfl", ".hdr"):
        np.testing.assert_array_equal(load(f"{base}{ending}"), array[None], strict=True)


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_matrix_market(tmp_path, form, symmetry):
    Z = np.random.default_rng(0).standard_normal((4, 8)).view(complex)
    mirror = {"general": 0, "symmetric": Z.T, "skew-symmetric": -Z.T, "hermitian": Z.T.conj()}
    mmwrite(path := tmp_path / "a.mtx", form(Z := Z + mirror[symmetry]), symmetry=symmetry)
    np.testing.assert_allclose(sparse.csr_array(load(path)).toarray(), Z, rtol=1e-15)
    save(path, form(Z))
    for read in (load, mmread):
        np.testing.assert_array_equal(sparse.csr_array(read(path)).toarray(), Z)


def test_matrix_market_numbers_are_read_whole(tmp_path):
    path, head = tmp_path / "a.mtx", "%%MatrixMarket matrix coordinate real general\n%\n1 2 1\n"
    path.write_text(head + "1 2 1.0D+03")
    assert load(path).toarray().tolist() == [[0, 1000]]
    for entry in ("1 2 1,5", "0 1 1", "1 1 1\n1 2 1", ""):
        path.write_text(head + entry)
        with pytest.raises(ss.InputError, match="damaged"):
            load(path)


def level5(order, shape, values, *, compress=False):
    """A double array whose values are stored as bytes, as MATLAB stores small whole numbers."""
    body = struct.pack(order + "4I", 6, 8, 6, 0) + struct.pack(order + "2I2i", 5, 8, *shape)
    body += struct.pack(order + "I4s", 1 << 16 | 1, b"v")
    body += struct.pack(order + "2I8s", 2, len(values), values)
    element = struct.pack(order + "2I", 14, len(body)) + body
    if compress:
        element = zlib.compress(element)
        element = struct.pack(order + "2I", 15, len(element)) + element
    return b"MATLAB 5.0".ljust(124) + struct.pack(order + "2H", 0x100, 0x4D49) + element


@pytest.mark.parametrize("order", "<>")
def test_matlab_byte_orders_and_narrow_storage(tmp_path, order):
    (tmp_path / "a.mat").write_bytes(level5(order, (2, 3), bytes([0, 3, 1, 4, 2, 5])))
    np.testing.assert_array_equal(load(tmp_path / "a.mat"), M, strict=True)


def test_matlab_73(tmp_path):
    path, cube, packed = tmp_path / "a.mat", np.arange(24.0).reshape(2, 3, 4), sparse.csc_array(M)
    with h5py.File(path, "w", userblock_size=512) as file:
        file["cube"] = cube.T
        file["z"] = np.rec.fromarrays([M.T, -M.T], names="real,imag")
        file["word"] = np.zeros((3, 1), "u2")
        file["word"].attrs["MATLAB_class"] = np.bytes_("char")
        file["link"] = h5py.ExternalLink("other.mat", "/x")
        file.create_dataset("huge", (10**6, 10**6), "f8", chunks=(10, 10))
        file["#refs#/a"] = M.T
        file["s/cell"] = np.array([[file["#refs#/a"].ref]], h5py.ref_dtype)
        file["s"].attrs["MATLAB_class"] = np.bytes_("struct")
        file["s/cell"].attrs["MATLAB_class"] = np.bytes_("cell")
        group = file.create_group("S")
        group.attrs["MATLAB_sparse"] = np.uint64(2)
        group.update(data=packed.data, ir=np.uint64(packed.indices), jc=np.uint64(packed.indptr))
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3".ljust(124) + b"\x00\x02IM")
    np.testing.assert_array_equal(load(f"{path}:cube"), cube)
    np.testing.assert_array_equal(load(f"{path}:s.cell{{1}}"), M)
    np.testing.assert_array_equal(load(f"{path}:z"), M - 1j * M)
    np.testing.assert_array_equal(load(f"{path}:S").toarray(), M)
    for name, message in [("word", "text"), ("link", "a link"), ("huge", "above the limit")]:
        with pytest.raises(ss.InputError, match=message):
            load(f"{path}:{name}")
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(ss.InputError, match="truncated"):
        load(f"{path}:cube")


def test_claims_are_checked_before_memory_is_taken(tmp_path):
    def header(shape):
        stream = io.BytesIO()
        fields = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream, fields)
        return stream.getvalue()

    (tmp_path / "a.npy").write_bytes(header((10**6, 10**6)))
    (tmp_path / "b.npy").write_bytes(header((10**9,)))
    with zipfile.ZipFile(tmp_path / "c.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x.npy", header((10**9,)))
    (tmp_path / "d.mat").write_bytes(level5("<", (10**6, 10**6), b"1", compress=True))
    for name in ("a.npy", "b.npy", "c.npz", "d.mat"):
        with pytest.raises(ss.InputError, match=r"above the limit|header promises"):
            load(tmp_path / name)
    save(tmp_path / "e.npy", M)
    with pytest.raises(ss.InputError, match="48 bytes, above the limit of 47"):
        load(tmp_path / "e.npy", max_bytes=47)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}]))
    np.savez(tmp_path / "a.npz", x=np.array([{}]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(ss.InputError, match="pickled"):
            load(tmp_path / name)


def test_mislabelled_and_missing_files(tmp_path):
    save(tmp_path / "a.npz", M)
    (tmp_path / "a.npz").rename(tmp_path / "a.csv")
    for name in ("b.mat", "b.png", "b.cfl"):
        (tmp_path / name).write_text("1,2\n")
    for name, message in [
        ("a.csv", "begins as a .npz"),
        ("b.mat", "save -v7"),
        ("b.png", "does not begin as"),
        ("b.cfl", "belong in b.hdr"),
        ("none.npy", "no such file"),
        ("", "folder"),
    ]:
        with pytest.raises(ss.InputError, match=message):
            load(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("a.csv", np.ones((2, 2, 2)), "cannot hold the shape"),
        ("a.npy", {"x": M}, "one array"),
        ("a.npy", sparse.csr_array(M), "sparse"),
        ("a.npz", {"x": M, "y": "text"}, "y must hold numbers"),
        ("a.mat", {"1x": M}, "cannot name"),
        ("a.xyz", M, "must end in"),
    ],
)
def test_a_failed_write_leaves_the_old_file(tmp_path, name, value, message):
    (tmp_path / name).write_text("old")
    with pytest.raises(ss.InputError, match=message):
        save(tmp_path / name, value)
    assert os.listdir(tmp_path) == [name]
    assert (tmp_path / name).read_text() == "old"


def test_a_full_disk(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(ss.InputError, match="No space left"):
        save(tmp_path / "a.npy", M)
    assert not os.listdir(tmp_path)


def test_a_full_disk_is_not_met_inside_hdf5():
    class Full(io.BytesIO):
        attempts = 0

        def write(self, data):
            self.attempts += 1
            raise OSError("No space left on device")

    with pytest.raises(OSError, match="No space"):
        write_hdf5(file := Full(), {"x": M})
    assert file.attempts == 1
