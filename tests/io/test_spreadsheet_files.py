"""Workbooks as another program writes them."""

from datetime import datetime

import numpy as np
import pytest

import sparsense as ss

openpyxl = pytest.importorskip("openpyxl")


@pytest.fixture
def book(tmp_path):
    def write(**sheets):
        workbook = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "a.xlsx")
        return str(tmp_path / "a.xlsx")

    return write


def test_a_sheet_with_a_title_dates_and_gaps(book):
    rows = [["Trial 7"], [], [None, "when", "v", "as text"]]
    rows += [
        [None, datetime(2024, 2, 1, 13), 1.234, "1,5"],
        [None, datetime(2024, 2, 2), "#N/A", 2],
    ]
    table = ss.io.load(book(notes=[["Nothing but words"]], data=rows))
    assert table.names == ("when", "v", "as text")
    assert table["when"].tolist() == [datetime(2024, 2, 1, 13), datetime(2024, 2, 2)]
    np.testing.assert_array_equal([table["v"], table["as text"]], [[1.234, np.nan], [1.5, 2]])


def test_picking_a_sheet(book):
    path = book(A=[[1, 2], [3, 4]], y=[["v"], [5], [6]], bad=[[1.5], ["oops"], [2.5]])
    with pytest.raises(ss.InputError, match=r"A \(2×2\), y \(2\)"):
        ss.io.load(path)
    np.testing.assert_array_equal(ss.io.load(f"{path}:A"), [[1, 2], [3, 4]])
    assert ss.io.load(f"{path}:y.v").tolist() == [5, 6]
    with pytest.raises(ss.InputError, match="'bad', row 2, column 1: 'oops'"):
        ss.io.load(f"{path}:bad")


def test_a_formula_without_its_value(book):
    with pytest.raises(ss.InputError, match="formula in B1 has no saved value"):
        ss.io.load(book(data=[[1, "=A1+1"]]))


def test_a_far_cell_is_refused_before_memory_is_taken(book):
    workbook = openpyxl.load_workbook(path := book(data=[[1]]))
    workbook["data"]["XFD1048576"] = 2
    workbook.save(path)
    with pytest.raises(ss.InputError, match="above the limit"):
        ss.io.load(path)
