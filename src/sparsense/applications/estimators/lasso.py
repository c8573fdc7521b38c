"""The lasso, at a given penalty or at one chosen by cross-validation."""

import numbers
from typing import Any, Self

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel, delayed

from sparsense.applications.estimators.base import LinearRegressor
from sparsense.applications.regression.design import Design
from sparsense.core.checks import Array, as_array, as_count, as_flag, as_number
from sparsense.core.errors import InputError
from sparsense.core.result import Result


class Penalised(LinearRegressor):
    """What both estimators do with a design and penalties."""

    positive: bool
    tol: float | None
    max_iter: int | None

    def _path(self, design: Design, alphas: Array, start: Array | None = None) -> Result:
        """Solve for each alpha and target. Unknowns after the first ``design.n`` are not coef."""
        positive = as_flag(self.positive, "positive")
        return design.path(alphas, start, positive, tol=self.tol, max_iter=self.max_iter)

    def _fit_at(self, design: Design, alpha: float, start: Array | None = None) -> Self:
        result = self._path(design, np.array([alpha]), start)
        # scikit-learn counts the pass that finds the start optimal as an iteration.
        iterations = [max(target.iterations, 1) for target in result.unstack()]
        self._keep(design, result.x[: design.n, 0], iterations)
        self.dual_gap_ = self._per_target((result.gap * result.objective)[0])
        return self


class Lasso(Penalised):
    """Minimise ‖y − X·coef − intercept‖₂² / (2·n_samples) + alpha·‖coef‖₁.

    This is `sparsense.lasso` with ``penalty = alpha·n_samples`` on centred data. With sample
    weights, the mean of the squared errors becomes their weighted mean.

    Parameters
    ----------
    alpha : float
        The penalty, at least zero.
    fit_intercept, positive : bool
        Whether to fit an intercept, and whether the coefficients must be at least zero.
    tol : float, optional
        The duality gap to prove, relative to the objective: 1e-6, or 1e-4 for ``float32``.
    max_iter : int, optional
        A limit on the solver's iterations for each target. There is none by default.
    warm_start : bool
        Whether to start from the previous fit, if that has the same shape.

    Attributes
    ----------
    coef_ : ndarray
        Of shape (n_features,), or (n_targets, n_features) for several targets.
    intercept_, dual_gap_, n_iter_
        For each target. The objective is at most `dual_gap_` above its least value.

    Examples
    --------
    >>> model = Lasso(alpha=0.5).fit([[-1, 0], [1, 0]], [1, 5])
    >>> model.coef_.round(6), model.predict([[2, 7]]).round(6)
    (array([1.5, 0. ]), array([6.]))
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        positive: bool = False,
        tol: float | None = None,
        max_iter: int | None = None,
        warm_start: bool = False,
    ) -> None:
        self.alpha, self.warm_start = alpha, warm_start
        self.fit_intercept, self.positive = fit_intercept, positive
        self.tol, self.max_iter = tol, max_iter

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit dense or sparse X to one target, or to each column of y on its own."""
        alpha, start = as_number(self.alpha, "alpha"), None
        design = Design(*self._checked(X, y, sample_weight), self.fit_intercept)
        if as_flag(self.warm_start, "warm_start") and hasattr(self, "coef_"):
            previous = np.atleast_2d(self.coef_).T
            start = previous if previous.shape == (design.n, design.y.shape[1]) else None
        return self._fit_at(design, alpha, start)


class LassoCV(Penalised):
    """`Lasso` at the alpha with the least mean squared error on held-out samples.

    Several targets share one alpha, chosen by their mean error, and are otherwise fitted apart.

    Parameters
    ----------
    alphas : int or array_like
        The penalties to try, or how many. A count spaces them geometrically, from the least that
        makes every coefficient zero down to `eps` times that.
    eps : float
        The ratio of the last penalty to the first.
    cv : int, splitter or iterable, optional
        As everywhere in scikit-learn; five consecutive folds by default.
    fit_intercept, positive, tol, max_iter
        As for `Lasso`.
    n_jobs : int, optional
        How many folds to fit at once, on threads.

    Attributes
    ----------
    alpha_, alphas_
        The chosen penalty, and all that were tried, largest first.
    mse_path_ : ndarray
        The held-out error, of shape (n_alphas, n_folds).
    coef_, intercept_, dual_gap_, n_iter_
        As for `Lasso`, from all samples at `alpha_`.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 60))
    >>> np.flatnonzero(LassoCV(alphas=10).fit(X, 2 * X[:, 7] - X[:, 40]).coef_)
    array([ 7, 40])
    """

    def __init__(
        self,
        *,
        alphas: Any = 100,
        eps: float = 1e-3,
        cv: Any = None,
        fit_intercept: bool = True,
        positive: bool = False,
        tol: float | None = None,
        max_iter: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.alphas, self.eps, self.cv, self.n_jobs = alphas, eps, cv, n_jobs
        self.fit_intercept, self.positive = fit_intercept, positive
        self.tol, self.max_iter = tol, max_iter

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose alpha, with the weights in both the fits and their errors, and fit all samples."""
        X, y, weights = self._checked(X, y, sample_weight)
        design = Design(X, y, weights, self.fit_intercept)
        alphas, targets = self._grid(design), y.reshape(len(y), -1)

        def errors(train: Array, test: Array) -> Array:
            if not (weights[train].any() and weights[test].any()):
                raise InputError("one side of a fold of cv has no sample with a weight above zero")
            part = Design(X[train], y[train], weights[train], self.fit_intercept)
            path = self._path(part, alphas).x[: part.n]
            fitted = (X[test] @ path.reshape(part.n, -1)).reshape(-1, *path.shape[1:])
            misses = fitted + part.intercept(path) - targets[test, None]
            return np.average((misses**2).mean(axis=2), axis=0, weights=weights[test])

        jobs = [delayed(errors)(*fold) for fold in check_cv(self.cv).split(X, y)]
        if not jobs:
            raise InputError("cv gave no folds; a generator of them serves only one fit")
        self.mse_path_ = np.column_stack(Parallel(self.n_jobs, prefer="threads")(jobs))
        self.alphas_, self.alpha_ = alphas, float(alphas[np.argmin(self.mse_path_.mean(axis=1))])
        return self._fit_at(design, self.alpha_)

    def _grid(self, design: Design) -> Array:
        if not isinstance(self.alphas, numbers.Number):
            alphas = as_array(self.alphas, "alphas")
            if alphas.ndim != 1 or alphas.dtype.kind == "c" or (alphas < 0).any():
                raise InputError("alphas must be a count, or a flat list of numbers from zero up")
            return np.sort(alphas)[::-1].astype(float)
        if (eps := as_number(self.eps, "eps", positive=True)) > 1:
            raise InputError(f"eps must be at most 1, but it is {eps:g}")
        steps = np.geomspace(1, eps, as_count(self.alphas, "alphas", least=1))
        return steps * design.largest_penalty(self.positive)
