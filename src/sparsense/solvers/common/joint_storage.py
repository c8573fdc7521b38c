"""An explicit matrix that measures several signals: A ⊗ I, a sparse matrix that is never formed."""

from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.operators.columnwise import Columnwise
from sparsense.solvers.common.storage import Storage


class JointStorage(Storage):
    """Takes products with all signals at once, and columns from the storage of A, `factor`."""

    explicit = is_sparse = True

    def __init__(self, factor: Storage, count: int) -> None:
        self.factor, self.count = factor, count
        self.operator = Columnwise(factor.operator, count)
        self.scale, self.entries = factor.scale, factor.entries * count
        self.squares = np.repeat(factor.squares, count)
        m, n = factor.operator.shape
        self.counts = np.repeat(factor.counts if factor.is_sparse else np.full(n, m), count)
        factor.make_room(2**62)  # A copy for rough products serves one signal only.

    def columns(self, indices: Array, rough: bool) -> Any:
        """Return the chosen columns, one a row, and the scale that they are to be divided by."""
        from scipy.sparse import csr_array

        rows, signals = np.divmod(indices, self.count)
        distinct, spots = np.unique(rows, return_inverse=True)
        block, scale = self.factor.columns(distinct, False)
        block = csr_array(block)[spots]
        places = block.indices * np.int64(self.count) + np.repeat(signals, np.diff(block.indptr))
        shape = len(indices), self.operator.shape[0]
        return csr_array((block.data, places, block.indptr), shape=shape), scale
