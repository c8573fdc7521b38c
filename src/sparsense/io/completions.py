"""A `Completion` in a .npz file, in factors.

The arrays are stored under the names of its fields. ``sparsense_completion`` is a JSON record of
the format's version, the figures and the labels.
"""

import json
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.core.result import Status
from sparsense.io.variables import Listing, Variable, damaged, require_room

if TYPE_CHECKING:
    from sparsense.solvers.lowrank import Completion

VERSION = 1
_RECORD = "sparsense_completion"
_ARRAYS = ("left", "right", "mean", "row_offsets", "column_offsets", "singular_values")
_INDICES = ("empty_rows", "empty_columns")
_LABELS = ("row_labels", "column_labels")
_FIGURES = ("objective", "residual_norm", "penalty")
_SCORES = ("held_out_error", "held_out_rmse")
_COUNTS = ("iterations", "matvecs", "known")
_WORDS = ("status", "method", "choice")


def completion_arrays(completion: "Completion") -> dict[str, Array]:
    """Return the named arrays that stand for a completion."""
    record: dict[str, Any] = {"version": VERSION}
    record |= {name: int(getattr(completion, name)) for name in _COUNTS}
    record |= {name: str(getattr(completion, name)) for name in _WORDS}
    for name in _FIGURES + _SCORES:  # As text, since strict JSON has no infinity.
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


def with_completion(listing: Listing, max_bytes: int) -> Listing:
    """If a file holds a saved completion, make that the file's value as a whole."""
    named = listing.named
    if _RECORD not in named:
        return listing
    parts = {name: named[name] for name in _ARRAYS if name in named}
    nbytes = sum(variable.nbytes for variable in named.values())
    return Listing(parts, Variable((), nbytes, partial(_read, named, max_bytes)))


def _read(named: dict[str, Variable], max_bytes: int) -> "Completion":
    from sparsense.solvers.lowrank import Completion

    def fetch(name: str) -> Any:
        return named[name].value(max_bytes)

    record = json.loads(fetch(_RECORD).tobytes())
    if record["version"] != VERSION:
        raise InputError(
            f"it holds a completion of format version {record['version']!r}, and this sparsense "
            f"reads version {VERSION}; upgrade sparsense"
        )
    fields: dict[str, Any] = {name: fetch(name)[()] for name in _ARRAYS + _INDICES}
    fields |= {name: int(record[name]) for name in _COUNTS}
    fields |= {name: float(record[name]) for name in _FIGURES}
    is_scored = any(record[name] is not None for name in _SCORES)
    fields |= {name: float(record[name]) if is_scored else None for name in _SCORES}
    fields |= {name: str(record[name]) for name in _WORDS} | {"status": Status(record["status"])}
    fields |= {name: _labels(record[name], max_bytes) for name in _LABELS}
    (m, rank), n, dtype = fields["left"].shape, len(fields["right"]), fields["left"].dtype
    shapes = dict(zip(_ARRAYS, [(m, rank), (n, rank), (), (m,), (n,), (rank,)], strict=True))
    shapes |= {k: (side,) for k, side in zip(_LABELS, (m, n), strict=True) if record[k]}
    if any(fields[name].shape != shape for name, shape in shapes.items()):
        raise damaged("its arrays differ in size")
    if dtype.kind not in "fc" or any(fields[name].dtype != dtype for name in _ARRAYS[:-1]):
        raise damaged("its arrays differ in type")
    if not (m and n and all(np.isfinite(fields[name]).all() for name in _ARRAYS[:-1])):
        raise damaged("its factors are empty or not finite")
    for name, side in zip(_INDICES, (m, n), strict=True):
        if fields[name].ndim != 1 or fields[name].dtype.kind != "i" or (fields[name] // side).any():
            raise damaged("its empty rows or columns are not among its own")
    return Completion(dual=None, gap=None, program=None, **fields)


def _labels(record: dict[str, Any] | None, max_bytes: int) -> Array | None:
    if record is None:
        return None
    dtype = np.dtype(record["type"])
    if dtype.kind not in "biufMmU" or dtype.itemsize > 16:
        raise damaged("its labels are of no known type")
    if dtype.kind == "U":  # Each takes the room of the longest.
        require_room(4 * len(record["values"]) * max(map(len, record["values"])), max_bytes)
    return np.array(record["values"], dtype)
