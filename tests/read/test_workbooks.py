import io
import sys

import pytest
import xlsxwriter

import polars_offpolicy as op
from tests.read.forms import workbook

pytestmark = pytest.mark.filterwarnings("error")

TWO_SHEETS = workbook(Units=[["id", "y"], [1, 2]], Edges=[["source", "target"], [3, 4]])


def test_cells_keep_every_digit(columns):
    rows = [["id", "y", "z"], ["007", 0.123456789012345, True], [8, 1e-12, False]]
    assert columns(workbook(data=rows), "a.xlsx") == {
        "id": ["007", "8"],
        "y": [0.123456789012345, 1e-12],
        "z": [True, False],
    }


def test_a_number_cell_is_never_read_as_thousands(columns):
    with pytest.raises(op.OffPolicyError, match="decimal mark"):
        columns(workbook(data=[["id", "y"], [1, 1.234], [2, "2,5"]]), "a.xlsx", numbers="y")
    assert columns(workbook(data=[["p", "y"], ["0,5", 1.234]]), "a.xlsx")["y"] == [1.234]


@pytest.mark.parametrize("sheet", ["Edges", "edges ", 2, "2"])
def test_choosing_a_sheet(columns, sheet):
    assert columns(TWO_SHEETS, "a.xlsx", sheet=sheet) == {"source": [3], "target": [4]}


def test_other_sheets_are_mentioned(columns):
    with pytest.warns(op.OffPolicyWarning, match="'Units' is read"):
        assert columns(TWO_SHEETS, "a.xlsx") == {"id": [1], "y": [2]}
    with pytest.raises(op.OffPolicyError, match=r"no sheet 'Data'\. It has 'Units', 'Edges'"):
        columns(TWO_SHEETS, "a.xlsx", sheet="Data")


def test_a_missing_extra_is_named(columns, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastexcel", None)
    with pytest.raises(op.OffPolicyError, match="`files` extra"):
        columns(TWO_SHEETS, "a.xlsx")


def test_a_failed_formula_is_not_a_missing_value(columns):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["id", "x", "y"], [1, 5, 5], [2, 5, 5], [3, 5, 5]]):
            sheet.write_row(2 + number, 1, row)
        sheet.write_formula("C5", "=NA()", None, "#N/A")
        sheet.write_formula("D6", "=1/0", None, "#DIV/0!")
    with pytest.warns(op.OffPolicyWarning, match="'#ERROR!'"):
        read = columns(buffer.getvalue(), "a.xlsx")
    assert read == {"id": [1, 2, 3], "x": [5, None, 5], "y": ["5", "5", "#ERROR!"]}
