"""Designs for group testing: which items go into which test."""

import math
from typing import Any

import numpy as np

from sparsense.core.checks import as_count
from sparsense.sensing.codes import from_neighbours, polynomial_graphs
from sparsense.sensing.fields import is_prime_power
from sparsense.sensing.sizes import MAX_BYTES, as_length, require_room


def disjunct(n: int, *, sparsity: int, errors: int = 0, max_bytes: float = MAX_BYTES) -> Any:
    """Return a pooling design that is proved to identify up to `sparsity` positives among n items.

    It is a SciPy sparse matrix of zeros and ones, with a row for each test. This is the design of
    Kautz and Singleton: an item is a polynomial f of degree r over a field of q elements, and joins
    the tests (t, f(t)) for r·sparsity + 2·errors + 1 values of t. Two items share at most r tests,
    so each is in 2·errors + 1 tests that hold none of any `sparsity` others. The q and r with the
    fewest tests are chosen. Where pooling saves nothing, each item is tested alone.

    Parameters
    ----------
    n : int
        The number of items.
    sparsity : int
        The most positives.
    errors : int
        How many outcomes may be wrong.
    max_bytes : float
        A larger matrix is refused.

    Examples
    --------
    >>> disjunct(10_000, sparsity=3).shape
    (110, 10000)
    """
    n, sparsity = as_length(n, "n"), as_count(sparsity, "sparsity", least=1)
    spare = 2 * as_count(errors, "errors") + 1
    q, points = n, spare
    for r in range(1, n.bit_length()):
        needed = r * sparsity + spare
        order = max(needed, math.floor(n ** (1 / (r + 1))))
        while order < n and (order ** (r + 1) < n or not is_prime_power(order)):
            order += 1
        if order * needed < q * points:
            q, points = order, needed
    require_room(q * points, n, 24 * points * n, max_bytes)
    alone = q == n
    rows = (
        np.arange(n)[:, None] + n * np.arange(points) if alone else polynomial_graphs(q, points, n)
    )
    return from_neighbours(rows, q * points, np.array(1.0))
