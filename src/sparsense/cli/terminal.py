"""What the commands print. A user's text stays text: no markup is read, no escape code passes."""

import json
import math
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from enum import IntEnum
from typing import Any

import numpy as np

from sparsense.core.program import LEVELS, Program


class Exit(IntEnum):
    """The exit codes."""

    SUCCESS = 0
    UNPROVED = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    FAULT = 4
    INTERRUPTED = 130


def printable(text: Any) -> str:
    """Spell out control characters, line breaks among them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def with_flags(message: str) -> str:
    """Name the library's keywords as the command's options."""
    keyword = r"(?<![^ ])(noise_norm|max_iter|max_time|max_bytes)(?=[,;=]|\.?$| [^(])"
    return re.sub(keyword, lambda found: "--" + found[1].replace("_", "-"), message)


def complain(kind: str, message: str) -> None:
    """Print an error or a warning as one line on standard error."""
    print(f"{kind}: {printable(message)}", file=sys.stderr)


def show(report: Any = "", /, **rows: Any) -> None:
    """Print a report of the library, and more rows in the same columns."""
    lines = str(report).split("\n") if report != "" else []
    lines += [f"{key:<15}{value}" for key, value in rows.items() if value is not None]
    print("\n".join(map(printable, lines)))


def show_json(record: dict[str, Any]) -> None:
    """Print strict JSON: a number that is not finite is null, and a complex one is a pair."""
    print(json.dumps(_plain(record), allow_nan=False))


def program_record(program: Program | None) -> dict[str, Any] | None:
    """Return a program's part of a JSON report."""
    if program is None:
        return None
    names = ("name", *LEVELS, "nonnegative", "tol")
    return {name: getattr(program, name) for name in names} | {
        "weighted": program.weights is not None,
        "grouped": program.groups is not None,
        "restricted": program.support is not None,
    }


def wants_progress() -> bool:
    """Return whether someone can see a progress bar."""
    return sys.stderr.isatty()


def spinner(label: str) -> AbstractContextManager[Any]:
    """Show that work of unknown length goes on."""
    from rich.console import Console

    return Console(stderr=True).status(label) if wants_progress() else nullcontext()


@contextmanager
def plain_warnings() -> Iterator[list[str]]:
    """Collect warnings, and print each once as a line when the block ends without an error."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield messages
    messages.extend(dict.fromkeys(with_flags(str(warning.message)) for warning in caught))
    for message in messages:
        complain("warning", message)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    return None if isinstance(value, float) and not math.isfinite(value) else value
