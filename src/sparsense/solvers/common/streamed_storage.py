"""A matrix outside memory, beside the few of its columns that were last asked for."""

from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.operators import Operator
from sparsense.operators.streamed import columns_in_few_passes
from sparsense.solvers.common.storage import Storage

_LEAST_BYTES = 2**27 + 2**26
_SHARE = 1 / 24  # Of the matrix. Solving on the columns takes about three times their size.


class StreamedStorage(Storage):
    """Every product is a pass over A, and so is fetching any number of columns."""

    out_of_core = True

    def __init__(self, operator: Operator, probe: Array) -> None:
        self.operator = operator
        m, n = operator.shape
        self.entries = float(m * n)
        # One pass finds both the scale and, since they spread, any NaN or infinity.
        with np.errstate(all="ignore"):
            image = operator.rmatvec(probe)
        if not np.isfinite(image).all():
            operator.check_finite("A")
            raise InputError("products with A overflow; rescale it")
        self._set_scale(probe, image)
        room = max(_LEAST_BYTES, _SHARE * m * n * operator.dtype.itemsize)
        self.capacity = max(int(room / (8 * m * (1 + (probe.dtype.kind == "c")))), 1)
        self.gather_share = self.capacity / n
        self._fetched = {}

    def columns(self, indices: Array, rough: bool) -> Any:
        """Return the chosen columns, one a row, and the scale that they are to be divided by."""
        wanted, held = indices.tolist(), self._fetched
        held.update({j: held.pop(j) for j in wanted if j in held})  # The oldest come first.
        if missing := [j for j in dict.fromkeys(wanted) if j not in held]:
            for j in list(held)[
                : max(len(held) + len(missing) - max(self.capacity, len(wanted)), 0)
            ]:
                del held[j]
            fetched = columns_in_few_passes(self.operator, np.array(missing))
            held.update(zip(missing, map(np.array, fetched), strict=True))
            del fetched
        return np.array([held[j] for j in wanted]), self.scale

    def unfetched(self, indices: Array) -> int:
        """Return how many passes the chosen columns would cost."""
        return int(any(j not in self._fetched for j in indices.tolist()))
