"""`total_variation` and `l1_analysis`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsense.core.checks import as_flag, as_number
from sparsense.core.errors import InputError
from sparsense.core.monitor import Monitor, Progress
from sparsense.core.result import Result
from sparsense.operators import Operator, UndecimatedWavelet, as_operator
from sparsense.operators.arguments import as_choice, as_shape
from sparsense.solvers.variation.driver import solve
from sparsense.solvers.variation.statement import as_channel_axis

_METHODS = ("auto", "primal-dual")


def total_variation(
    A: Any,
    y: Any,
    *,
    shape: Any = None,
    noise_norm: float | None = None,
    penalty: float | None = None,
    isotropic: bool = True,
    wavelet: Any = None,
    wavelet_weight: float = 1.0,
    bounds: tuple[float | None, float | None] | None = None,
    nonnegative: bool = False,
    channel_axis: int | None = None,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    x0: Any = None,
    seed: Any = 0,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Recover a signal, an image or a volume that is flat or smooth between sharp edges.

    Minimise ½‖Ax − y‖₂² + penalty·R(x), or R(x) subject to ‖Ax − y‖₂ ≤ noise_norm, where
    R(x) = Σ_i ‖(∇x)_i‖₂ + wavelet_weight·‖Wᴴx‖₁. The gradient takes forward differences and does
    not wrap around. With neither level, the penalty is chosen by cross-validation,
    and data that prove to be exact are fitted exactly.

    Parameters
    ----------
    A : array_like, sparse matrix or operator
        The measurement map. A matrix acts on the signal flattened in C order.
    y : array_like
        The measurements, perhaps with one more last axis for a batch.
    shape : tuple of int, optional
        The shape of the signal, with any channels. By default ``A.in_shape``.
    noise_norm, penalty : float, optional
        At most one of them.
    isotropic : bool
        If False, each difference counts alone, which favours edges along the axes.
    wavelet : str or operator, optional
        Any dictionary W for one channel. A wavelet's name stands for its finest details at every
        shift, which soften the steps that total variation leaves in slopes.
    wavelet_weight : float
        The weight of that term.
    bounds : (low, high), optional
        Limits on every value, with None for an open end. They make the signal real.
    nonnegative : bool
        The same as ``bounds=(0, None)``.
    channel_axis : int, optional
        The axis of `shape` that holds colours or other channels. They are jointly sparse: each
        length in R spans them all. If it is the last axis, A may be the map for one channel, and
        y then has a last axis for the channels.
    method : {"auto", "primal-dual"}
        There is one method.
    tol : float, optional
        The relative gap to prove. Without it the aim is 1e-6, or 1e-4 in single precision, but a
        large problem ends as ``converged`` with a proved gap of at most 1e-3.
    max_iter, max_time, x0, callback, progress : optional
        As in `basis_pursuit`. The limits include the choice of the penalty.
    seed : int or Generator
        For the random draws in the choice of the penalty.

    Returns
    -------
    Result
        `x` and `signal` are both the signal. ``program.details["multipliers"]`` completes the
        certificate that `dual` begins. With a chosen penalty, `held_out_error` is measured, or
        for fewer than 2,000 measurements estimated by generalised cross-validation.

    References
    ----------
    S. Foucart and H. Rauhut, *A Mathematical Introduction to Compressive Sensing*, 2013, §15.2,
    for the primal-dual method.

    Examples
    --------
    >>> import numpy as np
    >>> result = total_variation(np.eye(6), [0, 0, 0, 4, 4, 4], penalty=1.5)
    >>> result.x.round(3), result.status.value
    (array([0.5, 0.5, 0.5, 3.5, 3.5, 3.5]), 'optimal')
    """
    as_choice(method, "method", _METHODS)
    monitor = Monitor(max_iter, max_time, callback, progress)
    A = as_operator(A)
    shape = A.in_shape if shape is None else as_shape(shape)
    details = _details(shape, channel_axis, bounds, nonnegative)
    details["isotropic"] = as_flag(isotropic, "isotropic")
    if (weight := as_number(wavelet_weight, "wavelet_weight")) and wavelet is not None:
        if isinstance(wavelet, str):
            axis = as_channel_axis(channel_axis, shape)
            wavelet = _finest_details([n for k, n in enumerate(shape) if k != axis], wavelet)
        details |= {"dictionary": wavelet, "weights": weight}
    options = {"noise_norm": noise_norm, "penalty": penalty, "tol": tol, "x0": x0, "seed": seed}
    return solve("total_variation", A, y, details, monitor, **options)


def l1_analysis(
    A: Any,
    y: Any,
    basis: Any,
    *,
    noise_norm: float | None = None,
    penalty: float | None = None,
    weights: Any = None,
    bounds: tuple[float | None, float | None] | None = None,
    nonnegative: bool = False,
    shape: Any = None,
    channel_axis: int | None = None,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    x0: Any = None,
    seed: Any = 0,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Recover a signal that has few large correlations with the atoms of a dictionary D.

    Minimise ½‖Ax − y‖₂² + penalty·‖Dᴴx‖₁, or ‖Dᴴx‖₁ subject to ‖Ax − y‖₂ ≤ noise_norm. For an
    orthonormal basis this is ℓ1 synthesis, which ``basis_pursuit(A, y, basis=D)`` solves; for a
    redundant dictionary the two differ. The signal is real if A and y are, whatever D is.

    Parameters
    ----------
    A, y
        As in `total_variation`.
    basis : array_like, sparse matrix or operator
        The dictionary D, with one atom a column. It need not be tight, nor span all signals.
    noise_norm, penalty : float, optional
        At most one of them. With neither, the penalty is chosen from the data.
    weights : array_like, optional
        One for each atom, at least zero.
    bounds, nonnegative : optional
        Limits on the values of the signal, as in `total_variation`.
    shape : tuple of int, optional
        The shape of the signal. By default that of A's input or of D's output.
    channel_axis : int, optional
        As in `total_variation`. D is the dictionary for one channel.
    method, tol, max_iter, max_time, x0, seed, callback, progress : optional
        As in `total_variation`.

    Returns
    -------
    Result
        `x` and `signal` are both the signal; ``basis.H(result.x)`` gives its correlations.

    Examples
    --------
    >>> jumps = [[-1, 0], [1, -1], [0, 1]]
    >>> l1_analysis([[1, 0, 0], [0, 0, 1]], [2, 2], jumps, noise_norm=0).x.round(4)
    array([2., 2., 2.])
    """
    as_choice(method, "method", _METHODS)
    monitor = Monitor(max_iter, max_time, callback, progress)
    A, basis = as_operator(A), as_operator(basis, name="basis")
    if shape is None:
        fits = basis.shape[0] == A.shape[1]
        shape = max(A.in_shape, basis.out_shape, key=len) if fits else A.in_shape
    details = _details(shape, channel_axis, bounds, nonnegative)
    details |= {"dictionary": basis, "weights": weights}
    options = {"noise_norm": noise_norm, "penalty": penalty, "tol": tol, "x0": x0, "seed": seed}
    return solve("l1_analysis", A, y, details, monitor, **options)


def _finest_details(shape: list[int], name: str) -> Operator:
    frame = UndecimatedWavelet(shape, name, levels=1)
    return frame.restrict(columns=np.arange(*frame.shape))


def _details(shape: Any, channel_axis: Any, bounds: Any, nonnegative: Any) -> dict[str, Any]:
    if as_flag(nonnegative, "nonnegative"):
        if bounds is not None:
            raise InputError("give only one of bounds and nonnegative")
        bounds = (0.0, None)
    return {"shape": shape, "channel_axis": channel_axis, "bounds": bounds}
