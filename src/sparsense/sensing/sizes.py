"""Checks of the size and number type that a matrix is asked to have."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sparsense.core.checks import as_count, as_number
from sparsense.core.errors import InputError
from sparsense.operators.stacks import WORKING_TYPES

MAX_BYTES = 2**32
# No stored matrix has a longer side, and numbers up to here factor at once.
LONGEST = 2**31


def as_sizes(m: Any, n: Any) -> tuple[int, int]:
    """Return the numbers of rows and columns."""
    return as_length(m, "m"), as_length(n, "n")


def as_length(value: Any, name: str) -> int:
    """Return the length of one side of a matrix."""
    length = as_count(value, name, least=1)
    if length > LONGEST:
        raise InputError(f"{name} must be at most {LONGEST:,}, but it is {length:,}")
    return length


def require_vectors(length: int, name: str) -> None:
    """Refuse a matrix-free construction whose own vectors of this length would not fit."""
    if 16 * length > MAX_BYTES:
        raise InputError(f"{name} must be at most {MAX_BYTES // 16:,} here, but it is {length:,}")


def as_entry_type(dtype: DTypeLike, *, needs_complex: bool = False) -> np.dtype[Any]:
    """Return one of the four working types, or of the two complex ones."""
    allowed = [t for t in WORKING_TYPES if t.kind == "c" or not needs_complex]
    try:
        if (given := np.dtype(dtype)) in allowed:
            return given
        found = str(given)
    except (TypeError, ValueError):
        found = repr(dtype)
    names = ", ".join(sorted(map(str, allowed)))
    raise InputError(f"dtype must be one of {names} for this matrix, but it is {found}")


def require_room(m: int, n: int, needed: float, max_bytes: Any) -> None:
    """Refuse an m × n matrix that takes more than `max_bytes`, before the memory is taken."""
    if needed > as_number(max_bytes, "max_bytes"):
        raise InputError(
            f"this {m:,} × {n:,} matrix takes {int(needed):,} bytes, above max_bytes="
            f"{max_bytes:,.0f}; ask for a smaller one, use a matrix-free family, or raise max_bytes"
        )


def require_size(
    value: int, name: str, kind: str, allowed: Callable[[int], bool], *, root: int = 1
) -> int:
    """Return k if `value` is kʳᵒᵒᵗ for an allowed k, or else name the nearest values that are."""
    below = round(value ** (1 / root))
    below -= below**root > value
    if below**root == value and allowed(below):
        return below
    above = below + 1
    while below and not allowed(below):
        below -= 1
    while not allowed(above):
        above += 1
    raise wrong_size(value, name, kind, below**root, above**root)


def require_power_of_two(value: int, name: str, *, less: int = 0) -> int:
    """Return the s ≥ 1 for which `value` is 2ˢ − `less`, or else name the nearest such values."""
    s = (value + less).bit_length() - 1
    if s and value + less == 1 << s:
        return s
    kind = "one less than a power of two" if less else "a power of two, from 2"
    raise wrong_size(value, name, kind, (1 << s) - less if s else 0, (2 << s) - less)


def wrong_size(value: int, name: str, kind: str, below: int, above: int) -> InputError:
    """Return the error for a size between two possible ones; `below` is 0 if there is none."""
    nearest = f"the nearest are {below} and {above}" if below else f"the nearest is {above}"
    return InputError(f"{name} must be {kind}, but it is {value}; {nearest}")


def require_columns(m: int, n: int, most: int, construction: str) -> None:
    """Refuse more columns than a construction has."""
    if n > most:
        raise InputError(
            f"n is {n:,}, but {construction} with {m:,} rows has at most {most:,} columns; "
            f"the nearest size is {m} × {most}"
        )
