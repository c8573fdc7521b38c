"""The methods that merge many candidates into the support, fit, and prune."""

from collections.abc import Callable

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.greedy.search import Search, same

_PATIENCE = 4  # Steps without a better point that end the run.
_DIVERGED = 2.0  # A last residual this many times the best one has not settled.
_FULLEST = 0.8  # The share of the rows that a fit may use up; a square system amplifies errors.


def cosamp(search: Search) -> bool:
    """Fit on the support and 2s more atoms, and keep the s largest terms."""

    def step() -> None:
        x, search.support = _merge_and_prune(search, 2 * search.limit)
        search.move(search.atoms.keep(x, search.support))

    return _until_settled(search, step)


def subspace_pursuit(search: Search) -> bool:
    """Fit on the support and s more atoms, and fit again on the s largest terms."""
    return _until_settled(search, lambda: search.refit(_merge_and_prune(search, search.limit)[1]))


def _merge_and_prune(search: Search, count: int) -> tuple[Array, Array]:
    """Return the fit with `count` more atoms, and the support of its largest terms."""
    atoms, system, support = search.atoms, search.system, search.support
    room = int(_FULLEST * system.m * atoms.count / system.n)
    if system.m < system.n:
        count = min(count, max(room, search.limit + 1) - len(support))
    scores = atoms.scores(search.correlate(search.residual, rough=True))
    new = np.setdiff1d(atoms.largest(scores, count), support, assume_unique=True)
    x = search.least_squares(np.concatenate([support, new[np.argsort(-scores[new])]]))[0]
    return x, atoms.largest(atoms.sizes(x), search.limit)


def _until_settled(search: Search, step: Callable[[], None]) -> bool:
    """Take steps until the residual stops falling, and end with a fit on the best support."""
    best, least, idle = search.support, np.inf, 0
    while not search.finished and idle < _PATIENCE:
        search.tick()
        previous, misfit = search.support, search.misfit
        step()
        idle = 0 if search.misfit < least * (1 - max(search.tol, 1e-3)) else idle + 1
        if search.misfit < least:
            best, least = search.support, search.misfit
        if abs(search.misfit - misfit) <= search.tol * misfit and same(previous, search.support):
            break
    settled = search.fitted or search.misfit <= min(_DIVERGED * least, search.size)
    search.refit(best, final=True)
    return settled or search.fitted
