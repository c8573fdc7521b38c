"""Products with sparse vectors whose supports change slowly."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.system import System


class RecentColumns:
    """Keeps the columns that were last used, where a large dense A is slow to gather from."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._room = system.n // 4 if system.storage.gather_share else 0
        self._held: Array = np.arange(0)
        self._columns = np.empty((0, system.m))

    def forward(self, x: Array) -> Array:
        """Return Ax."""
        needed = int(np.count_nonzero(x)) if self._room else 0
        if not 0 < needed <= self._room:
            return self._system.forward(x)
        missing = x != 0
        missing[self._held] = False
        if len(new := np.flatnonzero(missing)):
            count = len(self._held)
            if count + len(new) > len(self._columns):
                used = x[self._held] != 0
                columns = np.empty((min(3 * needed, self._room), self._system.m))
                kept, self._held = self._columns[:count][used], self._held[used]
                count, self._columns = len(kept), columns
                columns[:count] = kept
            self._columns[count : count + len(new)] = self._system.columns(new)
            self._held = np.concatenate([self._held, new])
        return x[self._held] @ self._columns[: len(self._held)]
