"""Restricted isometry and restricted orthogonality constants."""

import itertools
import math
from contextlib import suppress
from typing import Any

import numpy as np

from sparsense.analysis.matrices.bounds import Bounds
from sparsense.analysis.matrices.budget import (
    Budget,
    OutOfTime,
    choices,
    factoring_seconds,
    refusing,
)
from sparsense.analysis.matrices.frames import spectrum_ends
from sparsense.analysis.matrices.gram import Gram, leading
from sparsense.analysis.matrices.matrix import MOST_HELD, Matrix
from sparsense.analysis.matrices.supports import (
    distortions,
    gather,
    grams,
    spread,
    worst_found,
    worst_of_all,
)
from sparsense.core.checks import Array, as_flag, as_generator
from sparsense.core.errors import InputError
from sparsense.solvers.common.selection import strongest

INSTEAD = "a bound from the inner products and a search for the worst support"
SEARCHED = "bounded below by a support from a search, and above by {}"


def restricted_isometry(
    A: Any,
    sparsity: int,
    *,
    normalize: bool = False,
    basis: Any = None,
    method: str = "auto",
    max_time: float = 10.0,
    seed: Any = 0,
) -> Bounds:
    """Bound δₛ, the least δ with (1 − δ)‖x‖₂² ≤ ‖Ax‖₂² ≤ (1 + δ)‖x‖₂² for all s-sparse x.

    This is Definition 6.1 of Foucart and Rauhut; δ₂ₛ < 0.6246 gives stable and robust recovery of
    s nonzeros (Theorem 6.12). The constant depends on the scale of A, and `normalize` first scales
    the columns to length 1. The witness is a unit ``vector`` on a ``support``, whose ‖Ax‖₂² is
    ``lower`` away from 1. The other arguments are those of `null_space_property`.

    Examples
    --------
    >>> restricted_isometry([[1, 0, 0.6], [0, 1, 0.8]], 2)
    <restricted isometry constant of order 2: 0.8 (exact)>
    """
    budget, rng, matrix = Budget.of(max_time), as_generator(seed), Matrix(A, basis)
    s, n = matrix.order(sparsity), matrix.n
    is_exact = budget.goes_exact(method, enumeration_seconds(matrix, s), INSTEAD)
    matrix = _prepared(matrix, s, normalize, budget)
    name = f"restricted isometry constant of order {s}"

    def assess(support: Array, sign: int) -> tuple[float, Array, Array]:
        block = matrix.columns(support)
        values, vectors = np.linalg.eigh(block.conj().T @ block)
        end = -1 if sign > 0 else 0
        return sign * (values[end] - 1), vectors[:, end], matrix.adjoint(block @ vectors[:, end])

    upper, reason = None, "exhaustive search"
    if is_exact:
        support = worst_of_all(n, s, matrix.m * s, lambda sets: distortions(gather(matrix, sets)))
    else:
        upper, argument, first = isometry_bound(matrix, s, budget.share(0.6))
        support = worst_found(n, s, assess, first, budget.share(0.8), rng)
        reason = SEARCHED.format(argument)
    value, weights, _ = max((assess(support, sign) for sign in (1, -1)), key=lambda end: end[0])
    witness = {"support": support, "vector": spread(n, support, weights)}
    return Bounds.between(name, abs(float(value)), upper, reason, **witness)


