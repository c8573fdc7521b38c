"""From text to lines, and from a line to its cells."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

from sparsense.core.errors import InputError
from sparsense.io.tables.cells import MISSING, VALUES, Kind, Row, kind_of, shown
from sparsense.io.tables.times import CLOCK, DATE

Line = tuple[int, str]
SPACES, WHOLE = " ", "\0"  # Runs of white space part the cells; nothing does.
_DELIMITERS = ("\t", ";", "|", ",", SPACES, WHOLE)
_QUOTED = r'"(?:[^"]++|"")*+"'
_CELLS = {
    mark: re.compile(rf"\{mark} *({_QUOTED} *(?=\{mark}|\Z)|[^\{mark}]*)")
    for mark in _DELIMITERS
    if mark != SPACES
}
_TOKEN = re.compile(rf"{_QUOTED}(?!\S)|(?:{DATE}(?: +{CLOCK})?|{CLOCK})(?!\S)|[^ \t]+", re.I)
_NOT_PLAIN = re.compile(r'[":a-cf-zA-CF-Z\x80-\U0010ffff]')
_SPACED_COMPLEX = re.compile(r"(?<=\d) +([-+]) +(?=[\d.,]+(?:e[-+]?\d+)?(?:im|[ij])\b)", re.I)
_OPEN_QUOTE = re.compile(rf'(?:[^"]*+(?:(?<=[^,;\t| ])"|{_QUOTED}))*+[^"]*+"')
_RULER = re.compile(r"(?=.*(?:[-=_~*─═]{3}|[=_~─═]))[-=_~*+|:─═┼ \t,;]+")
_COMMENT = re.compile(r"[ \t]*(?:#|%|//|!|```)")
_SPREADSHEET_ERROR = re.compile(rf"(?=#)(?:{MISSING})(?:[,;\t ]|$)", re.I)
_REMARK = re.compile(r"(?<=\d)[ \t]+#(?: [^,;\t]*)?$")
_MOST_JOINED = 200
_TYPICAL, _TYPICAL_SIZE = 24, 2**17
Item = TypeVar("Item")


def lines_of(text: str) -> tuple[list[Line], list[Line]]:
    """Return the numbered lines that hold cells, and the comments without their mark."""
    lines: list[Line] = []
    comments: list[Line] = []
    numbered = enumerate(text.split("\n"), 1)
    for number, line in numbered:
        if not line or line.isspace():
            continue
        if _COMMENT.match(line) and not _SPREADSHEET_ERROR.match(line):
            comments.append((number, line.strip(" ")))
            continue
        while line.count('"') % 2 and _OPEN_QUOTE.match(line):
            last, more = next(numbered, (0, ""))
            if not 0 < last - number < _MOST_JOINED:
                raise _unclosed(number)
            line += "\r" + more  # Stands for a line break inside a cell.
        lines.append((number, _REMARK.sub("", line) if "#" in line else line))
    return lines, comments


def is_ruler(text: str) -> bool:
    """Return whether a line is drawn, as under a header."""
    return bool(_RULER.fullmatch(text))


def split(line: Line, delimiter: str) -> Row:
    """Part a line into trimmed cells without their quotes."""
    number, text = line
    if delimiter == SPACES:
        plain = not _NOT_PLAIN.search(text)
        cells = text.split() if plain else _TOKEN.findall(_SPACED_COMPLEX.sub(r"\1", text))
    elif '"' in text:
        cells = _CELLS[delimiter].findall(delimiter + text)
    else:
        cells = text.split(delimiter)
    cells = list(map(str.strip, cells))
    if '"' not in text:
        return Row(number, cells)
    quoted = [j for j, cell in enumerate(cells) if cell[:1] == '"' == cell[1:][-1:]]
    for j in quoted:
        cells[j] = cells[j][1:-1].replace('""', '"').strip()
    if "\r" in text and sum(cells[j].count("\r") for j in quoted) < text.count("\r"):
        cells = [text]  # Two stray quotes would otherwise swallow the rows between them.
    return Row(number, cells, frozenset(quoted))


def _unclosed(number: int) -> InputError:
    return InputError(f"line {number} opens a quotation that it does not close")


def typical(items: Sequence[Item], size: int) -> Sequence[Item]:
    """Return a few rows from the second half, below any titles. A row has about `size` letters."""
    count = max(4, min(_TYPICAL, _TYPICAL_SIZE // max(size, 1)))
    half = max(len(items) // 2, 4)
    return items[: -half - 1 : -max(1, half // count)][::-1]


def usual_width(rows: Sequence[Row]) -> int:
    """Return the commonest number of cells, the larger in a tie."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width))


