"""Iterative thresholding on a left-regular graph, with medians in place of the adjoint."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_count
from sparsense.core.errors import InputError, UndersamplingWarning, warn
from sparsense.core.monitor import Monitor, Progress
from sparsense.core.result import Result
from sparsense.operators.arguments import as_choice
from sparsense.sensing.graphs import as_adjacency, left_degree
from sparsense.solvers.common.batch import solve_each
from sparsense.solvers.common.iteration import Iteration
from sparsense.solvers.common.member import Member
from sparsense.solvers.common.selection import strongest
from sparsense.solvers.common.setup import Setup

_BLOCK = 2**14
# Rounds in a row that fail to lower the residual by this share, before a method is given up.
_PATIENCE, _GAIN = 8, 1e-3
_UNEXPLAINED = 0.15


def iterative_thresholding(
    A: Any,
    y: Any,
    *,
    sparsity: int,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    x0: Any = None,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Recover a sparse x from an expander by x ← Hₛ(x + M(y − Ax)).

    M gives each column the median of the residual over its rows, and Hₛ keeps the s largest
    entries. If θ₃ₛ < 1/12, the ℓ1 error falls geometrically to a multiple of the ℓ1 norm of the
    noise (Foucart and Rauhut, Theorem 13.15). Medians ignore a few gross errors in y.

    Parameters
    ----------
    A : array_like or sparse matrix
        Zeros, and equally many ones in each column, as from `sensing.expander`; or a real multiple.
    y : array_like
        The measurements, real or complex. One more last axis makes a batch.
    sparsity : int
        The number s of nonzeros to keep.
    method : {"auto", "parallel", "sequential"}
        ``"parallel"`` is the step above, which diverges on a poor expander. ``"sequential"`` moves
        one entry at a time, so that the ℓ1 residual falls (after Berinde and Indyk), and needs
        fewer rows. ``"auto"`` changes from the first to the second when progress slows.
    tol, max_iter, max_time, x0, callback, progress : optional
        As for `omp`. The run ends when the residual is below `tol` or has stopped falling.

    Returns
    -------
    Result
        The iterate with the least ℓ1 residual.

    Warns
    -----
    UndersamplingWarning
        If more than 15% of ‖y‖₁ is left unexplained.

    Examples
    --------
    >>> from sparsense.sensing import expander
    >>> A, x = expander(100, 1000), np.zeros(1000)
    >>> x[[7, 500]] = 3, -2
    >>> iterative_thresholding(A, A @ x, sparsity=2).support
    array([  7, 500])
    """
    method = as_choice(method, "method", ("auto", "parallel", "sequential"))
    monitor = Monitor(max_iter, max_time, callback, progress)
    graph, value = as_adjacency(A)
    if isinstance(value, complex):
        raise InputError("A is complex, but a graph is real; give its real part")
    rows = graph.indices.reshape(-1, left_degree(graph))
    if (sparsity := as_count(sparsity, "sparsity")) > len(rows):
        raise InputError(f"sparsity is {sparsity}, but there are only {len(rows)} unknowns")
    setup = Setup(A, y, basis=None, x0=x0, tol=tol, noise_norm=0.0)
    left: list[float] = []

    def run(state: Iteration) -> bool:
        decoder = _Decoder(state, rows, value / setup.storage.scale, sparsity)
        left.append(decoder.run(method))
        return True

    result = solve_each(
        setup, monitor, lambda i: Member(setup, i, setup.program).iterate(monitor, run)
    )
    if sparsity and max(left, default=0) > _UNEXPLAINED:
        warn(
            f"the answer leaves {max(left):.0%} of ‖y‖₁ unexplained. Unless that is noise, it is "
            "wrong: measure more, check sparsity, or try recover",
            UndersamplingWarning,
        )
    return result


class _Decoder:
    """One run. Vectors have a column for each of their real and imaginary parts."""

    def __init__(self, state: Iteration, rows: Array, value: float, sparsity: int) -> None:
        self.state, self.rows, self.sparsity = state, rows, sparsity
        self.y = state.y.reshape(-1, 1 + state.system.is_complex) / value

    def run(self, method: str) -> float:
        """Leave the best iterate in the state, and return its relative ℓ1 residual."""
        state, whole = self.state, np.abs(self.y).sum() or 1.0
        step = "sequential" if method == "sequential" else "parallel"
        x = best = self.thresholded(state.x.reshape(len(self.rows), -1))
        residual = self.residual(x)
        least, idle = np.abs(residual).sum() / whole, 0
        state.x = best.ravel()
        limit = state.tol * np.linalg.norm(self.y)
        while idle < _PATIENCE and np.linalg.norm(residual) > limit:
            state.tick(step, best.ravel(), least)
            x = self.thresholded(getattr(self, step)(x.copy(), residual))
            residual = self.residual(x)
            misfit = np.abs(residual).sum() / whole
            slow, idle = misfit > 0.7 * least, 0 if misfit < (1 - _GAIN) * least else idle + 1
            if misfit < least:
                best, least = x, misfit
            if method == "auto" and step == "parallel" and slow:
                step, x, residual = "sequential", best, self.residual(best)
        state.x = best.ravel()
        return float(least)

    def residual(self, x: Array) -> Array:
        support = np.flatnonzero(x.any(axis=1))
        residual = self.y.copy()
        np.subtract.at(residual, self.rows[support], x[support, None])
        return residual

    def thresholded(self, x: Array) -> Array:
        filled = np.flatnonzero(x.any(axis=1))
        kept = filled[strongest(np.square(x[filled]).sum(axis=1), self.sparsity)]
        result = np.zeros_like(x)
        result[kept] = x[kept]
        return result

    def medians(self, residual: Array) -> tuple[Array, Array]:
        """Return each column's median, and how far moving by it would lower the ℓ1 residual."""
        self.state.system.products += 1
        (n, degree), half = self.rows.shape, self.rows.shape[1] // 2
        medians, gains = np.empty((n, residual.shape[1])), np.zeros(n)
        # Σ|r − median| is the sum of the upper half less that of the lower half.
        sides = np.sign(np.arange(degree) - (degree - 1) / 2)
        for part, values in enumerate(np.ascontiguousarray(residual.T)):
            for start in range(0, n, _BLOCK):
                some = slice(start, start + _BLOCK)
                seen = values.take(self.rows[some])
                seen.sort(axis=1)
                medians[some, part] = seen[:, half]
                gains[some] -= seen @ sides
                gains[some] += np.abs(seen, out=seen) @ np.ones(degree)
        return medians, gains

    def parallel(self, x: Array, residual: Array) -> Array:
        return x + self.medians(residual)[0]

    def sequential(self, x: Array, residual: Array) -> Array:
        """Move the most promising entries one by one, and then those of the support again."""
        gains, half = self.medians(residual)[1], self.rows.shape[1] // 2
        chosen = strongest(gains, self.sparsity // 2 + 2)
        for j in chosen[np.argsort(-gains[chosen])]:
            self.move(j, x, residual, half)
        for j in np.flatnonzero(x.any(axis=1)).tolist():
            self.move(j, x, residual, half)
        return x

    def move(self, j: int, x: Array, residual: Array, half: int) -> None:
        change = np.sort(residual[self.rows[j]], axis=0)[half]
        x[j] += change
        residual[self.rows[j]] -= change
