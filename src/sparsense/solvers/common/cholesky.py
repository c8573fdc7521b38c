"""An upper Cholesky factor of a Gram matrix that gains and loses columns.

The factor lives in the leading corner of a square array. A column that depends on the others
gets a tiny pivot instead of a failure, so that a solve moves far along the null vector.
"""

import math

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled

_FLOOR = 1e-13
_PANEL = 96


def factorise(columns: Array, count: int, factor: Array) -> int:
    """Write the factor of the Gram matrix of the first `count` rows of `columns`.

    It stops before the panel with the first dependent column, and returns how many it has done.
    Panels keep the work in NumPy's BLAS and in place. SciPy's LAPACK would bring a second thread
    pool, whose idle threads spin while the first one works.
    """
    for top in range(0, count, _PANEL):
        end = min(top + _PANEL, count)
        panel = columns[top:end] @ columns[top:count].T
        floors = 1e3 * _FLOOR * np.diagonal(panel)
        if top:
            panel -= factor[:top, top:end].T @ factor[:top, top:count]
        if not _eliminate(panel, floors):
            return top
        factor[top:end, top:count] = panel
    return count


@compiled
def _eliminate(panel: Array, floors: Array) -> bool:
    """Turn rows of a Schur complement into rows of the factor; False at a dependent column."""
    for i in range(len(panel)):
        row = panel[i, i:]
        k = 0
        while k + 4 <= i:
            a, b, c, d = panel[k, i:], panel[k + 1, i:], panel[k + 2, i:], panel[k + 3, i:]
            p, q, r, s = a[0], b[0], c[0], d[0]
            for j in range(len(row)):
                row[j] -= p * a[j] + q * b[j] + r * c[j] + s * d[j]
            k += 4
        for rest in range(k, i):
            subtract(row, panel[rest, i], panel[rest, i:])
        if not row[0] > floors[i]:
            return False
        inverse = 1 / math.sqrt(row[0])
        for j in range(len(row)):
            row[j] *= inverse
    return True


@compiled
def dot(a: Array, b: Array) -> float:
    """Return the inner product over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def subtract(target: Array, amount: float, source: Array) -> None:
    """Take a multiple of `source` from `target`, over the length of `target`."""
    for i in range(len(target)):
        target[i] -= amount * source[i]


@compiled
def _forward(factor: Array, count: int, vector: Array) -> None:
    for i in range(count):
        if vector[i] != 0:
            vector[i] /= factor[i, i]
            subtract(vector[i + 1 : count], vector[i], factor[i, i + 1 : count])


@compiled
def solve(factor: Array, count: int, vector: Array) -> None:
    """Multiply `vector` by the inverse of the Gram matrix, in place."""
    _forward(factor, count, vector)
    for i in range(count - 1, -1, -1):
        vector[i] = (vector[i] - dot(factor[i, i + 1 : count], vector[i + 1 :])) / factor[i, i]


@compiled
def append(factor: Array, count: int, products: Array) -> bool:
    """Add a column, given its products with the others and itself. Return if it is independent."""
    _forward(factor, count, products)
    for i in range(count):
        factor[i, count] = products[i]
    pivot = products[count] - dot(products[:count], products)
    factor[count, count] = math.sqrt(max(pivot, _FLOOR * products[count], 1e-100))
    return pivot > 1e3 * _FLOOR * products[count]


@compiled
def remove(factor: Array, count: int, gone: int) -> None:
    """Drop a column, and restore the triangle with Givens rotations."""
    for i in range(count):
        row = factor[i, max(gone, i - 1) : count]
        for j in range(len(row) - 1):
            row[j] = row[j + 1]
    for i in range(gone, count - 1):
        upper, lower = factor[i, i : count - 1], factor[i + 1, i : count - 1]
        length = math.hypot(upper[0], lower[0])
        cosine, sine = upper[0] / length, lower[0] / length
        for j in range(len(upper)):
            a, b = upper[j], lower[j]
            upper[j], lower[j] = cosine * a + sine * b, cosine * b - sine * a
