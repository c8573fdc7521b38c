"""Reading a dense matrix in which some entries are missing."""

from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array
from sparsense.core.errors import InputError, UndersamplingWarning, warn

_NAMED = 5


def with_gaps(value: Any, name: str) -> tuple[Array, Array]:
    """Return an array and where it is known: neither NaN, None nor masked."""
    masked = np.ma.getmask(value)
    value = value.data if np.ma.isMaskedArray(value) else value
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
        value = _none_as_nan(value)
    array = as_array(value, name, finite=False)
    known = ~(np.isnan(array) | masked)
    if (infinite := np.isinf(array) & known).any():
        place = ", ".join(map(str, np.argwhere(infinite)[0]))
        raise InputError(f"{name}[{place}] is infinite; mark a missing entry with NaN")
    if not known.any():
        raise InputError(f"every entry of {name} is missing; at least one must be known")
    return array, known


def _none_as_nan(value: Any) -> Any:
    try:
        items = np.asarray(value)
    except ValueError:  # Ragged, which `as_array` explains.
        return value
    if items.dtype.kind != "O":
        return items
    missing = np.array([item is None for item in items.flat], bool).reshape(items.shape)
    return np.where(missing, np.nan, items)


def matrix_with_gaps(value: Any, name: str) -> tuple[Array, Array]:
    """Like `with_gaps`, for a matrix."""
    array, known = with_gaps(value, name)
    if array.ndim != 2:
        raise InputError(f"{name} has shape {array.shape}; it must be a matrix")
    return array, known


def some_of(labels: Array) -> str:
    """Write the first few of some indices or labels."""
    return ", ".join(map(repr, labels[:_NAMED].tolist())) + ", …" * (len(labels) > _NAMED)


def report_empty(rows: Array, columns: Array, fate: str) -> None:
    """Warn of the rows and columns in which nothing is known."""
    parts = [
        f"{len(labels)} {noun}{'s' * (len(labels) > 1)} ({some_of(labels)})"
        for noun, labels in (("row", rows), ("column", columns))
        if len(labels)
    ]
    if parts:
        warn(f"no entry is known in {' and '.join(parts)}; {fate}", UndersamplingWarning)
