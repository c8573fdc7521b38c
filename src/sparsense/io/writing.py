"""Writing a value in the format that a file's name calls for."""

import os
import re
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from sparsense.core.checks import Array, as_array
from sparsense.core.errors import InputError
from sparsense.core.result import Result
from sparsense.io.atomic import check_target, replacing
from sparsense.io.numpy_files import write_npz
from sparsense.io.reading import as_path
from sparsense.io.results import result_arrays
from sparsense.io.text import write_text

SUFFIXES = (".npz", ".npy", ".mat", ".csv")
_MATLAB_BYTES = 2**31


def save(path: str | os.PathLike[str], value: Any) -> None:
    """Write an array, a sparse matrix, a dictionary of arrays or a `Result`.

    The file appears whole or not at all, and replaces any earlier one.

    Parameters
    ----------
    path : str or path
        Ends in ``.npz``, ``.npy``, ``.mat`` or ``.csv``.
    value : array_like, sparse matrix, mapping or Result
        Mappings and sparse matrices need ``.npz`` or ``.mat``, where a lone array is named ``x``.
        Of a `Result`, ``.npz`` keeps everything, so that `verify` can check it later; ``.mat``
        keeps ``x``, ``signal`` and ``dual``; the others keep the signal.

    Raises
    ------
    InputError
        If the format cannot hold the value, or the file cannot be written.

    Examples
    --------
    >>> import tempfile, sparsense as ss
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ss.io.save(f"{folder}/x.csv", [1.5, 2j])
    ...     ss.io.load(f"{folder}/x.csv")
    array([1.5+0.j, 0. +2.j])
    """
    target = as_path(path)
    check_target(target, SUFFIXES)
    with replacing(target) as file:
        write(file, target.suffix.lower(), value)


def write(file: BinaryIO, suffix: str, value: Any) -> None:
    """Write `value` to an open file in the format of `suffix`."""
    if isinstance(value, Result):
        if suffix == ".npz":
            return write_npz(file, result_arrays(value))
        parts = {"x": value.x, "signal": value.signal, "dual": value.dual}
        value = (
            {k: v for k, v in parts.items() if v is not None} if suffix == ".mat" else value.signal
        )
    if suffix == ".mat":
        _write_matlab(file, value if isinstance(value, Mapping) else {"x": value})
    elif suffix == ".npz" and _is_sparse(value):
        from scipy import sparse

        sparse.save_npz(file, value if value.format == "csc" else value.tocsr())
    elif suffix == ".npz":
        named = value if isinstance(value, Mapping) else {"x": value}
        write_npz(file, {str(name): _dense(v, str(name)) for name, v in named.items()})
    elif isinstance(value, Mapping):
        raise InputError(f"a {suffix} file holds one array; use .npz or .mat for several")
    elif suffix == ".npy":
        np.save(file, _dense(value, "value"), allow_pickle=False)
    else:
        array = np.atleast_1d(_dense(value, "value"))
        if array.ndim > 2:
            raise InputError(f"a .csv file cannot hold the shape {array.shape}; use .npy or .mat")
        write_text(file, array)


def _is_sparse(value: Any) -> bool:
    return hasattr(value, "tocsr")


def _dense(value: Any, name: str) -> Array:
    """Return an array of numbers, in its own type if it has one."""
    if _is_sparse(value):
        raise InputError(f"{name} is sparse; save it in a .mat file, or alone in a .npz file")
    checked, own = as_array(value, name, finite=False), np.asarray(value)
    return checked if own.dtype.hasobject else own


def _write_matlab(file: BinaryIO, named: Mapping[Any, Any]) -> None:
    from scipy.io import savemat

    arrays = {}
    for name, value in named.items():
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", str(name)):
            raise InputError(f"{name!r} cannot name a MATLAB variable; use letters, digits and _")
        # SciPy sorts the indices of a sparse matrix in place.
        array = value.tocsc(copy=True) if _is_sparse(value) else _dense(value, name)
        if (array.data if _is_sparse(array) else array).nbytes >= _MATLAB_BYTES:
            raise InputError(f"{name} is above the 2 GiB of a MATLAB variable; use .npz")
        arrays[str(name)] = array
    savemat(file, arrays, oned_as="column")
