"""One table of cases, crossed with every method through the one interface."""

import inspect
from functools import partial

import numpy as np
import pytest
from designs import covering
from numpy.testing import assert_allclose, assert_array_equal
from oracles import FORMS, case_b, gaussian_problem

import sparsense as ss
from sparsense.solvers.convex.methods import names

B, X, _ = case_b()
METHODS = {f"basis_pursuit:{name}": partial(ss.basis_pursuit, method=name) for name in names()}
METHODS |= {
    name: getattr(ss, name)
    for name in ss.solvers.__all__
    if name.islower() and name not in ("basis_pursuit", "lasso_path", "nnls", "prony")
}


def solve(name, A, y, *, sparsity=3, pull=1.0, **options):
    """Call a method with what it must be told to find a planted x. `pull` is the scale of Aᴴy."""
    method = METHODS[name]
    wanted = inspect.signature(method).parameters.get("sparsity")
    if wanted is not None and wanted.default is wanted.empty:
        options["sparsity"] = sparsity
    if name in ("lasso", "dantzig"):
        options["penalty" if name == "lasso" else "bound"] = 1e-6 * pull
    if name in ("sqrt_lasso", "squared_l1"):
        length = pull / (np.linalg.norm(np.nan_to_num(y, posinf=0)) or 1)
        options["penalty"] = 0.01 * length if name == "sqrt_lasso" else 1e-7 * length**2
    if name in ("joint_sparsity", "simultaneous_omp") and np.ndim(y) == 1:
        options |= {"noise_norm": 0.0} if name == "joint_sparsity" else {}
        result = method(A, np.asarray(y)[:, None], **options)
        return result, result.x[:, 0]
    if name == "joint_sparsity":
        options["noise_norm"] = 0.0
    result = method(A, y, **options)
    return result, result.x


def frozen(array):
    array = array.copy(order="K")
    array.flags.writeable = False
    return array


CASES = {
    "plain": (B, X),
    "small y": (B, X * 1e-10),
    "large y": (B, X * 1e10),
    "small A": (B * 1e-10, X),
    "large A": (B * 1e10, X),
    "norm of thirty": (B * 30, X),
    "empty column": (np.c_[B, np.zeros(64)], np.r_[X, 0]),
    "dependent rows": (np.r_[B, B[:1] * 0, B[5:6]], X),
    "zero": (B, X * 0),
    "complex data": (B, X * (3 + 4j)),
    "complex matrix": (B * np.exp(1j * np.arange(128)), X * (1 - 1j)),
    "single": (B.astype("f"), X.astype("f")),
    "read-only": (frozen(B), X),
    "fortran": (np.asfortranarray(B), X),
    "strided big-endian": (np.repeat(B.astype(">f8"), 2, axis=1)[:, ::2], X),
    "integers": ((B * 8).astype(np.int8) * 15, X),
}
# Cases of one kind share the code that tells them apart, so the methods take them in turn.
KINDS = [
    *(["plain"], ["empty column"], ["dependent rows"], ["zero"], ["single"]),
    ["small y", "large y", "small A", "large A", "norm of thirty"],
    ["complex data", "complex matrix"],
    ["read-only", "fortran", "strided big-endian", "integers"],
]
CROSSED = [
    (name, cases[k % len(cases)], "dense") for k, name in enumerate(METHODS) for cases in KINDS
]
CROSSED += [
    (name, case, form)
    for name, form, case in covering(METHODS, ["sparse", "operator"], ["complex data", "small A"])
]
REFUSED = {(f"basis_pursuit:{name}", "operator") for name in ("linprog", "interior_point")} | {
    (f"basis_pursuit:{name}", case)
    for name in ("linprog", "interior_point", "inverse_scale", "homotopy", "lars")
    for case in ("complex data", "complex matrix")
}


@pytest.mark.parametrize(("name", "case", "form"), CROSSED)
def test_the_planted_signal_comes_back(name, case, form):
    A, x = CASES[case]
    y = A @ x
    before, pull = (A.copy(), y.copy()), np.abs(A.conj().T @ y).max() or 1.0
    if REFUSED & {(name, case), (name, form)}:
        with pytest.raises(ss.InputError, match="auto"):
            solve(name, FORMS[form](A), y)
        return
    single = case == "single"
    result, answer = solve(
        name, FORMS[form](A), y, pull=pull * (100 if single and name != "sqrt_lasso" else 1)
    )
    assert result.converged
    assert result.x.dtype == y.dtype.newbyteorder("=")
    assert_allclose(answer, x, atol=(2e-3 if single else 2e-5) * np.abs(x).max())
    assert_array_equal(np.flatnonzero(answer), np.flatnonzero(x))
    assert_array_equal(A, before[0])
    assert_array_equal(y, before[1])
    if result.status == "optimal":
        assert ss.verify(A, y.reshape(len(y), *result.x.shape[1:]), result).optimal
    else:
        assert result.status == "converged"


@pytest.mark.parametrize("name", METHODS)
def test_a_batch_gains_an_axis(name):
    signals = np.stack([X, -2 * X], axis=1)
    assert_allclose(solve(name, B, B @ signals)[1], signals, atol=1e-4)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(
    ("A", "y", "message"),
    [
        (np.where(np.arange(128) == 9, np.nan, B), B @ X, r"A\[0, 9\] is NaN"),
        (B, np.where(np.arange(64) == 5, np.inf, 1), r"[yY]\[5(, 0)?\] is infinite"),
        (B, np.ones(63), "[yY] has shape"),
        (np.empty((64, 0)), B @ X, "A is empty"),
    ],
)
def test_bad_values_are_named(name, A, y, message):
    with pytest.raises(ss.InputError, match=message):
        solve(name, A, y)


@pytest.mark.parametrize("name", sorted(METHODS.keys() - {"thresholding", "sparsest"}))
def test_a_limit_is_never_passed_in_silence(name):
    A, x = gaussian_problem(60, 200, 18)
    with pytest.warns(ss.ConvergenceWarning):
        result, answer = solve(name, A, A @ x, sparsity=18, max_iter=2)
    assert result.status == "iteration_limit"
    assert np.isfinite(answer).all()
