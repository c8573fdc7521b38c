"""Regularised orthogonal matching pursuit."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.monitor import Monitor, Progress
from sparsense.core.result import Result

if TYPE_CHECKING:
    from sparsense.solvers.greedy.search import Search


def romp(
    A: Any,
    y: Any,
    *,
    sparsity: int,
    groups: Any = None,
    basis: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    x0: Any = None,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Regularised OMP: add many columns at once, if their correlations are alike.

    Of the s best-correlated columns, each step adds the set with the most energy among those whose
    correlations lie within a factor of two, and fits y on all chosen so far (Needell and Vershynin;
    Foucart and Rauhut, Notes to Chapter 3). It stops at an exact fit or at 2s columns, and then
    fits y on the s largest terms. `cosamp` grew out of it, and needs fewer measurements.

    Parameters
    ----------
    A, y, sparsity, groups, basis, tol, max_iter, max_time, x0, callback, progress
        As for `subspace_pursuit`.

    Returns
    -------
    Result

    Examples
    --------
    >>> romp([[1, 0, 1], [0, 1, 1]], [2, 2], sparsity=1).x.round(6)
    array([0., 0., 2.])
    """
    from sparsense.solvers.greedy.driver import solve

    monitor = Monitor(max_iter, max_time, callback, progress)
    return solve("romp", A, y, monitor, sparsity, groups=groups, basis=basis, tol=tol, x0=x0)


def iterate(search: "Search") -> bool:
    """Grow the support by comparable sets, and prune it at the end."""
    atoms, support = search.atoms, search.support
    if len(support):
        search.refit(support)
    try:
        while not search.finished and len(support) < min(2 * search.limit, atoms.count):
            search.tick()
            scores = atoms.scores(search.correlate(search.residual))
            scores[support] = 0
            best = atoms.largest(scores, search.limit)
            if not (best := best[scores[best] > 0]).size:
                break
            best = best[np.argsort(-scores[best], kind="stable")]
            support = np.concatenate([support, best[_comparable(scores[best])]])
            search.refit(support)
    finally:  # A run that meets a limit must keep to the sparsity too.
        support = atoms.largest(atoms.sizes(search.x), search.limit)
        search.move(atoms.keep(search.x, support))
    search.refit(support, final=True)
    return True


def _comparable(falling: Array) -> slice:
    """Return the run of most energy in which no value is below half the first."""
    ends = np.searchsorted(-falling, -falling / 2, "right")
    energy = np.concatenate([[0.0], np.cumsum((falling / falling[0]) ** 2)])
    start = int(np.argmax(energy[ends] - energy[:-1]))
    return slice(start, ends[start])
