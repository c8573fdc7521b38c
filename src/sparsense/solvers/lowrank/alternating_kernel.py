"""The compiled loop of alternating least squares."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled


@compiled
def update_rows(
    starts: Array,
    places: Array,
    data: Array,
    shifts: Array,
    fixed: Array,
    own: Array,
    ridge: Array,
    relaxation: float,
    block: Array,
    mirror: Array,
    gram: Array,
    first: int,
    last: int,
) -> float:
    """Move rows of `own` towards their ridge regressions on `fixed`; return the squared misfit.

    Row i fits data − shifts[places] by fixed[places]·own[i]. `block` is room for the longest row,
    wider than `own`; `mirror` is as large for complex data, and else `block` itself.
    """
    width, total = own.shape[1], 0.0
    is_complex = block.itemsize == 16
    for i in range(first, last):
        row, start, count = own[i], starts[i], starts[i + 1] - starts[i]
        if count == 0:
            for a in range(width):
                row[a] = 0
            continue
        for k in range(count):
            j = np.uint64(places[start + k])
            error = data[start + k] - shifts[j]
            for a in range(width):
                value = fixed[j, a]
                block[k, a] = value
                error -= value * row[a]
            block[k, width] = error
            if is_complex:
                for a in range(width + 1):
                    mirror[k, a] = block[k, a].conjugate()
        np.dot(block[:count].T, mirror[:count], gram)

        # With the errors as a last row, Cholesky's method also does the forward substitution.
        trace = 0.0
        total += gram[width, width].real
        for a in range(width):
            trace += gram[a, a].real
            gram[a, a] += ridge[a] + 1e-13 * gram[a, a].real + 1e-300
            gram[width, a] -= ridge[a] * row[a]
        gain = 0.0
        for a in range(width):
            pivot = gram[a, a].real
            for c in range(a):
                pivot -= (gram[a, c] * gram[a, c].conjugate()).real
            inverse = 1 / np.sqrt(pivot) if pivot > 1e-30 * trace else 0.0
            gram[a, a] = inverse
            for b in range(a + 1, width + 1):
                value = gram[b, a]
                for c in range(a):
                    value -= gram[b, c] * gram[a, c].conjugate()
                gram[b, a] = value * inverse
            gain += (gram[width, a] * gram[width, a].conjugate()).real
        total -= relaxation * (2 - relaxation) * gain
        for a in range(width - 1, -1, -1):
            step = gram[width, a] * gram[a, a]
            for c in range(a):
                gram[width, c] -= step * gram[a, c]
            step *= relaxation
            total -= ridge[a] * ((2 * row[a] + step) * step.conjugate()).real
            row[a] += step
    return total
