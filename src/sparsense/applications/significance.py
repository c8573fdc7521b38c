"""Which columns of a least-squares fit explain more than the best of many would by chance."""

import numpy as np

from sparsense.core.checks import Array


def significant_columns(
    columns: Array, y: Array, *, rivals: float, risk: float, floor: float, spent: int = 0
) -> Array:
    """Return the columns that stay when the weakest is dropped until all are significant.

    For white noise of any level, with k measurements to spare, one fixed column lowers the squared
    residual by a factor above f with probability at most f^(−k/2), or f^(−k) for complex data.
    That is held below `risk` for all `rivals` together.

    `y` may have a column for each of several signals. A squared residual below `floor` counts as
    `floor`, and `spent` degrees of freedom are already gone.
    """
    y = y.reshape(len(y), -1)
    gram = columns.conj().T @ columns
    inverse = np.linalg.inv(gram + 1e-13 * np.diag(gram.diagonal()))
    kept, x = np.arange(len(gram)), inverse @ (columns.conj().T @ y)
    energy = float(np.linalg.norm(y - columns @ x)) ** 2
    power = 1 if x.dtype.kind == "c" else 2
    while len(kept):
        rises = (np.abs(x) ** 2).sum(axis=1) / inverse.diagonal().real
        j, freedom = int(rises.argmin()), len(y) - spent - len(kept)
        factor = (rivals / risk) ** (power / max(freedom, 1))
        if freedom > 0 and energy + rises[j] > factor * max(energy, floor):
            break
        others, shares = np.arange(len(kept)) != j, inverse[:, j] / inverse[j, j]
        x = (x - np.outer(shares, x[j]))[others]
        inverse = (inverse - np.outer(shares, inverse[j]))[np.ix_(others, others)]
        kept, energy = kept[others], energy + rises[j]
    return kept
