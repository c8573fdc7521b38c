"""Prony's method in its subspace form, with a descent along the grid."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparsense.core.checks import Array
from sparsense.core.errors import ConvergenceWarning, InputError, warn
from sparsense.core.monitor import Monitor
from sparsense.core.result import Result, Status
from sparsense.solvers.combinatorial.fitting import Fitter
from sparsense.solvers.combinatorial.fourier_rows import FourierRows
from sparsense.solvers.common.batch import solve_each
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.common.member import Member
from sparsense.solvers.common.setup import Setup

_DEFAULT_MOST = 256  # Nonzeros that are looked for when the caller gives no bound.
_DESCENT_WORK = 2e8  # Multiplications, roughly, for the moves from one set of nodes.
_WINDOW = 2048  # Samples in the Hankel matrix. The descent and the fit use all of them.


def solve(A: Any, y: Any, sparsity: int | None, monitor: Monitor, **options: Any) -> Result:
    """Run Prony's method on each member of y."""
    setup = Setup(A, y, x0=None, **options)
    rows = FourierRows(setup.storage)
    m = len(rows.times)
    most = min(m // 2, _DEFAULT_MOST) if sparsity is None else sparsity
    if 2 * most > m:
        raise InputError(
            f"sparsity is {most}, which takes {2 * most} samples, but A has {m} rows; lower "
            f"sparsity to {m // 2} or measure more"
        )

    def one(index: int) -> Result:
        member = Member(setup, index, setup.program)
        return member.iterate(monitor, partial(_recover, rows, Fitter(member), most))

    return solve_each(setup, monitor, one, partial(_explain, setup, most))


def _explain(setup: Setup, most: int, result: Result) -> None:
    if result.converged:
        return
    members = result.unstack() if setup.is_batch else [result]
    misfit = max(each.residual_norm for each in members if not each.converged)
    advice = "Give noise_norm if y is noisy, raise sparsity, or take more samples"
    warn(
        f"prony stopped with status {result.status}: its best fit with up to {most} nonzeros "
        f"misses y by {misfit:.3g}, and noise_norm is {setup.program.noise_norm:g}. "
        f"{advice if result.status == Status.STALLED else 'Let it run longer to finish'}",
        ConvergenceWarning,
    )


def _recover(rows: FourierRows, fitter: Fitter, most: int, state: Iteration) -> bool:
    """Look for the fewest nonzeros that explain the samples."""
    least = fitter.length
    if least <= fitter.allowed or most == 0:
        return least <= fitter.allowed
    y = state.y.view(complex) if state.system.is_complex else state.y + 0j
    vectors, bounds = _subspace(rows, y, most)

    def fits(order: int, wanted: float = fitter.allowed) -> bool:
        nonlocal least
        signal = vectors[:, :order]
        nodes = np.linalg.eigvals(np.linalg.lstsq(signal[:-1], signal[1:])[0])
        support = np.unique(rows.places(nodes))
        for better in _descent(rows, y, support, order, fitter.rounding):
            state.tick("prony", state.x, least / fitter.length)
            support = better
        x, misfit = fitter.fit(support)
        if misfit <= wanted or least > max(misfit, fitter.allowed):
            state.x, least = x, misfit
        return misfit <= wanted

    def first(wanted: float) -> int:
        return 1 + int(np.count_nonzero(bounds[1 : most + 1] > wanted))

    # Single steps at first, then longer ones, so that hopeless samples do not try every order.
    start = low = order = min(first(fitter.allowed), most)
    while not fits(order):
        if order == most:
            return False
        low, order = order + 1, min(order + 1 + (order - start) // 4, most)
    bisect_left(range(low, order), True, key=fits)
    # Close spikes can pass for fewer to within tol, though only all of them fit exactly.
    for order in range(first(fitter.rounding), most + 1)[:3]:
        if least <= fitter.rounding or fits(order, fitter.rounding):
            break
    return True


def _subspace(rows: FourierRows, y: Array, most: int) -> tuple[Array, Array]:
    """Return the Hankel matrix's left singular vectors, and a bound on the misfit of each order.

    The samples of s nonzeros make a matrix of rank s. The singular values after the first s are
    therefore due to the misfit, each entry of which stands in the matrix at most 2·width times.
    """
    samples = (y / rows.gains)[np.argsort(rows.times)][: max(_WINDOW, 4 * most)]
    width = min(len(samples) // 2, max(2 * most, 64))
    hankel = sliding_window_view(samples, width)
    # Nodes on the unit circle serve the reversed conjugate samples too, which doubles the data.
    vectors, values, _ = np.linalg.svd(np.hstack([hankel, hankel[::-1].conj()]), False)
    tails = np.sqrt(np.cumsum(values[::-1] ** 2)[::-1])
    return vectors, tails * np.abs(rows.gains).min() / math.sqrt(2 * width)


def _descent(
    rows: FourierRows, y: Array, support: Array, order: int, rounding: float
) -> Iterator[Array]:
    """Yield supports that fit ever better, each by the best move of one spike.

    A spike is added instead while there are fewer than `order`, as when two nodes fell together.
    """
    strides = 2 ** np.arange((rows.n // len(y)).bit_length())
    previous = math.inf
    affordable = int(_DESCENT_WORK / (len(y) * order * (order + 30) * len(strides)))
    for _ in range(min(4 * order + 2 * len(strides), affordable + 2)):
        Q, R = np.linalg.qr(rows.atoms(support))
        residual = y - Q @ (Q.conj().T @ y)
        if not (misfit := float(np.linalg.norm(residual))) < previous * (1 - 1e-9):
            return
        yield support
        if misfit <= rounding:
            return
        near = (support[:, None] + np.concatenate([strides, -strides])) % rows.n
        places = np.setdiff1d(np.append(near, rows.peak(residual)), support)
        atoms = rows.atoms(places)
        inside = Q.conj().T @ atoms
        squares = np.linalg.norm(atoms - Q @ inside, axis=0) ** 2 + 1e-300
        overlaps, previous = residual.conj() @ atoms, misfit
        if len(support) < order:
            support = np.append(support, places[np.argmax(np.abs(overlaps) ** 2 / squares)])
            continue
        # Row i is the direction that the span loses with spike i.
        lost = np.linalg.pinv(R, 1e-15)
        lost /= np.linalg.norm(lost, axis=1, keepdims=True)
        of_y, of_atoms = (lost @ (Q.conj().T @ y))[:, None], lost @ inside
        gains = np.abs(overlaps + of_y.conj() * of_atoms) ** 2 / (squares + np.abs(of_atoms) ** 2)
        leaving, entering = np.unravel_index(np.argmax(gains - np.abs(of_y) ** 2), gains.shape)
        support = np.append(np.delete(support, leaving), places[entering])
