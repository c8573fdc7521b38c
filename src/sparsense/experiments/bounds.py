"""Proved bounds on the number of measurements, with the constants of their sources."""

import math

from sparsense.experiments.theory import Structure

# What each bound promises, and where it is proved. F&R is Foucart and Rauhut (2013).
MEANINGS = {
    "non_uniform": "suffice for this one signal (F&R Theorem 9.18)",
    "uniform": "suffice for all such signals at once (F&R Corollary 9.34)",
    "restricted_isometry": "give δ₂ₛ < 0.6246, so also stability (F&R Theorems 9.27, 6.12)",
    "johnson_lindenstrauss": "keep the distances of {points} points to {distortion:.3g} "
    "(Boche et al. Lemma 1.4)",
    "gelfand": "are needed for ℓ1 to find all such signals (F&R Theorem 10.11)",
    "injective": "are needed to tell all such signals apart (F&R Theorem 2.13)",
    "degrees_of_freedom": "numbers describe one such matrix",
}


def proved_bounds(structure: Structure, sparsity: int, chance: float) -> dict[str, int]:
    """Return the bounds whose hypotheses hold for a class of signals.

    A block signal counts with all its nonzeros, for plain ℓ1. The lower bounds speak of all sparse
    vectors, so they do not bind a smaller class.
    """
    if structure.shape:
        return {"degrees_of_freedom": int(structure.freedom(sparsity))}
    n, s, surprise = structure.n, sparsity * structure.block, -math.log1p(-chance)
    log = 1 + math.log(n / s)
    bounds = {}
    if not structure.is_complex:
        bounds["non_uniform"] = _rows_for(2 * (math.sqrt(s * log) + math.sqrt(surprise)) ** 2)
    if 2 * s <= n:
        small = 1 / math.sqrt(2 * log) + 1 / ((8 * math.pi * math.e**3) ** 0.25 * log)
        factor = 2 + small + math.sqrt(surprise / (s * log))
        bounds["uniform"] = _rows_for(2 * s * log * factor**2)
        log = 1 + math.log(n / (2 * s))
        eta = (math.sqrt(1.6246) - 1) / (1 + 1 / math.sqrt(2 * log))
        bounds["restricted_isometry"] = int(2 * (2 * s * log + math.log(2) + surprise) / eta**2) + 1
    plain = structure.block == 1 and not structure.nonnegative
    if plain and not structure.is_complex and 0 < 4 * (half := s // 2) < n:
        bounds["gelfand"] = math.ceil(half * math.log(n / (4 * half)) / math.log(9))
    if not structure.nonnegative:
        bounds["injective"] = min(2 * s, n)
    return bounds


def johnson_lindenstrauss(points: int, distortion: float) -> int:
    """Return a dimension in which squared distances change by at most the share `distortion`."""
    return math.ceil(4 * math.log(points) / (distortion**2 / 2 - distortion**3 / 3))


def _rows_for(level: float) -> int:
    """Return the least m with m²/(m + 1) above the level."""
    return int((level + math.sqrt(level * level + 4 * level)) / 2) + 1
