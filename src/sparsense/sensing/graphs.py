"""Random left-regular bipartite graphs, as sparse matrices of zeros and ones."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sparsense.core.checks import Array, as_count, as_generator
from sparsense.core.errors import InputError
from sparsense.operators import as_operator
from sparsense.sensing.codes import from_neighbours
from sparsense.sensing.sizes import MAX_BYTES, as_entry_type, as_sizes, require_room


def expander(
    m: int,
    n: int,
    *,
    degree: int | None = None,
    seed: Any = 0,
    dtype: DTypeLike = np.float64,
    max_bytes: float = MAX_BYTES,
) -> Any:
    """Return a SciPy sparse matrix of zeros with `degree` ones at random places in each column.

    It is the adjacency matrix of a random left-regular bipartite graph, which is likely to be a
    lossless expander (Foucart and Rauhut, Theorem 13.6). `expansion` says how good a one it is.
    Columns have length √degree.

    Parameters
    ----------
    m, n : int
        The numbers of rows and columns.
    degree : int, optional
        The ones in each column. By default the odd number next to log₂ n, and at most m/2.
    seed, dtype, max_bytes
        As for `gaussian`.

    Examples
    --------
    >>> expander(20, 6, degree=3).sum(axis=0)
    array([3., 3., 3., 3., 3., 3.])
    """
    (m, n), entry, rng = as_sizes(m, n), as_entry_type(dtype), as_generator(seed)
    d = as_degree(degree, m, n)
    require_room(m, n, d * n * (entry.itemsize + 4), max_bytes)
    rows = distinct_rows(m, n, d, lambda k, bound: rng.integers(bound, size=n))
    return from_neighbours(rows, m, np.ones((), entry))


def as_degree(degree: Any, m: int, n: int) -> int:
    """Return the number of ones in each column."""
    if degree is None:
        return max(min(int(math.log2(n)) | 1, m // 2), 1)
    if (count := as_count(degree, "degree", least=1)) > m:
        raise InputError(f"degree must be at most the {m} rows of the graph, but it is {count}")
    return count


def distinct_rows(m: int, count: int, degree: int, draw: Callable[[int, int], Array]) -> Array:
    """Return `count` uniform sets of `degree` numbers below m, one in each row, in rising order.

    This is Floyd's sampling. ``draw(k, bound)`` gives each set its k-th number below `bound`.
    """
    rows = np.empty((degree, count), np.int32)
    for k, top in enumerate(range(m - degree, m)):
        choice = draw(k, top + 1).astype(np.int32)
        rows[k] = np.where((rows[:k] == choice).any(axis=0), top, choice)
    return np.sort(np.ascontiguousarray(rows.T), axis=1)


def as_adjacency(A: Any) -> tuple[Any, Any]:
    """Return the nonzeros of a stored matrix as a sparse matrix of ones, and their one value."""
    from scipy import sparse

    operator = as_operator(A)
    if operator.matrix is None:
        raise InputError("A must be an array or a sparse matrix; call to_dense() on an operator")
    operator.check_finite("A")
    graph = sparse.csc_array(operator.matrix, copy=True)
    graph.sum_duplicates()
    graph.eliminate_zeros()
    if not graph.nnz or (graph.data != graph.data[0]).any():
        found = f"its nonzeros take {len(np.unique(graph.data))} values"
        raise InputError(f"A must hold zeros and ones, or a multiple of them, but {found}")
    value = graph.data[0].item()
    graph.data = np.ones(graph.nnz, np.int32)
    return graph, value


def left_degree(graph: Any) -> int:
    """Return the number of ones that each column holds."""
    counts = np.diff(graph.indptr)
    if np.ptp(counts):
        raise InputError(
            f"A must have equally many ones in each column, but column {counts.argmin()} has "
            f"{counts.min()} and column {counts.argmax()} has {counts.max()}; "
            "sensing.expander builds such a matrix"
        )
    return int(counts[0])
