"""The signals of trials: the named models, a caller's function, or samples."""

import math
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array, as_count
from sparsense.core.errors import InputError
from sparsense.experiments.theory import Structure
from sparsense.operators import Operator
from sparsense.operators.arguments import as_shape

MODELS = ("real", "complex", "nonnegative", "signs")
LONGEST = 10**15


def structure_of(n: Any, signal: Any, groups: Any, shape: Any) -> Structure:
    """Check the options that describe a class of signals."""
    if not callable(signal) and not (isinstance(signal, str) and signal in MODELS):
        found = repr(signal) if isinstance(signal, str) else f"a {type(signal).__name__}"
        raise InputError(
            f"signal is {found}; choose from {', '.join(MODELS)}, or give your own as samples"
        )
    block = 1 if groups is None else as_count(groups, "groups", least=1)
    if shape is not None:
        if len(shape := as_shape(shape)) != 2:
            raise InputError(f"shape must be that of a matrix, but it is {shape}")
        if n is not None and as_count(n, "n") != math.prod(shape):
            raise InputError(f"n is {n}, but shape {shape} has {math.prod(shape)} entries")
        if groups is not None or signal in ("nonnegative", "signs"):
            raise InputError("a low-rank signal is real or complex, and has no groups")
        n = math.prod(shape)
    if n is None:
        raise InputError("n, the length of the signal, is missing")
    if (n := as_count(n, "n", least=1)) > LONGEST:
        raise InputError(f"n is above the limit of {LONGEST:.0e}")
    if n % block:
        raise InputError(f"groups={block} is a block length, so it must divide n = {n}")
    return Structure(n, block, signal == "complex", signal == "nonnegative", shape)


def sparsity_or_rank(sparsity: Any, rank: Any, shape: Any) -> Any:
    """Return the one that goes with the signal."""
    if shape is None and rank is not None:
        raise InputError("rank needs the shape of the matrix")
    if shape is not None and sparsity is not None:
        raise InputError("shape is that of a low-rank matrix; give its rank, not a sparsity")
    return sparsity if shape is None else rank


def as_sparsity(value: Any, structure: Structure) -> int:
    """Return a sparsity, or a rank, that such a signal can have."""
    if (sparsity := as_count(value, structure.unit, least=1)) > structure.most:
        limit = f"only n = {structure.n} unknowns"
        if structure.shape:
            limit = f"only {structure.most} singular values for the shape {structure.shape}"
        elif structure.block > 1:
            limit = f"only {structure.most} blocks of {structure.block} in n = {structure.n}"
        raise InputError(f"{structure.unit} is {sparsity}, but there are {limit}")
    return sparsity


def draw(signal: Any, structure: Structure, sparsity: int, rng: np.random.Generator) -> Array:
    """Return flat coefficients: on a uniformly random support, or a product of random factors."""
    if callable(signal):
        x = as_array(signal(structure.n, sparsity, rng), "what signal returned")
        if x.size != structure.n:
            raise InputError(f"signal returned shape {x.shape}, but {structure.n} numbers are due")
        return x.ravel()
    if structure.shape:
        left, right = (normal((k, sparsity), structure.is_complex, rng) for k in structure.shape)
        return (left @ right.T).ravel()
    values = normal((sparsity, structure.block), structure.is_complex, rng)
    values = {"nonnegative": np.abs, "signs": np.sign}.get(signal, np.asarray)(values)
    x = np.zeros((structure.most, structure.block), values.dtype)
    x[rng.choice(structure.most, sparsity, replace=False)] = values
    return x.ravel()


def normal(shape: tuple[int, ...], is_complex: bool, rng: np.random.Generator) -> Array:
    """Return independent standard normal numbers, or such real and imaginary parts."""
    real = rng.standard_normal(shape)
    return real + 1j * rng.standard_normal(shape) if is_complex else real


def as_samples(samples: Any, n: Any, basis: Operator | None) -> Array:
    """Return one flat sample in each row."""
    given = as_array(samples, "samples")
    size = n if basis is None else basis.shape[0]
    if given.ndim <= 1 or given.size == size:
        given = given[..., None]
    rows = np.ascontiguousarray(given.reshape(-1, given.shape[-1]).T)
    if size is not None and rows.shape[1] != size:
        hint = "; transpose them" if math.prod(given.shape[1:]) == size else ""
        raise InputError(
            f"samples have shape {np.shape(samples)}, but a signal has {size} entries, and the "
            f"last axis counts the samples{hint}"
        )
    if not (filled := rows.any(axis=1)).all():
        raise InputError(f"sample {np.argmin(filled)} is zero everywhere; remove it")
    return rows


def are_sparse(samples: Array, basis: Operator | None) -> bool:
    """Return whether most coefficients of every sample are plainly zero."""
    sizes = np.abs(samples.T if basis is None else basis.rmatvec(samples.T))
    return bool((np.median(sizes, axis=0) <= 1e-6 * sizes.max(axis=0)).all())
