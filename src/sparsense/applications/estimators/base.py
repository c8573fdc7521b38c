"""What the estimators share: scikit-learn's input checks, prediction and tags."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from sparsense.applications.regression.design import Design
from sparsense.core.checks import Array, as_array, as_flag
from sparsense.core.errors import InputError

_MATRICES: dict[str, Any] = {"accept_sparse": ("csc", "csr"), "dtype": (np.float64, np.float32)}


class LinearRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A model y ≈ X·coef_ + intercept_."""

    fit_intercept: bool

    def predict(self, X: Any) -> Array:
        """Return X·coef_ + intercept_, with a column for each target if there are several."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **_MATRICES)
        return X @ self.coef_.T + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _checked(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Array, Array]:
        """Return X, y in the precision of X, and a weight for each sample."""
        as_flag(self.fit_intercept, "fit_intercept")
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, **_MATRICES)
        y = y.toarray() if hasattr(y, "toarray") else y
        return X, y.astype(X.dtype, copy=False), _weights(sample_weight, len(y))

    def _keep(self, design: Design, coefficients: Array, iterations: list[int]) -> None:
        """Store coefficients that have a column for each target, in scikit-learn's shapes."""
        coefficients = coefficients.astype(design.dtype)
        self.coef_ = self._per_target(coefficients.T)
        self.intercept_ = design.intercept(coefficients).astype(design.dtype)
        if design.is_flat:
            self.intercept_ = self.intercept_[0]
        self.n_iter_ = self._per_target(iterations)

    @staticmethod
    def _per_target(values: Any) -> Any:
        return values[0] if len(values) == 1 else values


def _weights(value: Any, count: int) -> Array:
    if value is None:
        return np.ones(count)
    weights = as_array(value, "sample_weight")
    if weights.shape not in ((), (count,)):
        raise InputError(f"sample_weight has shape {weights.shape}, but there are {count} samples")
    if weights.dtype.kind == "c" or (weights < 0).any():
        raise InputError("sample_weight must be real, and none may be negative")
    if not weights.any():
        raise InputError("every sample_weight is zero; at least one must be above zero")
    return np.broadcast_to(weights, count).astype(float)
