"""The tables that a `Choice` takes."""

import pandas as pd
import pytest

import rbdo
from rbdo.problem.choice import row_of
from tests.helpers import raises

ROWS = {"IPE 200": {"A": 28.5, "I": 1943.0}, "IPE 240": {"A": 39.1, "I": 3892.0}, "HEB 160": {"A": 54.3, "I": 2492.0}}
FILES = {
    "plain": "name,A,I\nIPE 200,28.5,1943\nIPE 240,39.1,3892\nHEB 160,54.3,2492\n",
    "german": "Profile 2024;;\nname;A [cm²];I [cm4]\nIPE 200;28,5;1.943\nIPE 240;39,1;3.892\nHEB 160;54,3;2.492\n",
    "units row": "A\tname\tI\ncm2\t\tcm4\n28.5\tIPE 200\t1943\n39.1\tIPE 240\t3892\n54.3\tHEB 160\t2492\n",
    "remarks": "# by hand\nname,A,I,note\nIPE 200,28.5,1943,\nIPE 240,39.1,3892,stock\nHEB 160,54.3,2492,\n",
}


def rows(table):
    choice = rbdo.Choice("s", table, "IPE 240")
    return {label: {key[2:]: x for key, x in row_of(choice, label).items()} for label in choice.labels}


@pytest.mark.parametrize("name", FILES)
def test_files_give_the_same_table(name, tmp_path):
    (tmp_path / "s.csv").write_text(FILES[name], encoding="cp1252")
    assert rows(tmp_path / "s.csv") == ROWS


def test_mappings_frames_and_workbooks_give_the_same_table(tmp_path):
    frame = pd.DataFrame(ROWS).T.rename_axis("name")
    frame.to_excel(tmp_path / "s.xlsx")
    assert rows(ROWS) == rows(frame) == rows(frame.reset_index()) == rows(tmp_path / "s.xlsx") == ROWS


@pytest.mark.parametrize(
    ("old", "new", "code", "fact"),
    [
        ("39.1", "", "bad-data", "row 3"),
        ("28.5,1943", "tbd,tbd", "bad-data", "row 2"),
        ("28.5,1943", "1/2,1/8", "bad-data", "row 2"),
        ("54.3", "n/a", "bad-data", "row 4"),
        ("HEB 160", "IPE 200", "duplicate-name", "IPE 200"),
        ("IPE 240", "IPE240", "unknown-name", "IPE240"),
    ],
)
def test_a_faulty_file_is_refused(old, new, code, fact, tmp_path):
    (tmp_path / "s.csv").write_text(FILES["plain"].replace(old, new))
    with raises(code, fact):
        rows(tmp_path / "s.csv")


def test_the_label_of_a_bar_begins_no_comment(tmp_path):
    (tmp_path / "s.csv").write_text("#1 edition\nname,A\n#4@12,0.2\nIPE 240,1\n#9 bundled,2\n")
    assert list(rows(tmp_path / "s.csv")) == ["#4@12", "IPE 240", "#9 bundled"]


def test_a_row_without_a_property_is_refused():
    with raises("bad-data", "'I'", "'X'"):
        rows(ROWS | {"X": {"A": 1.0}})


def test_rows_past_the_limit_are_refused_and_not_dropped(tmp_path):
    (tmp_path / "s.csv").write_text(FILES["plain"] + "".join(f"S{i},1,2\n" for i in range(5000)))
    with raises("bad-data", "5,000"):
        rows(tmp_path / "s.csv")
