"""The path of the lasso, its least-squares refits, and their errors on held-out rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from sparsense.applications.regression.design import Design
from sparsense.core.checks import Array

STRETCH = 10  # Penalties in half a decade.
_DECADES = 5
_MOST_REFITTED = 500


@dataclass(frozen=True)
class Settings:
    """What every fit of one regression shares."""

    intercept: bool
    scale: bool
    nonnegative: bool
    tol: float | None


class Sample:
    """Some rows as a least-squares problem. Nothing about it is learnt from the other rows."""

    def __init__(self, X: Any, y: Array, settings: Settings) -> None:
        self.fills = np.zeros(X.shape[1], X.dtype)
        if not scipy.sparse.issparse(X) and (gaps := np.isnan(X)).any():
            # Kept within the values, so that rounding cannot make a constant column vary.
            means = np.nansum(X, axis=0, dtype=float) / np.maximum((~gaps).sum(axis=0), 1)
            means = np.clip(means, np.fmin.reduce(X), np.fmax.reduce(X))
            self.fills = np.nan_to_num(means).astype(X.dtype)
        elif not scipy.sparse.issparse(X):
            self.fills = X.mean(axis=0, dtype=float).astype(X.dtype)
        self.design = Design(filled(X, self.fills), y, np.ones(len(y)), settings.intercept)
        self.spreads = self.design.lengths()
        self.factors = np.ones(X.shape[1])
        if settings.scale:
            np.divide(1, self.spreads, out=self.factors, where=self.spreads > 0)
            self.design.scale_columns(self.factors)
        self.settings = settings

    def penalties(self) -> Array:
        """Return the penalties to try, from twice the least that leaves no column."""
        top = 2 * self.design.largest_penalty(self.settings.nonnegative)
        return top * 10 ** (-np.arange(2 * STRETCH * _DECADES) / (2 * STRETCH))

    def penalties_for(self, sizes: Array) -> Array:
        """Return, for each of some rising sizes, the last penalty before the path exceeds it."""
        grid, start = self.penalties(), None
        for end in range(STRETCH, len(grid) + 1, STRETCH):
            path = self.path(grid[end - STRETCH : end], start, refit=False)[0]
            start, over = path[:, -1], np.count_nonzero(path, axis=0) > sizes[-1]
            if over.any():
                grid = grid[: end - STRETCH + np.argmax(over) + 1]
                break
        # Many columns may enter within one step of the grid.
        fine = np.append(grid[0], np.geomspace(0.501 * grid[0], grid[-1], 100))
        counts = np.count_nonzero(self.path(fine, None, refit=False)[0], axis=0)
        return fine[np.searchsorted(np.maximum.accumulate(counts), sizes, "right") - 1]

    def path(self, penalties: Array, start: Array | None, refit: bool) -> Array:
        """Return the lasso's coefficients in the units of X, a column a penalty, and the refits."""
        if start is not None:
            start = (start / self.factors)[:, None].astype(self.design.dtype)
        settings, n = self.settings, self.design.n
        result = self.design.path(penalties, start, settings.nonnegative, tol=settings.tol)
        shrunk = result.x[:n, :, 0].astype(float)
        refitted = self._refits(shrunk) if refit else shrunk
        return np.stack([shrunk, refitted]) * self.factors[:, None]

    def _refits(self, path: Array) -> Array:
        """Fit each support by least squares, unless it is too large for that to be steady."""
        refits, sizes = path.copy(), np.count_nonzero(path, axis=0)
        points = np.flatnonzero(
            (sizes > 0) & (sizes <= min(len(self.design.y) - 2, _MOST_REFITTED))
        )
        used = np.flatnonzero(path[:, points].any(axis=1))
        columns = self.design.columns(used)
        gram, pulls = columns.T @ columns, columns.T @ self.design.y[:, 0]
        for k in points:
            own = np.flatnonzero(path[used, k])
            block = gram[np.ix_(own, own)]
            block[np.diag_indices_from(block)] *= 1 + 1e-10  # Columns may repeat.
            factor = scipy.linalg.cho_factor(block, overwrite_a=True, check_finite=False)
            fitted = scipy.linalg.cho_solve(factor, pulls[own], check_finite=False)
            if not (self.settings.nonnegative and (fitted < 0).any()):
                refits[used[own], k] = fitted
        return refits

    def predict(self, X: Any, path: Array) -> Array:
        """Return the predictions for other rows, a column for each column of coefficients."""
        used = np.flatnonzero(path.any(axis=1))
        offsets = self.design.intercept(path[:, :, None])[:, 0]
        return filled(X[:, used], self.fills[used]) @ path[used] + offsets


def filled(X: Any, fills: Array) -> Any:
    """Return a matrix with a value for each column in place of its NaN."""
    if scipy.sparse.issparse(X) or not (gaps := np.isnan(X)).any():
        return X
    return np.where(gaps, fills, X)


def split_rows(y: Array, folds: int, rng: np.random.Generator) -> Array:
    """Give each row a fold at random, so that every fold spans the range of the target."""
    shuffled = rng.permutation(len(y))
    ranked = shuffled[np.argsort(y[shuffled], kind="stable")]
    turns = rng.permuted(np.tile(np.arange(folds), (-(-len(y) // folds), 1)), axis=1)
    labels = np.empty(len(y), int)
    labels[ranked] = turns.ravel()[: len(y)]
    return labels


class HeldOut:
    """Predicts each row from the other folds, a stretch of the path at a time."""

    def __init__(self, X: Any, y: Array, labels: Array, settings: Settings) -> None:
        self._X, self._y, self._labels, self._settings = X, y, labels, settings
        self._starts: dict[int, Array] = {}

    def predict(self, fit: Callable[[Sample, Array | None], Array]) -> Array:
        """Return the lasso's and the refit's predictions, with shape (2, rows, penalties).

        `fit` gives the path of a sample, from where its last one ended.
        """
        parts = []
        for fold in range(self._labels.max() + 1):
            held = self._labels == fold
            sample = Sample(self._X[~held], self._y[~held], self._settings)
            paths = fit(sample, self._starts.get(fold))
            self._starts[fold] = paths[0, :, -1].copy()
            parts.append([sample.predict(self._X[held], path) for path in paths])
        order = np.argsort(np.argsort(self._labels, kind="stable"))
        return np.concatenate(parts, axis=1)[:, order]
