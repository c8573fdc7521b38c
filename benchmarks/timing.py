"""Clocks and memory meters that all benchmarks share."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any


def timed(call: Callable[[], Any], *, repeats: int = 5) -> tuple[float, Any]:
    """Return the median seconds of a call, and its value. A slow call runs only once."""
    time.sleep(0.2)  # Another library's idle threads spin for a while after their last work.
    seconds: list[float] = []
    while len(seconds) < repeats and sum(seconds) < 1:
        start = time.perf_counter()
        value = call()
        seconds.append(time.perf_counter() - start)
    return sorted(seconds)[len(seconds) // 2], value


def peak_bytes(call: Callable[[], Any]) -> int:
    """Return the most memory that a call holds at once, beyond what exists before it."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
