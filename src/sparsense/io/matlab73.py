"""MATLAB files of version 7.3: HDF5, with the axes of every array in reverse order."""

from functools import partial
from typing import Any, BinaryIO

import numpy as np

from sparsense.core.checks import Array
from sparsense.io.variables import Listing, Variable, compressed_sparse, size_of

_NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_OTHERS = {"cell": "a cell array", "struct": "a struct", "char": "text"}


def list_matlab73(file: BinaryIO, max_bytes: int) -> Listing:
    """List the variables of a file, reading only their headers."""
    import h5py

    root = h5py.File(file, "r")
    return Listing({name: _variable(root, name) for name in root if not name.startswith("#")})


def _member(group: Any, name: str) -> Any:
    """Return a member of a group, or None if its data would come from another file."""
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return None
    node = group[name]
    return None if isinstance(node, h5py.Dataset) and (node.external or node.is_virtual) else node


def _variable(root: Any, name: str) -> Variable:
    node = _member(root, name)
    if node is None:
        return Variable(kind="a link to other data")
    label = node.attrs.get("MATLAB_class", "double")
    label = label.decode("ascii", "replace") if isinstance(label, bytes) else str(label)
    if label not in _NUMERIC:
        return Variable(kind=_OTHERS.get(label, "a MATLAB object"))
    if "MATLAB_sparse" in node.attrs:
        parts = [_member(node, part) for part in ("data", "ir", "jc")]
        shape = (int(node.attrs["MATLAB_sparse"]), parts[2].shape[0] - 1)
        nbytes = sum(_nbytes(part) for part in parts if part is not None)
        return Variable(shape, nbytes, partial(_read_sparse, parts, shape))
    if node.attrs.get("MATLAB_empty", 0):
        return Variable((0, 0), 0, partial(np.zeros, (0, 0)))
    if not hasattr(node, "dtype") or not (node.dtype.kind in "biufc" or _is_pair(node)):
        return Variable(kind="something other than an array")
    return Variable(node.shape[::-1], _nbytes(node), partial(_read, node, label == "logical"))


def _is_pair(node: Any) -> bool:
    return bool(node.dtype.names == ("real", "imag"))


def _nbytes(node: Any) -> int:
    itemsize = 16 if _is_pair(node) else node.dtype.itemsize
    return max(size_of(node.shape, itemsize), size_of(node.chunks or (), itemsize))


def _read(node: Any, logical: bool = False) -> Array:
    stored = np.asarray(node[()])
    if not _is_pair(node):
        return (stored.astype(bool) if logical else stored).T
    values = stored["real"].astype(np.complex64 if stored["real"].dtype == "f4" else np.complex128)
    values.imag = stored["imag"]
    return values.T


def _read_sparse(parts: list[Any], shape: tuple[int, int]) -> Any:
    data, rows, starts = parts
    if data is None and rows is None:  # MATLAB leaves both out of a matrix of zeros.
        return compressed_sparse("csc", np.zeros(0), np.zeros(0, int), _read(starts), shape)
    return compressed_sparse("csc", _read(data), _read(rows), _read(starts), shape)
