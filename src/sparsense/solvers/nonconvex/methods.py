"""The public methods that go beyond ℓ1. None has a certificate."""

from collections.abc import Callable
from typing import Any

from sparsense.core.checks import as_count, as_number
from sparsense.core.errors import InputError
from sparsense.core.monitor import Monitor, Progress
from sparsense.core.result import Result


def irls_lp(
    A: Any,
    y: Any,
    *,
    p: float = 0.5,
    noise_norm: float = 0.0,
    groups: Any = None,
    basis: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    x0: Any = None,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Look for the least Σ|x|ᵖ subject to ‖Ax − y‖₂ ≤ noise_norm, with p below 1.

    Each step minimises Σ|z|²·(|x|² + ε²)^(p/2 − 1) over the z that meet the constraint, and ε
    falls whenever x settles (Chartrand and Yin 2008; for p = 1, Foucart and Rauhut §15.3).

    Parameters
    ----------
    A, y : array_like, sparse matrix or linear operator
        As for `basis_pursuit`.
    p : float
        From 0 to below 1. At 0 the sum is that of the logarithms.
    noise_norm : float
        A bound on the ℓ2 norm of the noise.
    groups, basis, tol, max_iter, max_time, x0, callback, progress : optional
        As for `basis_pursuit`.

    Returns
    -------
    Result
        A local minimum, with the status ``converged``.

    Examples
    --------
    >>> import numpy as np
    >>> A = np.random.default_rng(0).standard_normal((100, 300))
    >>> irls_lp(A, 3 * A[:, 7] - 2 * A[:, 50]).support
    array([ 7, 50])
    """
    from sparsense.solvers.nonconvex.driver import solve

    if (p := as_number(p, "p")) >= 1:
        raise InputError(f"p must be below 1, but it is {p:g}; basis_pursuit solves p = 1")
    monitor = Monitor(max_iter, max_time, callback, progress)
    options = {"groups": groups, "basis": basis, "x0": x0, "tol": tol}
    return solve(
        "irls_lp", A, y, monitor, p, noise_norm=as_number(noise_norm, "noise_norm"), **options
    )


def reweighted_l1(
    A: Any,
    y: Any,
    *,
    noise_norm: float = 0.0,
    rounds: int = 8,
    nonnegative: bool = False,
    groups: Any = None,
    basis: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    x0: Any = None,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Repeat basis pursuit with the weights 1/(|x| + ε) of its last answer.

    This descends on Σ log(|x| + ε), which is nearer to the count of nonzeros than ‖x‖₁ is
    (Candès, Wakin and Boyd 2008).

    Parameters
    ----------
    A, y : array_like, sparse matrix or linear operator
        As for `basis_pursuit`.
    noise_norm : float
        A bound on the ℓ2 norm of the noise.
    rounds : int
        The most reweightings. It ends sooner once x stays the same.
    nonnegative, groups, basis, tol, max_iter, max_time, x0, callback, progress : optional
        As for `basis_pursuit`.

    Returns
    -------
    Result
        The last round's answer, with the status ``converged``.

    Examples
    --------
    >>> import numpy as np
    >>> A = np.random.default_rng(0).standard_normal((100, 300))
    >>> reweighted_l1(A, 3 * A[:, 7] - 2 * A[:, 50]).support
    array([ 7, 50])
    """
    from sparsense.solvers.nonconvex.driver import solve

    rounds, noise_norm = as_count(rounds, "rounds"), as_number(noise_norm, "noise_norm")
    monitor = Monitor(max_iter, max_time, callback, progress)
    options = {"groups": groups, "basis": basis, "x0": x0, "tol": tol}
    return solve(
        "reweighted_l1",
        A,
        y,
        monitor,
        rounds,
        noise_norm=noise_norm,
        nonnegative=nonnegative,
        **options,
    )


def amp(
    A: Any,
    y: Any,
    *,
    nonnegative: bool = False,
    groups: Any = None,
    basis: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    x0: Any = None,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Recover x by approximate message passing, for a matrix that acts like a random one.

    It iterates x ← shrink(x + Aᴴz) and z ← y − Ax + z·‖x‖₀/m (Donoho, Maleki and Montanari 2009).
    The threshold minimises Stein's estimate of the error, so the answer is close to the lasso's
    at its best penalty, or exact where basis pursuit's is.

    Parameters
    ----------
    A, y : array_like, sparse matrix or linear operator
        As for `basis_pursuit`.
    nonnegative, groups, basis, tol, max_iter, max_time, x0, callback, progress : optional
        As for `basis_pursuit`.

    Returns
    -------
    Result
        If it diverges even with shorter steps, the best point, with the status ``stalled``.

    Examples
    --------
    >>> import numpy as np
    >>> A = np.random.default_rng(0).standard_normal((100, 300))
    >>> amp(A, 3 * A[:, 7] - 2 * A[:, 50]).support
    array([ 7, 50])
    """
    from sparsense.solvers.nonconvex.driver import solve

    monitor = Monitor(max_iter, max_time, callback, progress)
    options = {"groups": groups, "basis": basis, "x0": x0, "tol": tol}
    return solve("amp", A, y, monitor, noise_norm=0.0, nonnegative=nonnegative, **options)


def vamp(
    A: Any,
    y: Any,
    *,
    nonnegative: bool = False,
    groups: Any = None,
    basis: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    x0: Any = None,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Estimate x by vector approximate message passing, with a prior learnt from y.

    It approximates the posterior mean of x for y = Ax + white noise, where each coefficient is
    zero or from one of three normals (Rangan, Schniter and Fletcher 2019). The shares, the
    variances and the noise level are fitted by expectation-maximisation. A coefficient that is
    zero with a chance of 99% is returned as zero.

    Parameters
    ----------
    A, y : array_like, sparse matrix or linear operator
        As for `basis_pursuit`.
    nonnegative, groups, basis, tol, max_iter, max_time, x0, callback, progress : optional
        As for `basis_pursuit`.

    Returns
    -------
    Result
        If it does not settle, as can happen with a coherent A, the status is ``stalled``.

    Examples
    --------
    >>> import numpy as np
    >>> A = np.random.default_rng(0).standard_normal((100, 300))
    >>> vamp(A, 3 * A[:, 7] - 2 * A[:, 50]).support
    array([ 7, 50])
    """
    from sparsense.solvers.nonconvex.driver import solve

    monitor = Monitor(max_iter, max_time, callback, progress)
    options = {"groups": groups, "basis": basis, "x0": x0, "tol": tol}
    return solve("vamp", A, y, monitor, noise_norm=0.0, nonnegative=nonnegative, **options)
