"""Other libraries' solvers, each with its settings from the loosest to the tightest."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from workloads import Problem

_TOLERANCES = tuple(10.0**-k for k in range(2, 13))


def _lars_path(problem: Problem, alpha: float) -> np.ndarray:
    from sklearn.linear_model import lars_path

    # Its stopping rule is absolute, so y is scaled up.
    options = {"method": "lasso", "max_iter": 100_000, "return_path": False, "alpha_min": alpha}
    return lars_path(problem.plain, problem.y * 1e6, **options)[2] / 1e6


def _spgl1(problem: Problem, tol: float) -> np.ndarray:
    from spgl1 import spgl1

    options = {"opt_tol": tol, "bp_tol": tol, "ls_tol": tol, "iter_lim": 3000}
    sigma, is_complex = problem.level.get("noise_norm", 0.0), np.iscomplexobj(problem.y)
    return spgl1(problem.plain, problem.y, sigma=sigma, iscomplex=is_complex, **options)[0]


def _spams(problem: Problem, _: None) -> np.ndarray:
    import spams

    if "penalty" in problem.level:
        options = {"mode": 2, "lambda1": problem.level["penalty"]}
    else:
        options = {"mode": 1, "lambda1": problem.level.get("noise_norm", 0.0) ** 2}
    y = np.asfortranarray(problem.y[:, None])
    return spams.lasso(y, D=problem.plain, **options).toarray().ravel()


def _estimator(module: str, **fixed: Any) -> Callable[[Problem, float], np.ndarray]:
    def solve(problem: Problem, tol: float) -> np.ndarray:
        lasso = __import__(module, fromlist=["Lasso"]).Lasso
        alpha = problem.level["penalty"] / len(problem.y)
        model = lasso(alpha=alpha, fit_intercept=False, tol=tol, **fixed)
        return model.fit(problem.plain, problem.y).coef_

    return solve


PEERS: dict[str, tuple[Callable[[Problem, Any], np.ndarray], Sequence[Any]]] = {
    "lars_path": (_lars_path, (1e-6, 0.0)),
    "spgl1": (_spgl1, _TOLERANCES[2:9]),
    "SPAMS": (_spams, (None,)),
    "celer": (_estimator("celer"), _TOLERANCES),
    "skglm": (_estimator("skglm"), _TOLERANCES),
    "scikit-learn": (
        _estimator("sklearn.linear_model", max_iter=100_000, copy_X=False),
        _TOLERANCES,
    ),
}
