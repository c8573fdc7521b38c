"""Hiding known samples in the way that the unknown ones were lost."""

import numpy as np

from sparsense.applications.signals.gaps import Gaps, pattern, run_lengths
from sparsense.core.checks import Array

_SHARE = 0.1


def hide(gaps: Gaps, generator: np.random.Generator) -> tuple[Gaps, Array]:
    """Return a harder problem, and where it has lost samples that `gaps` knows.

    Scattered samples would favour methods that bridge only short gaps. So the new gaps have the
    lengths of the real ones, and a clipped signal is clipped again at a lower level.
    """
    known, side = ~gaps.unknown, gaps.side.copy()
    values, held = gaps.values.copy(), np.zeros(known.shape, bool)
    for sign in (1, -1):
        if clipped := np.count_nonzero(gaps.side == sign):
            ranked = np.sort(sign * gaps.values[known])
            count = min(max(int(clipped), 16), int(2 * _SHARE * len(ranked)))
            level = ranked[-count - 1]
            above = known & (sign * gaps.values > level)
            held |= above
            values[above], side[above] = sign * level, sign
    if gaps.missing.any():
        lost = _like(pattern(gaps.missing), generator) & known
        held |= lost
        values[lost], side[lost] = 0, 0
    return Gaps(values, gaps.unknown | held, side), held


def _like(missing: Array, generator: np.random.Generator) -> Array:
    """Return a mask of runs that are as long as those of `missing`, over a tenth of the rest."""
    lengths = run_lengths(missing)
    wanted = max(1, round(_SHARE * missing.size))
    # Runs that fall on known samples break up as the real ones would if more were lost, and
    # each merges with the gaps beside it, so they start shorter by that much.
    lengths = np.ceil(lengths * (1 - missing.mean())).astype(int).clip(1, wanted)
    drawn = generator.choice(lengths, max(1, round(wanted / lengths.mean())))
    places = np.flatnonzero(~missing)
    starts = generator.choice(places, len(drawn), replace=len(drawn) > len(places))
    edges = np.zeros(missing.size + wanted + 1, int)
    np.add.at(edges, starts, 1)
    np.add.at(edges, starts + drawn, -1)
    return (np.cumsum(edges)[: missing.size] > 0).reshape(missing.shape)
