"""Tables as spreadsheets save them."""

import codecs

import numpy as np
import pytest
from hypothesis import given, strategies as st

import rbdo
from rbdo.io import columns
from rbdo.problem import data
from tests.helpers import raises
from tests.io.records import CLEAN, NAMES, TABLE, table_of

SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.replace("year,", "")
    .replace("2001,", "")
    .replace("2002,", "")
    .replace("2003,", "")
    .encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows code page": CLEAN.encode("cp1252"),
    "old macintosh": CLEAN.replace("\n", "\r").encode("mac-roman"),
    "decomposed letters": CLEAN.replace("ö", "o\u0308"),
    "semicolons with decimal commas": SEMICOLONS,
    "semicolons with decimal points": CLEAN.replace(",", ";"),
    "a line that names the separator": "sep=;\n" + SEMICOLONS,
    "title row": "Snow records, station 7; winter\n" + CLEAN,
    "padded title and blank rows": "Snow records,,\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "letter case": CLEAN.replace("snow load,Höhe", "Snow Load,HÖHE"),
    "spaces": CLEAN.replace("snow load", " snow_load\xa0").replace(",", " , "),
    "units in the header": CLEAN.replace("snow load,Höhe", "Snow load [kN/m2],Höhe (m)"),
    "a row of units": CLEAN.replace("Höhe\n", "Höhe\n-,kN/m2,[m]\n"),
    "numpy's header": "# station 7\n# " + CLEAN,
    "numpy's header and spaces": "# " + CLEAN.replace("snow load", "snow_load").replace(",", " "),
    "a column that is named #": CLEAN.replace("year", "#"),
    "comment lines": CLEAN.replace("2002", "#2000,9999,9999\n# the gauge was moved\n2002"),
    "remarks on some rows": CLEAN.replace("Höhe", "Höhe,remark").replace("0.25", "0.25,new gauge"),
    "quotes": "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN.splitlines()),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "german thousands": SEMICOLONS.replace("1234,5", "1.234,5"),
    "french thousands in a code page": SEMICOLONS.replace("1234,5", "1\xa0234,5").encode("cp1252"),
    "unicode minus": CLEAN.replace("-2", "\u22122"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "aligned by spaces": CLEAN.replace("snow load", "snow_load").replace(",", "   "),
    "other order of columns": 'Höhe,note,snow load\n0.25,"a, b\nc",1234.5\n1e-05,,-2\n3,x,987.125',
    "all at once": ("Messwerte;;\r\n;;\r\n" + SEMICOLONS.upper().replace("\n", "\r\n") + ";;\r\n").encode("cp1252"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_files_as_spreadsheets_save_them(content, saved):
    assert table_of(saved(content)).tolist() == TABLE.tolist()


def test_one_column_with_decimal_commas(saved):
    assert table_of(saved("load\n1,5\n2,25\n"), "load").tolist() == [[1.5], [2.25]]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("snow\twind\n987\t1,5\n1.234\t2,5\n", [987, 1234]),
        ("snow;wind\n1,234;2.5\n", [1234]),
        ("snow\twind\n1.234\t2.500\n", [1.234]),
        ("Snow, Davos\nyear,snow\n1,2.5\n", [2.5]),
        ("snow,note\n1,a\n2,mean of two gauges\n", [1, 2]),
    ],
)
def test_the_rest_of_the_file_explains_a_column(content, values, saved):
    assert table_of(saved(content), "snow").ravel().tolist() == values


def test_a_unit_after_a_comma_does_not_split_decimal_commas(saved):
    with raises("bad-data", "row 1", "ambiguous"):
        rbdo.Data("snow", saved("snow, kN\n1,5\n2,75\n"))


def test_another_code_page_is_recognized_by_the_names(saved):
    assert table_of(saved("год;Снег\n1;2,5\n".encode("cp1251")), "снег").tolist() == [[2.5]]


def test_names_that_differ_only_in_case_keep_their_own_columns(saved):
    assert table_of(saved("e,E\n1,2\n"), ["E", "e"]).tolist() == [[2, 1]]


@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=5),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_numbers_come_back_exactly(rows, delimiter, encoding, tmp_path_factory):
    text = "\n".join(delimiter.join(map(str, row)) for row in [NAMES, *rows])
    path = tmp_path_factory.mktemp("data") / "records.csv"
    path.write_bytes((text.replace(".", ",") if delimiter == ";" else text).encode(encoding))
    assert table_of(path).tolist() == [list(row) for row in rows]


