"""What a greedy method chooses from: columns, or groups of them, at unit length."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array
from sparsense.core.errors import InputError
from sparsense.solvers.common.selection import strongest
from sparsense.solvers.common.setup import Setup
from sparsense.solvers.greedy.lengths import column_squares


class Atoms:
    """The atoms of one call. Each owns one or more coordinates of the solvers' real vector.

    Attributes
    ----------
    squares, lengths, inverse : ndarray
        For each coordinate, its column's squared length, length, and one over that or zero.
    exact : bool
        Whether the lengths are exact or estimates.
    products : int
        What it cost to find them.
    """

    def __init__(self, setup: Setup, model: Callable[[Array, int], Any] | None) -> None:
        system = setup.system(setup.program)
        self.norm, self.count = system.unknowns.norm, system.unknowns.norm.count
        self.members = self.norm.members
        self.grouped = setup.program.groups is not None
        self._model, self._shape = model, setup.shape
        self.squares, self.exact = column_squares(system)
        self.products = system.products
        self.lengths = np.sqrt(self.squares)
        self.inverse = np.divide(1, self.lengths, out=np.zeros(system.n), where=self.lengths > 0)

    def scores(self, correlation: Array) -> Array:
        """Return each atom's normalised correlation, over all signals if there are several."""
        if correlation.ndim == 2:
            correlation = np.sqrt(np.einsum("kj,kj->j", correlation, correlation))
        return self.norm.lengths(correlation * self.inverse)

    def sizes(self, x: Array) -> Array:
        """Return how large each atom's coefficients would be if its columns had unit length."""
        return self.norm.lengths((x if x.ndim == 1 else np.linalg.norm(x, axis=0)) * self.lengths)

    def largest(self, sizes: Array, count: int) -> Array:
        """Return, in order of place, the best support of up to `count` atoms of nonzero size."""
        if self._model is not None:
            return self._project(self._model, sizes, min(count, self.count))
        # Selection is slow among many equal values, which the zeros of a sparse vector are.
        if np.count_nonzero(sizes) < len(sizes):
            filled = np.flatnonzero(sizes)
            return np.sort(filled[strongest(sizes[filled], count)])
        return np.sort(strongest(sizes, count))

    def keep(self, x: Array, support: Array) -> Array:
        """Return x with zeros outside the given atoms."""
        kept, coordinates = np.zeros(x.shape), self.members(support)
        kept[..., coordinates] = x[..., coordinates]
        return kept

    def _project(self, model: Callable[[Array, int], Any], sizes: Array, count: int) -> Array:
        image = as_array(model(sizes.reshape(self._shape).copy(), count), "the model's answer")
        support = np.flatnonzero(image)
        if image.size != self.count or len(support) > count:
            raise InputError(
                f"model(x, {count}) returned {len(support)} nonzeros in shape {image.shape}; it "
                f"must return an array like x, of shape {self._shape}, with at most {count}"
            )
        return support
