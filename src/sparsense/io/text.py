"""Tables of numbers as text. What cannot be read for sure is refused, with the line and cause."""

import codecs
import csv
import math
import os
import re
from collections import Counter
from functools import partial
from typing import BinaryIO

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.io.variables import Listing, Variable, require_room

Line = tuple[int, str]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV\b|[A-Z/0]+[!?])")
_MISSING = re.compile(r"|na|n/a|<na>|null|none|missing|[-.?–—]+|#\S+", re.I)
_LIKE_A_VALUE = re.compile(r"\W*\d([\W\d_]|[edij])*|true|false|\D*\s-?\d+\.\d+", re.I)
_SPLIT_NUMBER = re.compile(r"[-+]?\d+(,\d+)+(\.\d*)?([eE][-+]?\d+)?|[-+]?\d{1,3}( \d{3})+(\.\d*)?")
_SIGN_OF_SPLIT = re.compile(r"^-0,\d+$|[, ]0\d")


def list_text(file: BinaryIO, max_bytes: int) -> Listing:
    """Read a table: the whole of it, and each column under the name that the header gives it."""
    require_room(os.fstat(file.fileno()).st_size, max_bytes)
    lines, blank = _lines(_decode(file.read()))
    delimiter = _delimiter(lines)
    lines = _without_padding(lines, delimiter)
    names = _header(lines, delimiter)
    rows = lines[1:] if names else lines
    if not rows:
        raise InputError(f"line {lines[0][0]} is not a row of numbers, and no other follows it")
    width = len(names or _cells(rows[0], delimiter))
    require_room(8 * width * len(rows), max_bytes)
    if width == 1 and (gap := next((n for n in blank if lines[0][0] < n < rows[-1][0]), None)):
        raise InputError(f"line {gap} is empty, which may be a missing value; fill or delete it")
    if not names and width > 1:
        _refuse_split_numbers(rows)
    table = _numbers(rows, delimiter, width, lines[0][0])
    if names and not names[0] and width > 1:
        names, table = names[1:], _without_row_numbers(table, lines[0][0])
    counts = Counter(names)
    columns = {name: _held(table[:, j]) for j, name in enumerate(names) if counts[name] == 1}
    return Listing(columns, _held(table[:, 0] if table.shape[1] == 1 else table))


def write_text(file: BinaryIO, array: Array) -> None:
    """Write a vector as one column, or a matrix, with digits enough to read back exactly."""
    for row in array[:, None] if array.ndim == 1 else array:
        if array.dtype.kind == "c":
            cells = [f"{value.real}{value.imag:+}j" for value in row.tolist()]
        else:
            cells = [str(value) for value in row.astype(float).tolist()]
        file.write((",".join(cells) + "\n").encode("ascii"))


def _held(array: Array) -> Variable:
    return Variable(array.shape, array.nbytes, partial(np.ascontiguousarray, array))


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    # Numbers are ASCII in every legacy code page, so only a header can lose a letter here.
    text = data.decode(encoding) if encoding else data.decode("utf-8", "replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line} holds binary data; save the table as CSV in UTF-8")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\u2212", "-")


def _lines(text: str) -> tuple[list[Line], list[int]]:
    """Return the numbered lines that hold something, and the numbers of the empty ones."""
    lines, blank = [], []
    if "\r" in text:
        text = re.sub(r"\r{1,2}\n|\r", "\n", text)
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            blank.append(number)
        elif line[0] != "#" or _SPREADSHEET_ERROR.match(line):
            lines.append((number, line))
    if not lines:
        raise InputError("it holds no numbers")
    return lines, blank


def _delimiter(lines: list[Line]) -> str | None:
    """Return what parts the cells of the last line; None stands for runs of spaces."""
    last = re.sub(r'"[^"]*"', "0", lines[-1][1]).strip()
    found = next((mark for mark in ";\t," if mark in last), None)
    if found == "\t" and re.search(r",\s*\t", last):
        return ","
    return found or (None if " " in last and _number(last) is None else ",")


def _without_padding(lines: list[Line], delimiter: str | None) -> list[Line]:
    """Drop the empty last rows and the empty last column that spreadsheets leave."""
    while delimiter and len(lines) > 1 and not lines[-1][1].replace(delimiter, "").strip():
        lines.pop()
    if delimiter and len(lines) > 1 and all(text.endswith(delimiter) for _, text in lines):
        return [(number, text[:-1]) for number, text in lines]
    return lines


