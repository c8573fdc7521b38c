"""A matrix in factors."""

from dataclasses import dataclass, replace

import numpy as np

from sparsense.core.checks import Array

_BLOCK_ENTRIES = 2**16


@dataclass(frozen=True, eq=False)
class Model:
    """X = left·rightᵀ + mean + row_offsets·1ᵀ + 1·column_offsetsᵀ.

    Once `balanced`, both factors have orthogonal columns, whose squared lengths are `values`:
    the singular values of their product, largest first.
    """

    left: Array
    right: Array
    values: Array
    mean: complex
    row_offsets: Array
    column_offsets: Array

    @classmethod
    def zero(cls, shape: tuple[int, int], dtype: np.dtype) -> "Model":
        """Return the matrix of zeros."""
        left, right = (np.zeros((side, 0), dtype) for side in shape)
        return cls(left, right, np.zeros(0), 0.0, *(np.zeros(side, dtype) for side in shape))

    @property
    def rank(self) -> int:
        """The number of columns in each factor."""
        return self.left.shape[1]

    def at(self, rows: Array, columns: Array) -> Array:
        """Return X at pairs of indices."""
        found = np.zeros(len(rows), self.left.dtype)
        if self.mean or self.row_offsets.any() or self.column_offsets.any():
            found += self.row_offsets[rows] + self.column_offsets[columns] + self.mean
        step = _BLOCK_ENTRIES // (self.rank + 1) + 1
        for start in range(0, len(rows) * (self.rank > 0), step):
            part = slice(start, start + step)
            left, right = self.left.take(rows[part], 0), self.right.take(columns[part], 0)
            found[part] += np.einsum("ij,ij->i", left, right)
        return found

    def leading(self, rank: int) -> "Model":
        """Return the model with only its first components."""
        left, right = (np.ascontiguousarray(factor[:, :rank]) for factor in (self.left, self.right))
        return replace(self, left=left, right=right, values=self.values[:rank])

    def balanced(self) -> "Model":
        """Return the same X with the factors for which ½‖left‖² + ½‖right‖² is its nuclear norm."""
        if not self.rank:
            return self
        first, second = _root(self.left), _root(self.right)
        u, values, vh = np.linalg.svd(first @ second.T)
        kept = values > 1e-15 * values[0]
        values, scale = values[kept], values[kept] ** -0.5
        left = self.left @ (second.T @ (vh[kept].conj().T * scale))
        right = self.right @ (first.T @ (u[:, kept].conj() * scale))
        return replace(self, left=left, right=right, values=values)


def _root(factor: Array) -> Array:
    """Return the R of factor = QR, from the Gram matrix of its columns at unit length."""
    gram = factor.conj().T @ factor
    lengths = np.sqrt(gram.diagonal().real) + 1e-150
    squares, vectors = np.linalg.eigh(gram / lengths / lengths[:, None])
    return np.sqrt(np.maximum(squares, 0.0))[:, None] * vectors.conj().T * lengths
