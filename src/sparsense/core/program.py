"""The record of which convex program a result solves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array, as_flag, as_number
from sparsense.core.errors import InputError

_LEVELS = ("noise_norm", "penalty", "radius")


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """A convex program and its parameters: all that `verify` needs beside ``A`` and ``y``.

    The norm is R(x) = Σ_g ‖(weights ∘ x)_g‖₂ over the groups g, which is ‖x‖₁ by default.
    Exactly one of `noise_norm`, `penalty` and `radius` is set. In the result of a path or a
    batch it is an array where the members differ.

    Attributes
    ----------
    name : str
        ``"basis_pursuit"`` or ``"lasso"``.
    noise_norm : float or None
        Minimise R(x) subject to ‖Ax − y‖₂ ≤ noise_norm.
    penalty : float or None
        Minimise ½‖Ax − y‖₂² + penalty·R(x).
    radius : float or None
        Minimise ‖Ax − y‖₂ subject to R(x) ≤ radius.
    weights : ndarray or None
        One weight for each coefficient, flat.
    groups : ndarray or None
        For each coefficient, flat, the number of its group: 0, 1, 2 and so on.
    nonnegative : bool
        Whether x is real and at least zero.
    support : ndarray or None
        If set, the flat indices of the only coefficients that may be nonzero. `recover` sets it
        when it fits again on a chosen support.
    basis : Operator or None
        If set, the program's matrix is ``A @ basis``.
    tol : float
        The relative tolerance that was asked for.
    """

    name: str
    noise_norm: Any = None
    penalty: Any = None
    radius: Any = None
    weights: Array | None = None
    groups: Array | None = None
    nonnegative: bool = False
    support: Array | None = None
    basis: Any = None
    tol: float = 1e-6

    def __str__(self) -> str:
        title = self.name.replace("_", " ")
        parts = [
            f"{name.replace('_', ' ')} {span(value)}"
            for name in _LEVELS
            if (value := getattr(self, name)) is not None
        ]
        parts += ["weighted"] * (self.weights is not None)
        parts += ["in groups"] * (self.groups is not None)
        parts += ["nonnegative"] * self.nonnegative
        if self.support is not None:
            parts.append(f"on {len(self.support)} chosen coefficients")
        return ", ".join([title, *parts])


def vary(program: Program, **changes: Any) -> Program:
    """Return the program with other values; a new level replaces the old one."""
    if given := changes.keys() & set(_LEVELS):
        name = "basis_pursuit" if "noise_norm" in given else "lasso"
        changes = {**dict.fromkeys(_LEVELS), "name": name, **changes}
    return replace(program, **changes)


def span(values: Any) -> str:
    """Write a number, or the range of an array of numbers."""
    low, high = f"{np.min(values):.4g}", f"{np.max(values):.4g}"
    return low if low == high else f"{low} to {high}"


def make_program(
    shape: tuple[int, ...],
    *,
    tol: Any,
    noise_norm: Any = None,
    penalty: Any = None,
    radius: Any = None,
    weights: Any = None,
    groups: Any = None,
    nonnegative: Any = False,
    basis: Any = None,
) -> Program:
    """Check a caller's options for unknowns of the given shape, and put them in standard form."""
    levels = {"noise_norm": noise_norm, "penalty": penalty, "radius": radius}
    given: dict[str, Any] = {k: as_number(v, k) for k, v in levels.items() if v is not None}
    if len(given) != 1:
        raise InputError(f"give only one of {' and '.join(given or levels)}")
    tol = as_number(tol, "tol", positive=True)
    if tol >= 1:
        raise InputError(f"tol is relative and must be below 1, but it is {tol:g}")
    labels = None if groups is None else _group_numbers(groups, shape)
    return Program(
        name="basis_pursuit" if "noise_norm" in given else "lasso",
        weights=None if weights is None else _weights(weights, shape, labels),
        groups=labels,
        nonnegative=as_flag(nonnegative, "nonnegative"),
        basis=basis,
        tol=tol,
        **given,
    )


def _weights(value: Any, shape: tuple[int, ...], labels: Array | None) -> Array:
    weights = as_array(value, "weights")
    if weights.dtype.kind == "c":
        raise InputError("weights must be real, but they are complex")
    if (weights < 0).any():
        place = int(np.argmax(weights < 0))
        raise InputError(f"weights[{place}] is {weights.flat[place]:g}; none may be negative")
    n = int(np.prod(shape))
    if weights.shape in (shape, (n,)):
        return weights.astype(float).ravel()
    if labels is not None and weights.shape == (labels.max() + 1,):
        return weights.astype(float)[labels]
    per_group = "" if labels is None else f" or of the {labels.max() + 1} groups"
    raise InputError(
        f"weights has shape {weights.shape}; give one for each of the {n} unknowns{per_group}"
    )


def _group_numbers(value: Any, shape: tuple[int, ...]) -> Array:
    """Turn a block length, labels, or lists of indices into a group number for each unknown."""
    n = int(np.prod(shape))
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        if value < 1 or n % value:
            raise InputError(f"groups={value} is a block length, so it must divide {n} unknowns")
        return np.arange(n) // value
    if isinstance(value, list | tuple) and value and all(np.ndim(part) == 1 for part in value):
        return _numbers_from_lists(value, n)
    try:
        labels = np.asarray(value)
        if labels.shape in (shape, (n,)):
            if labels.dtype.kind in "fc":
                as_array(labels, "groups")
            return np.unique(labels.ravel(), return_inverse=True)[1]
        found = f"has shape {labels.shape}"
    except InputError:
        raise
    except (TypeError, ValueError):
        found = "cannot be read as labels"
    raise InputError(
        f"groups {found}; give a label for each of the {n} unknowns, a list of lists of indices, "
        "or a block length"
    )


def _numbers_from_lists(parts: Any, n: int) -> Array:
    labels = np.full(n, -1)
    for number, part in enumerate(map(np.asarray, parts)):
        if part.size == 0 or part.dtype.kind not in "iu" or part.min() < 0 or part.max() >= n:
            raise InputError(f"groups[{number}] must hold whole numbers from 0 to {n - 1}")
        if (taken := part[labels[part] >= 0]).size:
            raise InputError(f"groups may not overlap, but two of them hold index {taken[0]}")
        labels[part] = number
    alone = labels < 0
    labels[alone] = len(parts) + np.arange(alone.sum())
    return labels
