"""Tables as text. What cannot be read for sure is refused, with the line and the cause."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import BinaryIO, TextIO

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.io.table import Table, list_table
from sparsense.io.tables.assembly import assemble
from sparsense.io.tables.cells import Kind, Row, kind_of
from sparsense.io.tables.decoding import decode, wide_encoding
from sparsense.io.tables.layout import Layout, find_layout
from sparsense.io.tables.splitting import (
    SPACES,
    WHOLE,
    Line,
    find_delimiter,
    is_ruler,
    lines_of,
    split,
    typical,
)
from sparsense.io.variables import Listing, require_room

_HEAD = 2**16
_FEWEST_LINES = 8
_SWAPPED = str.maketrans(",.", ".,")
_TOP = 200  # The lines among which titles and rulers are expected.


def list_text(file: BinaryIO, max_bytes: int) -> Listing:
    """Read a table: the whole of it, and each column under its name."""
    size = os.fstat(file.fileno()).st_size
    require_room(size, max_bytes)
    table = _read_clean(file, size, max_bytes) if size > 2 * _HEAD else None
    if table is None:
        file.seek(0)
        table = _read(decode(file.read()), max_bytes)[0]
    return list_table(table)


def _read_clean(file: BinaryIO, size: int, max_bytes: int) -> Table | None:
    """Read a long table of plain numbers with NumPy, after its first lines have shown the form."""
    head = file.read(_HEAD)
    while head.count(b"\n") < _FEWEST_LINES and 4 * len(head) < size:
        head += file.read(len(head))
    if wide_encoding(head) or 2 * len(head) > size:
        return None
    try:
        start, layout, delimiter = _read(decode(head[: head.rfind(b"\n") + 1]), max_bytes)
        first = np.asarray(start).reshape(len(start), -1)
        count = None
        if layout.width == 1 or 4 * size > max_bytes:
            count = _count_lines(file) - layout.start + 1
            require_room(8 * layout.width * count, max_bytes)
        encoding = "utf-8-sig" if head.startswith(codecs.BOM_UTF8) else "latin-1"
        commas = delimiter != "," and b"," in b"".join(head.splitlines()[layout.start - 1 :])
        array = _load_numbers(os.path.abspath(file.name), encoding, layout, delimiter, commas)
    except (ValueError, OSError):  # Cell by cell reads more forms, and can name the fault.
        return None
    if array.shape[1] == first.shape[1] + 1:  # The first lines have shown row labels.
        array = array[:, 1:]
    same = np.array_equal(array[: len(first)], first, equal_nan=True)
    if not same or np.isinf(array).any() or (layout.width == 1 and len(array) != count):
        return None
    return Table(array, names=start.names if start.has_header else None)


def _load_numbers(name: str, encoding: str, layout: Layout, delimiter: str, commas: bool) -> Array:
    """Parse the file as it is or, failing that, with its decimal commas and gaps respelled."""
    mark = {SPACES: None, WHOLE: ","}.get(delimiter, delimiter)
    parse = partial(np.loadtxt, delimiter=mark, comments=None, ndmin=2)
    if not commas:
        with suppress(ValueError):
            return parse(name, skiprows=layout.start - 1, encoding=encoding)

    def respelled(file: TextIO) -> Iterator[str]:
        while text := "".join(file.readlines(_HEAD)):
            text = (text.translate(_SWAPPED) if commas else text).replace("NA", "nan")
            if delimiter in "\t;|,":  # An empty row is no row of gaps, and has to fail here.
                text = f"\n{text}\n".replace(f"\n{delimiter * (layout.width - 1)}\n", "\nempty\n")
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


def _read(text: str, max_bytes: int) -> tuple[Table, Layout, str]:
    lines, comments = lines_of(text)
    del text
    declared = re.fullmatch(r'"?sep=([,;|\t])"?[,;\t]*', lines[0][1]) if lines else None
    lines = _without_rulers(lines[1:] if declared else lines)
    if not lines:
        raise InputError("it holds no table of numbers")
    delimiter = declared[1] if declared else find_delimiter(lines)
    top = dict(lines[:_TOP])

    def rows(chosen: list[Line]) -> Iterator[Row]:
        for line in chosen:
            row = split(line, delimiter)
            if any(row.cells) or (row.quoted and len(row.cells) == 1):
                yield row

    def refit(row: Row, width: int) -> Row:
        return _refit(row, top.get(row.line, ""), delimiter, width)

    filled = lines
    while len(filled) > 1 and not any(rows(filled[len(filled) // 2 :][:_TOP])):
        filled = filled[: len(filled) // 2]  # Spreadsheets export their formatted empty rows.
    sample = list(rows(list(typical(filled, len(filled[len(filled) // 2][1])))))
    layout = find_layout(rows(lines), sample or list(rows(filled[:_TOP])), refit)
    body = [line for line in lines if line[0] >= layout.start]
    if layout.header is None:
        layout = layout._replace(header=_commented_header(comments, layout, delimiter))
    table = assemble(rows(body), layout, delimiter, max_bytes, dict(comments))
    if table.kinds[0] == "text":
        _refuse_commented_labels(comments, layout, delimiter)
    return table, layout, delimiter


def _without_rulers(lines: list[Line]) -> list[Line]:
    """Drop drawn lines above and below the data. Among the data, dashes are missing values."""
    begun = next((i for i, (_, text) in enumerate(lines) if re.match(r"\W*\d", text)), len(lines))
    last = len(lines) - 1
    if last > 0 and is_ruler(lines[last][1]) and any(is_ruler(text) for _, text in lines[:begun]):
        lines = lines[:last]
    return [line for line in lines[:begun] if not is_ruler(line[1])] + lines[begun:]


def _refit(row: Row, text: str, delimiter: str, width: int) -> Row:
    """Part names that hold spaces. Return `row` itself only if a delimiter parts it for sure."""
    ways = [[]] if delimiter not in (SPACES, "\t") else _ways_to_part(text)
    for names in ways:
        if len(names) == width > 0:
            return Row(row.line, [name.strip('"') for name in names])
    return row._replace() if delimiter == SPACES else row


def _ways_to_part(text: str) -> list[list[str]]:
    text = text.strip()
    return [
        re.split(r" *\t\s*", text),
        re.split(r"\s{2,}|\t", text),
        re.split(
            r"\s+(?![\s(\[])(?![^(\[]*[)\]])", text
        ),  # A unit in brackets stays with its name.
        re.split(r"(?<!date)\s+|\s+(?!time)", text, flags=re.I),  # So does the time with its date.
    ]


def _commented_header(comments: list[Line], layout: Layout, delimiter: str) -> Row | None:
    """Return the names in the comment right above the data, where ``np.savetxt`` puts them."""
    text = dict(comments).get(layout.start - 1, "").lstrip("#%/! ").partition("```")[0]
    refit = partial(_refit, text=text, delimiter=delimiter, width=layout.width)
    row = split((layout.start - 1, text), delimiter)
    row = row if len(row.cells) == layout.width else refit(row)
    named = len(row.cells) == layout.width and {*map(kind_of, row.cells)} == {Kind.WORD}
    return row if named and not (layout.width == 1 and " " in text) else None


def _refuse_commented_labels(comments: list[Line], layout: Layout, delimiter: str) -> None:
    """Refuse a row such as ``#7,1.5`` in a table whose rows begin with text."""
    after = layout.header.line if layout.header else 0
    for line in comments:
        cells = split(line, delimiter).cells
        is_row = len(cells) == layout.width and Kind.NUMBER in map(kind_of, cells[1:])
        if line[0] > after and is_row and not re.match(r"\W+(\s|$)", cells[0]):
            raise InputError(
                f"line {line[0]} may be a comment or a row; put its first cell in quotes, "
                "or a space after the comment's mark"
            )
