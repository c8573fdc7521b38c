"""Where a table's data begin, and what the rows above them are.

A row is left out only if it cannot be data. One that may be is kept, or refused with its line.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.io.tables import doubts
from sparsense.io.tables.cells import VALUES, Kind, Row, kind_of
from sparsense.io.tables.splitting import usual_width

_MOST_TITLES = 2000
_TRUTHS = ("true", "false")
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/%°^²³].*|-*|[pnuµμmckMG]?(?:[smgVAWKNlL]|Hz|Pa|Ohm|Ω|eV|Jy|mol|bar|rad)"
    r"|[dhC]|sec|min|days?|yr|years?|deg|mag|dB|ppm|counts?|a\.u\.|units?"
)
_NUMBER_WITH_WORDS = re.compile(r"\W*\d+[.,]\d+\D{0,3}|\D*\s-?\d+\.\d+")


class Layout(NamedTuple):
    """The line of the first row of data, the number of cells in a row, and the header."""

    start: int
    width: int
    header: Row | None
    quoted_labels: bool  # Whether each row begins with a quoted cell, as R's do.
    doubt: str | None = None  # Another way to read the table, of which the user must be told.


class _Body:
    """What the typical rows of a table hold."""

    def __init__(self, sample: Sequence[Row]) -> None:
        kinds = {row.line: [kind_of(cell) for cell in row.cells] for row in sample}
        rows = [row for row in sample if any(kind in VALUES for kind in kinds[row.line])]
        rows = rows or [row for row in sample if set(kinds[row.line]) == {Kind.MISSING}]
        if not rows:
            raise InputError("it holds no table of numbers")
        self.width = usual_width(rows)
        self.rows = [row for row in rows if len(row.cells) == self.width]
        self.valued: dict[int, Kind] = {}  # The columns of numbers or times.
        for j, column in enumerate(zip(*(kinds[row.line] for row in self.rows), strict=True)):
            counts = Counter(column)
            kind = max(VALUES, key=counts.__getitem__)
            if counts[kind] >= counts[Kind.WORD]:
                self.valued[j] = kind if counts[kind] else Kind.MISSING

    def parts(self, row: Row) -> tuple[list[int], list[str]]:
        """Return where a full row has values, and the words that it has in place of values."""
        values, words = [], []
        for j, wanted in self.valued.items():
            kind = kind_of(cell := row.cells[j])
            if self.width == 1 and _NUMBER_WITH_WORDS.fullmatch(cell):
                kind = kind if kind in VALUES else Kind.SPOILT
            if cell.lower() in _TRUTHS and self.rows[-1].cells[j].lower() not in _TRUTHS:
                kind = Kind.WORD if self.rows[-1].cells[j][-1:].isdigit() else kind
            if kind == Kind.MISSING:
                continue
            if kind in (wanted, Kind.SPOILT) or (wanted == Kind.MISSING and kind in VALUES):
                values.append(j)
            else:
                words.append(cell)
        return values, words

    def holds(self, row: Row) -> bool:
        """Return whether a row is plainly one of the data."""
        if len(row.cells) != self.width:
            return False
        values, words = self.parts(row)
        empty = {j for j, kind in self.valued.items() if kind == Kind.MISSING}
        return bool(values) and len(words) <= sum(kind_of(row.cells[j]) == Kind.WORD for j in empty)


def find_layout(
    rows: Iterable[Row],
    sample: Sequence[Row],
    refit: Callable[[Row, int], Row],
    *,
    is_text: bool = True,
) -> Layout:
    """Find the header and the first row of data.

    `sample` holds typical rows. `refit` tries to part a line of names into a number of cells.
    Only where the file `is_text` does the spelling of its numbers tell who wrote them.
    """
    body, above, first = _Body(sample), [], None
    for row in islice(rows, _MOST_TITLES):
        if body.holds(row):
            first = row
            break
        above.append(row)
    start = body.rows[0].line if first is None else first.line
    header, passed = None, start
    above = [row for row in above if row.line < start]
    while above and header is None:
        row = above.pop()
        if len(row.cells) != body.width and not _mostly_values(row):
            row = refit(row, body.width)
        if _is_header(row, body):
            header, start = _without_units(row, above, body), min(start, passed)
        elif _may_be_data(row, body):
            start = row.line
        elif len(row.cells) != body.width and (
            _is_short_header(row, body) or _is_list_of_names(row, start, refit)
        ):
            header = row
        elif Kind.NUMBER in map(kind_of, row.cells):
            passed = row.line  # A title, unless a header turns up above it.
    doubt = None
    if header is None and first is not None:
        below = [row for row in body.rows if row.line != first.line]
        counts = not first.quoted and first.line == start and doubts.counts_columns(first)
        if (counts and is_text and doubts.python_wrote(below)) or _is_numeric_header(first, body):
            header, start = first, first.line + 1
        if counts:
            doubt = doubts.counting_row(first, below, header is not None)
    if len(tables := [row for row in above if _mostly_values(row) and len(row.cells) > 1]) > 2:
        raise InputError(
            f"line {tables[0].line} begins one table and line {start} another; keep one in a file"
        )
    quoted = all(0 in row.quoted and len(row.quoted) < body.width for row in body.rows[-2:])
    return Layout(start, body.width, header, quoted, doubt)


def _mostly_values(row: Row) -> bool:
    counts = Counter(map(kind_of, row.cells))
    return counts[Kind.NUMBER] + counts[Kind.TIME] + counts[Kind.SPOILT] > counts[Kind.WORD]


def _is_header(row: Row, body: _Body) -> bool:
    if len(row.cells) != body.width or (body.width > 1 and not any(row.cells[1:])):
        return False
    values, words = body.parts(row)
    if not words or all(re.fullmatch(r"[(\[]-*[)\]]", word) for word in words):
        return False
    return not values or len(words) > len(values) or _is_numeric_header(row, body)


def _may_be_data(row: Row, body: _Body) -> bool:
    if len(row.cells) != body.width:
        return _mostly_values(row) and not _is_short_header(row, body)
    values, words = body.parts(row)
    if body.width > 1 and all(re.fullmatch(r"[(\[]?-*[)\]]?", cell) for cell in row.cells):
        return False  # A ruler, or the units of quantities that have none.
    return bool(values) or not words


def _is_short_header(row: Row, body: _Body) -> bool:
    """Return whether R wrote the row: quoted names, and none for the column of row labels."""
    return 0 < len(row.quoted) == len(row.cells) == body.width - 1 and all(
        0 in below.quoted for below in body.rows
    )


def _is_list_of_names(row: Row, start: int, refit: Callable[[Row, int], Row]) -> bool:
    """Return whether words above the data are parted as a header is, not as a title."""
    count = sum(kind_of(cell) == Kind.WORD for cell in row.cells)
    return refit(row, 0) is row and count >= (2 if row.line == start - 1 else 4)


def _without_units(row: Row, above: list[Row], body: _Body) -> Row:
    """Return the row of names, which a row of units may follow."""
    upper = above[-1] if above else None
    if upper is None or upper.line < row.line - 1 or not _is_header(upper, body):
        return row
    if 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in row.cells) > body.width:
        is_title = body.width == 1 and " " in upper.cells[0] and row.cells[0].isalpha()
        return row if is_title else above.pop()
    is_title = upper.cells[0].endswith((":", "=")) or (body.width == 1 and " " in upper.cells[0])
    if len(set(body.parts(row)[1])) < min(2, body.width) + (body.width == 1) and not is_title:
        raise InputError(
            f"line {row.line} may be a header, or data under the header in line {upper.line}; "
            "delete one, or write NA for a missing value"
        )
    return row


def _is_numeric_header(row: Row, body: _Body) -> bool:
    """Tell names such as wavelengths from a first row of data, or refuse."""
    places = [j for j in body.parts(row)[0] if body.valued[j] == Kind.NUMBER]
    below = [other for other in body.rows if other.line != row.line]
    if not places or not below:
        return False
    if row.quoted.issuperset(places) and not any(other.quoted & {*places[-2:]} for other in below):
        return not any("," in row.cells[j] for j in places)  # Those need their quotes.
    if body.width > 1 and row.cells == ["", *map(str, range(body.width - 1))]:
        return True
    labelled = not row.cells[0] or Kind.WORD in map(kind_of, row.cells)
    names, values = _numbers([row], places)[0], _numbers(below, places)
    whole = all(re.fullmatch(r"-?\d+", row.cells[j]) for j in places)
    written = [other.cells[j] for other in below for j in places[:100]]
    stands_out = whole and sum(bool(re.search("[.,]", c)) for c in written) > 0.9 * len(written)
    if stands_out and len(places) > 7 and body.parts(row)[1]:
        return True
    if len(places) < 3 - labelled or not _monotone(names):
        return False
    steady = len(set(np.diff(names))) == 1
    far = np.mean((names < np.nanmin(values)) | (names > np.nanmax(values))) > 0.5
    apart = far and not any(map(_monotone, values))
    if labelled:
        years = whole and steady and 1800 < names[0] < 2200 and 1800 < names[-1] < 2200
        in_place_of_value = bool(body.parts(row)[1])
        return bool(
            (stands_out and (in_place_of_value or len(places) > 4))
            or (apart and (in_place_of_value or len(places) > 7))
            or (far and years)
        )
    counts = steady and (names[0] == 0 or (names[0] == 1 and len(places) > 3))
    if (stands_out and (apart or counts)) or ((stands_out or apart) and len(places) > 7):
        raise InputError(
            f"line {row.line} runs {', '.join(row.cells[:3])} and may be a header or data; "
            "put its names in quotes, delete it, or put a line of names above it"
        )
    return False


def _numbers(rows: Sequence[Row], places: list[int]) -> Array:
    def number(cell: str) -> float:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            return np.nan

    return np.array([[number(row.cells[j]) for j in places] for row in rows])


def _monotone(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())
