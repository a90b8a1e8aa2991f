"""Records in Excel workbooks."""

import openpyxl
import pytest

import rbdo
from tests.helpers import raises
from tests.io.records import NAMES, TABLE, table_of

ROWS = [NAMES, *TABLE.tolist()]


def saved(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path / "records.xlsx")
    return path / "records.xlsx"


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [["Snow records"], [], *([None, *row] for row in ROWS)],
        [NAMES, ["kN/m2", "m"], *ROWS[1:]],
        [NAMES, ["1234.5", 0.25, None, "a remark"], *ROWS[2:]],
    ],
)
def test_a_sheet_is_found_among_others(rows, tmp_path):
    assert table_of(saved(tmp_path, notes=[["nothing"]], snow=rows)).tolist() == TABLE.tolist()


def test_of_two_such_sheets_one_must_be_named(tmp_path):
    path = saved(tmp_path, old=[NAMES, [1, 2]], new=ROWS)
    with raises("bad-data", "'old', 'new'", "sheet="):
        rbdo.Data(NAMES, path)
    with raises("unknown-name", "'new'"):
        rbdo.Data(NAMES, path, sheet="neu")
    assert table_of(path, sheet="new").tolist() == TABLE.tolist()


@pytest.mark.parametrize("cell", [None, "=SUM(A2:A4)", "1,234", "12,5", True, "#DIV/0!"])
def test_a_cell_without_a_clear_number_is_named(cell, tmp_path):
    with raises("bad-data", "row 5", "'snow load'"):
        rbdo.Data(NAMES, saved(tmp_path, snow=[*ROWS, [cell, 1]]))


def test_text_with_a_decimal_comma_beside_true_numbers(tmp_path):
    path = saved(tmp_path, snow=[NAMES, [1.234, "1,234"]])
    assert table_of(path, decimal=",").tolist() == [[1.234, 1.234]]
