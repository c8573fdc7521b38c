"""Recovery of a low-rank matrix from any linear measurements."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array, as_count
from sparsense.core.errors import InputError, UndersamplingWarning, warn
from sparsense.core.monitor import Monitor, Progress
from sparsense.core.result import Result
from sparsense.operators import as_operator
from sparsense.operators.arguments import as_shape
from sparsense.solvers.common.batch import solve_each
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.common.member import Member
from sparsense.solvers.common.setup import Setup
from sparsense.solvers.lowrank.nuclear import Nuclear
from sparsense.solvers.lowrank.rows import Rows
from sparsense.solvers.lowrank.thresholding import Thresholding

_MOST_ENTRIES = 2**25


def nuclear_norm(
    A: Any,
    y: Any,
    *,
    shape: tuple[int, int] | None = None,
    noise_norm: float | None = None,
    penalty: float | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    x0: Any = None,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Find the matrix of least nuclear norm ‖X‖∗, the sum of its singular values, that fits y.

    Minimise ‖X‖∗ subject to ‖A(X) − y‖₂ ≤ noise_norm, or ½‖A(X) − y‖₂² + penalty·‖X‖∗. The
    certificate is an h for which the matrix Aᴴh has spectral norm at most 1, or `penalty`. It
    gives the lower bound Re⟨y, h⟩ − noise_norm·‖h‖₂, or Re⟨y, h⟩ − ½‖h‖₂².

    Parameters
    ----------
    A : array_like, sparse matrix or operator
        The measurement map. A matrix acts on ``X.ravel()``, row after row.
    y : array_like
        The measurements, perhaps with a last axis for a batch.
    shape : (int, int), optional
        The shape of X, unless it is the ``in_shape`` of `A`. At most 2²⁵ entries.
    noise_norm, penalty : float, optional
        At most one. With neither, the measurements are met exactly.
    tol, max_iter, max_time, x0, callback, progress : optional
        As in `basis_pursuit`.

    Returns
    -------
    Result
        ``x`` is the matrix. `verify` checks it.

    Raises
    ------
    InfeasibleError
        If no matrix comes within `noise_norm` of y.

    References
    ----------
    S. Foucart and H. Rauhut, *A Mathematical Introduction to Compressive Sensing*, 2013, §4.6.

    Examples
    --------
    >>> from sparsense.operators import Subsample
    >>> result = nuclear_norm(Subsample((2, 2), [0, 1, 2]), [4, 2, 2])
    >>> print(result.status, round(result.objective, 3))
    optimal 5.0
    """
    monitor = Monitor(max_iter, max_time, callback, progress)
    if noise_norm is None and penalty is None:
        noise_norm = 0.0
    setup = _setup(A, y, shape, x0, tol=tol, noise_norm=noise_norm, penalty=penalty)
    if setup.program.penalty == 0:
        raise InputError("penalty must be above zero; for an exact fit give noise_norm=0")
    setup.program = replace(setup.program, name="nuclear_norm", details={"shape": setup.shape})
    shared: list[Rows] = []
    return solve_each(setup, monitor, lambda i: Nuclear(setup, i, shared).solve(monitor))


