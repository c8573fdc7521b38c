"""Long or wide tables of plain numbers, read by NumPy once a corner has shown their form."""

import codecs
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import BinaryIO, TextIO

import numpy as np

from sparsense.core.checks import Array
from sparsense.io.table import Table
from sparsense.io.tables.columns import as_name
from sparsense.io.tables.decoding import decode, wide_encoding
from sparsense.io.tables.layout import Layout
from sparsense.io.tables.splitting import SPACES, WHOLE, split
from sparsense.io.variables import require_room

HEAD = 2**16
_FEWEST_LINES, _MOST_LINES, _MOST_CELLS = 6, 4000, 500
_SWAPPED = str.maketrans(",.", ".,")
Careful = Callable[[str], tuple[Table, Layout, str]]


def read_bulk(
    file: BinaryIO, size: int, careful: Careful, max_bytes: int
) -> tuple[Table, Layout, str | None] | None:
    """Return the table, its layout and a guessed code page, or None if it needs `careful`.

    That reads more forms, and names faults.
    """
    head = file.read(HEAD)
    if wide_encoding(head):
        return None
    head += b"".join(islice(file, max(1, _FEWEST_LINES - head.count(b"\n"))))
    encoding = "utf-8-sig" if head.startswith(codecs.BOM_UTF8) else "latin-1"
    try:
        text, guess = decode(head)
        lines = text.split("\n")[:_MOST_LINES]
        del head, text
        cropped = _cropped(lines)
        corner, layout, delimiter = careful("\n".join(cropped))
        first = np.asarray(corner).reshape(len(corner), -1)
        names = list(corner.names) if corner.has_header else None
        if cropped != lines and layout.header:
            text = lines[layout.header.line - 1].lstrip("#%/! ")
            names = [as_name(name) for name in split((0, text), delimiter).cells]
        commas = delimiter != "," and any("," in line for line in cropped[layout.start - 1 :])
        del lines
        count = None
        if layout.width == 1 or 4 * size > max_bytes:
            count = _count_lines(file) - layout.start + 1
            require_room(8 * layout.width * count, max_bytes)
        array = _load_numbers(os.path.abspath(file.name), encoding, layout, delimiter, commas)
        require_room(array.nbytes, max_bytes)
    except (ValueError, OSError):
        return None
    if layout.width == first.shape[1] + 1:  # The corner has shown row labels.
        names = names[1:] if names and len(names) == array.shape[1] else names
        array = array[:, 1:]
    if (
        not np.array_equal(array[: len(first), : first.shape[1]], first, equal_nan=True)
        or (names is not None and len(names) != array.shape[1])
        or (layout.width == 1 and len(array) != count)
        or np.isnan(array[:, -1]).all()
        or np.isinf(array).any()
    ):
        return None
    return Table(array, names=names), layout, guess


def _cropped(lines: list[str]) -> list[str]:
    """Cut very wide lines after some hundreds of cells."""
    widest = max(lines, key=len)
    mark = next((mark for mark in ";\t, " if widest.count(mark) > 2 * _MOST_CELLS), None)
    if mark is None:
        return lines
    return [
        mark.join(line.split(mark.strip(" ") or None, _MOST_CELLS)[:_MOST_CELLS]) for line in lines
    ]


def _load_numbers(name: str, encoding: str, layout: Layout, delimiter: str, commas: bool) -> Array:
    """Parse the file as it is or, failing that, with its decimal commas and gaps respelled."""
    mark = {SPACES: None, WHOLE: ","}.get(delimiter, delimiter)
    parse = partial(np.loadtxt, delimiter=mark, comments=None, ndmin=2)
    if not commas:
        with suppress(ValueError):
            return parse(name, skiprows=layout.start - 1, encoding=encoding)

    def respelled(file: TextIO) -> Iterator[str]:
        while text := "".join(file.readlines(HEAD)):
            text = (text.translate(_SWAPPED) if commas else text).replace("NA", "nan")
            if delimiter in "\t;|,":  # An empty row is no row of gaps, and has to fail here.
                text = re.sub(rf"\n[{delimiter}]+\n", "\nempty\n", f"\n{text}\n")
                for left, right in [(delimiter, delimiter)] * 2 + [
                    ("\n", delimiter),
                    (delimiter, "\n"),
                ]:
                    text = text.replace(left + right, f"{left}nan{right}")
            yield from text.split("\n")

    with open(name, encoding=encoding) as file:
        for _ in range(layout.start - 1):
            file.readline()
        return parse(respelled(file))


def _count_lines(file: BinaryIO) -> int:
    file.seek(0)
    count, last = 0, b""
    while block := file.read(2**20):
        count, last = count + block.count(b"\n"), block
    return count + 1 - last[len(last.rstrip()) :].count(b"\n")
