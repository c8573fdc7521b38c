"""Arithmetic on stacks: 2-D arrays that hold one flat vector in each row.

Every product runs on a stack. With the batch first each vector is contiguous, and with the
vectors flat any two operators of matching size compose.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsense.core.checks import Array

_TYPES: dict[tuple[bool, bool], np.dtype[Any]] = {
    (False, False): np.dtype(np.float64),
    (False, True): np.dtype(np.float32),
    (True, False): np.dtype(np.complex128),
    (True, True): np.dtype(np.complex64),
}
WORKING_TYPES = frozenset(_TYPES.values())


def is_single(dtype: np.dtype[Any]) -> bool:
    """Return whether a working type has single precision."""
    return dtype.char in "fF"


def number_type(is_complex: bool, single: bool) -> np.dtype[Any]:
    """Return one of the four working types."""
    return _TYPES[is_complex, single]


def plain(array: Array) -> Array:
    """Return the array in the one layout that loops are compiled for, copied only if need be."""
    flags = array.flags
    return array if flags.c_contiguous and flags.writeable and flags.aligned else array.copy()


def keep_memory_warm(length: int) -> None:
    """Make the allocator keep freed vectors of this length, for the next product to use.

    The GNU allocator returns free memory to the system once there is twice the largest block that
    it has freed, up to 32 MiB. Two temporaries in a product reach that, and faulting their pages
    in again takes longer than the transform. One larger block, never touched, raises the mark.
    """
    np.empty(min(8 * 16 * length, 31 * 2**20), np.uint8)


def by_parts(real_map: Callable[[Array], Array], stack: Array) -> Array:
    """Apply a real linear map to a stack, to the real and imaginary parts of a complex one."""
    if stack.dtype.kind != "c":
        return real_map(stack)
    count = len(stack)
    parts = real_map(np.concatenate([stack.real, stack.imag]))
    joined = np.empty((count, parts.shape[1]), number_type(True, is_single(parts.dtype)))
    joined.real, joined.imag = parts[:count], parts[count:]
    return joined


def add_into(total: Array, term: Array) -> Array:
    """Return ``total + term``, in the memory of `total` if its type can hold the sum."""
    return np.add(total, term, out=total if total.dtype == term.dtype else None)
