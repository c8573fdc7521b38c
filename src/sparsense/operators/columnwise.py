"""One operator applied to every column of a matrix of unknowns."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.operators.base import Operator


class Columnwise(Operator):
    """The map X ↦ AX for `count` columns, which is A ⊗ I but keeps what is real about A."""

    def __init__(self, A: Operator, count: int) -> None:
        super().__init__((*A.in_shape, count), (*A.out_shape, count), dtype=A.dtype)
        self.factor, self.count, self._parts = A, count, (A,)
        self.precision, self.norm_bound = A.precision, A.norm_bound
        self.row_gram, self.column_gram = A.row_gram, A.column_gram
        self.real_input, self.real_output = A.real_input, A.real_output
        self._only_real_linear, self.cheap_columns = A._only_real_linear, A.cheap_columns

    def _forward_stack(self, stack: Array) -> Array:
        return np.array([self._image(x.reshape(-1, self.count)).ravel() for x in stack])

    def _adjoint_stack(self, stack: Array) -> Array:
        return np.array([self.factor.rmatvec(y.reshape(-1, self.count)).ravel() for y in stack])

    def _image(self, X: Array) -> Array:
        """Return AX, from the columns in use where those are few."""
        if self.factor.matrix is not None:
            used = np.flatnonzero(X.any(axis=1))
            if 0 < len(used) < len(X) / 16:
                return self.factor.columns(used) @ X[used]
        return self.factor.matvec(X)

    def _column_stack(self, indices: Array, single: bool) -> Array:
        rows, places = np.divmod(indices, self.count)
        distinct, spots = np.unique(rows, return_inverse=True)
        columns = self.factor._column_stack(distinct, single)
        stack = np.zeros((len(indices), columns.shape[1], self.count), columns.dtype)
        stack[np.arange(len(indices)), :, places] = columns[spots]
        return stack.reshape(len(indices), -1)
