"""A matrix for vectors too long to hold: a hashed graph, joined with the bits of each index."""

from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array, as_count, as_generator
from sparsense.core.errors import InputError
from sparsense.operators.arguments import as_indices
from sparsense.operators.base import Transform
from sparsense.operators.stacks import number_type
from sparsense.sensing.codes import from_neighbours
from sparsense.sensing.graphs import as_degree, distinct_rows
from sparsense.sensing.sizes import MAX_BYTES

# Columns are made this many at a time.
_BLOCK = 2**13


class BitTester(Transform):
    """The matrix of zeros and ones for `expanders.sublinear`, which is never stored.

    A hash puts index j into `degree` of the `buckets`. Each bucket gives ℓ + 1 measurements, with
    ℓ = ⌈log₂ n⌉: for each bit k, the sum of its x[j] for which j has that bit, and last the sum of
    them all (Foucart and Rauhut, equation 13.22). A bucket with one nonzero spells out its index.

    Parameters
    ----------
    n : int
        The length of x, up to 2⁶².
    sparsity : int, optional
        The most nonzeros to expect. It sets the buckets to 3·sparsity + 20.
    buckets : int, optional
        The number of buckets, in place of `sparsity`.
    degree : int
        The buckets of each index.
    seed : int or Generator
        The source of the hash. The same arguments give the same matrix on any machine.

    Examples
    --------
    >>> A = BitTester(2**30, sparsity=20)
    >>> A.shape, A.measure([5, 10**9], [1.0, -2.0]).shape
    ((2480, 1073741824), (2480,))
    """

    cheap_columns = True

    def __init__(
        self,
        n: int,
        *,
        sparsity: int | None = None,
        buckets: int | None = None,
        degree: int = 5,
        seed: Any = 0,
    ) -> None:
        if (n := as_count(n, "n", least=1)) > 2**62:
            raise InputError(f"n must be at most 2^62, but it is {n}")
        if (sparsity is None) == (buckets is None):
            raise InputError("give one of sparsity and buckets")
        if buckets is None:
            buckets = 3 * as_count(sparsity, "sparsity", least=1) + 20
        self.buckets = as_count(buckets, "buckets", least=1)
        self.degree, self.bits = as_degree(degree, self.buckets, n), (n - 1).bit_length()
        m = self.buckets * (self.bits + 1)
        if 8 * m > MAX_BYTES:
            raise InputError(f"{self.buckets:,} buckets take {8 * m:,} bytes; ask for fewer")
        super().__init__((n,), (m,))
        self._keys = as_generator(seed).integers(2**64, size=self.degree, dtype=np.uint64)

    def measure(self, indices: Any, values: Any) -> Array:
        """Return Ax for the x with `values` at `indices`, without making x.

        The values of a repeated index add up, so a stream of updates can be measured in pieces,
        and the measurements added.
        """
        places = as_indices(indices, self.in_shape, "indices", empty=True)
        weights = as_array(values, "values") if len(places) else np.zeros(0)
        if weights.shape != places.shape:
            raise InputError(
                f"values has shape {weights.shape}, but there are {len(places)} indices; "
                "give one value for each"
            )
        is_complex = weights.dtype.kind == "c"
        table = np.zeros((self.buckets, self.bits + 1), number_type(is_complex, False))
        for start in range(0, len(places), _BLOCK):
            some = slice(start, start + _BLOCK)
            table += self._graph(places[some]) @ (weights[some, None] * self._pattern(places[some]))
        return table.ravel().astype(weights.dtype, copy=False)

    def _neighbours(self, indices: Array) -> Array:
        """Return the buckets of each index, one index in each row."""
        words = indices.astype(np.uint64)

        def draw(k: int, bound: int) -> Array:
            return _scramble(_scramble(words) + self._keys[k]) % np.uint64(bound)

        return distinct_rows(self.buckets, len(indices), self.degree, draw)

    def _graph(self, indices: Array) -> Any:
        return from_neighbours(self._neighbours(indices), self.buckets, np.array(1.0))

    def _pattern(self, indices: Array) -> Array:
        """Return the bits of each index, and a one after them."""
        return (indices[:, None] | 1 << self.bits) >> np.arange(self.bits + 1) & 1

    def _forward_stack(self, stack: Array) -> Array:
        supports = map(np.flatnonzero, stack)
        rows = [self.measure(j, x[j]) for j, x in zip(supports, stack, strict=True)]
        return np.array(rows, stack.dtype)

    def _adjoint_stack(self, stack: Array) -> Array:
        n = self.shape[1]
        if (needed := len(stack) * n * stack.itemsize) > MAX_BYTES:
            raise InputError(
                f"a vector of length {n:,} takes {needed:,} bytes; expanders.sublinear needs none"
            )
        result = np.empty((len(stack), n), stack.dtype)
        for start in range(0, n, _BLOCK):
            some = np.arange(start, min(start + _BLOCK, n))
            graph, pattern = self._graph(some).T, self._pattern(some)
            for y, image in zip(stack, result, strict=True):
                image[some] = (graph @ y.reshape(self.buckets, -1) * pattern).sum(axis=1)
        return result

    def _column_stack(self, indices: Array, single: bool) -> Array:
        tables = np.zeros((len(indices), self.buckets, self.bits + 1), number_type(False, single))
        owners = np.arange(len(indices))[:, None]
        tables[owners, self._neighbours(indices)] = self._pattern(indices)[:, None]
        return tables.reshape(len(indices), -1)


def _scramble(words: Array) -> Array:
    """Return the output function of SplitMix64, which spreads each bit over all 64."""
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return words ^ words >> np.uint64(31)
