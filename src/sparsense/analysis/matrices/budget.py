"""Deadlines, and the choice between an exact computation and a bound."""

import itertools
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_number
from sparsense.core.errors import InputError
from sparsense.operators.arguments import as_choice

METHODS = ("auto", "exact", "bound")
_BLOCK_SECONDS = 0.05


class OutOfTime(Exception):
    """Unwinds work that would take `seconds`, or zero if unknown; never seen by the caller."""

    def __init__(self, seconds: float = 0.0) -> None:
        self.seconds = seconds


class Budget:
    """A deadline, of which a stage can take a share."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._began = time.perf_counter()

    @classmethod
    def of(cls, max_time: Any) -> "Budget":
        """Return the budget for a ``max_time=`` argument."""
        return cls(as_number(max_time, "max_time", positive=True))

    @property
    def elapsed(self) -> float:
        """The seconds used."""
        return time.perf_counter() - self._began

    @property
    def remaining(self) -> float:
        """The seconds left."""
        return max(self.seconds - self.elapsed, 0.0)

    def share(self, fraction: float) -> "Budget":
        """Return a budget that starts now, with a part of what is left."""
        return Budget(fraction * self.remaining)

    def affords(self, operations: float) -> bool:
        """Return whether that many operations fit, at the speed of a matrix product."""
        return operations < 1e8 or operations < _speed() * self.remaining

    def check(self, done: float) -> None:
        """Raise `OutOfTime` at the deadline, or once the fraction `done` shows it is hopeless."""
        elapsed = self.elapsed
        is_measured = elapsed > min(self.seconds / 4, 1.0)
        if elapsed > self.seconds or (is_measured and elapsed > 2 * done * self.seconds):
            raise OutOfTime(elapsed / done if done < 1 else 0.0)

    def blocks(self, count: int, most: int, *, first: int = 1) -> Iterator[Array]:
        """Yield ``range(count)`` in parts that grow while they are quick, or raise `OutOfTime`."""
        pace, start, size = self.share(1), 0, max(1, min(first, most))
        while start < count:
            before = pace.elapsed
            yield np.arange(start, min(start + size, count))
            start += size
            if start < count:
                # Small blocks are slow for their size, so they say little about the whole.
                grows = pace.elapsed - before < _BLOCK_SECONDS and size < most
                pace.check(1.0 if grows else start / count)
                size = min(2 * size, most) if grows else size

    def goes_exact(self, method: Any, seconds: float, instead: str) -> bool:
        """Return whether to compute exactly, which takes about `seconds`; refuse if it must."""
        if as_choice(method, "method", METHODS) != "exact":
            return method == "auto" and seconds <= self.seconds / 2
        if seconds <= self.seconds:
            return True
        cost = f"would take about {seconds:.2g} s, and max_time is {self.seconds:g}"
        cost = cost if seconds < 1e9 else "is out of reach for this matrix"
        raise InputError(f'the exact computation {cost}; use method="bound" for {instead}')


@contextmanager
def refusing(what: str, budget: Budget) -> Iterator[None]:
    """Turn running out of time into an error that names what to use instead."""
    try:
        yield
    except OutOfTime as stop:
        need = (
            f"need at least {stop.seconds:,.0f} s, more"
            if stop.seconds > budget.seconds + 1
            else "need more"
        )
        raise InputError(
            f"{what} of this matrix would {need} than fits a max_time of {budget.seconds:g}; "
            "raise max_time, or use audit for the bounds that fit a budget"
        ) from None


def choices(n: int, k: int) -> float:
    """Return the binomial coefficient as a float, which is quick at any size."""
    if not 0 <= k <= n:
        return 0.0
    size = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    return float(math.comb(n, k)) if size < 400 else math.inf


def factoring_seconds(count: float, rows: int, columns: int) -> float:
    """Return roughly how long it takes to factor `count` small matrices."""
    return count * 1e-6 * (1 + rows * columns * (0.08 + columns / 1000))


def batches(tuples: Iterable[tuple[int, ...]], entries: int) -> Iterator[Array]:
    """Yield tuples as the rows of arrays, few enough that each may take `entries` numbers."""
    source = iter(tuples)
    while rows := list(itertools.islice(source, max(1, 2**19 // entries))):
        yield np.array(rows, np.intp)


def subsets(n: int, k: int, entries: int) -> Iterator[Array]:
    """Yield all k-subsets of ``range(n)`` in batches."""
    return batches(itertools.combinations(range(n), k), entries)


@cache
def _speed() -> float:
    square, seconds = np.ones((400, 400)), []
    for _ in range(5):
        began = time.perf_counter()
        square @ square
        seconds.append(time.perf_counter() - began)
    return 2 * 400**3 / sorted(seconds)[2]
