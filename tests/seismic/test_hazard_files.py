"""Small written samples of each format of hazard curves."""

import json
import math

import numpy as np
import openpyxl
import pytest
from hypothesis import given, strategies as st

import rbdo
from tests.helpers import raises, warns

LEVELS, RATES = [0.1, 0.2, 0.4, 0.8], [1e-2, 2.5e-3, 6.25e-4, 0.0]  # 1e-4 / s^2
IN_50 = [-math.expm1(-50 * each) for each in RATES]


def table(header, *columns):
    return header + "".join(f"\n{','.join(map(str, row))}" for row in zip(*columns, strict=True))


def joined(values, delimiter=","):
    return delimiter.join(map(str, values))


def block(key, name, rates):
    return f"{key},{name}\nGround Motion (g),{joined(LEVELS)}\nAnnual Frequency of Exceedence,{joined(rates)}\n\n"


def nrml(attributes):
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n'
        '<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">'
        f'<hazardCurves investigationTime="50.0" {attributes}><IMLs>{joined(LEVELS, " ")}</IMLs><hazardCurve>'
        f"<gml:Point><gml:pos>12.5 41.6</gml:pos></gml:Point><poEs>{joined(IN_50, ' ')}</poEs>"
        "</hazardCurve></hazardCurves></nrml>"
    )