@pytest.mark.parametrize(
    ("content", "code", "facts"),
    [
        (CLEAN.replace("-2", ""), "bad-data", ["row 3", "'snow load'", "empty"]),
        ("Title\n\n" + CLEAN.replace("3\n", "n/a\n"), "bad-data", ["row 6", "'Höhe'", "'n/a'"]),
        (CLEAN.replace("0.25", "nan"), "bad-data", ["row 2", "'Höhe'"]),
        (CLEAN.replace("0.25", "1e999"), "bad-data", ["row 2", "'Höhe'"]),
        (CLEAN.replace("0.25", "25%"), "bad-data", ["row 2", "'Höhe'"]),
        (CLEAN.replace("0.25", "1_0"), "bad-data", ["row 2", "'Höhe'"]),
        (CLEAN.replace(",3\n", "\n"), "bad-data", ["row 4", "'Höhe'", "empty"]),
        (CLEAN.replace("0.25", "0,25"), "bad-data", ["row 2", "4 columns"]),
        (SEMICOLONS.replace("987,125", "987.12"), "bad-data", ["row 4", "'snow load'"]),
        ("snow load;Höhe\n987;1\n1.234;2\n", "bad-data", ["row 3", "'snow load'", "'1.234'", "decimal="]),
        ('snow load,Höhe\n987,1\n"1,234",2\n', "bad-data", ["row 3", "'snow load'", "decimal="]),
        (CLEAN + "Total,2219.625,3.25\n", "bad-data", ["row 5", "'Total'"]),
        (CLEAN.replace("year", "HÖHE").replace("Höhe", "höhe"), "bad-data", ["columns 1 and 3", "'Höhe'"]),
        (CLEAN.replace("snow load", "snow loads"), "unknown-name", ["'snow load'", "'snow loads'?"]),
        ("snow load (kN),snow load (kip),Höhe\n1,2,3\n", "bad-data", ["columns 1 and 2", "'snow load'"]),
        ("year,snow load,Höhe,wind\n1,2,3,4\n2,3,4\n3,2,3,4\n", "bad-data", ["row 3", "3 of the 4"]),
        ("snow load,Höhe\n1,2\n#N/A,3\n", "bad-data", ["row 3", "'#N/A'"]),
        ("snow load,Höhe\nn/a,n/a\n1,2\n", "bad-data", ["row 2", "'n/a'"]),
        ("Höhe\tsnow load\n1\t987\n2\t1.234\n", "bad-data", ["row 3", "'snow load'", "decimal="]),
        ("Höhe, m;x,snow load\n1,5;2,5\n", "bad-data", ["row 1", "comma"]),
        (CLEAN + "Mean,1,1\nStd dev,2,2\n", "bad-data", ["row 5", "'Mean'"]),
        (CLEAN.replace("2001", "2020 Total"), "bad-data", ["row 2", "'2020 Total'"]),
        ('snow load,Höhe,note\n1,2,"open\n3,4,x\n', "bad-data", ["row 2", "quotation"]),
        ("snow load,Höhe\n<0.5,ca. 2\n1,2\n", "bad-data", ["row 2", "'<0.5'"]),
        pytest.param(np.random.default_rng(0).bytes(10_000), "bad-data", ["binary"], id="binary"),
        pytest.param("snow load,Höhe" + ",x" * 5000 + "\n1,2", "bad-data", ["5,002", "5,000"], id="wide"),
        ("1,2\n3,4\n", "bad-data", ["header"]),
        ("", "bad-data", ["header"]),
        ("snow load,Höhe\n", "bad-data", ["no rows"]),
        (b"PK\x03\x04rest", "bad-data", ["workbook"]),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(content, code, facts, saved):
    with raises(code, *facts):
        rbdo.Data(NAMES, saved(content))


@pytest.mark.parametrize(("decimal", "value"), [(".", 1.234), (",", 1234)])
def test_an_ambiguous_mark_is_the_users_to_name(decimal, value, saved):
    assert table_of(saved("a;b\n1.234;2\n"), "a", decimal=decimal).tolist() == [[value]]


def test_what_is_too_large_is_refused_before_it_is_read(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(columns.MOST_BYTES + 10**8)
    with raises("bad-data", "1.1 GB", " 1 GB"):
        rbdo.Data(NAMES, tmp_path / "huge.csv")
    with raises("bad-data", "200,000,000", "100,000,000"):
        rbdo.Data(NAMES, np.broadcast_to(1.0, (data.MOST_NUMBERS, 2)))
