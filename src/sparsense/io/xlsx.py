"""Excel workbooks. Cells take the same way to a `Table` as those of a text file."""

import re
import unicodedata
import zipfile
from datetime import date, time, timedelta
from typing import Any, BinaryIO

from sparsense.core.errors import InputError
from sparsense.io.table import list_table
from sparsense.io.table_writing import clock
from sparsense.io.tables.assembly import assemble
from sparsense.io.tables.cells import Row
from sparsense.io.tables.layout import find_layout
from sparsense.io.tables.splitting import typical
from sparsense.io.variables import Listing, Variable, damaged, require_room

_BYTES_A_CELL = 200  # In the parser, as a Python object and as a string.
_PLACE = re.compile(rb"<(?:\w+:)?(?:c|row)\s[^>]*?\br\s*=\s*[\"']([A-Za-z]*)(\d+)")
_COUNT = re.compile(rb"uniqueCount\s*=\s*[\"'](\d+)")
_NO_VALUE = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def list_xlsx(file: BinaryIO, max_bytes: int) -> Listing:
    """List each sheet that holds a table, and its columns as ``sheet.name``."""
    tables: dict[str, Listing] = {}
    faults: dict[str, str] = {}
    _check_claims(file, max_bytes)
    for name, cells in _sheets(file).items():
        try:
            tables[name] = _table(cells, max_bytes)
        except InputError as error:
            faults[name] = str(error).replace("line ", "row ")
    # A sheet of notes does not count, but one that fails as a table might be the one meant.
    doubtful = {name: fault for name, fault in faults.items() if "holds no table" not in fault}
    named = {name: _refused(name, fault) for name, fault in doubtful.items()}
    if not tables and len(doubtful) < 2:
        raise InputError(next(iter(doubtful.values()), "it holds no table of numbers"))
    columns: dict[str, Variable] = {}
    for name, listing in tables.items():
        assert listing.whole is not None
        named[name] = listing.whole
        columns |= {f"{name}.{column}": variable for column, variable in listing.named.items()}
    if len(named) == 1:
        return Listing(listing.named, listing.whole, aliases=named | columns)
    return Listing(named, aliases=columns)


def _refused(sheet: str, fault: str) -> Variable:
    def read() -> None:
        raise InputError(f"in the sheet {sheet!r}, {fault}")

    return Variable((0, 0), 0, read)


def _check_claims(file: BinaryIO, max_bytes: int) -> None:
    """Check the sizes first: the parser takes memory for the whole rectangle that cells span."""
    archive = zipfile.ZipFile(file)
    if not any(name.lower().endswith("workbook.xml") for name in archive.namelist()):
        raise InputError("it is a zip archive without a workbook; rename it, or save it again")
    parts = [entry for entry in archive.infolist() if "/media/" not in entry.filename]
    require_room(sum(entry.file_size for entry in parts), max_bytes)
    for entry in parts:
        rows, columns, rest = 0, 0, b""
        with archive.open(entry) as stream:  # Reading to the end also checks the checksum.
            while block := stream.read(2**20):
                text, rest = rest + block, block[-1000:]
                if places := _PLACE.findall(text):
                    letters, numbers = map(set, zip(*places, strict=True))
                    rows = max(rows, *map(int, numbers))
                    columns = max(columns, *map(_column_number, letters))
                if any(int(count) > entry.file_size for count in _COUNT.findall(text)):
                    raise damaged("it claims more strings than it holds")
                if b"<f" in text and (found := _NO_VALUE.search(text)):
                    raise InputError(
                        f"the formula in {found[1].decode()} has no saved value; "
                        "open the workbook in a spreadsheet program and save it"
                    )
        require_room(rows * columns * _BYTES_A_CELL, max_bytes)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


def _sheets(file: BinaryIO) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    file.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(file)
        names = [
            sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet
        ]
        return {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Rust's, which has no importable class.
            raise damaged("a sheet is garbled") from None
        raise


def _table(cells: list[list[Any]], max_bytes: int) -> Listing:
    rows = [
        Row(line, list(map(_spelled, row)), frozenset(_typed_as_text(row)))
        for line, row in enumerate(cells, 1)
    ]
    rows = [row for row in rows if any(row.cells) and not row.cells[0].startswith("# ")]
    if not rows:
        raise InputError("it holds no table of numbers")
    sample = typical(rows, 10 * len(rows[0].cells))
    layout = find_layout(rows, sample, lambda row, width: row, is_text=False)
    table = assemble((row for row in rows if row.line >= layout.start), layout, "\t", max_bytes)
    return list_table(table, layout.doubt and layout.doubt.replace("line ", "row "))


def _typed_as_text(row: list[Any]) -> list[int]:
    return [j for j, cell in enumerate(row) if cell and isinstance(cell, str)]


def _spelled(cell: Any) -> str:
    if isinstance(cell, float):
        text = repr(cell)
        # A fourth decimal shows that 1.234 has no thousands.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text.removesuffix(".0")
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return clock(cell / timedelta(microseconds=1))
    return unicodedata.normalize("NFC", str(cell)).strip().replace("\n", "\r")
