"""From the cells of a column to numbers, times or text.

A column is one string with a cell on each line, which takes little memory and which a regular
expression searches at compiled speed.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.io.table_writing import FORMULA
from sparsense.io.tables import cells
from sparsense.io.tables.cells import EXPONENT, GROUPING, Kind, kind_of, shown
from sparsense.io.tables.times import Where, read_times
from sparsense.io.variables import require_room

_OTHER = {".": ",", ",": "."}
_LOOKED_AT = 2000


def _lines_like(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"^(?:{pattern})$", re.I | re.M)


def _doubtful(mark: str) -> str:
    """Match 1,234, where the mark may part decimals or thousands."""
    return rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}"


def _grouped(mark: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}(?:[{_OTHER[mark]}{GROUPING}]\d{{3}})+(?:[{mark}]\d+)?"


_MISSING = _lines_like(cells.MISSING)
_DOUBTFUL = {mark: _lines_like(_doubtful(mark)) for mark in _OTHER}
_GROUPED = {mark: _lines_like(_grouped(mark)) for mark in _OTHER}
# Numbers that can only have this decimal mark.
_SURE = {
    mark: _lines_like(
        rf"(?!{_doubtful(mark)}$)[-+]?\d*[{mark}]\d+{EXPONENT}|(?=.*[{mark}]){_grouped(mark)}"
        rf"|[-+]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}}){{2,}}"
    )
    for mark, other in _OTHER.items()
}
_DECIMAL = _lines_like(r"[-(]?\d+[.,]\d+[-)]?")
_SHORT_WHOLE = _lines_like(r"[-+]?[1-9]\d{1,2}")
_SPELLINGS = {"true": 1.0, "false": 0.0, "∞": np.inf, "+∞": np.inf, "-∞": -np.inf}


class Column:
    """The cells of one column, and `where`, which names the place of a cell by its row."""

    def __init__(self, text: str, where: Where) -> None:
        self.text, self.where = text, where

    @cached_property
    def plain(self) -> Array | None:
        """The values, if Python reads every cell as a finite number or NaN."""
        values = _floats(self.text)
        return None if values is None or np.isinf(values).any() else values

    @cached_property
    def kind(self) -> Kind:
        """What most cells are, of those that are not missing."""
        if self.plain is not None:
            return Kind.NUMBER
        filled = [cell for cell in _MISSING.sub("", self.text).split("\n") if cell]
        counts = Counter(map(kind_of, filled[:: len(filled) // _LOOKED_AT + 1]))
        if _DECIMAL.search(self.text):
            counts[Kind.NUMBER] += counts.pop(Kind.SPOILT, 0)  # Such as (2.5) beside 1.5.
        kind = max(cells.VALUES, key=counts.__getitem__)
        return kind if 2 * counts[kind] >= counts.total() else Kind.WORD

    @cached_property
    def marks(self) -> dict[str, int]:
        """For each decimal mark that a number surely has, the first row that shows it."""
        if self.kind != Kind.NUMBER:
            return {}
        text = cells.in_ascii(self.text)
        likely = (
            m for m in _OTHER if m in text or re.search(rf"\{_OTHER[m]}\d{{3}}\{_OTHER[m]}", text)
        )
        found = {mark: _SURE[mark].search(text) for mark in likely}
        return {mark: text.count("\n", 0, at.start()) for mark, at in found.items() if at}

    def at(self, row: int) -> str:
        """Name a cell and quote it."""
        cell = self.text.split("\n", row + 1)[row]
        return f"{self.where(row)}: {shown(cell)}"

    def read(self, marks: set[str], delimiter: str, max_bytes: int) -> tuple[Array, str]:
        """Return the values, and for text the reason. `marks` are those of the whole table."""
        if self.kind == Kind.TIME:
            return read_times(_MISSING.sub("", self.text).split("\n"), self.where), ""
        mark = self._mark(marks, delimiter) if self.kind == Kind.NUMBER else "."
        if self.plain is not None and mark == ".":
            return self.plain, ""
        text = _MISSING.sub("nan", cells.in_ascii(self.text))
        if re.search(f"[{_OTHER[mark]}{GROUPING}]", text):
            text = _GROUPED[mark].sub(partial(_ungrouped, mark), text)
        if mark == ",":
            text = text.translate({ord(","): ".", ord("."): ","})
        values = _floats(text)
        if values is not None and not np.isinf(values).any():
            return values, ""
        numbers = list(map(_number, text.split("\n")))
        faults = [row for row, number in enumerate(numbers) if number is None]
        if not faults:
            return np.array(numbers), ""
        cause = f"{self.at(faults[0])} is not a number"
        are_labels = len(faults) > max(1, len(numbers) / 10) and not self.marks
        if self.kind == Kind.NUMBER and not are_labels:
            if _floats(text.split("\n")[faults[0]]) is not None:
                raise InputError(f"{self.at(faults[0])} is too large for double precision")
            raise InputError(f"{cause}; correct it, or write NA for a missing value")
        return self._words(max_bytes), cause

    def _mark(self, marks: set[str], delimiter: str) -> str:
        """Return the decimal mark: the column's own, or else that of the table."""
        if len(self.marks) == 2:
            first, second = sorted(self.marks.values())
            raise InputError(
                f"{self.at(second)} has another decimal mark than {self.at(first)}; use one"
            )
        if self.marks:
            return next(iter(self.marks))
        text = cells.in_ascii(self.text)
        found = {mark: at for mark in _OTHER if (at := _DOUBTFUL[mark].search(text))}
        if not found:
            return "," if re.search(r"\d,\d.*[ij]", text) else "."  # Complex numbers.
        mark, at = next(iter(found.items()))
        if len(found) == 1:
            if marks == {mark} or (mark == "." and "," not in marks and delimiter != ";"):
                return mark
            if marks == {_OTHER[mark]} and (mark == "," or delimiter == ";"):
                return _OTHER[mark]
            if not marks and delimiter == ";" and not _SHORT_WHOLE.search(text):
                return mark
        row = text.count("\n", 0, at.start())
        raise InputError(
            f"{self.at(row)} may have decimals or thousands; "
            "write numbers with a decimal point and no thousands separator"
        )

    def _words(self, max_bytes: int) -> Array:
        words = _NO_WORD.sub("", self.text).split("\n")
        require_room(4 * len(words) * max(map(len, words)), max_bytes)
        return np.array([as_written(word) for word in words], str)


