"""Which columns of a least-squares fit explain more than the best of many would by chance."""

import numpy as np

from sparsense.core.checks import Array


def is_significant(
    without: float, within: float, freedom: int, *, rivals: float, risk: float, is_complex: bool
) -> bool:
    """Return whether a column lowers the squared residual, from `without` to `within`, by enough.

    For white noise of any level, with `freedom` measurements to spare, one fixed column lowers it
    by a factor above f with probability at most f^(−freedom/2), or f^(−freedom) for complex data.
    That is held below `risk` for all `rivals` together.
    """
    if freedom < 1:
        return False
    return bool(without > within * (rivals / risk) ** ((1 if is_complex else 2) / freedom))


def significant_columns(
    columns: Array, y: Array, *, rivals: float, risk: float, floor: float, spent: int = 0
) -> Array:
    """Return the columns that stay when the weakest is dropped until all are significant.

    `y` may have a column for each of several signals. A squared residual below `floor` counts as
    `floor`, and `spent` degrees of freedom are already gone.
    """
    y = y.reshape(len(y), -1)
    gram = columns.conj().T @ columns
    inverse = np.linalg.inv(gram + 1e-13 * np.diag(gram.diagonal()))
    kept, x = np.arange(len(gram)), inverse @ (columns.conj().T @ y)
    energy = float(np.linalg.norm(y - columns @ x)) ** 2
    test = {"rivals": rivals, "risk": risk}
    while len(kept):
        rises = (np.abs(x) ** 2).sum(axis=1) / inverse.diagonal().real
        j, freedom = int(rises.argmin()), len(y) - spent - len(kept)
        within, is_complex = max(energy, floor), x.dtype.kind == "c"
        if is_significant(energy + rises[j], within, freedom, is_complex=is_complex, **test):
            break
        others, shares = np.arange(len(kept)) != j, inverse[:, j] / inverse[j, j]
        x = (x - np.outer(shares, x[j]))[others]
        inverse = (inverse - np.outer(shares, inverse[j]))[np.ix_(others, others)]
        kept, energy = kept[others], energy + rises[j]
    return kept
