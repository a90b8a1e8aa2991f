import codecs
import io

import numpy as np
import pytest
from hypothesis import given, strategies as st

import rbdo
from rbdo.io import csv_file
from rbdo.problem import data

NAMES = ["snow load", "Höhe"]
TABLE = np.array([[1234.5, 0.25], [-2.0, 1e-5], [987.125, 3.0]])
CLEAN = "year,snow load,Höhe\n2001,1234.5,0.25\n2002,-2,1e-05\n2003,987.125,3\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def table_of(source, names=NAMES, **options):
    return np.column_stack([each.values for each in data.columns_of(rbdo.Data(names, source, **options))])


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "records.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "records.csv"

    return save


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
    with pytest.raises(rbdo.ProblemError, match="ambiguous"):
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
    ("content", "message"),
    [
        (CLEAN.replace("-2", ""), "row 3, column 'snow load', is empty"),
        ("Title\n\n" + CLEAN.replace("3\n", "n/a\n"), "row 6, column 'Höhe', is no finite number: 'n/a'"),
        (CLEAN.replace("0.25", "nan"), "row 2, column 'Höhe'"),
        (CLEAN.replace("0.25", "1e999"), "row 2, column 'Höhe'"),
        (CLEAN.replace("0.25", "25%"), "row 2, column 'Höhe'"),
        (CLEAN.replace("0.25", "1_0"), "row 2, column 'Höhe'"),
        (CLEAN.replace(",3\n", "\n"), "row 4, column 'Höhe', is empty"),
        (CLEAN.replace("0.25", "0,25"), "row 2 has 4 columns and the header 3"),
        (SEMICOLONS.replace("987,125", "987.12"), "row 4, column 'snow load'"),
        ("snow load;Höhe\n987;1\n1.234;2\n", "row 3, column 'snow load', is ambiguous: '1.234'.*decimal="),
        ('snow load,Höhe\n987,1\n"1,234",2\n', "row 3, column 'snow load', is ambiguous"),
        (CLEAN + "Total,2219.625,3.25\n", "row 5 is marked 'Total'"),
        (CLEAN.replace("year", "HÖHE").replace("Höhe", "höhe"), "columns 1 and 3 could both be 'Höhe'"),
        (CLEAN.replace("snow load", "snow load (kN)"), r"no column 'snow load'.*Did you mean 'snow load \(kN\)'"),
        ("Höhe\tsnow load\n1\t987\n2\t1.234\n", "row 3, column 'snow load', is ambiguous"),
        ("Höhe, m;x,snow load\n1,5;2,5\n", "comma in row 1 is ambiguous"),
        (CLEAN + "Mean,1,1\nStd dev,2,2\n", "row 5 is marked 'Mean'"),
        (CLEAN.replace("2001", "2020 Total"), "row 2 is marked '2020 Total'"),
        ('snow load,Höhe,note\n1,2,"open\n3,4,x\n', "row 2 opens a quotation"),
        ("1,2\n3,4\n", "no header row"),
        ("", "no header row"),
        ("snow load,Höhe\n", "no rows"),
        (b"PK\x03\x04rest", "workbook"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(content, message, saved):
    with pytest.raises(rbdo.ProblemError, match=message):
        rbdo.Data(NAMES, saved(content))


@pytest.mark.parametrize(("decimal", "value"), [(".", 1.234), (",", 1234)])
def test_an_ambiguous_mark_is_the_users_to_name(decimal, value, saved):
    assert table_of(saved("a;b\n1.234;2\n"), "a", decimal=decimal).tolist() == [[value]]


def test_what_is_too_large_is_refused_before_it_is_read(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(csv_file.MOST_BYTES + 10**8)
    with pytest.raises(rbdo.ProblemError, match=r"1\.1 GB, and the limit is 1 GB"):
        rbdo.Data(NAMES, tmp_path / "huge.csv")
    with pytest.raises(rbdo.ProblemError, match="the limit is 100,000,000"):
        rbdo.Data(NAMES, np.broadcast_to(1.0, (data.MOST_NUMBERS, 2)))


def test_arrays_mappings_and_data_frames():
    import pandas

    frame = pandas.read_csv(io.StringIO(CLEAN)).rename(columns=str.upper).iloc[:, ::-1]
    for source in (TABLE, TABLE.tolist(), dict(zip(NAMES, TABLE.T, strict=True)), frame, frame.to_records()):
        assert table_of(source).tolist() == TABLE.tolist()
    with pytest.raises(rbdo.ProblemError, match="row 2, column 'Höhe'"):
        rbdo.Data(NAMES, frame.astype("Float64").replace(1e-5, pandas.NA))


def problem_on(records):
    state = rbdo.LimitState("g", lambda v: v["d"] - v["S"], target_buffered_pf=0.4)
    return rbdo.Problem([rbdo.DesignVariable("d", 3.5, 0, 9), records], [state], cost=lambda v: v["d"])


def test_weights_count_by_their_ratios(saved):
    for records in (
        rbdo.Data("S", saved("S,Weight\n1,60\n3,20\n5,20\n9,0\n"), weights="weight"),
        rbdo.Data("S", [1, 3, 5], weights=[0.6, 0.2, 0.2]),
        rbdo.Data("S", [1, 1, 1, 3, 5]),
    ):
        with pytest.warns(rbdo.StudyWarning, match="The data allow a c.o.v. of"):
            result = rbdo.sample(problem_on(records))
        assert (result.pf, result.buffered_pf) == pytest.approx((0.2, 0.48))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rbdo.Data(NAMES, "missing.csv"), "no file missing.csv"),
        (lambda: rbdo.Data(NAMES, TABLE.T), r"shape \(2, 3\)"),
        (lambda: rbdo.Data(NAMES, [[1, 2], [3, "x"]]), "row 2, column 'Höhe'"),
        (lambda: rbdo.Data("a", np.ma.masked_equal([1, 2], 2)), "row 2, column 'a'"),
        (lambda: rbdo.Data(["a", "b"], {"a": [1, 2], "b": [1]}), "has 1 rows"),
        (lambda: rbdo.Data("a", [1, 2], weights=[1, -1]), "weight in row 2"),
        (lambda: rbdo.Data("a", [1, 2], weights=[1]), "1 weights for the 2 rows"),
        (lambda: rbdo.Data("a", [1, 2], weights=[0, 0]), "are 0"),
        (lambda: rbdo.Data("a", "a.csv", encoding="ansi-9"), "Unknown encoding"),
        (lambda: rbdo.Data(TABLE, NAMES), "first argument"),
        (lambda: problem_on(rbdo.Data("d", [1, 2])), "Duplicate name 'd'"),
        (lambda: rbdo.form(problem_on(rbdo.Data("S", [1, 2]))), "FORM needs distributions"),
        (lambda: rbdo.optimize(problem_on(rbdo.Data("S", [1, 2]))), "decoupled method needs distributions"),
        (lambda: rbdo.sample(problem_on(rbdo.Data("S", [1, 2])), "line"), "needs distributions"),
    ],
)
def test_bad_data(make, message):
    with pytest.raises(rbdo.ProblemError, match=message):
        make()
