"""How much of the residual each atom would remove, for orthogonal least squares."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.solvers.common.selection import strongest
from sparsense.solvers.greedy.search import DUST, Search

DEPENDENT = 2e-10  # A column with less of its square outside the span counts as inside.
_MARGIN = 6.0  # Standard deviations of a rough product's error.
_RIVALS, _GUESSES = 32, 4  # Columns to try at once, where lengths are exact and where estimated.
_BLOCK_COLUMNS = 20_000  # The most columns of an operator that are fetched, one product each.
_CHUNK_ENTRIES = 2**20


class ColumnGains:
    """Bounds each gain by rough products, and tries the columns whose bound could win."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._outside = (search.atoms.sizes(search.atoms.inverse) > 0).astype(float)
        self._open = self._outside > 0
        self._error = _MARGIN * search.system.storage.roughness

    def project_out(self, directions: Array) -> None:
        """Take note of new orthonormal vectors in the span."""
        search = self._search
        # A complex column brings q and iq, which remove equal shares from every other column.
        paired = search.system.unknowns.is_complex and search.system.storage.operator.complex_linear
        share = 1 if paired else 1 / search.system.unknowns.parts
        for direction in directions[:: 1 + paired]:
            self._outside -= (
                share * search.atoms.scores(search.correlate(direction, rough=True)) ** 2
            )

    def best(self) -> Array | None:
        """Return the atom of the largest gain, in an array, or None if none has any."""
        search, exact = self._search, self._search.atoms.exact
        self._open[search.support] = False
        scores = search.atoms.scores(search.correlate(search.residual, rough=True))
        error = self._error * search.misfit
        least = np.maximum(self._outside - 2 * self._error, DEPENDENT if exact else 0.05)
        bounds = np.where(self._open, (scores + error) ** 2 / least, 0.0)
        winner, record = None, (DUST * search.misfit) ** 2
        rivals = bounds.argmax(0, keepdims=True) if exact else strongest(bounds, _GUESSES)
        while len(rivals := rivals[bounds[rivals] > record]):
            gains, bounds[rivals] = self._try(rivals), 0.0
            if gains.max() > record:
                winner, record = rivals[gains.argmax(0, keepdims=True)], gains.max()
            if winner is not None and not exact:
                break
            rivals = np.flatnonzero(bounds > record)
            rivals = rivals[strongest(bounds[rivals], _RIVALS)]
        return winner

    def _try(self, rivals: Array) -> Array:
        search, parts = self._search, self._search.system.unknowns.parts
        columns = search.system.columns(search.atoms.members(rivals))
        rest = search.span.fit(columns)[1]
        whole, outside = (np.square(c).reshape(len(rivals), -1).sum(1) for c in (columns, rest))
        self._open[rivals] = independent = outside > DEPENDENT * whole
        energies = np.square(rest @ search.residual).reshape(-1, parts).sum(1)
        return np.where(independent, parts * energies / outside, 0.0)


class BlockGains:
    """Keeps each group's Gram matrix outside the span, in one stack for each size of group."""

    def __init__(self, search: Search) -> None:
        system, norm = search.system, search.atoms.norm
        if not system.storage.operator.cheap_columns and system.n > _BLOCK_COLUMNS:
            raise InputError(
                f"orthogonal_least_squares with groups needs every column of A, and {system.n} "
                "are too many for a matrix-free operator; omp takes the same arguments"
            )
        self._search, self._stacks = search, []
        sizes = np.diff(norm.starts)
        for size in np.unique(sizes):
            groups = np.flatnonzero(sizes == size)
            coordinates = norm.members(groups).reshape(-1, size)
            step = max(1, _CHUNK_ENTRIES // (size * system.m))
            grams = [self._grams(coordinates[i : i + step]) for i in range(0, len(groups), step)]
            self._stacks.append((groups, coordinates, np.concatenate(grams)))

    def _grams(self, coordinates: Array) -> Array:
        search = self._search
        search.state.monitor.check()
        columns = search.system.columns(coordinates.ravel()).reshape(*coordinates.shape, -1)
        columns = columns * search.atoms.inverse[coordinates][..., None]
        return columns @ columns.swapaxes(1, 2)

    def project_out(self, directions: Array) -> None:
        """Take note of new orthonormal vectors in the span."""
        search = self._search
        for direction in directions:
            shadow = search.correlate(direction) * search.atoms.inverse
            for _, coordinates, grams in self._stacks:
                grams -= shadow[coordinates][:, :, None] * shadow[coordinates][:, None, :]

    def best(self) -> Array | None:
        """Return the atom of the largest gain, in an array, or None if none has any."""
        search = self._search
        correlation = search.correlate(search.residual) * search.atoms.inverse
        gains, floor = np.zeros(search.atoms.count), max(DEPENDENT, 100 * search.system.eps)
        for groups, coordinates, grams in self._stacks:
            own = correlation[coordinates][..., None]
            steps = np.linalg.solve(grams + floor * np.eye(grams.shape[1]), own)
            gains[groups] = (own * steps).sum(axis=(1, 2))
        gains[search.support] = 0.0
        return gains.argmax(0, keepdims=True) if gains.max() > (DUST * search.misfit) ** 2 else None
