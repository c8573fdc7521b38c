"""The change of variables from the caller's coefficients to the solvers' real vector."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.program import Program
from sparsense.solvers.common.norm import Norm

_ONE = np.float64(1).tobytes()  # Read n times over; `broadcast_to` costs a small problem 3%.


class Unknowns:
    """Orders the coefficients by group, splits complex ones in two, and builds their `Norm`.

    Weights that differ within a group become a stretch of the variables, so that the norm needs
    only one weight a group. A coefficient of zero weight leaves its group, as it adds nothing.

    Attributes
    ----------
    order : ndarray or None
        The caller's index of each coefficient that takes part; None for all, in their order.
    stretch : ndarray or None
        The caller's coefficient is the solver's times this.
    weight_scale : float
        The caller's weights are the norm's times this.
    """

    def __init__(self, n: int, program: Program, is_complex: bool) -> None:
        self.n, self.is_complex = n, is_complex
        self.parts = 2 if is_complex else 1
        self.order, self.stretch = program.support, None
        weights = program.weights
        if weights is None:
            weights = np.ndarray(n, float, _ONE, strides=(0,))
        if program.penalty == 0:
            weights = np.zeros(n)
        sizes: int | Array = 1
        if program.groups is not None:
            labels = np.where(weights > 0, program.groups, n + np.arange(n))
            chosen = np.arange(n) if self.order is None else self.order
            chosen = chosen[np.argsort(labels[chosen], kind="stable")]
            _, firsts, sizes = np.unique(labels[chosen], return_index=True, return_counts=True)
            self.order = None if np.array_equal(chosen, np.arange(n)) else chosen
            own, weights = weights[chosen], np.minimum.reduceat(weights[chosen], firsts)
            if (own != (shared := np.repeat(weights, sizes))).any():
                self.stretch = np.divide(shared, own, out=np.ones(len(own)), where=own > 0)
        elif self.order is not None:
            weights = weights[self.order]
        self.weight_scale = 1.0
        if program.weights is not None and weights.any():
            self.weight_scale = float(weights.max())
            weights = weights / self.weight_scale
        self.size = self.parts * (n if self.order is None else len(self.order))
        self.norm = Norm(weights, sizes * self.parts, program.nonnegative)

    def scatter(self, x: Array) -> Array:
        """Return the caller's flat coefficients for a solver's vector."""
        values = x.view(np.complex128) if self.is_complex else x
        if self.stretch is not None:
            values = values * self.stretch
        if self.order is None:
            return values
        full = np.zeros(self.n, values.dtype)
        full[self.order] = values
        return full

    def gather(self, values: Array, *, inverse: bool = False) -> Array:
        """Return the adjoint of `scatter`, or its inverse."""
        if not self.is_complex:
            values = values.real
        if self.order is not None:
            values = values[self.order]
        if self.stretch is not None:
            values = values / self.stretch if inverse else values * self.stretch
        return as_real(values, self.is_complex)


def as_real(values: Array, is_complex: bool) -> Array:
    """Return values in double precision, with real and imaginary parts interleaved."""
    return np.ascontiguousarray(values, np.complex128 if is_complex else float).view(np.float64)