def _cells(line: Line, delimiter: str | None) -> list[str]:
    number, text = line
    if '"' not in text:
        return [cell.strip() for cell in text.split(delimiter)]
    reader = csv.reader([text.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True)
    if text.count('"') % 2:
        raise InputError(f"line {number} opens a quotation that it does not close")
    return [cell.strip() for cell in next(reader)]


def _number(cell: str) -> float | complex | None:
    if "_" in cell:  # Python would read 1_000.
        return None
    try:
        return float(cell)
    except ValueError:
        pass
    # A bare i or j is more often a column's name than √−1, and (2.5) is an accountant's −2.5.
    cell = re.sub(r"(?<=[\d.fn])[iIJ](?=\)?$)", "j", re.sub(r" *([-+]) *", r"\1", cell))
    try:
        return complex(cell) if re.search(r"[\d.fn]j", cell) else None
    except ValueError:
        return None


def _header(lines: list[Line], delimiter: str | None) -> list[str]:
    """Return the column names, or nothing if the first line is data."""
    number, text = lines[0]
    cells = _cells(lines[0], delimiter)
    worded = [_number(c) is None and not _LIKE_A_VALUE.fullmatch(c) for c in cells]
    if all(worded) and not all(_MISSING.fullmatch(cell) for cell in cells):
        return cells
    if len(lines) == 1:
        return []
    below = _cells(lines[1], delimiter)
    if text.count('"') == 2 * len(cells) and lines[1][1].count('"') < 2 * len(below) > 2:
        return cells
    counting = [str(j) for j in range(len(cells))]
    if len(cells) > 1 and cells == ["", *counting[:-1]]:
        return cells
    if len(cells) > 2 and cells == counting and not any(c.lstrip("-").isdigit() for c in below):
        raise InputError(
            f"line {number} counts 0, 1, 2 and may be a header or data; "
            "delete it, or write it as 0.0, 1.0, 2.0"
        )
    return []


def _refuse_split_numbers(rows: list[Line]) -> None:
    """Refuse one column of numbers like 0,05 or 1 024 that would pass for several columns."""
    if all(_SPLIT_NUMBER.fullmatch(text.strip()) for _, text in rows):
        for number, text in rows:
            if _SIGN_OF_SPLIT.search(text.strip()):
                raise InputError(
                    f"line {number}: {_quoted(text)} may be one number or several; "
                    "write numbers with a decimal point and no thousands separator"
                )


def _numbers(rows: list[Line], delimiter: str | None, width: int, first: int) -> Array:
    try:
        table = np.loadtxt((text for _, text in rows), delimiter=delimiter, comments=None, ndmin=2)
        if table.shape == (len(rows), width) and not np.isinf(table).any():
            return table
    except ValueError:
        pass  # Cell by cell reads more forms, and can name the fault.
    parsed = []
    for row in rows:
        cells = _cells(row, delimiter)
        if len(cells) != width:
            raise InputError(
                f"line {row[0]} has {len(cells)} cells but line {first} has {width}; keep only "
                "the table and one header, and write numbers with a decimal point"
            )
        parsed.append(np.array([_value(cell, row[0], j) for j, cell in enumerate(cells, 1)]))
    return np.array(parsed)


def _value(cell: str, line: int, column: int) -> float | complex:
    value = _number(cell)
    if value is None:
        if _MISSING.fullmatch(cell):
            cause = "the value is missing; fill it in, or delete its row, column or title"
        elif re.fullmatch(r"[-+\d.,' \xa0\u202feE]+", cell):
            cause = f"write {_quoted(cell)} with one decimal point and no other separator"
        else:
            cause = f"{_quoted(cell)} is not a number; keep only numbers under one line of names"
    elif (math.isinf(value.real) or math.isinf(value.imag)) and "inf" not in cell.lower():
        cause = f"{_quoted(cell)} is too large for double precision"
    else:
        return value
    raise InputError(f"line {line}, column {column}: {cause}")


def _without_row_numbers(table: Array, line: int) -> Array:
    """Drop the nameless first column in which pandas and R count the rows."""
    if table[0, 0] not in (0, 1) or (np.diff(table[:, 0]) != 1).any():
        raise InputError(
            f"line {line} gives the first column no name, so it may be labels or data; "
            "name it or delete it"
        )
    return table[:, 1:]


def _quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 30 else cell[:30] + "…")