def restricted_orthogonality(
    A: Any,
    sparsity: int,
    other_sparsity: int | None = None,
    *,
    normalize: bool = False,
    basis: Any = None,
    method: str = "auto",
    max_time: float = 10.0,
    seed: Any = 0,
) -> Bounds:
    """Bound θₛ,ₜ, the largest ‖A_TᴴA_S‖₂ over disjoint sets of s and t columns.

    This is Definition 6.4 of Foucart and Rauhut. By default t = s. The witness ``support`` lists
    S and then T, and ``vector`` has two rows, unit vectors u and v with |⟨Au, Av⟩| = ``lower``.
    The other arguments are those of `restricted_isometry`.

    Examples
    --------
    >>> restricted_orthogonality([[1, 0, 0.6], [0, 1, 0.8]], 1, 2)
    <restricted orthogonality constant of order (1, 2): 1 (exact)>
    """
    budget, rng, matrix = Budget.of(max_time), as_generator(seed), Matrix(A, basis)
    s, n = matrix.order(sparsity, spare=1), matrix.n
    t = matrix.order(s if other_sparsity is None else other_sparsity, "other_sparsity", spare=s)
    seconds = enumeration_seconds(matrix, s + t) + choices(n, s + t) * factoring_seconds(
        choices(s + t, s), 2 * s, 2 * t
    )
    is_exact = budget.goes_exact(method, seconds, INSTEAD)
    matrix = _prepared(matrix, s + t, normalize, budget)
    upper, reason = None, "exhaustive search"
    if is_exact:
        support = _worst_split(matrix, s, t)
    else:
        upper, argument, first = _orthogonality_bound(matrix, s, t, budget.share(0.6))
        support = _alternate(matrix, s, t, int(first[0]), budget.share(0.8), rng)
        reason = SEARCHED.format(argument)
    value, u, v = _angle(matrix, support[:s], support[s:])
    name = f"restricted orthogonality constant of order ({s}, {t})"
    return Bounds.between(name, value, upper, reason, support=support, vector=np.array([u, v]))


def enumeration_seconds(matrix: Matrix, size: int) -> float:
    """Return roughly how long the eigenvalues on all supports of one size take."""
    count = choices(matrix.n, size) * (1 + matrix.is_complex)
    is_stored = matrix.can_hold or matrix.stored is not None
    return factoring_seconds(count, size, size) + count * size * matrix.m * (
        4e-9 if is_stored else 1
    )


def require_room(matrix: Matrix, size: int) -> None:
    """Refuse supports whose columns are too many to factor."""
    if size * max(matrix.m, 2 * size) > 4 * MOST_HELD:
        raise InputError(
            f"{size} columns of length {matrix.m} are too many to factor; lower the sparsity"
        )


def _prepared(matrix: Matrix, size: int, normalize: bool, budget: Budget) -> Matrix:
    require_room(matrix, size)
    if as_flag(normalize, "normalize"):
        with refusing("the column lengths", budget):
            return Gram(matrix, budget.share(0.5)).normalized()
    matrix.hold(budget.share(0.5))
    if matrix.lengths is not None and matrix.lengths.max() > 1e70:
        raise InputError("the columns of A are longer than 1e70; scale it, or give normalize=True")
    return matrix


def _row_sums(matrix: Matrix, count: int, budget: Budget) -> tuple[Array, Array, Array]:
    """Return for each column its squared length, and two sums over `count` others.

    They are the most that its inner products and their squares add up to, rounded up.
    """
    gram = Gram(matrix, budget)
    lengths, parts = gram.lengths, []
    for part, block in gram.rows(budget):
        largest = (leading(block * lengths, count) + gram.error * lengths.max()) * lengths[
            part, None
        ]
        parts.append([largest.sum(axis=1), (largest**2).sum(axis=1)])
    sums, squares = np.broadcast_to(np.hstack(parts), (2, matrix.n))
    return lengths**2, sums, squares


def _total(values: Array, count: int) -> float:
    return float(values[strongest(values, count)].sum())


def eigenvalue_range(matrix: Matrix, budget: Budget) -> tuple[float, float]:
    """Return proved bounds on the eigenvalues of AᴴA."""
    least, most = 0.0, (matrix.operator.norm_bound or math.inf) ** 2
    with suppress(OutOfTime, InputError):
        least, most = spectrum_ends(matrix, budget)
    allowance = (matrix.error + 2e-16 * matrix.n) * most
    return max(least - allowance, 0.0) if matrix.n <= matrix.m else 0.0, most + allowance


