"""What one cell is: a number, a time, a missing value or a word."""

import re
from enum import Enum
from typing import NamedTuple

from sparsense.io.tables.times import is_time

MISSING = (
    r'|""|[-+]?nan(?:\((?:ind|snan)\))?|[-+]?1\.#(?:IND|QNAN)0*|nat|n[./]?a\.?|n[./]?d\.?|k\.a\.'
    r"|<na>|\(?(?:null|none|nil|blank|empty)\)?|missing|undefined|\\n|\\?no ?data|[-.?*–—]+"
    r"|#n/a(?: n/a)?|#n[avd]|#[^\W\d][\w/]*[!?]"
)
EXPONENT = r"(?:[eEdD][-+]?\d+)?"
GROUPING = " '’\xa0\u2009\u202f"
_MINUS = re.compile(r"[−–‒](?=[\d.,])")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}  # Digits, signs and marks.
_MISSING = re.compile(MISSING, re.I)
_REAL = rf"(?:(?:\d+(?:[.,]\d+|\.)?|[.,]\d+){EXPONENT}|inf(?:inity)?|nan)"
_GROUPED = rf"[1-9]\d{{0,2}}(?:([.,{GROUPING}])\d{{3}})+(?:(?!\1)[.,]\d+)?"
# A bare i or j is more often a column's name than √−1, and (2.5) is an accountant's −2.5.
_COMPLEX = rf"\(?(?:[-+]?{_REAL} *[-+] *-?|[-+]?){_REAL} ?\*?(?:im|[ij])\)?"
COMPLEX = re.compile(_COMPLEX, re.I)
_NUMBER = re.compile(rf"[-+]?(?:{_REAL}|{_GROUPED}|∞|1\.#INF0*)|{_COMPLEX}|true|false", re.I)
_SPOILT = re.compile(r"\W*\d(?:[\W\d_]|[edij])*", re.I)


class Kind(Enum):
    """The kinds of cell. A spoilt one has digits and no words, but is not a number."""

    NUMBER = "number"
    TIME = "time"
    MISSING = "missing"
    SPOILT = "spoilt"
    WORD = "word"


VALUES = (Kind.NUMBER, Kind.TIME)


class Row(NamedTuple):
    """The trimmed cells of a line, and the places of those that were quoted or typed as text."""

    line: int
    cells: list[str]
    quoted: frozenset[int] = frozenset()


def in_ascii(text: str) -> str:
    """Replace typeset minus signs and full-width digits."""
    return text if text.isascii() else _MINUS.sub("-", text.translate(_FULL_WIDTH))


def kind_of(cell: str) -> Kind:
    """Classify a cell, whichever decimal mark it may have."""
    if _MISSING.fullmatch(cell):
        return Kind.MISSING
    if len(cell) > 400:
        return Kind.WORD
    if _NUMBER.fullmatch(in_ascii(cell)):
        return Kind.NUMBER
    if is_time(cell):
        return Kind.TIME
    return Kind.SPOILT if _SPOILT.fullmatch(cell) else Kind.WORD


def shown(cell: str) -> str:
    """Quote a cell for a message."""
    return repr(cell if len(cell) <= 30 else cell[:30] + "…")