def find_delimiter(lines: list[Line]) -> str:
    """Return the delimiter under which the lines look most like a table."""
    sample = typical(lines, len(lines[len(lines) // 2][1]))
    sample = [line for line in sample if re.search(r"\d", line[1])] or sample
    marks = [mark for mark in _DELIMITERS[:4] if any(mark in text for _, text in sample)]
    if any(re.search(r"\S[ \t]+\S", text) for _, text in sample):
        marks.append(SPACES)
    if not marks:
        return WHOLE
    scores = {mark: _score(lines, sample, mark) for mark in [*marks, WHOLE]}
    best = max(scores, key=scores.__getitem__)
    if best == WHOLE and not scores[WHOLE][2]:  # Without a header, 1,5 among 3 may be a cut row.
        best = (
            ","
            if "," in marks and all(kind_of(t.strip()) != Kind.TIME for _, t in sample)
            else best
        )
    if best in (",", SPACES) and not scores[best][2] and scores[WHOLE][1] == len(sample):
        return WHOLE if _one_number_a_line(lines, best) else best
    return best


def _score(lines: list[Line], sample: Sequence[Line], mark: str) -> tuple[int, ...]:
    """Rank a delimiter by rows of values, then a header, equal rows and digits left in words."""
    rows = [split(line, mark) for line in sample]
    width = usual_width(rows)
    rows = [row for row in rows if len(row.cells) == width]
    odd = [[c for c in row.cells if kind_of(c) not in (*VALUES, Kind.MISSING)] for row in rows]
    clean = sum(not cells for cells in odd)
    usable = 2 * clean > len(sample) if mark == WHOLE else width > 1
    stray = sum(len(re.findall(r"\d", cell)) for cells in odd for cell in cells)
    headed = _has_header(lines, mark, width)
    return usable, clean, headed, len(rows), mark in "\t;|", -stray


def _has_header(lines: list[Line], mark: str, width: int) -> bool:
    """Return whether the last line of words at the top has a name for each column."""
    names: list[str] = []
    for line in lines[:100]:
        cells = split(line, mark).cells
        kinds = [kind_of(cell) for cell in cells[:50]]
        if len(cells) == width and any(kind in VALUES for kind in kinds):
            break
        if Kind.WORD in kinds:
            names = cells
    return len(names) == width and not (mark == WHOLE and re.search(r"\S,\S", names[0]))


def _one_number_a_line(lines: list[Line], mark: str) -> bool:
    """Tell one column of numbers like 0,05 from two columns of whole numbers, or refuse."""
    numbered = [(n, text.strip()) for n, text in lines if re.fullmatch(r"[-+\d.,eE ]+", text)]
    for number, text in numbered:
        if mark == "," and re.search(r"^-0,\d|,0\d", text):
            return True
        if mark == SPACES and re.search(r" 0\d\d", text):
            raise _one_or_several(number, text)
    starts = [text.partition(",")[0] for _, text in numbered]
    is_long = all(re.fullmatch(r"-?\d{1,3},\d{5,}(e[-+]?\d+)?", t, re.I) for _, t in numbered)
    if numbered and is_long and (len(set(starts)) < len(starts) or "-" in "".join(starts)):
        raise _one_or_several(*numbered[0])
    return False


def _one_or_several(number: int, text: str) -> InputError:
    return InputError(
        f"line {number}: {shown(text)} may be one number or several; "
        "put a name above each column, or write numbers with a decimal point only"
    )
