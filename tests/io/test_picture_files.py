"""PNG and TIFF: the stored values, as (rows, columns, channels)."""

import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

import sparsense as ss
from sparsense.io import load, save

RNG = np.random.default_rng(0)


def noise(shape, dtype):
    return RNG.integers(np.iinfo(dtype).max, size=shape, dtype=dtype, endpoint=True)


def png(header, lines):
    def chunk(name, body):
        return (
            struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        )

    parts = (b"IHDR", struct.pack(">IIBBBBB", *header)), (b"IDAT", zlib.compress(lines))
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in [*parts, (b"IEND", b"")])


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("shape", [(5, 7), (1, 1), (5, 7, 2), (3, 7, 3), (5, 4, 4)])
def test_round_trip(tmp_path, suffix, dtype, shape):
    save(path := tmp_path / f"a{suffix}", array := noise(shape, dtype))
    np.testing.assert_array_equal(load(path), array, strict=True)
    if len(shape) == 2 or (dtype == "u1" and shape[2] > 2):
        with Image.open(path) as picture:
            np.testing.assert_array_equal(picture, array)


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.png", {}), *(("a.tif", {"compression": c}) for c in ("raw", "tiff_lzw", "packbits"))],
)
@pytest.mark.parametrize(
    "array", [noise((9, 7), "u1"), noise((9, 7), "u2"), noise((9, 7, 3), "u1")]
)
def test_pictures_that_pillow_wrote(tmp_path, name, options, array):
    Image.fromarray(array).save(tmp_path / name, **options)
    np.testing.assert_array_equal(load(tmp_path / name), array, strict=True)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_a_palette_gives_colours(tmp_path, name):
    picture = Image.fromarray(noise((9, 7, 3), "u1")).quantize(5)
    picture.save(tmp_path / name)
    np.testing.assert_array_equal(load(tmp_path / name), picture.convert("RGB"), strict=True)


def test_png_depths_and_interlacing(tmp_path):
    path = tmp_path / "a.png"
    path.write_bytes(png((4, 1, 2, 0, 0, 0, 0), bytes([0, 0b00011011])))
    assert load(path).tolist() == [[0, 1, 2, 3]]
    # Filter 1 adds the pixel to the left, byte by byte.
    path.write_bytes(png((2, 1, 16, 2, 0, 0, 0), bytes([1, 1, 2, 3, 4, 5, 6, 0, 1, 0, 1, 1, 0])))
    assert load(path).tolist() == [[[0x102, 0x304, 0x506], [0x103, 0x305, 0x606]]]
    path.write_bytes(png((2, 2, 8, 0, 0, 0, 1), bytes([0, 1, 0, 2, 0, 3, 4])))
    assert load(path).tolist() == [[1, 2], [3, 4]]
    path.write_bytes(png((10**5, 10**5, 8, 0, 0, 0, 0), b"\0"))
    with pytest.raises(ss.InputError, match="too short"):
        load(path)


def test_tiff_planes_stacks_and_floats(tmp_path):
    path, array = tmp_path / "a.tif", noise((5, 7, 3), "u2")
    tifffile.imwrite(path, np.moveaxis(array, 2, 0), photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(load(path), array)
    for j in range(2):
        tifffile.imwrite(path, array[..., j], append=j > 0, compression="zlib")
    np.testing.assert_array_equal(load(path), np.moveaxis(array[..., :2], 2, 0))
    tifffile.imwrite(path, array[:2, :, 0], append=True)
    with pytest.raises(ss.InputError, match=r"image3 \(2×7\); pick one"):
        load(path)
    for values in (array / 7, array.astype("f4")[:, :, 0] * (1 - 1j)):
        save(path, values)
        np.testing.assert_array_equal(load(path), values, strict=True)


def test_png_never_rounds_an_array(tmp_path):
    for value in (0.5, -1, 65536, np.nan, 1j):
        with pytest.raises(ss.InputError, match="whole numbers"):
            save(tmp_path / "a.png", [[0, value]])
