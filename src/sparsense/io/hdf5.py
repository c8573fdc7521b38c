"""HDF5 files, and MATLAB's of version 7.3, which store the axes of every array in reverse."""

from collections.abc import Iterator, Mapping
from functools import partial
from io import BytesIO
from typing import Any, BinaryIO

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.io.variables import (
    MOST_MEMBERS,
    Listing,
    Variable,
    compressed_sparse,
    member_name,
    size_of,
)

_NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"))
_LINK = Variable(kind="a link to other data")
Named = Iterator[tuple[str, Variable]]


def list_hdf5(file: BinaryIO, max_bytes: int) -> Listing:
    """List the datasets of a file as ``group/name``, reading only their headers."""
    import h5py

    root = h5py.File(file, "r")
    seen = {root.id}
    found = (_datasets(_member(root, name), name, seen) for name in root if name != "_types")
    return Listing({name: variable for part in found for name, variable in part})


def list_matlab73(file: BinaryIO, max_bytes: int) -> Listing:
    """List the variables of a file, and the members of its structs and cell arrays."""
    import h5py

    root = h5py.File(file, "r")
    seen = {root.id}
    found = (_variables(_member(root, name), name, seen) for name in root if name[0] != "#")
    return Listing({name: variable for part in found for name, variable in part})


def _member(group: Any, name: Any) -> Any:
    """Return a member of a group, or None if its data could come from another file."""
    import h5py

    if isinstance(name, str) and not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return None
    node = group[name]
    return None if isinstance(node, h5py.Dataset) and (node.external or node.is_virtual) else node


def _datasets(node: Any, name: str, seen: set[Any]) -> Named:
    if node is None:
        yield name, _LINK
    elif hasattr(node, "keys"):
        if node.id not in seen:
            seen.add(node.id)
            yield name, Variable(kind="a group")
            for key in node:
                yield from _datasets(_member(node, key), f"{name}/{key}", seen)
    elif getattr(node, "shape", None) is None:
        yield name, Variable(kind="something other than an array")
    elif _is_numeric(node):
        yield name, Variable(node.shape, _nbytes(node), partial(_read, node))
    else:
        yield name, Variable(kind="records" if node.dtype.names else "text or objects")
        for field in node.dtype.names or ():
            if (dtype := node.dtype[field]).base.kind in "biufc":
                read = partial(node.__getitem__, field)
                yield f"{name}.{field}", Variable(node.shape + dtype.shape, _nbytes(node), read)


def _variables(node: Any, name: str, seen: set[Any]) -> Named:
    if node is None:
        yield name, _LINK
        return
    label = node.attrs.get("MATLAB_class", "double")
    label = label.decode("ascii", "replace") if isinstance(label, bytes) else str(label)
    if label in _NUMERIC:
        yield name, _matlab_array(node, label)
        return
    kinds = {"cell": "a cell array", "struct": "a struct", "char": "text"}
    yield name, Variable(kind=kinds.get(label, "a MATLAB object"))
    if node.id in seen or node.attrs.get("MATLAB_empty", 0):
        return
    seen.add(node.id)
    if label == "cell":
        for j, part in enumerate(_referred(node)):
            yield from _variables(part, member_name(name, j, node.size), seen)
    elif label == "struct":
        for field in node:
            member = _member(node, field)
            if hasattr(member, "dtype") and member.dtype.kind == "O" and not member.attrs:
                for j, part in enumerate(_referred(member)):  # A field of an array of structs.
                    yield from _variables(part, member_name(name, j, member.size, field), seen)
            else:
                yield from _variables(member, f"{name}.{field}", seen)


def _referred(node: Any) -> list[Any]:
    if max(node.size, size_of(node.chunks or (), 1)) > MOST_MEMBERS:
        return []
    return [_member(node.file, reference) for reference in node[()].ravel()]


def _matlab_array(node: Any, label: str) -> Variable:
    if "MATLAB_sparse" in node.attrs:
        parts = [_member(node, part) for part in ("data", "ir", "jc")]
        shape = (int(node.attrs["MATLAB_sparse"]), parts[2].shape[0] - 1)
        nbytes = sum(_nbytes(part) for part in parts if part is not None)
        return Variable(shape, nbytes, partial(_read_sparse, parts, shape))
    if node.attrs.get("MATLAB_empty", 0):
        return Variable((0, 0), 0, partial(np.zeros, (0, 0)))
    if not hasattr(node, "dtype") or not _is_numeric(node):
        return Variable(kind="something other than an array")

    def read() -> Array:
        return (_read(node).astype(bool) if label == "logical" else _read(node)).T

    return Variable(node.shape[::-1], _nbytes(node), read)


def _is_numeric(node: Any) -> bool:
    return bool(node.dtype.kind in "biufc" or node.dtype.names in _PAIRS)


def _nbytes(node: Any) -> int:
    itemsize = 16 if node.dtype.names in _PAIRS else node.dtype.itemsize
    return max(size_of(node.shape, itemsize), size_of(node.chunks or (), itemsize))


def _read(node: Any) -> Array:
    import h5py

    layout = node.id.get_create_plist()
    for j in range(layout.get_nfilters()):
        if not h5py.h5z.filter_avail(code := layout.get_filter(j)[0]):
            raise InputError(f"it needs the HDF5 filter {code}; save it with gzip or uncompressed")
    stored = np.asarray(node[()])
    if not stored.dtype.names:
        return stored
    real, imaginary = (stored[name] for name in stored.dtype.names)
    values = real.astype(np.complex64 if real.dtype.name == "float32" else np.complex128)
    values.imag = imaginary
    return values


def _read_sparse(parts: list[Any], shape: tuple[int, int]) -> Any:
    data, rows, starts = parts
    if data is None and rows is None:  # MATLAB leaves both out of a matrix of zeros.
        return compressed_sparse("csc", np.zeros(0), np.zeros(0, int), _read(starts), shape)
    return compressed_sparse("csc", _read(data), _read(rows), _read(starts), shape)


def write_hdf5(file: BinaryIO, arrays: Mapping[str, Array]) -> None:
    """Write named arrays, with checksums. A slash in a name makes a group."""
    import h5py

    image = BytesIO()  # A write that fails inside HDF5, as on a full disk, crashes the process.
    with h5py.File(image, "w", libver=("v108", "v108")) as root:
        for name, array in arrays.items():
            try:
                root.create_dataset(name, data=array, fletcher32=array.ndim > 0)
            except (ValueError, TypeError):
                raise InputError(f"{name!r} cannot name a dataset here; rename it") from None
    file.write(image.getbuffer())
