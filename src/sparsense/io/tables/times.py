"""Dates and times of day, as people write them."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
DATE = (
    rf"(?:\d{{4}}[-/.](?:\d\d?|{_MONTH})[-/.]\d\d?|\d{{4}}-(?:0[1-9]|1[0-2])(?![-\d])"
    r"|\d\d?[-/]\d\d?[-/](?:\d{4}|\d\d)|\d\d?\.\d\d?\.\d{4}|\d\d\.\d\d\.\d\d"
    rf"|{_DAY}[- ]{_MONTH}(?:,? \d{{4}}|-\d{{4}}|-\d\d)|{_MONTH} {_DAY},? \d{{4}})"
)
CLOCK = r"\d\d?:\d\d(?::\d\d)?(?:[.,]\d+)?(?:[ \u202f]?[ap]m)?"
_ZONE = r"Z|UTC?|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_STAMP = re.compile(rf"{_WEEKDAY}({DATE})(?:(?:T|,? +)({CLOCK}) ?({_ZONE})?)?", re.I)
_SPAN = re.compile(rf"[-+]?\d{{0,4}}{CLOCK}", re.I)
_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?\n|\n)*+")
Where = Callable[[int], str]


def is_time(cell: str) -> bool:
    """Return whether a cell has the form of a date, a time or both."""
    return bool(_STAMP.fullmatch(cell) or _SPAN.fullmatch(cell))


def read_times(cells: Sequence[str], where: Where) -> Array:
    """Return dates as datetime64, in UTC if they state a zone, or times alone as timedelta64.

    An empty cell is missing. `where` names the place of a cell.
    """
    if _ISO.fullmatch("\n".join(cells) + "\n"):
        try:
            return np.array(cells, "datetime64[us]")
        except ValueError:
            pass  # The loop below names the line.
    stamps = [_STAMP.fullmatch(cell) for cell in cells]
    first = next(filter(None, stamps), None)
    day_first = _day_first(stamps, where)
    values: list[datetime | timedelta | None] = []
    for i, (cell, stamp) in enumerate(zip(cells, stamps, strict=True)):
        try:
            if not cell:
                values.append(None)
            elif first is None and _SPAN.fullmatch(cell):
                values.append(_span(cell))
            elif not (stamp and first):
                raise ValueError("the others are dates or times of another form")
            elif bool(stamp[3]) != bool(first[3]):
                raise ValueError("only some times state their zone")
            else:
                values.append(_date(stamp[1], day_first) + _clock(stamp[2]) - _offset(stamp[3]))
        except (ValueError, OverflowError) as error:
            raise InputError(
                f"{where(i)}: {cell[:40]!r} cannot be read as a time ({error}); "
                "write it like 2024-01-31 13:45:00"
            ) from None
    return np.array(values, "datetime64[us]" if first else "timedelta64[us]")


def _day_first(stamps: Sequence[re.Match[str] | None], where: Where) -> bool:
    """Settle whether 01/02/2024 is in February, from a day above 12 in the same column."""
    doubt = None
    for i, stamp in enumerate(stamps):
        if stamp and (found := re.match(r"(\d\d?)[-/](\d\d?)[-/]", stamp[1])):
            one, other = map(int, found.groups())
            if max(one, other) > 12:
                return one > 12
            if one != other and not doubt:
                doubt = f"{where(i)}: {stamp[1]!r}"
    if doubt:
        raise InputError(f"{doubt} may give the day or the month first; write it like 2024-01-31")
    return True


def _date(text: str, day_first: bool) -> datetime:
    numbers = re.findall(r"\d+", text)
    if name := re.search(_MONTH, text, re.I):
        month = str(_MONTHS.index(name[0][:3].lower()) + 1)
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    elif len(numbers[0]) == 4:
        year, month, day = [*numbers, "1"][:3]
    elif day_first or "." in text:
        day, month, year = numbers
    else:
        month, day, year = numbers
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # POSIX's rule.
    return datetime(century + int(year), int(month), int(day))


def _clock(text: str | None) -> timedelta:
    span = _span(text) if text else timedelta()
    if span > timedelta(days=1):
        raise ValueError("the hour is above 24")
    return span


def _span(text: str) -> timedelta:
    parts = [float(part) for part in re.findall(r"[\d.]+", text.replace(",", "."))]
    if len(parts) == 2:  # Only seconds have a fraction.
        parts = [0, *parts] if re.search("[.,]", text) else [*parts, 0]
    hours, minutes, seconds = parts
    if (hours and minutes >= 60) or seconds >= 61:
        raise ValueError("the minute or the second is above 59")
    if text[-1] in "mM":
        hours = hours % 12 + 12 * (text[-2] in "pP")
    span = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return -span if text[0] == "-" else span


def _offset(zone: str | None) -> timedelta:
    if not (found := re.search(r"([-+])(\d\d):?(\d*)", zone or "")):
        return timedelta()
    return int(found[1] + "1") * timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
