"""Compiled searches for the event that ends a segment of the lasso's path.

Each quantity is linear in λ. One with `room` now and an `overshoot` at λ = 0 meets its bound at
λ·overshoot / (room + overshoot).
"""

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled

TIE = 1e-11  # Penalties that differ by less than this share are one breakpoint.


@compiled
def entries(
    correlation: Array,
    slopes: Array,
    weights: Array,
    lengths: Array,
    barred: Array,
    scalars: tuple[float, float, float],
    nonnegative: bool,
    levels: Array,
) -> int:
    """Write the earliest λ at which each column may enter, and return the first to do so.

    `scalars` are λ, the error that a correlation may have, and the overshoot that is rounding.
    """
    penalty, doubt, noise = scalars
    for j in range(len(levels)):
        now, margin = correlation[j], doubt * lengths[j]
        end = now - penalty * slopes[j]
        overshoot = end if nonnegative else abs(end)
        pull = now if nonnegative or end >= 0 else -now
        pull = abs(now) if overshoot < margin else pull
        overshoot += margin
        share = overshoot / (max(penalty * weights[j] - pull - margin, 0.0) + overshoot)
        share = 1.0 if share > 1 - TIE else share
        levels[j] = penalty * share if (overshoot > noise * lengths[j]) & ~barred[j] else 0.0
    first, highest = 0, 0.0
    for j in range(len(levels)):
        if levels[j] > highest:
            first, highest = j, levels[j]
    return first


@compiled
def first_exit(
    active: tuple[Array, Array, Array],
    direction: Array,
    weights: Array,
    lengths: Array,
    penalty: float,
    noise: float,
    nonnegative: bool,
) -> tuple[float, int]:
    """Return the λ at which a coefficient first reaches zero, and its index."""
    indices, signs, values = active
    first, highest = -1, 0.0
    for i in range(len(indices)):
        j, room = indices[i], values[i] * signs[i]
        overshoot = -room - penalty * direction[i] * signs[i]
        if (nonnegative or weights[j] > 0) and overshoot * lengths[j] > noise:
            share = overshoot / (max(room, 0.0) + overshoot)
            share = 1.0 if share > 1 - TIE else share
            if share > highest or (share == highest and j < first):
                first, highest = j, share
    return penalty * highest, first
