"""Group testing: which items are positive, given which pools are."""

import time
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array, as_count, as_number
from sparsense.core.errors import (
    ConvergenceWarning,
    InfeasibleError,
    InputError,
    UndersamplingWarning,
    warn,
)
from sparsense.core.result import Result, Status, stack
from sparsense.operators.arguments import as_choice
from sparsense.sensing.graphs import as_adjacency

_METHODS = ("auto", "smallest", "comp", "dd", "scomp")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PoolResult(Result):
    """A `Result` whose `x` is 1 for the items that are declared positive.

    `objective` counts them, and `residual_norm` is the root of the number of outcomes that they
    contradict.

    Attributes
    ----------
    definite, possible : ndarray of bool
        The items that are proved positive, and those that are not proved negative. The truth lies
        between the two whatever the number of positives, so only the items between need a retest.
    """

    definite: Array
    possible: Array

    def __str__(self) -> str:
        undecided = np.count_nonzero(self.possible & ~self.definite)
        return f"{super().__str__()}\ncertain        {self.definite.sum()}; {undecided} undecided"


def group_testing(
    A: Any, y: Any, *, method: str = "auto", errors: int = 0, max_time: float = 10.0
) -> PoolResult:
    """Find the positive items from pooled tests, where a pool is positive if any item in it is.

    If A is s-disjunct and at most s items are positive, every method is exact.

    Parameters
    ----------
    A : array_like or sparse matrix
        A[i, j] is 1 if item j is in test i, as from `sensing.disjunct` or `sensing.expander`.
    y : array_like
        True or 1 for each positive test. One more last axis makes a batch.
    method : {"auto", "smallest", "comp", "dd", "scomp"}
        ``"comp"`` declares every item that no negative test clears, and misses none. ``"dd"``
        declares only definite positives. ``"scomp"`` adds to those greedily until all tests are
        explained. ``"smallest"``, which ``"auto"`` stands for, finds the fewest items that explain
        the tests, by an integer program.
    errors : int
        How many outcomes may be wrong, in either direction.
    max_time : float
        A limit on the seconds of each integer program.

    Raises
    ------
    InfeasibleError
        If no set of items explains the outcomes with so few errors.

    Warns
    -----
    UndersamplingWarning
        If another set, no larger than the smallest, explains the outcomes as well.

    Examples
    --------
    >>> from sparsense.sensing import disjunct
    >>> A, x = disjunct(1000, sparsity=2), np.zeros(1000)
    >>> x[[17, 940]] = 1
    >>> A.shape, group_testing(A, A @ x > 0).support
    ((49, 1000), array([ 17, 940]))
    """
    graph, y = as_adjacency(A)[0], as_array(y, "y")
    method = as_choice(method, "method", _METHODS).replace("auto", "smallest")
    errors, max_time = as_count(errors, "errors"), as_number(max_time, "max_time")
    if y.ndim not in (1, 2) or len(y) != graph.shape[0]:
        raise InputError(f"y has shape {y.shape}, but A has {graph.shape[0]} tests, one a row")
    if errors > len(y):
        raise InputError(f"errors is {errors}, but there are only {len(y)} tests")
    if not np.isin(y, (0, 1)).all():
        raise InputError("y must be True or False for each test; compare levels with a threshold")
    members = [_decode(graph, y != 0, method, errors, max_time) for y in y.reshape(len(y), -1).T]
    if y.ndim == 1:
        return members[0]
    whole = stack(members)
    return PoolResult(
        **{field.name: getattr(whole, field.name) for field in fields(whole)},
        definite=np.stack([member.definite for member in members], axis=-1),
        possible=np.stack([member.possible for member in members], axis=-1),
    )