def low_rank_iht(
    A: Any,
    y: Any,
    *,
    shape: tuple[int, int] | None = None,
    rank: int | None = None,
    noise_norm: float | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    x0: Any = None,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Fit a matrix of low rank by iterative hard thresholding: X ← Hᵣ(X + t·Aᴴ(y − A(X))).

    Hᵣ keeps the r largest singular values. The steps are conjugate directions in the tangent
    space at X, and t minimises the misfit along each. It needs fewer measurements than
    `nuclear_norm` and does not shrink the answer, but it proves nothing.

    Parameters
    ----------
    A, y, shape
        As in `nuclear_norm`.
    rank : int, optional
        The most that the rank may be. Without it, the rank grows until X fits y.
    noise_norm : float, optional
        The rank stops growing once ‖A(X) − y‖₂ is at most this.
    tol, max_iter, max_time, x0, callback, progress : optional
        As in `basis_pursuit`.

    Returns
    -------
    Result
        ``x`` is the matrix, and ``objective`` its residual norm.

    Warns
    -----
    UndersamplingWarning
        If matrices of the answer's rank have as many degrees of freedom as there are
        measurements, so that the fit says nothing.

    Examples
    --------
    >>> from sparsense.operators import Subsample
    >>> A = Subsample((3, 3), [0, 1, 2, 3, 4, 5, 6, 7])
    >>> print(low_rank_iht(A, [1, 2, 3, 2, 4, 6, 3, 6], rank=1).x[2].round(3))
    [3. 6. 9.]
    """
    monitor = Monitor(max_iter, max_time, callback, progress)
    setup = _setup(A, y, shape, x0, tol=tol, noise_norm=0.0 if noise_norm is None else noise_norm)
    if rank is not None:
        rank = as_rank(rank, setup.shape)
    ranks = [0]

    def solve(index: int) -> Result:
        member = Member(setup, index, setup.program)
        member.system.use_double()

        def method(state: Iteration) -> bool:
            level = setup.program.noise_norm / member.y_scale
            search = Thresholding(state, setup.shape, rank, level)
            succeeded = search.run()
            ranks.append(len(search.values))
            return succeeded

        return member.iterate(monitor, method)

    result, system, found = (
        solve_each(setup, monitor, solve),
        setup.system(setup.program),
        max(ranks),
    )
    freedom = found * (sum(setup.shape) - found) * system.unknowns.parts
    if system.m <= freedom and system.m < system.n:
        warn(
            f"the answer has rank {found}, and that many degrees of freedom fit any "
            f"{setup.data.shape[1]} measurements. Measure more, or give a lower rank or a "
            "larger noise_norm",
            UndersamplingWarning,
        )
    return result


def as_rank(rank: Any, shape: tuple[int, ...]) -> int:
    """Return a rank that a matrix of this shape can have."""
    if (count := as_count(rank, "rank", least=1)) > min(shape):
        raise InputError(
            f"rank is {count}, but a matrix of shape {shape} has rank at most {min(shape)}"
        )
    return count


def require_small(shape: tuple[int, ...], name: str) -> None:
    """Refuse a matrix of which a solver could not hold some twenty copies."""
    if math.prod(shape) > _MOST_ENTRIES:
        raise InputError(
            f"{name} {shape} has more than {_MOST_ENTRIES:,} entries, and this method holds the "
            "whole matrix; complete_matrix keeps it in factors"
        )


def require_near(start: Array) -> None:
    """Refuse a start, in units where the answer is about 1, of which a step would leave nothing."""
    if not np.abs(start).max() < 1e12:
        raise InputError("x0 is far larger than the data allow; scale it, or leave it out")


def _setup(A: Any, y: Any, shape: Any, x0: Any, **options: Any) -> Setup:
    operator = as_operator(A)
    sizes = operator.in_shape if shape is None else as_shape(shape)
    if len(sizes) != 2:
        raise InputError(f"the unknown has shape {sizes}; give shape=(rows, columns) of the matrix")
    if math.prod(sizes) != operator.shape[1]:
        raise InputError(
            f"shape {sizes} has {math.prod(sizes)} entries, but A takes {operator.shape[1]}"
        )
    require_small(sizes, "shape")
    if x0 is not None and (x0 := as_array(x0, "x0")).shape[:2] == sizes:
        x0 = x0.reshape(-1, *x0.shape[2:])
    setup = Setup(operator, y, basis=None, x0=x0, **options)
    setup.shape = sizes
    if max(float(np.abs(setup.data).max()), setup.storage.scale) > 1e300:
        raise InputError("A or y is so large that sums of it overflow; rescale it")
    if setup.starts is not None and setup.data.any():
        with np.errstate(over="ignore"):
            require_near(setup.starts / np.abs(setup.data).max() * setup.storage.scale)
    return setup
