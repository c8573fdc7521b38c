"""scikit-learn estimators on the library's solvers. They need the extra ``sklearn``."""

try:
    from sklearn.utils.validation import validate_data  # noqa: F401
except ImportError as error:
    raise ImportError(
        "the estimators need scikit-learn 1.7 or later, which comes with the extra sklearn: "
        "pip install '.[sklearn]'",
        name="sklearn",
    ) from error

from sparsense.applications.estimators.lasso import Lasso, LassoCV
from sparsense.applications.estimators.pursuit import OrthogonalMatchingPursuit

__all__ = ["Lasso", "LassoCV", "OrthogonalMatchingPursuit"]
