"""MATLAB files of level 5, which ``save -v6`` and ``save -v7`` write.

SciPy's reader takes memory on a header's word and can crash the interpreter on a damaged type
code, so numeric and sparse arrays are read here. The layout is that of MathWorks' *MAT-File
Format*: each element is a type, a length and its bytes, padded to a multiple of eight.
"""

import os
import struct
import zlib
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from sparsense.core.checks import Array
from sparsense.io.variables import Listing, Variable, compressed_sparse, damaged, size_of

_MATRIX, _COMPRESSED = 14, 15
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_STORED |= {12: "i8", 13: "u8", 16: "u1"}
_SPARSE, _OPAQUE = 5, 17
_CLASSES = dict(enumerate(["f8", "f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 5))
_OTHERS = {1: "a cell array", 2: "a struct", 4: "text"}
_COMPLEX, _LOGICAL = 0x800, 0x200
_HEAD = 4096  # Enough for a variable's flags, shape and name.


class _Elements:
    """Reads the elements inside one variable, in turn."""

    def __init__(self, data: bytes, order: str) -> None:
        self.data, self.order, self.at = data, order, 8

    def take(self) -> Array:
        code, length = struct.unpack_from(self.order + "II", self.data, self.at)
        if code >> 16:  # A short element packs type, length and bytes into eight bytes.
            code, length, start, step = code & 0xFFFF, code >> 16, self.at + 4, 8
        else:
            start, step = self.at + 8, 8 + length + -length % 8
        if code not in _STORED or start + length > min(len(self.data), self.at + step):
            raise damaged("a variable is garbled")
        self.at += step
        return np.frombuffer(
            memoryview(self.data)[start : start + length], self.order + _STORED[code]
        )

    def head(self) -> tuple[int, tuple[int, ...], str]:
        flags = int(self.take()[0])
        shape = () if flags & 0xFF == _OPAQUE else tuple(map(int, self.take()))
        return flags, shape, self.take().tobytes().decode("utf-8", "replace")


def list_matlab5(file: BinaryIO, max_bytes: int) -> Listing:
    """List the variables of a file, reading only their headers."""
    order = "<" if file.read(128)[126:] == b"IM" else ">"
    end, start, named = os.fstat(file.fileno()).st_size, 128, {}
    while start < end:
        file.seek(start)
        code, length = struct.unpack(order + "II", file.read(8))
        if code not in (_MATRIX, _COMPRESSED) or start + 8 + length > end:
            raise damaged(f"no whole variable begins at byte {start}")
        place = (file, start, length, code == _COMPRESSED)
        head = _bytes(*place, _HEAD, whole=False)
        flags, shape, name = _Elements(head, order).head()
        stored = 8 + struct.unpack_from(order + "I", head, 4)[0]
        kind = flags & 0xFF
        if kind in _CLASSES:
            dense = 0 if kind == _SPARSE else size_of(shape, _dtype(flags).itemsize)
            named[name] = Variable(shape, max(stored, dense), partial(_read, place, stored, order))
        elif name:
            named[name] = Variable(shape, kind=_OTHERS.get(kind, "a MATLAB object"))
        start += 8 + length
    named.pop("", None)  # MATLAB keeps the insides of objects in a nameless variable.
    return Listing(named)


def _bytes(
    file: BinaryIO, start: int, length: int, compressed: bool, most: int, *, whole: bool
) -> bytes:
    """Return at most `most` bytes of a variable, its own tag included."""
    if not compressed:
        file.seek(start)
        return file.read(min(most, 8 + length))
    file.seek(start + 8)
    stream = zlib.decompressobj()
    data = stream.decompress(file.read(length if whole else min(length, 2 * most)), most + 8)
    if whole and not stream.eof:
        raise damaged("a compressed variable does not end where it should")
    return data


def _dtype(flags: int) -> np.dtype[Any]:
    dtype = np.dtype(bool if flags & _LOGICAL else _CLASSES[flags & 0xFF])
    if flags & _COMPLEX:
        return np.dtype(np.complex64 if dtype == np.float32 else np.complex128)
    return dtype


def _read(place: tuple[BinaryIO, int, int, bool], stored: int, order: str) -> Any:
    elements = _Elements(_bytes(*place, stored, whole=True), order)
    flags, shape, _ = elements.head()
    indices = (elements.take(), elements.take()) if flags & 0xFF == _SPARSE else None
    if indices and flags & _LOGICAL:  # MATLAB mislabels these bytes, and all of them are true.
        return compressed_sparse("csc", np.ones(len(indices[0]), bool), *indices, shape)
    values = elements.take().astype(_dtype(flags))
    if flags & _COMPLEX:
        values.imag = elements.take().reshape(values.shape)
    if elements.at < stored:
        raise damaged("a variable is longer than its header says")
    if indices:
        return compressed_sparse("csc", values, *indices, shape)
    return values.reshape(shape, order="F")
