"""A plan from theory."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

from sparsense.core.errors import InputError
from sparsense.experiments.signals import LONGEST
from sparsense.experiments.theory import Structure


@dataclass(frozen=True)
class Goal:
    """Recovery with this chance, and under noise with at most this error if one is set."""

    chance: float
    noise: float
    max_error: float | None

    def is_met(self, structure: Structure, sparsity: int, m: int) -> bool:
        """Return whether m measurements reach the goal."""
        if m < max(structure.measurements(sparsity, self.chance), structure.freedom(sparsity)):
            return False
        if not self.noise or self.max_error is None:
            return True
        return m >= self.for_error(structure, sparsity)

    def for_error(self, structure: Structure, sparsity: int) -> float:
        """Return the measurements at which the error is within its limit with the chance."""
        assert self.max_error is not None
        typical = _typical(structure, sparsity, self.max_error / self.noise)
        return typical * structure.spread_under_noise(sparsity, typical, self.chance)


def fewest_measurements(structure: Structure, sparsity: int, goal: Goal) -> int:
    """Return the fewest measurements that reach the goal."""
    needs = [structure.measurements(sparsity, goal.chance), structure.freedom(sparsity)]
    if goal.noise and goal.max_error is not None:
        needs.append(goal.for_error(structure, sparsity))
    return math.ceil(max(needs))


def most_nonzeros(structure: Structure, m: int, goal: Goal) -> int:
    """Return the largest sparsity that reaches the goal."""
    if found := _first(lambda s: not goal.is_met(structure, s, m), 1, structure.most) - 1:
        return found
    raise InputError(
        f"measurements is {m}, too few even for {structure.unit} 1 at this chance; that takes "
        f"{fewest_measurements(structure, 1, goal)}"
    )


def longest(structure: Structure, sparsity: int, m: int, goal: Goal) -> int:
    """Return the greatest length that reaches the goal, up to `LONGEST`."""

    def fails(blocks: int) -> bool:
        return not goal.is_met(replace(structure, n=blocks * structure.block), sparsity, m)

    if fails(sparsity):
        least = fewest_measurements(
            replace(structure, n=sparsity * structure.block), sparsity, goal
        )
        raise InputError(
            f"measurements is {m}, too few for sparsity {sparsity} at any length; that takes at "
            f"least {least}"
        )
    return (_first(fails, sparsity, LONGEST // structure.block) - 1) * structure.block


def chance_of(structure: Structure, sparsity: int, m: int, goal: Goal) -> float:
    """Return the chance with which m measurements reach the goal's error."""
    chance = structure.chance(sparsity, m)
    if goal.noise and goal.max_error is not None:
        missed = _first(
            lambda k: replace(goal, chance=k / 1000).for_error(structure, sparsity) > m, 1, 999
        )
        chance = min(chance, (missed - 1) / 1000)
    return chance


@lru_cache(maxsize=256)
def _typical(structure: Structure, sparsity: int, gain: float) -> int:
    """Return the fewest measurements at which noise is typically amplified by at most `gain`."""

    def is_enough(m: int) -> bool:
        return structure.amplification(sparsity, m) <= gain

    high = math.ceil(structure.dimension(sparsity))
    while high < 100 * LONGEST and not is_enough(high):
        high *= 2
    return _first(is_enough, high // 2, high)


def _first(holds: Callable[[int], bool], low: int, high: int) -> int:
    """Return the least number in the range for which a condition holds from there on."""
    return low + bisect_left(range(low, high + 1), True, key=holds)