def read(folder, text, **options):
    (folder / "site.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return rbdo.read_hazard(folder / "site.csv", **options)


def is_right(hazard):
    return hazard.rate([0.15, 2.0], 1.0) == pytest.approx([1e-4 / 0.15**2, 1e-4 / 4])


POES = f"lon,lat,depth,{joined(f'poe-{each}' for each in LEVELS)}\n12.5,41.6,0.0,{joined(IN_50)}"
HAZARDS = {
    "plain": table("sa_g,annual_rate", LEVELS, RATES),
    "german": table("Sa [m/s2],Rate", [9.80665 * each for each in LEVELS], RATES).replace(",", ";").replace(".", ","),
    "both marks": "Sa;rate\n0,1;0.01\n0,2;0.0025",
    "probabilities": table("IM (g),Probability in 50 years", LEVELS, IN_50),
    "return periods": table("Return period,Sa", [100, 400, 1600], LEVELS[:3]),
    "columns": table("g,PGA,SA(1.0)", LEVELS, [3 * each for each in RATES], RATES),
    "rows": "sa,0.1,0.2,0.4\n0.5s,2e-2,5e-3,1.25e-3\n2s,5e-3,1.25e-3,3.125e-4",
    "OpenQuake": "#,,,,\"investigation_time=50.0, imt='SA(1.0)'\"\nlon,lat,depth,"
    + ",".join(f"poe-{each}" for each in [0.001, *LEVELS])
    + f"\n12.5,41.6,0.0,1.0,{','.join(map(str, IN_50))}",
    "USGS": json.dumps(
        {"response": [{"metadata": {"imt": {"value": "SA1P0"}, "xvals": LEVELS}, "data": [{"yvals": RATES}]}]}
    ),
    "USGS, dynamic": json.dumps(
        {
            "response": [
                {
                    "metadata": {"imt": {"value": "SA1P0"}, "xvalues": LEVELS},
                    "data": [{"component": "Fault", "yvalues": IN_50}, {"component": "Total", "yvalues": RATES}],
                }
            ]
        }
    ),
    "USGS, current": json.dumps(
        {
            "request": {"maxdir": False},
            "response": {
                "hazardCurves": [
                    {"imt": {"value": name}, "data": [{"component": "Total", "values": {"xs": LEVELS, "ys": values}}]}
                    for name, values in (("PGV", IN_50), ("SA1P0", RATES))
                ]
            },
        }
    ),
    "USGS, CSV": block("IMT", "Peak Ground Acceleration", IN_50)
    + block("IMT", "1.00 Second Spectral Acceleration", RATES),
    "USGS, CSV with tabs": block("IMT", "1.00 Second Spectral Acceleration", RATES).replace(",", "\t"),
    "USGS, CSV of sources": block("Component", "Fault", IN_50) + block("Component", "Total", RATES),
    "nshmp-haz": f"name,lon,lat,{joined(LEVELS)}\nSite,-118.0,34.0,{joined(RATES)}",
    "OpenQuake 2": f"# mean, investigation_time=50.0,imt=SA(1.0)\n{POES}",
    "OpenQuake 2, with types": "# mean, investigation_time=50.0,imt=SA(1.0)\nlon,lat,"
    + joined(f"SA(1.0)-{each}:float32" for each in LEVELS)
    + f"\n12.5,41.6,{joined(IN_50)}",
    "OpenQuake 3.1": f'# mean, investigation_time=50.0, imt="SA(1.0)", checksum=1\n{POES}',
    "NRML": nrml('IMT="SA" saPeriod="1.0" saDamping="5.0" statistics="mean"'),
    "exceedance in a span": table("Sa(1.0) (g),Exceedance in 50 years", LEVELS, IN_50),
    "percent in the header": table("Sa,PoE in 50 yr (%)", LEVELS, [100 * each for each in IN_50]),
    "percent in the cells": table("Sa,PoE in 50 yr (%)", LEVELS, [f"{100 * each}%" for each in IN_50]),
    "hertz": table("g,SA 1 Hz,SA 5 Hz", LEVELS, RATES, IN_50),
    "damping": table('"Sa (5%, T=1.0s) (g)",Annual rate', LEVELS, RATES),
    "a note about something else": table("# Des Moines, IA, 2014\nSa (g),Annual rate", LEVELS, RATES),
    "a merged header": table("Sa (g),PGA,SA(1.0)\n,PoE/50yr,", LEVELS, RATES, IN_50),
    "a merged unit": table("Return period,PGA,SA(1.0)\n(yr),(gal),", [100, 400], [50, 99], [98.0665, 196.133]),
    "aligned by spaces": table("Sa (g),Annual rate", LEVELS, RATES).replace(",", "    "),
    "a title that is a header": table("Probability of exceedance in 50 years\nSa,PGA,1 s", LEVELS, RATES, IN_50),
    "a title with a comma": table("Hazard curve, Los Angeles\nSa (g),Annual rate", LEVELS, RATES),
    "a row of units": table("Sa,Rate\nm/s2,1/yr", [9.80665 * each for each in LEVELS], RATES),
    "uniform hazard": table("Return period,PGA,SA(1.0)", [100, 400, 1600], LEVELS[1:], LEVELS[:3]),
    "the index of a data frame": table(",Sa,rate,remark", range(4), LEVELS, RATES, "abcd"),
}


@pytest.mark.parametrize("name", HAZARDS)
def test_each_layout_gives_the_same_hazard(name, tmp_path):
    assert is_right(read(tmp_path, HAZARDS[name]))


@given(
    name=st.sampled_from(
        [name for name, text in HAZARDS.items() if text[0] not in "{<" and not set(text) & set('";\t')]
    ),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_table_may_be_saved_in_any_way(name, delimiter, encoding, line_end, tmp_path_factory):
    text = HAZARDS[name].replace(",", delimiter).replace("\n", line_end)
    text = text.replace(".", ",") if delimiter == ";" else text
    assert is_right(read(tmp_path_factory.mktemp("hazard"), text.encode(encoding)))


@pytest.mark.parametrize(
    ("text", "fact"),
    [
        (table("Sa,PoE", LEVELS, IN_50), "years="),
        (table("Sa,rate", LEVELS, [1e-2, 2e-2, 1e-3, 1e-4]), "0.1"),
        (table("Sa,mean,median", LEVELS, RATES, RATES), "'mean'"),
        (table("Sa,rate", LEVELS, [1e-2, "", 1e-3, 1e-4]), "row 3"),
        (HAZARDS["OpenQuake"] + "\n1,2,3,1,.4,.3,.2,.1", "2"),
        (table("Sa,rate", LEVELS, [1e-2, 2e-2, 1e-3, 1e-4]), "row 3"),
        (table("Sa (g),PGA,SA(1.0)", ["n/a", *LEVELS[1:]], RATES, RATES), "row 2"),
        (table("Sa (g),PGA,SA(1.0)", [0.05, "", 0.4, 0.8], RATES, RATES), "row 3"),
        (table("Sa (g),PGA,SA(1.0)", LEVELS, RATES, [""] * 4), "'SA(1.0)'"),
        (table("", RATES[:3], LEVELS[:3]), "headers"),
        (table("Sa,log10 rate", LEVELS, RATES), "log10"),
        (table("Sa,Rate per 1000 years", LEVELS, RATES), "per"),
        (table("Sa,Rate in 50 years", LEVELS, RATES), "number of years"),
        (table("Sa,Non-exceedance probability in 50 years", LEVELS, IN_50), "non"),
        (table("Sa,Std of annual rate", LEVELS, RATES), "standard deviation"),
        (table("Sa (%g),Annual rate", LEVELS, RATES), "fraction of g"),
        (table("Accelerations in % g\nSa,Annual rate", LEVELS, RATES), "fraction of g"),
        (table("Vertical PGA\nSa,Annual rate", LEVELS, RATES), "vertical"),
        (table("Sa (g),PGA,Sa (g),SA(1.0)", LEVELS, RATES, LEVELS, RATES), "which column"),
        (table("PGA (g),Rate,SA(1.0) (g),Rate", LEVELS, RATES, LEVELS, RATES), "which column"),
        (table("Sa,SA10", LEVELS, RATES), "SA10"),
        (table("PGV (cm/s),Annual rate", LEVELS, RATES), "PGV"),
        (table("Hazard of PGV at site 4\nIM,Annual rate", LEVELS, RATES), "PGV"),
        (table("Sa at 1 s and 2% damping,Annual rate", LEVELS, RATES), "2% damping"),
        (table("Sa,SA(1.0)", LEVELS, [0.9999, 0.98, 0.5, 0.01]), "years="),
        (f'# mean, investigation_time=50.0, imt="PGV", checksum=1\n{POES}', "PGV"),
        (f'# std, investigation_time=50.0, imt="PGA"\n{POES}', "standard deviation"),
        (HAZARDS["OpenQuake"].replace("imt=", "kind='std', imt="), "standard deviation"),
        ("# mean, investigation_time=50.0\nlon,lat,PGA-0.02,PGA-0.1\n12.5,41.6,0.4,0.2", "map"),
        (nrml('IMT="PGD"'), "PGD"),
        (nrml('IMT="SA" saPeriod="1.0" saDamping="2"'), "2% damping"),
        (block("IMT", "Peak Ground Velocity", RATES), "Velocity"),
        (block("IMT", "PGA", RATES) + block("IMT", "1 Sekunde", RATES), "1 Sekunde"),
        (HAZARDS["USGS"].replace("0.0025", "null"), "rate 2 of SA1P0"),
        pytest.param("[" * 200_000, "50", id="nested"),
        pytest.param(table("Sa,rate", np.arange(1, 5101) / 2000, 1 / np.arange(1, 5101)), "5,000", id="long"),
        pytest.param(np.random.default_rng(0).bytes(10_000), "binary", id="binary"),
    ],
)
def test_a_doubtful_hazard_is_refused(text, fact, tmp_path):
    with raises("bad-data", "site.csv", fact):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("Sa,PoE", LEVELS, IN_50), {"years": 50}),
        (POES, {"years": 50}),
        (table("Sa,Wiederkehrperiode", LEVELS[:3], [100, 400, 1600]), {"values": "return periods"}),
        (table("Sa,Prozent", LEVELS, [100 * each for each in IN_50]), {"values": "percentages", "years": 50}),
        (table("# The MCE is 2% in 50 years\nSa (g),PGA,SA(1.0)", LEVELS, IN_50, RATES), {"values": "rates"}),
        (table("Beschleunigung,rate", [980.665 * each for each in LEVELS], RATES), {"unit": "gal"}),
        (table("no,SA(1.0),Annual rate", range(3, 7), LEVELS, RATES), {"curve": "Annual rate"}),
        (table("Sa,mean rate,median rate", LEVELS, RATES, IN_50), {"curve": "mean rate"}),
        (f"{HAZARDS['nshmp-haz']}\nOther,-118.0,35.0,{joined(IN_50)}", {"curve": "Site"}),
        (f"{HAZARDS['OpenQuake 2']}\n1,2,0,{joined(RATES)}", {"curve": "12.5, 41.6"}),
    ],
)
def test_a_refusal_names_the_keyword_that_settles_it(text, options, tmp_path):
    with raises("bad-data", *(f"{name}=" for name in options)):
        read(tmp_path, text)
    assert is_right(read(tmp_path, text, **options))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plain", {"years": 50}),
        ("plain", {"unit": "gal"}),
        ("USGS", {"values": "probabilities", "years": 50}),
        ("OpenQuake", {"years": 1}),
        ("OpenQuake", {"values": "percentages"}),
    ],
)
def test_a_keyword_that_contradicts_the_file_is_refused(name, options, tmp_path):
    with raises("bad-data", "site.csv"):
        read(tmp_path, HAZARDS[name], **options)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (table("", LEVELS, RATES), "hazard-unlabelled"),
        (table("Standort Basel\nSa,PGA,SA(1.0)", LEVELS, IN_50, RATES), "hazard-unlabelled"),
        (table("Rates x 1000\nSa (g),Rate", LEVELS, RATES), "hazard-unlabelled"),
        (table("Expected number of exceedances in 50 years\nSa (g),Rate", LEVELS, RATES), "hazard-unlabelled"),
        (table("Site A at 2% damping\nSa(1.0) (g),Rate", LEVELS, RATES), "hazard-unlabelled"),
        (table("Site A 84%ile\nSa (g),Rate", LEVELS, RATES), "hazard-not-mean"),
        (HAZARDS["OpenQuake"].replace("imt=", "kind='quantile-0.05', imt="), "hazard-not-mean"),
        (HAZARDS["OpenQuake"].replace("imt=", "kind='rlz-001', imt="), "hazard-not-mean"),
        (HAZARDS["OpenQuake 3.1"].replace("mean", "quantile-0.1"), "hazard-not-mean"),
        (nrml('IMT="SA" saPeriod="1" statistics="quantile" quantileValue="0.85"'), "hazard-not-mean"),
        (table("Sa,84th percentile of the annual rate", LEVELS, RATES), "hazard-not-mean"),
    ],
)
def test_a_doubt_is_a_warning_of_the_reader_and_of_the_study(text, code, tmp_path):
    with warns(code, "site.csv"):
        hazard = read(tmp_path, text)
    assert is_right(hazard)
    quake = rbdo.Earthquake("quake", [rbdo.Record("r", 0.01, [0.1, -0.2])], hazard, 1.0)
    state = rbdo.LimitState("g", lambda v: 0.3 - v["quake.intensity"], target_rate=0.01)
    with warns(code, "site.csv"):
        rbdo.check(rbdo.Problem([quake], [state]))


