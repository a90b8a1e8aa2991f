"""Records in Excel workbooks."""

import re
import zipfile

import openpyxl
import pytest

import rbdo
from rbdo.problem.choice import row_of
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


def test_a_hidden_sheet_is_read_only_by_its_name(tmp_path):
    book = openpyxl.load_workbook(path := saved(tmp_path, old=ROWS))
    book["old"].sheet_state = "hidden"
    book.save(path)
    with raises("bad-data", "hidden", "'old'", "sheet="):
        rbdo.Data(NAMES, path)
    assert table_of(path, sheet="old").tolist() == TABLE.tolist()


@pytest.mark.parametrize("position", [1, 2, 4])
def test_a_row_of_formulas_without_values_is_not_dropped(position, tmp_path):
    rows = [*ROWS[:position], ["=1+1", "=2+2"], *ROWS[position:]]
    with raises("bad-data", f"row {position + 1}", "formula"):
        rbdo.Data(NAMES, saved(tmp_path, snow=rows))


def test_formulas_without_values_in_another_column_do_no_harm(tmp_path):
    rows = [[*NAMES, "twice"], *([*row, "=2*A2"] for row in ROWS[1:])]
    assert table_of(saved(tmp_path, snow=rows)).tolist() == TABLE.tolist()


@pytest.mark.parametrize(("cell", "fact"), [("=2*B2", "formula"), ("1,943", "thousands")])
def test_a_catalogue_loses_no_column(cell, fact, tmp_path):
    with raises("bad-data", "row 2", "'I'", fact):
        rbdo.Choice("s", saved(tmp_path, shapes=[["name", "A", "I"], ["a", 1, cell], ["b", 2, cell]]), "a")


def with_saved_values(path, value, asks_for_recalculation):
    """Gives every formula this value, as a spreadsheet program or XlsxWriter saves it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            content = re.sub(rb"</f><v\s*(/>|></v>)", b"</f><v>%d</v>" % value, content)
            archive.writestr(name, content if asks_for_recalculation else content.replace(b'fullCalcOnLoad="1"', b""))
    return path


@pytest.mark.parametrize(("value", "asks_for_recalculation"), [(0, False), (7, False), (7, True)])
def test_a_formula_gives_its_saved_value(value, asks_for_recalculation, tmp_path):
    path = saved(tmp_path, snow=[NAMES, [1, 2], [], [3, "=A2-A2"], [5, 6]])
    assert table_of(with_saved_values(path, value, asks_for_recalculation)).tolist() == [[1, 2], [3, value], [5, 6]]


def test_the_zero_that_stands_for_a_value_not_yet_calculated_is_refused(tmp_path):
    path = saved(tmp_path, snow=[NAMES, [1, 2], [3, "=A2+A3"]])
    with raises("bad-data", "row 3", "formula"):
        rbdo.Data(NAMES, with_saved_values(path, 0, asks_for_recalculation=True))


def test_numbers_come_back_exactly_and_serve_as_labels(tmp_path):
    choice = rbdo.Choice("s", saved(tmp_path, bars=[["d", "A"], [16, 7.196e-07], [20, 1.234]]), "20")
    assert [row_of(choice, label)["s.A"] for label in ("16", "20")] == [7.196e-07, 1.234]
