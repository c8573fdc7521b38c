"""MATLAB files of level 5, which ``save -v6`` and ``save -v7`` write.

SciPy's reader takes memory on a header's word and can crash the interpreter on a damaged type
code, so numeric and sparse arrays are read here. The layout is that of MathWorks' *MAT-File
Format*: each element is a type, a length and its bytes, padded to a multiple of eight.
"""

import itertools
import os
import struct
import zlib
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.io.variables import (
    MOST_MEMBERS,
    Listing,
    Variable,
    compressed_sparse,
    damaged,
    member_name,
    size_of,
)

_MATRIX, _COMPRESSED = 14, 15
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_STORED |= {12: "i8", 13: "u8", 16: "u1"}
_SPARSE, _OPAQUE = 5, 17
_CLASSES = dict(enumerate(["f8", "f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 5))
_OTHERS = {1: "a cell array", 2: "a struct", 4: "text"}
_COMPLEX, _LOGICAL = 0x800, 0x200
_CELL, _STRUCT = 1, 2
_LONGEST_HEADER = 2**20
_MOST_NAMES = 200_000
_BLOCK = 2**16
Place = tuple[BinaryIO, int, int, bool, str]  # File, start, length, compression and byte order.


class _Elements:
    """Reads the elements inside one variable in turn, keeping none that it has passed."""

    def __init__(self, place: Place) -> None:
        self._file, start, length, compressed, self._order = place
        self._next, self._end = start + 8 * compressed, start + 8 + length
        self._stream = zlib.decompressobj() if compressed else None
        self.at = 0

    def _some(self, most: int) -> bytes:
        while True:
            if self._stream is None or not (data := self._stream.unconsumed_tail):
                self._file.seek(self._next)
                data = self._file.read(
                    min(_BLOCK if self._stream else most, self._end - self._next)
                )
                self._next += len(data)
            if self._stream is None:
                return data
            if (out := self._stream.decompress(data, most)) or not data or self._stream.eof:
                return out

    def _read(self, length: int) -> bytearray:
        data = bytearray()
        while len(data) < length:
            if not (part := self._some(min(length - len(data), 16 * _BLOCK))):
                raise damaged("a variable ends early")
            data += part
        self.at += length
        return data

    def skip_to(self, at: int) -> None:
        if self._stream is None:
            self._next, self.at = self._next + at - self.at, at
        while self.at < at:
            self._read(min(at - self.at, 16 * _BLOCK))

    def finish(self) -> None:
        """Go on to the checksum of a compressed variable."""
        while self._stream and not self._stream.eof:
            if not self._some(16 * _BLOCK) and not self._stream.eof:
                raise damaged("a compressed variable does not end where it should")

    def enter(self) -> int:
        """Pass the tag of an array, and return where the array ends."""
        code, length = struct.unpack(self._order + "II", self._read(8))
        if code != _MATRIX:
            raise damaged("a variable is garbled")
        return int(self.at + length)

    def take(self, most: int = _LONGEST_HEADER) -> Array:
        (code,) = struct.unpack(self._order + "I", self._read(4))
        if code >> 16:  # A short element packs type, length and bytes into eight bytes.
            code, length, most = code & 0xFFFF, code >> 16, 4
        else:
            (length,) = struct.unpack(self._order + "I", self._read(4))
        if code not in _STORED or length > most:
            raise damaged("a variable is garbled")
        values = np.frombuffer(self._read(length), self._order + _STORED[code])
        self._read(-self.at % 8)
        return values

    def head(self) -> tuple[int, tuple[int, ...], str]:
        flags = int(self.take()[0])
        shape = () if flags & 0xFF == _OPAQUE else tuple(map(int, self.take()))
        return flags, shape, self.take().tobytes().decode("utf-8", "replace")


def list_matlab5(file: BinaryIO, max_bytes: int) -> Listing:
    """List the variables of a file, and the members of its structs and cell arrays."""
    order = "<" if file.read(128)[126:] == b"IM" else ">"
    end, start = os.fstat(file.fileno()).st_size, 128
    named: dict[str, Variable] = {}
    while start < end:
        file.seek(start)
        code, length = struct.unpack(order + "II", file.read(8))
        if code not in (_MATRIX, _COMPRESSED) or start + 8 + length > end:
            raise damaged(f"no whole variable begins at byte {start}")
        place = (file, start, length, code == _COMPRESSED, order)
        _list_array(_Elements(place), place, None, named)
        start += 8 + length
    return Listing(named)


def _list_array(
    elements: _Elements, place: Place, name: str | None, named: dict[str, Variable]
) -> int:
    """Add the next array and its members to `named`, and return where it ends."""
    start, end = elements.at, elements.enter()
    if end == elements.at:  # A field that was never set.
        return end
    flags, shape, own_name = elements.head()
    kind, count = flags & 0xFF, size_of(shape, 1)
    if not (name := name or own_name):  # MATLAB keeps the insides of objects without a name.
        return end
    if len(named) >= _MOST_NAMES:
        raise InputError(f"it holds over {_MOST_NAMES:,} values; save the ones needed on their own")
    if kind in _CLASSES:
        dense = 0 if kind == _SPARSE else count * _dtype(flags).itemsize
        named[name] = Variable(shape, max(end - start, dense), partial(_read, place, start))
        return end
    named[name] = Variable(shape, kind=_OTHERS.get(kind, "a MATLAB object"))
    if kind not in (_CELL, _STRUCT) or count > MOST_MEMBERS:
        return end
    fields: list[Any] = [None]
    if kind == _STRUCT:
        width, packed = int(elements.take()[0]), elements.take().tobytes()
        padded = (packed[at : at + width] for at in range(0, len(packed), width or 1))
        fields = [field.partition(b"\0")[0].decode("utf-8", "replace") for field in padded]
    for j, field in itertools.product(range(count), fields):
        reached = _list_array(elements, place, member_name(name, j, count, field), named)
        if not elements.at <= reached <= end:
            raise damaged("a variable is garbled")
        elements.skip_to(reached)
    return end


def _dtype(flags: int) -> np.dtype[Any]:
    dtype = np.dtype(bool if flags & _LOGICAL else _CLASSES[flags & 0xFF])
    if flags & _COMPLEX:
        return np.dtype(np.complex64 if dtype == np.float32 else np.complex128)
    return dtype


def _read(place: Place, start: int) -> Any:
    elements = _Elements(place)
    elements.skip_to(start)
    end = elements.enter()
    flags, shape, _ = elements.head()

    def take() -> Array:
        return elements.take(end - elements.at)

    indices = (take(), take()) if flags & 0xFF == _SPARSE else None
    if indices and flags & _LOGICAL:  # MATLAB mislabels these bytes, and all of them are true.
        values = np.ones(len(indices[0]), bool)
    else:
        values = take().astype(_dtype(flags), copy=False)
        if flags & _COMPLEX:
            values.imag = take().reshape(values.shape)
        if elements.at < end:
            raise damaged("a variable is longer than its header says")
    elements.finish()
    if indices:
        return compressed_sparse("csc", values, *indices, shape)
    return values.reshape(shape, order="F")