def test_a_title_may_name_the_period(tmp_path):
    assert read(tmp_path, table("Los Angeles site at Sa(0.2 s)\nSa (g),Annual rate", LEVELS, RATES)).periods == (0.2,)


def test_the_folder_of_nshmp_haz_names_the_measure(tmp_path):
    for name in ("SA0P2", "PGV", "PGA/source/FAULT"):
        (tmp_path / name).mkdir(parents=True)
    assert read(tmp_path / "SA0P2", HAZARDS["nshmp-haz"]).periods == (0.2,)
    with raises("bad-data", "PGV"):
        read(tmp_path / "PGV", HAZARDS["nshmp-haz"])
    with warns("hazard-not-mean", "FAULT"):
        read(tmp_path / "PGA/source/FAULT", HAZARDS["nshmp-haz"])


def test_a_hazard_of_the_largest_direction_needs_that_component(tmp_path):
    hazard = read(tmp_path, HAZARDS["USGS, current"].replace("false", "true"))
    quake = rbdo.Earthquake("quake", [rbdo.Record("r", 0.01, [0.1, -0.2])], hazard, 1.0)
    state = rbdo.LimitState("g", lambda v: 0.3 - v["quake.intensity"], target_rate=0.01)
    with warns("other-component", "RotD100"):
        rbdo.check(rbdo.Problem([quake], [state]))


