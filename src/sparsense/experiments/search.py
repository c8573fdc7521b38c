"""Where to spend trials.

A search is a generator: it yields the places of the trials that it wants next, and is sent whether
each succeeded. It sees nothing else, so neither the order in which workers finish nor an
interruption can change what it asks for.
"""

from collections.abc import Generator, Sequence
from typing import TypeVar

T = TypeVar("T")
Cell = tuple[int, int]  # Measurements and sparsity.
Place = tuple[int, int, int]  # A cell, and the number of a trial in it.
Search = Generator[list[Place], list[bool], T]

_PROBE = 3


def everywhere(cells: Sequence[Cell], trials: int) -> Search[None]:
    """Run all trials in every cell."""
    yield [(*cell, k) for cell in cells for k in range(trials)]


def near_boundary(cells: Sequence[Cell], trials: int) -> Search[None]:
    """Bisect cells that go from hard to easy, then spread out until the outcomes are unanimous."""
    easy = yield from _bisect(cells, min(_PROBE, trials), 0.5)
    fronts = {side: at for side, at in ((-1, easy - 1), (1, easy)) if 0 <= at < len(cells)}
    while fronts:
        outcomes = yield [(*cells[at], k) for at in fronts.values() for k in range(trials)]
        for number, (side, at) in enumerate(list(fronts.items())):
            settled = set(outcomes[number * trials : (number + 1) * trials]) == {side > 0}
            fronts[side] += side
            if settled or not 0 <= at + side < len(cells):
                del fronts[side]


def first_reliable(
    cells: Sequence[Cell], chance: float, trials: int, allowed: int
) -> Search[Cell | None]:
    """Return the first cell, going from hard to easy, with at most `allowed` failures."""
    start = yield from _bisect(cells, min(8, trials), chance)
    passed = None
    at = min(start, len(cells) - 1)
    while at >= 0 and (yield from _passes(cells[at], trials, allowed)):
        passed, at = cells[at], at - 1
    if passed is not None:
        return passed
    for cell in cells[at + 1 :]:
        if (yield from _passes(cell, trials, allowed)):
            return cell
    return None


def _bisect(cells: Sequence[Cell], trials: int, share: float) -> Search[int]:
    """Return the number of the first cell where at least this share of a few trials succeeds."""
    hard, easy = -1, len(cells)
    while easy - hard > 1:
        middle = (hard + easy) // 2
        outcomes = yield [(*cells[middle], k) for k in range(trials)]
        hard, easy = (hard, middle) if sum(outcomes) >= share * trials else (middle, easy)
    return easy


def _passes(cell: Cell, trials: int, allowed: int) -> Search[bool]:
    """Run trials in growing batches, until there are too many failures or no trials left."""
    done = failures = 0
    while done < trials and failures <= allowed:
        stop = min(trials, done + max(8, done // 2))
        failures += (yield [(*cell, k) for k in range(done, stop)]).count(False)
        done = stop
    return failures <= allowed
