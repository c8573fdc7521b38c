"""A `Completion` in a .npz file, in factors.

The arrays are stored under the names of its fields. ``sparsense_completion`` is a JSON record of
the format's version, the figures and the labels.
"""

import json
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.core.result import Status
from sparsense.io.atomic import check_target, replacing
from sparsense.io.numpy_files import write_npz
from sparsense.io.reading import as_path, load, survey
from sparsense.io.variables import MAX_BYTES, damaged
from sparsense.solvers.lowrank import Completion

VERSION = 1
_RECORD = "sparsense_completion"
_ARRAYS = ("left", "right", "mean", "row_offsets", "column_offsets", "singular_values")
_INDICES = ("empty_rows", "empty_columns")
_LABELS = ("row_labels", "column_labels")
_FIGURES = ("objective", "residual_norm", "penalty", "held_out_error", "held_out_rmse")
_COUNTS = ("iterations", "matvecs", "known")
_WORDS = ("status", "method", "choice")


def save_completion(path: str | os.PathLike[str], completion: Completion) -> None:
    """Write a completed matrix as its factors and labels, to a ``.npz`` file."""
    target = as_path(path)
    check_target(target, (".npz",))
    with replacing(target) as file:
        write_npz(file, completion_arrays(completion))


def load_completion(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> Completion:
    """Read what `save_completion` wrote."""
    if not holds_completion(path, max_bytes):
        raise InputError(f"{path} is not a saved completion")
    try:
        return read_completion(lambda name: load(f"{path}:{name}", max_bytes=max_bytes))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = str(error if isinstance(error, InputError) else damaged("its record is not valid"))
        prefix = "" if cause.startswith("cannot read") else f"cannot read {path}: "
        raise InputError(prefix + cause) from None


def holds_completion(path: str | os.PathLike[str], max_bytes: int) -> bool:
    """Return whether a file is a saved completion."""
    file = as_path(path)
    return file.suffix.lower() == ".npz" and _RECORD in survey(file, max_bytes)[0]


def completion_arrays(completion: Completion) -> dict[str, Array]:
    """Return the named arrays that stand for a completion."""
    record: dict[str, Any] = {"version": VERSION}
    record |= {name: int(getattr(completion, name)) for name in _COUNTS}
    record |= {name: str(getattr(completion, name)) for name in _WORDS}
    for name in _FIGURES:  # As text, since strict JSON has no infinity.
        record[name] = None if (value := getattr(completion, name)) is None else str(float(value))
    for name in _LABELS:
        labels = getattr(completion, name)
        if labels is not None:
            values = labels.astype(np.int64) if labels.dtype.kind in "Mm" else labels
            kind = "str" if labels.dtype.kind == "U" else labels.dtype.name
            labels = {"type": kind, "values": values.tolist()}
        record[name] = labels
    arrays = {name: np.asarray(getattr(completion, name)) for name in _ARRAYS + _INDICES}
    return {_RECORD: np.frombuffer(json.dumps(record).encode("ascii"), np.uint8), **arrays}


def read_completion(fetch: Callable[[str], Array]) -> Completion:
    """Build a completion from a function that gives each array of its file."""
    record = json.loads(fetch(_RECORD).tobytes())
    if record["version"] != VERSION:
        raise InputError(
            f"it holds a completion of format version {record['version']!r}, and this sparsense "
            f"reads version {VERSION}; upgrade sparsense"
        )
    fields: dict[str, Any] = {name: fetch(name)[()] for name in _ARRAYS + _INDICES}
    fields |= {name: int(record[name]) for name in _COUNTS}
    fields |= {name: None if record[name] is None else float(record[name]) for name in _FIGURES}
    fields |= {name: str(record[name]) for name in _WORDS} | {"status": Status(record["status"])}
    fields |= {name: record[name] and _labels(record[name]) for name in _LABELS}
    (m, rank), n, dtype = fields["left"].shape, len(fields["right"]), fields["left"].dtype
    shapes = dict(zip(_ARRAYS, [(m, rank), (n, rank), (), (m,), (n,), (rank,)], strict=True))
    shapes |= {k: (side,) for k, side in zip(_LABELS, (m, n), strict=True) if record[k]}
    if any(fields[name].shape != shape for name, shape in shapes.items()):
        raise damaged("its arrays differ in size")
    if dtype.kind not in "fc" or any(fields[name].dtype != dtype for name in _ARRAYS[:-1]):
        raise damaged("its arrays differ in type")
    return Completion(dual=None, gap=None, program=None, **fields)


def _labels(record: dict[str, Any]) -> Array:
    dtype = np.dtype(record["type"])
    if dtype.kind not in "biufMmU" or dtype.itemsize > 16:
        raise damaged("its labels are of no known type")
    return np.array(record["values"], dtype)
