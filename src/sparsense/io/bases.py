"""A basis as plain data, from which the same operator can be built again."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsense import operators
from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.io.variables import compressed_sparse, damaged
from sparsense.operators import Operator
from sparsense.operators.algebra import Product
from sparsense.operators.base import Adjoint

_DENSE_BYTES = 2**28


def _grid(basis: Any) -> dict[str, Any]:
    return {"axes": [axis - 1 for axis in basis._axes]}


# The arguments, after the shape, that build each transform again.
_ARGUMENTS: dict[str, Callable[[Any], dict[str, Any]]] = {
    "Identity": lambda basis: {},
    "DCT": _grid,
    "Fourier": lambda basis: _grid(basis) | {"centered": basis._centered, "real": basis.real_input},
    "Hadamard": lambda basis: {"order": "natural" if basis._natural else "sequency"},
    "Wavelet": lambda basis: {
        "wavelet": basis._wavelet.name,
        "levels": basis.levels,
        "mode": basis._mode,
        "axes": list(basis._axes),
    },
}


def describe_basis(basis: Operator, keep: Callable[[Array], Any]) -> dict[str, Any]:
    """Return a description fit for JSON. `keep` stores an array and returns its name."""
    if (description := _transform(basis)) is not None:
        return description
    if isinstance(basis, Product) and all(part.complex_linear for part in basis._parts):
        return {"kind": "product", "factors": [describe_basis(part, keep) for part in basis._parts]}
    if basis.matrix is None and isinstance(basis, Adjoint) and _transform(basis.H):
        return {"kind": "adjoint", "of": _transform(basis.H)}
    shapes = {"in_shape": basis.in_shape, "out_shape": basis.out_shape}
    if hasattr(basis.matrix, "tocsc"):
        matrix = basis.matrix.tocsc()
        parts = [keep(part) for part in (matrix.data, matrix.indices, matrix.indptr)]
        return {"kind": "sparse", "parts": parts, "shape": basis.shape}
    try:
        matrix = basis.to_dense(max_bytes=_DENSE_BYTES) if basis.matrix is None else basis.matrix
    except InputError:
        raise InputError(
            f"the basis {basis!r} has no description that a file can hold, and no matrix of at "
            "most 256 MiB; save result.x and result.dual, and give verify the basis"
        ) from None
    return {"kind": "matrix", "entries": keep(matrix), "real": basis.real_input, **shapes}


def build_basis(description: dict[str, Any], fetch: Callable[[Any], Any]) -> Operator:
    """Return the operator that `describe_basis` described. `fetch` returns a stored array."""
    kind = description["kind"]
    if kind in _ARGUMENTS:
        build: Callable[..., Operator] = getattr(operators, kind)
        return build(description["shape"], **description["arguments"])
    if kind == "adjoint":
        return build_basis(description["of"], fetch).H
    if kind == "product":
        left, right = (build_basis(part, fetch) for part in description["factors"])
        return Product(left, right)
    if kind == "sparse":
        data, indices, starts = map(fetch, description["parts"])
        shape = tuple(description["shape"])
        return operators.as_operator(compressed_sparse("csc", data, indices, starts, shape))
    if kind != "matrix":
        raise damaged(f"it names a basis of the unknown kind {kind!r}")
    basis = operators.as_operator(fetch(description["entries"]), name="the basis")
    if len(description["in_shape"]) > 1:
        basis = basis @ operators.Identity(description["in_shape"])
    if len(description["out_shape"]) > 1:
        basis = operators.Identity(description["out_shape"]) @ basis
    return operators.RealInput(basis) if description["real"] else basis


def _transform(basis: Operator) -> dict[str, Any] | None:
    """Describe one of the library's transforms, if building it again gives the same map."""
    kind = type(basis).__name__
    if kind not in _ARGUMENTS or type(basis) is not getattr(operators, kind):
        return None
    description = {"kind": kind, "shape": basis.out_shape, "arguments": _ARGUMENTS[kind](basis)}
    probe = np.random.default_rng(0).standard_normal(basis.shape[1])
    try:  # A wavelet with its own filters has a name that builds nothing, or something else.
        same = np.allclose(build_basis(description, np.asarray) @ probe, basis @ probe)
    except InputError:
        return None
    return description if same else None
