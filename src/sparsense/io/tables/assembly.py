"""From rows of cells to a `Table`."""

import re
from array import array
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from sparsense.core.errors import InputError
from sparsense.io.table import Table, from_columns
from sparsense.io.tables.cells import Kind, Row, kind_of, shown
from sparsense.io.tables.columns import Column, as_name, read_columns
from sparsense.io.tables.layout import Layout
from sparsense.io.variables import require_room

_CELLS_AT_ONCE = 2**16
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe|gesamt|mean:?|average:?", re.I)
_MOST_FOOTNOTES = 20


def assemble(
    rows: Iterable[Row],
    layout: Layout,
    delimiter: str,
    max_bytes: int,
    comments: Collection[int] = (),
) -> Table:
    """Return the table of the rows from the first of the data on. `comments` are line numbers."""
    lines = array("q")
    texts = _gather(_data_rows(rows, layout), layout, lines, max_bytes)

    def where(column: int, row: int) -> str:
        return f"line {lines[row]}, column {column + 1}"

    columns = [Column(text, partial(where, j)) for j, text in enumerate(texts)]
    names = _names(layout, columns)
    used = [j for j, text in enumerate(texts) if names[j] or text.strip("\n")] or [0]
    columns, names = columns[used[0] : used[-1] + 1], names[used[0] : used[-1] + 1]
    _refuse_totals(columns[0], len(lines))
    if layout.header and not names[0] and any(names) and _are_labels(columns[0], layout):
        columns, names = columns[1:], names[1:]
    if len(columns) == 1 and columns[0].kind != Kind.WORD:
        _refuse_gaps(lines, comments)
        if " " in names[0] and columns[0].text.startswith("\n"):  # It may follow a title.
            raise _gap(lines[0])
    read = read_columns(columns, delimiter, max_bytes)
    causes = {j: cause for j, (_, cause) in enumerate(read) if cause}
    return from_columns(
        [values for values, _ in read],
        list(map(as_name, names)),
        causes,
    )


def _data_rows(rows: Iterable[Row], layout: Layout) -> Iterator[Row]:
    """Yield the rows, all of one width, without a repeated header or notes below the table."""
    notes: list[Row] = []
    width, header = layout.width, layout.header
    has_numbers_first = None
    for row in rows:
        cells = row.cells
        if len(cells) != width:
            if not any(cells[width:]) and len(cells) > width:
                del cells[width:]
            elif len(cells) == width - 1 and header and header.cells[width - 1 :] == [""]:
                cells.append("")
        if has_numbers_first is None:
            has_numbers_first = kind_of(cells[0]) != Kind.WORD
        if (
            (len(cells) != width or not cells[-1])
            and width > 1
            and _is_note(row, has_numbers_first)
        ):
            notes.append(row)
            if len(notes) <= _MOST_FOOTNOTES:
                continue
        if notes:
            raise InputError(
                f"line {notes[0].line} breaks the table with {shown(notes[0].cells[0])}; "
                "delete it, or begin it with #"
            )
        if len(cells) != width:
            raise _ragged(row.line, len(cells), width)
        if header is None or cells != header.cells or header.quoted - row.quoted:
            yield row


def _is_note(row: Row, has_numbers_first: bool) -> bool:
    return has_numbers_first and kind_of(row.cells[0]) == Kind.WORD and not any(row.cells[1:])


def _ragged(line: int, count: int, width: int) -> InputError:
    return InputError(
        f"line {line} has {count} cell{'s' * (count != 1)} but the table has {width} "
        f"column{'s' * (width != 1)}; complete or delete it, and write numbers with a decimal point"
    )


def _gather(rows: Iterator[Row], layout: Layout, lines: "array[int]", max_bytes: int) -> list[str]:
    """Return each column as one string, and note the line of each row."""
    parts: list[list[str]] = [[] for _ in range(layout.width)]
    while block := list(islice(rows, _CELLS_AT_ONCE // layout.width + 16)):
        lines.extend(row.line for row in block)
        require_room(8 * len(lines) * layout.width, max_bytes)
        for part, cells in zip(parts, zip(*(row.cells for row in block), strict=True), strict=True):
            part.append("\n".join(cells))
    if not lines:
        raise InputError("it holds no table of numbers")
    return ["\n".join(parts.pop(0)) for _ in range(layout.width)]


def _names(layout: Layout, columns: Sequence[Column]) -> list[str]:
    header, width = layout.header, layout.width
    if header is None:
        return [""] * width
    names = list(header.cells)
    while names and not names[-1]:
        names.pop()
    filled = 1 + max((j for j, column in enumerate(columns) if column.text.strip("\n")), default=0)
    labels = columns[0].text.split("\n") if names and names[0] and len(names) < width else []
    if labels and len(set(labels)) == len(labels):  # R gives the column of row labels no name.
        is_short, counts = len(header.cells) < width, _counts(columns[0])
        is_sure = layout.quoted_labels and header.quoted and columns[0].kind == Kind.NUMBER
        if filled <= len(names) + 1 and is_sure:
            names = ["", *names]
        elif filled == len(names) + 1 and (counts or columns[0].kind == Kind.WORD):
            if not is_short:
                raise InputError(
                    f"line {header.line} may lack the name of the first column or of the last; "
                    "give each column a name"
                )
            names = ["", *names]
    if len(names) > width or max(len(names), len(header.cells)) < filled:
        raise InputError(
            f"line {header.line} has {len(names)} names but the rows have {width} cells; give "
            "each column one name, begin a title with #, and write numbers with a decimal point"
        )
    return names + [""] * (width - len(names))


def _counts(column: Column) -> bool:
    values = column.plain
    return values is not None and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _are_labels(column: Column, layout: Layout) -> bool:
    """Return whether a nameless first column labels the rows, as pandas and R write it."""
    assert layout.header is not None
    if column.kind == Kind.WORD or _counts(column):
        return True
    if column.plain is None or (column.plain != np.rint(column.plain)).any():
        return False
    if layout.quoted_labels:
        return True
    raise InputError(
        f"line {layout.header.line} gives the first column no name, so it may be labels or data; "
        "name it or delete it"
    )


def _refuse_totals(column: Column, count: int) -> None:
    earlier, _, last = column.text.rpartition("\n")
    if earlier and _TOTAL.fullmatch(last) and last not in earlier.split("\n"):
        raise InputError(f"{column.at(count - 1)} seems to begin a row of totals; delete the row")


def _refuse_gaps(lines: "array[int]", comments: Collection[int]) -> None:
    """Refuse an empty row inside a lone column, unless one follows every row."""
    steps = np.diff(lines)
    if len(steps) > 1 and (steps == 2).all():
        return
    for i in np.flatnonzero(steps > 1):
        for line in range(lines[i] + 1, lines[i + 1]):
            if line not in comments:
                raise _gap(line)


def _gap(line: int) -> InputError:
    return InputError(f"line {line} is empty, which may be a missing value; write NA or delete it")