def _decode(graph: Any, positive: Array, method: str, errors: int, max_time: float) -> PoolResult:
    possible = graph.T @ ~positive <= errors
    items = np.flatnonzero(possible)
    pools = graph[:, items].tocsr()
    sizes = np.diff(pools.indptr)
    if (empty := np.count_nonzero(positive & (sizes == 0))) > errors:
        raise InfeasibleError(
            f"{empty} positive tests, such as test {np.argmax(positive & (sizes == 0))}, hold only "
            f"items that other tests clear; some outcomes are wrong, so raise errors from {errors}"
        )
    certain = pools.T @ (positive & (sizes == 1)) > errors - empty
    chosen, status = np.ones(len(items), bool) if method == "comp" else certain, Status.CONVERGED
    if method in ("scomp", "smallest"):
        chosen = _greedy(pools, positive, certain, errors)
    wrong = np.count_nonzero((pools @ chosen > 0) != positive)
    if method == "smallest" and (wrong > errors or (chosen != certain).any()):
        chosen, status = _smallest(pools, positive, certain, chosen, errors, max_time)
    x, definite = np.zeros(len(possible)), np.zeros_like(possible)
    x[items], definite[items] = chosen, certain
    return PoolResult(
        x=x,
        signal=x,
        status=status,
        dual=None,
        gap=None,
        objective=float(x.sum()),
        residual_norm=np.count_nonzero((graph @ x > 0) != positive) ** 0.5,
        method=method,
        iterations=0,
        matvecs=0,
        program=None,
        definite=definite,
        possible=possible,
    )


def _greedy(pools: Any, positive: Array, chosen: Array, errors: int) -> Array:
    """Add the item that mends the most outcomes, until few enough are wrong or none mends any."""
    chosen = chosen.copy()
    while np.count_nonzero((lit := pools @ chosen > 0) != positive) > errors:
        gains = pools.T @ np.where(lit, 0, np.where(positive, 1, -1))
        if gains.max(initial=0) <= 0:
            break
        chosen[gains.argmax()] = True
    return chosen


def _smallest(
    pools: Any, positive: Array, certain: Array, guess: Array, errors: int, max_time: float
) -> tuple[Array, Status]:
    """Minimise the items, over 0/1 variables for the items and for each outcome being wrong."""
    from scipy import optimize, sparse

    (m, n), deadline = pools.shape, time.perf_counter() + max_time
    flips, clashes = sparse.eye_array(m, format="csr"), pools[~positive].tocoo()
    explained = sparse.hstack([pools[positive], flips[positive]])
    cleared = sparse.hstack(
        [sparse.eye_array(n, format="csr")[clashes.col], -flips[~positive][clashes.row]]
    )
    is_item = np.arange(n + m) < n
    rules = [
        optimize.LinearConstraint(explained, lb=1),
        optimize.LinearConstraint(cleared, ub=0),
        optimize.LinearConstraint(~is_item, ub=errors),
    ]

    def solve(*more: Any) -> Any:
        return optimize.milp(
            is_item,
            integrality=1,
            bounds=optimize.Bounds(np.append(certain, np.zeros(m)), 1),
            constraints=[*rules, *more],
            options={"time_limit": max(deadline - time.perf_counter(), 0), "mip_rel_gap": 0},
        )

    first = solve()
    if first.status == 2:
        raise InfeasibleError(f"no set of items explains y with {errors} errors; raise errors")
    chosen = guess if first.x is None else first.x[:n] > 0.5
    if first.status:
        warn(
            "the search for the smallest set ran out of time, so the answer may be too large. "
            "Raise max_time, or test the undecided items again",
            ConvergenceWarning,
        )
        fits = np.count_nonzero((pools @ guess > 0) != positive) <= errors
        return guess if fits and guess.sum() < chosen.sum() else chosen, Status.TIME_LIMIT
    count = chosen.sum()
    other = optimize.LinearConstraint(
        [is_item, np.append(chosen, np.zeros(m))], ub=[count, count - 1]
    )
    if (second := solve(other)).status != 2:
        found = "explains" if second.x is not None else "was not ruled out in max_time for"
        warn(
            f"another set of {count} items {found} the outcomes as well; test again the items "
            "that are possible but not definite",
            UndersamplingWarning,
        )
    return chosen, Status.CONVERGED