# Among words, only these mean that there is none: "none" or "ND" may be a level of a factor.
_NO_WORD = re.compile(r"^(?:NA|N/A|n/a|NaN|nan|NULL|<NA>|#N/A|\\N|\\nodata|\?)$", re.M)


def as_written(word: str) -> str:
    """Restore line breaks, and drop the apostrophe that keeps a spreadsheet from running text."""
    return word[word[:1] == "'" and bool(FORMULA.match(word)) :].replace("\r", "\n")


def as_name(cell: str) -> str:
    """Return a header's cell as one would type it."""
    return as_written(cell).replace("\xa0", " ")


def _ungrouped(mark: str, found: re.Match[str]) -> str:
    return re.sub(f"[{_OTHER[mark]}{GROUPING}]", "", found[0])


def _floats(text: str) -> Array | None:
    if "_" in text:  # Python would read 1_000.
        return None
    try:
        return np.array(text.split("\n"), float)
    except ValueError:
        return None


def _number(cell: str) -> float | complex | None:
    """Read the rarer spellings of a number."""
    cell = cell.lower()
    if cell in _SPELLINGS:
        return _SPELLINGS[cell]
    cell = re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", re.sub(r"1\.#inf0*", "inf", cell))
    parse: Callable[[str], float | complex] = float
    if cells.COMPLEX.fullmatch(cell):
        parse, cell = complex, re.sub(r"\*?(im|i)(?=\)?$)", "j", cell.replace(" ", ""))
        cell = cell.replace("+-", "-").replace("*", "")
    try:
        value = parse(cell)
    except ValueError:
        return None
    return None if "_" in cell or (np.isinf(value) and "inf" not in cell) else value


def read_columns(
    columns: Sequence[Column], delimiter: str, max_bytes: int
) -> list[tuple[Array, str]]:
    """Read each column. One whose own numbers leave the decimal mark open follows the others."""
    marks = {mark for column in columns for mark in column.marks}
    return [column.read(marks, delimiter, max_bytes) for column in columns]