def isometry_bound(matrix: Matrix, s: int, budget: Budget) -> tuple[float, str, Array]:
    """Return a proved bound on δₛ, its argument, and a column that looks worst."""
    bounds, worst = {}, 0
    with suppress(OutOfTime):
        diagonal, sums, squares = _row_sums(matrix, s - 1, budget.share(0.7))
        offsets = np.abs(diagonal - 1) + 3 * matrix.error * diagonal
        worst = int(np.argmax(offsets + sums))
        bounds["Gershgorin's discs"] = float(offsets[worst] + sums[worst])
        # The part off the diagonal has trace zero, which gains the factor (s − 1)/s.
        bounds["the Frobenius norm"] = offsets.max() + math.sqrt(_total(squares, s) * (s - 1) / s)
    least, most = eigenvalue_range(matrix, budget)
    bounds["the spectrum" if most < math.inf else "nothing"] = max(most - 1, 1 - least)
    argument = min(bounds, key=bounds.__getitem__)
    return float(bounds[argument]), argument, np.array([worst])


def _orthogonality_bound(
    matrix: Matrix, s: int, t: int, budget: Budget
) -> tuple[float, str, Array]:
    bounds, worst = {}, 0
    with suppress(OutOfTime):
        _, sums, squares = _row_sums(matrix, t, budget.share(0.7 if s == t else 0.4))
        _, other_sums, others = (_, sums, squares) if s == t else _row_sums(matrix, s, budget)
        worst = int(np.argmax(squares))
        bounds["row and column sums"] = math.sqrt(sums.max() * other_sums.max())
        bounds["the Frobenius norm"] = math.sqrt(min(_total(squares, s), _total(others, t)))
    least, most = eigenvalue_range(matrix, budget)
    bounds["the spectrum" if most < math.inf else "nothing"] = (most - least) / 2
    argument = min(bounds, key=bounds.__getitem__)
    return bounds[argument], argument, np.array([worst])


def _angle(matrix: Matrix, S: Array, T: Array) -> tuple[float, Array, Array]:
    left, values, right = np.linalg.svd(matrix.columns(T).conj().T @ matrix.columns(S))
    return float(values[0]), spread(matrix.n, S, right[0].conj()), spread(matrix.n, T, left[:, 0])


def _worst_split(matrix: Matrix, s: int, t: int) -> Array:
    places = range(s + t)
    firsts = list(itertools.combinations(places, s))
    splits = np.array([[*S, *(j for j in places if j not in S)] for S in firsts])

    def norms(supports: Array) -> Array:
        blocks = grams(gather(matrix, supports))[:, splits[:, :s, None], splits[:, None, s:]]
        return np.linalg.svd(blocks, compute_uv=False)[..., 0]

    entries = max(matrix.m * (s + t), len(splits) * s * t)
    support = worst_of_all(matrix.n, s + t, entries, lambda sets: norms(sets).max(axis=1))
    return support[splits[np.argmax(norms(support[None]))]]


def _alternate(
    matrix: Matrix, s: int, t: int, first: int, budget: Budget, rng: np.random.Generator
) -> Array:
    """Choose each side in turn as the best for the other's vector."""

    def best_for(vector: Array, count: int, taken: Array) -> Array:
        scores = np.abs(matrix.adjoint(matrix.forward(vector)))
        scores[taken] = -1
        return np.sort(strongest(scores, count))

    best, record = np.arange(s + t), -1.0
    for start in [first, *rng.integers(matrix.n, size=47)]:
        S, value = np.array([start]), -1.0
        u = spread(matrix.n, S, np.ones(1, matrix.dtype))
        while True:
            T = best_for(u, t, S)
            S = best_for(_angle(matrix, S, T)[2], s, T)
            before, (value, u, _) = value, _angle(matrix, S, T)
            if value > record:
                best, record = np.concatenate([S, T]), value
            if not budget.remaining:
                return best
            if value <= before * (1 + 1e-12):
                break
    return best