def book_with(header, values):
    book = openpyxl.Workbook()
    for row in (header, *zip(LEVELS, values, strict=True)):
        book.active.append(row)
    return book


def read_book(folder, book, **options):
    book.save(folder / "site.xlsx")
    return rbdo.read_hazard(folder / "site.xlsx", **options)


@pytest.mark.parametrize(
    ("header", "values", "style"),
    [
        ("Probability in 50 years (%)", IN_50, "0%"),
        ("Probability in 50 years", IN_50, "0.00%"),
        ("Probability in 50 years", [100 * each for each in IN_50], '0"%"'),
        ("Probability in 50 years (%)", [100 * each for each in IN_50], "General"),
        ("Annual rate", RATES, "0.000%"),
    ],
)
def test_a_percentage_in_a_workbook_is_what_the_cell_shows(header, values, style, tmp_path):
    book = book_with(["Sa (g)", header], values)
    for cell in book.active["B"][1:]:
        cell.number_format = style
    assert is_right(read_book(tmp_path, book))


def test_a_hidden_sheet_is_read_only_by_its_name(tmp_path):
    book = book_with(["Sa (g)", "Annual rate"], RATES)
    old = book.copy_worksheet(book.active)
    old.title, old.sheet_state, old["B2"] = "old", "hidden", 0.5
    assert is_right(read_book(tmp_path, book))
    assert read_book(tmp_path, book, sheet="old").rate(0.1) == pytest.approx(0.5)
    old.sheet_state = "visible"
    with raises("bad-data", "'old'", "sheet="):
        read_book(tmp_path, book)


def test_a_last_row_of_formulas_without_values_is_not_dropped(tmp_path):
    book = book_with(["Sa (g)", "Annual rate"], RATES)
    book.active.append(["=2*A5", "=B5/4"])
    with raises("bad-data", "row 6", "formula"):
        read_book(tmp_path, book)


def test_a_hazard_of_the_average_sa_takes_no_single_period(tmp_path):
    (tmp_path / "site.csv").write_text(HAZARDS["OpenQuake"].replace("SA(1.0)", "AvgSA"))
    arguments = "quake", [rbdo.Record("r", 0.01, [0.1, -0.2])], rbdo.read_hazard(tmp_path / "site.csv")
    assert rbdo.Earthquake(*arguments, [0.5, 1.0]).period == (0.5, 1.0)
    with raises("bad-value", "average"):
        rbdo.Earthquake(*arguments, 1.0)
