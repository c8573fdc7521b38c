"""Matrix Market files, after Boisvert, Pozo and Remington's description of the format.

SciPy's reader stops at the first character that is no part of a number, so that it takes ``1,5``
and ``1.0D+03`` for 1. They are read here with NumPy's stricter parser.
"""

import io
import os
from collections.abc import Iterable
from functools import partial
from itertools import chain
from typing import Any, BinaryIO

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.io.variables import Listing, Variable, damaged, size_of

_WIDTHS = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "double": 1, "complex": 2}
_MIRRORS: dict[str, Any] = {
    "general": None,
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conjugate,
}


def list_matrix_market(file: BinaryIO, max_bytes: int) -> Listing:
    """List the matrix of a file: sparse for ``coordinate``, dense for ``array``."""
    lines = io.TextIOWrapper(file, "latin-1")
    kind, layout, field, symmetry = (lines.readline(200).lower().split()[1:] + [""] * 4)[:4]
    known = layout in ("coordinate", "array") and field in _WIDTHS and symmetry in _MIRRORS
    if kind != "matrix" or not known:
        raise InputError("line 1 must be like '%%MatrixMarket matrix coordinate real general'")
    sizes = next((line for line in lines if line.strip()[:1] not in ("", "%")), "").split()
    if len(sizes) != 2 + (layout == "coordinate") or not all(map(str.isdecimal, sizes)):
        raise damaged("it has no line of sizes")
    m, n, *listed = map(int, sizes)
    if symmetry != "general" and m != n:
        raise damaged(f"it calls a {m} × {n} matrix {symmetry}")
    triangle = n * (n - 1) // 2 + n * (symmetry != "skew-symmetric")
    count = listed[0] if listed else m * n if symmetry == "general" else triangle
    if 2 * count > os.fstat(file.fileno()).st_size:
        raise damaged(f"it is too short for {count:,} entries")
    nbytes = 32 * count + 8 * m if listed else size_of((m, n), 8 * _WIDTHS[field])
    read = partial(_read, lines, (m, n), count, bool(listed), field, symmetry)
    return Listing({}, Variable((m, n), nbytes, read))


def _read(
    lines: Iterable[str], shape: tuple[int, int], count: int, listed: bool, field: str, kind: str
) -> Any:
    from scipy import sparse

    width = 2 * listed + _WIDTHS[field]
    filled = (line for line in lines if line.lstrip()[:1] not in ("", "%"))
    texts = (line.replace("D", "e").replace("d", "e") for line in filled)
    entries = np.empty((0, width))
    if (first := next(texts, None)) is not None:  # NumPy warns of an empty line or file.
        entries = np.loadtxt(chain([first], texts), comments="%", ndmin=2, max_rows=count + 1)
    if len(entries) != count or (count and entries.shape[1] != width):
        raise damaged(f"it does not hold the {count:,} entries of {width} numbers that it promises")
    entries = entries.reshape(count, width)
    values = _values(entries[:, 2 * listed :], field)
    if listed:
        places = entries[:, :2]
        if not ((places >= 1) & (places <= shape) & (places == np.rint(places))).all():
            raise damaged(f"an index is not a whole number from 1 up to the shape {shape}")
        rows, columns = places.T.astype(np.int64) - 1
    elif kind == "general":
        return values.reshape(shape, order="F")
    else:
        columns, rows = np.triu_indices(shape[0], kind == "skew-symmetric")
    if mirror := _MIRRORS[kind]:
        if (rows < columns).any() and (rows > columns).any():
            raise InputError(f"it is marked {kind} but lists both triangles; mark it general")
        off = rows != columns
        values = np.concatenate([values, mirror(values[off])])
        rows, columns = np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]])
    matrix = sparse.coo_array((values, (rows, columns)), shape=shape)
    return matrix.tocsr() if listed else matrix.toarray()


def _values(parts: Array, field: str) -> Array:
    if field == "pattern":
        return np.ones(len(parts))
    return np.ascontiguousarray(parts).view(complex if field == "complex" else float)[:, 0]


def write_matrix_market(file: BinaryIO, matrix: Any) -> None:
    """Write a dense or sparse matrix, or a vector as a column, with exact digits."""
    from scipy.io import mmwrite

    if matrix.ndim not in (1, 2):
        raise InputError(f"a .mtx file cannot hold the shape {matrix.shape}; use .npy or .mat")
    matrix = matrix.reshape(matrix.shape[0], -1).astype(np.result_type(matrix.dtype, float))
    mmwrite(file, matrix, symmetry="general")
