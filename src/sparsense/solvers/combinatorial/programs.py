"""The public exact methods."""

from collections.abc import Callable
from typing import Any

from sparsense.core.checks import as_count, as_number
from sparsense.core.monitor import Monitor, Progress
from sparsense.core.result import Result


def sparsest(
    A: Any,
    y: Any,
    *,
    noise_norm: float = 0.0,
    basis: Any = None,
    max_work: float = 1e9,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Minimise the number of nonzeros ‖x‖₀ subject to ‖Ax − y‖₂ ≤ noise_norm.

    The problem is NP-hard (Foucart and Rauhut, Theorem 2.17), so this is for small problems. It
    tries all supports of one column, then of two, and so on, and returns the best fit of the
    first size that fits. A size that would pass `max_work` is refused before it is begun.

    Parameters
    ----------
    A, y, noise_norm, basis
        As for `basis_pursuit`.
    max_work : float
        The limit, for each member of y, on the number of supports times the rank of A. Complex
        unknowns count four times. A itself may have 2²³ entries, and m·n·min(m, n) ≤ max_work.
    tol : float, optional
        By how much a fit may miss, relative to `noise_norm`, or to ‖y‖₂ if that is zero: 1e-6,
        or 1e-4 in single precision.
    max_iter, max_time, callback, progress : optional
        As for `basis_pursuit`. An iteration is a slice of the supports of one size.

    Returns
    -------
    Result
        Its objective is ‖x‖₀. The status ``converged`` says that every smaller support was ruled
        out; there is no short certificate of that.

    Raises
    ------
    InputError
        If an argument cannot be used, or the search would pass `max_work`.
    InfeasibleError
        If no x meets the constraint. It names the least noise norm that can be met.

    Examples
    --------
    Basis pursuit prefers (1, 1, 0) here, because the last column is short.

    >>> sparsest([[1, 0, 0.25], [0, 1, 0.25]], [1, 1]).x.round(6)
    array([0., 0., 4.])
    """
    from sparsense.solvers.combinatorial.exhaustive import solve

    monitor = Monitor(max_iter, max_time, callback, progress)
    max_work = as_number(max_work, "max_work", positive=True)
    noise_norm = as_number(noise_norm, "noise_norm")
    return solve(A, y, max_work, monitor, noise_norm=noise_norm, basis=basis, tol=tol)


def prony(
    A: Any,
    y: Any,
    *,
    sparsity: int | None = None,
    noise_norm: float = 0.0,
    basis: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Recover s nonzeros from 2s or more consecutive Fourier samples, by Prony's method.

    The samples y[k] = Σⱼ x[j]·zⱼᵏ, with zⱼ = exp(−2πi·j/n), obey a recurrence of order s whose
    roots are the zⱼ of the support (Foucart and Rauhut, Theorem 2.15). The roots are found as
    eigenvalues from the leading singular vectors of the samples' Hankel matrix (ESPRIT), which
    averages noise over all samples beyond 2s. They are then moved along the grid while the fit
    improves. Spikes much closer than n/m stay sensitive to noise and to rounding.

    Parameters
    ----------
    A : array_like or linear operator
        Consecutive rows of the n-point Fourier matrix or of its inverse, such as
        ``Fourier(n).restrict(rows=range(m))``. They may start anywhere, wrap around and come in
        any order, and rows and columns may have any nonzero scale.
    y : array_like
        The samples. One more last axis makes a batch.
    sparsity : int, optional
        An upper bound on the nonzeros, at most m/2. By default it is m/2, up to 256.
    noise_norm : float
        A bound on the ℓ2 norm of the noise. Zero says that the samples are exact.
    basis : array_like or linear operator, optional
        Maps coefficients to a signal. Then ``A @ basis`` must be the Fourier rows.
    tol, max_iter, max_time, callback, progress : optional
        As for `sparsest`. An iteration is one trial support.

    Returns
    -------
    Result
        The status is ``converged`` only if ‖Ax − y‖₂ ≤ noise_norm to within `tol`. Otherwise it
        is ``stalled``, with the best fit found and a `ConvergenceWarning`.

    Raises
    ------
    InputError
        If A is not such a matrix, or has fewer than 2·sparsity rows.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsense.operators import Fourier
    >>> A, x = Fourier(100).restrict(rows=range(4)), np.zeros(100)
    >>> x[[17, 60]] = 2, -1
    >>> result = prony(A, A @ x, sparsity=2)
    >>> result.support, result.x[result.support].real.round(6)
    (array([17, 60]), array([ 2., -1.]))
    """
    from sparsense.solvers.combinatorial.pencil import solve

    monitor = Monitor(max_iter, max_time, callback, progress)
    sparsity = None if sparsity is None else as_count(sparsity, "sparsity")
    noise_norm = as_number(noise_norm, "noise_norm")
    return solve(A, y, sparsity, monitor, noise_norm=noise_norm, basis=basis, tol=tol)
