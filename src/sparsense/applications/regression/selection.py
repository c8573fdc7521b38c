"""Choosing the columns that explain a target."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from sparsense.applications.regression.choice import choose, steady_models
from sparsense.applications.regression.features import (
    Columns,
    brief,
    plan_encoding,
    read_target,
    require_moderate,
)
from sparsense.applications.regression.model import Regression, RegressionPath
from sparsense.applications.regression.validation import (
    STRETCH,
    HeldOut,
    Sample,
    Settings,
    split_rows,
)
from sparsense.core.checks import Array, as_count, as_flag, as_generator, as_number
from sparsense.core.errors import InputError
from sparsense.operators.arguments import as_choice

_REFITS = (0.0, 0.25, 0.5, 0.75, 1.0)
_FEWEST_ROWS = 4


def regress(
    data: Any,
    target: Any,
    *,
    ignore: Any = (),
    sparsity: int | None = None,
    penalty: float | None = None,
    refit: float | None = None,
    folds: Any = 10,
    intercept: bool = True,
    scale: bool = True,
    nonnegative: bool = False,
    on_missing: str = "mean",
    seed: Any = 0,
    tol: float | None = None,
) -> Regression:
    """Find the few columns of a table that explain a target.

    For m rows, and columns with standard deviations sⱼ, the lasso minimises
    ‖y − b − Xβ‖₂²/(2m) + penalty·Σⱼ sⱼ|βⱼ|. Its coefficients are then moved a share `refit` of the
    way to the least-squares fit on the same columns (the relaxed lasso). Cross-validation picks
    both numbers. Means, scales and filled-in values are computed afresh in each fold.

    Parameters
    ----------
    data : Table, data frame, mapping, array_like or sparse matrix
        A row for each sample. A text column with few different words becomes a column of 0 and 1
        for each word; one with many is left out. Times count in days.
    target : str, int or array_like
        The name of a column, its place from 0, or a value for each row. Two words count as 0 and 1.
    ignore : sequence of str or int
        Columns to leave out.
    sparsity : int, optional
        The most columns to choose.
    penalty : float, optional
        Fixes the penalty, and makes `refit` 0 unless that is given too.
    refit : float, optional
        Fixes the share: 0 is the plain lasso, and 1 is least squares on its columns.
    folds : int or array_like
        How many folds to draw, or a label for each row: rows with one label are held out together.
    intercept, scale, nonnegative : bool
        Whether to fit b, whether to use sⱼ rather than 1, and whether β must be at least zero.
    on_missing : {"mean", "drop", "refuse"}
        What to do with a missing value: use its column's mean, leave out its row, or raise an
        error. The first two also leave out a row without a target.
    seed : int or Generator
        Decides the folds.
    tol : float, optional
        The relative duality gap of every lasso.

    Returns
    -------
    Regression
        With ``chosen``, ``coefficients``, ``intercept``, ``held_out_r2`` and ``predict``.

    Examples
    --------
    >>> import numpy as np
    >>> a, b, c, noise = np.random.default_rng(0).standard_normal((4, 40))
    >>> model = regress({"a": a, "b": b, "c": c, "y": 5 + 2 * b + 0.01 * noise}, "y", folds=3)
    >>> model.chosen, model.coefficients.round(1), round(model.intercept, 1)
    (('b',), array([0., 2., 0.]), 5.0)
    """
    flags = {"intercept": intercept, "scale": scale, "nonnegative": nonnegative}
    settings = Settings(**{name: as_flag(flag, name) for name, flag in flags.items()}, tol=tol)
    if sparsity is not None and penalty is not None:
        raise InputError("give only one of sparsity and penalty")
    most = np.inf if sparsity is None else as_count(sparsity, "sparsity")
    penalty = None if penalty is None else as_number(penalty, "penalty", positive=True)
    if refit is not None and as_number(refit, "refit") > 1:
        raise InputError(f"refit must be from 0 to 1, but it is {refit:g}")
    refits = np.array(_REFITS if refit is None and penalty is None else [refit or 0], float)

    columns = Columns(data)
    ignored = () if ignore is None else ignore
    ignored = ignored if np.iterable(ignored) and not isinstance(ignored, str) else [ignored]
    skipped, name = {columns.find(key, "ignore") for key in ignored}, "y"
    if isinstance(target, str | int | np.integer):
        skipped.add(place := columns.find(target, "target"))
        target, name = columns[place], columns.names[place]
    y, classes = read_target(target, name, columns.count)
    encoding, notes = plan_encoding(columns, skipped)
    if classes and isinstance(classes[0], str):
        notes.append(f"the target counts {classes[0]!r} as 0 and {classes[1]!r} as 1")
    X = encoding.matrix(columns)
    rows = _usable_rows(X, y, on_missing, encoding.names, notes)
    X, y = (X, y) if len(rows) == len(y) else (X[rows], y[rows])
    require_moderate(X, y, encoding.names)
    labels = _labels(folds, y, rows, columns.count, as_generator(seed))

    whole = Sample(X, y, settings)
    held_out = HeldOut(X, y, labels, settings)
    if most < min(X.shape):
        penalties, paths, predictions = _by_size(whole, held_out, int(most), bool(refits.any()))
    else:
        penalties, paths, predictions = _follow(whole, held_out, y, refits, penalty)
    losses = np.stack([(_blend(predictions, share) - y[:, None]) ** 2 for share in refits])
    sizes = np.count_nonzero(paths[0], axis=0)
    # Of the empty models, only the first is empty in the folds too.
    allowed = (sizes <= most) & ((sizes > 0) | (np.arange(len(sizes)) == 0))
    allowed = allowed if penalty is None else penalties == penalty
    steady = steady_models(penalties, sizes)
    i, k = choose(losses, sizes, allowed, steady)
    coefficients = _blend(paths[:, :, k], refits[i])
    predicted = np.empty(len(y))
    # A row must not help to choose the model that predicts it.
    for fold in range(labels.max() + 1):
        held = labels == fold
        own_i, own_k = choose(losses[:, ~held], sizes, allowed, steady)
        predicted[held] = _blend(predictions[:, held, own_k], refits[own_i])
    error = np.mean((predicted - y) ** 2)
    errors, middle = losses.mean(axis=1), (y.min() + y.max()) / 2
    spread = losses.std(axis=1, ddof=1) / np.sqrt(len(y))
    if not coefficients.any() and penalty is None and most > 0:
        notes.append("no column predicts held-out rows clearly better than a constant")
    return Regression(
        target=name,
        names=encoding.names,
        coefficients=coefficients.astype(X.dtype),
        intercept=float(whole.design.intercept(coefficients[:, None])[0]),
        effects=coefficients * whole.spreads,
        penalty=float(penalties[k]),
        refit=float(refits[i]),
        held_out_rmse=float(np.sqrt(error)),
        held_out_r2=float(1 - error / y.var()),
        held_out_predictions=predicted,
        rows=rows,
        observed=y,
        classes=classes,
        misclassified=float(np.mean((predicted > middle) != (y > middle))) if classes else None,
        folds=int(labels.max()) + 1,
        path=RegressionPath(penalties, paths[0] * whole.spreads[:, None], refits, errors, spread),
        notes=tuple(notes),
        _encoding=encoding,
        _fills=whole.fills,
    )


def _usable_rows(X: Any, y: Array, policy: str, names: Any, notes: list[str]) -> Array:
    """Return the rows to fit, and note what is missing."""
    as_choice(policy, "on_missing", ("mean", "drop", "refuse"))
    gaps = np.zeros((len(y), 0), bool) if scipy.sparse.issparse(X) else np.isnan(X)
    lacking = np.isnan(y) | (gaps.any(axis=1) if policy != "mean" else False)
    if policy == "refuse" and lacking.any():
        row = int(np.argmax(lacking))
        name = "the target" if np.isnan(y[row]) else repr(names[np.argmax(gaps[row])])
        raise InputError(f"{name} is missing in row {row + 1} of the data")
    what = "a target" if policy == "mean" else "some value"
    if lacking.any():
        notes.append(f"rows left out for lack of {what}: {lacking.sum():,} of {len(y):,}")
    if (counts := gaps[~lacking].sum(axis=0)).any():
        where = brief([names[j] for j in np.flatnonzero(counts)])
        notes.append(f"missing values replaced by their column's mean: {counts.sum():,} in {where}")
    rows = np.flatnonzero(~lacking)
    if len(rows) < _FEWEST_ROWS:
        cause = f"{lacking.sum():,} rows lack {what}, so " if lacking.any() else ""
        raise InputError(f"{cause}only {len(rows)} rows can be used, and {_FEWEST_ROWS} are needed")
    if y[rows].min() == y[rows].max():
        raise InputError(f"the target is {y[rows[0]]:g} in every row, so there is nothing to fit")
    return rows


def _labels(folds: Any, y: Array, rows: Array, count: int, rng: np.random.Generator) -> Array:
    """Return the fold of each row that is used, from 0."""
    if not np.iterable(folds) or isinstance(folds, str):
        return split_rows(y, min(as_count(folds, "folds", least=2), len(y)), rng)
    folds = np.asarray(folds, object)
    if folds.shape != (count,):
        raise InputError(f"folds has shape {folds.shape}, but the data have {count} rows")
    labels = np.unique(folds[rows].astype(str), return_inverse=True)[1]
    if not labels.any():
        raise InputError("folds gives every row the same label; at least two are needed")
    return labels


def _by_size(
    whole: Sample, held_out: HeldOut, most: int, refit: bool
) -> tuple[Array, Array, Array]:
    """Return what `_follow` does, for models of up to `most` columns in every fold."""
    sizes = np.unique(np.rint(np.geomspace(1, most + 1, 60)).astype(int)) - 1

    def fit(sample: Sample, start: Array | None) -> Array:
        return sample.path(sample.penalties_for(sizes), None, refit)

    penalties = whole.penalties_for(sizes)
    return penalties, whole.path(penalties, None, refit), held_out.predict(fit)


def _follow(
    whole: Sample, held_out: HeldOut, y: Array, refits: Array, penalty: float | None
) -> tuple[Array, Array, Array]:
    """Lower the penalty by half decades, until two of them bring no gain on held-out rows.

    Returns the penalties, and the coefficients and predictions of the lasso and of its refit.
    """
    grid = whole.penalties()
    if penalty is not None:
        grid = np.append(grid[grid > penalty], penalty)
    paths: list[Array] = []
    predictions, best = [], []
    for at in range(0, len(grid), STRETCH):
        fit = partial(_stretch, grid[at : at + STRETCH], bool(refits.any()))
        paths.append(fit(whole, paths[-1][0, :, -1] if paths else None))
        predictions.append(held_out.predict(fit))
        errors = (np.mean((_blend(predictions[-1], s) - y[:, None]) ** 2, axis=0) for s in refits)
        best.append(min(error.min() for error in errors))
        stalled = len(best) > 3 and min(best[-2:]) > 0.999 * min(best[:-2])
        # With rows to spare, columns that matter only in their difference may yet enter.
        unfinished = len(y) > 2 * whole.design.n and not paths[-1][0, whole.spreads > 0, -1].all()
        if stalled and not unfinished and penalty is None:
            break
    joined = np.concatenate(paths, axis=2)
    return grid[: joined.shape[2]], joined, np.concatenate(predictions, axis=2)


def _stretch(penalties: Array, refit: bool, sample: Sample, start: Array | None) -> Array:
    return sample.path(penalties, start, refit)


def _blend(pair: Array, share: float) -> Array:
    return (1 - share) * pair[0] + share * pair[1]
