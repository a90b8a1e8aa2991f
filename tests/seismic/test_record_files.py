"""Small written samples of each format of records."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import rbdo
from tests.helpers import raises, warns

VALUES = [0.01, -0.25, 0.125, 0.05, -0.02, 0.0]
ROWS = "  .1000000E-01 -.2500000E+00  .1250000E+00  .5000000E-01\n-.2000000E-01  .0000000E+00\n"
PEER = "PEER NGA STRONG MOTION DATABASE RECORD\n1/2/1990, Array G, 90\nACCELERATION TIME SERIES IN UNITS OF G\n"
RECORDS = {
    "new PEER": f"{PEER}NPTS=     6, DT=   .0100 SEC\n{ROWS}",
    "old PEER": f"Orig filename = a.acc\n{PEER}     6    0.0100    NPTS, DT\n{ROWS}*** End Data ***\n",
    "touching": f"{PEER}NPTS=6, DT=0.01\n" + ROWS.replace(" -", "-").replace("E", "D"),
    "ESM": "EVENT_ID: X-1\nSAMPLING_INTERVAL_S: 0.010000\nNDATA: 6\nUNITS: cm/s^2\nUSER5:\n"
    + "".join(f"{980.665 * each:.6f}\n" for each in VALUES),
    "columns": "Time[s]\tAccel[m/s²]\n"
    + "".join(f"{i / 100:.2f}\t{9.80665 * each:.6f}\n" for i, each in enumerate(VALUES)),
    "count": "dt = 0.01 s\nunit: cm/s2\n6\n" + "".join(f"{980.665 * each:.6f}\n" for each in VALUES),
    "a peak in another unit": "PGA (g): 0.25\nFile: a\nTime\tAcc (gal)\n"
    + "".join(f"{i / 100:.2f}\t{980.665 * each:.6f}\n" for i, each in enumerate(VALUES)),
    "count and step": "A motion in g\n6 0.0100\n" + "".join(f"{each}\n" for each in VALUES),
}
SAVED = {
    "as it is": lambda text: text.encode(),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "utf-16": lambda text: text.encode("utf-16"),
    "decimal commas": lambda text: text.replace(".", ",").replace("\t", ";").encode("utf-8-sig"),
    "commas between": lambda text: text.replace("\t", ",").encode(),
}


def read(tmp_path, text, **options):
    (tmp_path / "a.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return rbdo.read_records(tmp_path / "a.txt", **options)[0]


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", RECORDS)
def test_each_format_gives_the_same_record(name, saved, tmp_path):
    record = read(tmp_path, SAVED[saved](RECORDS[name]))
    assert (record.dt, list(record.acceleration)) == (0.01, pytest.approx(VALUES, abs=1e-6))


def test_k_net_counts_lose_their_mean(tmp_path):
    header = "Sampling Freq(Hz) 100Hz\nDuration Time(s) 0.04\nScale Factor 2000(gal)/8000\nMax. Acc. (gal) 100.0\n"
    record = read(tmp_path, header + "  -1000  -600  -1200  -1200\n")
    assert 980.665 * record.acceleration == pytest.approx([0, 100, -50, -50])


@pytest.mark.parametrize(
    ("text", "options", "fact"),
    [
        (RECORDS["new PEER"].replace("     6", "7"), {}, "7"),
        (RECORDS["new PEER"].replace("ACCELERATION", "VELOCITY"), {}, "velocity"),
        (RECORDS["new PEER"].replace("E+00", "E+03"), {}, "250"),
        (RECORDS["new PEER"], {"unit": "gal"}, "cm/s2"),
        (RECORDS["new PEER"], {"dt": 0.02}, "0.02"),
        (RECORDS["columns"].replace("0.05\t", "0.07\t"), {}, "0.04"),
        (RECORDS["columns"].replace("[m/s²]", ""), {}, "unit="),
        (RECORDS["columns"].replace("\t0.098", "\tca. 0.098"), {}, "line 2"),
        (RECORDS["columns"].replace("0.00\t", "about 0\t"), {}, "line 2"),
        (RECORDS["columns"] + "0.06\tn/a\n", {}, "line 8"),
        ("0.1\n0.2\nlost\n0.3\n0.1\n0.2\n0.1\n", {"unit": "g", "dt": 0.01}, "line 3"),
        ("0.1\n0.2\n0.3\n0.1\n# second component\n0.2\n0.1\n", {"unit": "g", "dt": 0.01}, "row 5"),
        ("0.1\n0.2\n0.3\n", {"unit": "g"}, "dt="),
        ("0.1\n0.2\n\n0.3\n0.1\n", {"unit": "g", "dt": 0.01}, "line 3"),
        ("Original dt = 0.005, resampled dt = 0.01\n0.1\n0.2\n", {"unit": "g"}, "dt="),
        ("PGA (g): 0.03\n0.1\n0.3\n", {"dt": 0.01}, "unit="),
        ("Acc (g/10)\n0.1\n0.3\n", {"unit": "g", "dt": 0.01}, "fraction of g"),
        (RECORDS["columns"].replace("Accel[m/s²]", "Velocity"), {"unit": "m/s2"}, "velocity"),
        pytest.param(
            "\n".join(",".join(f"{math.sin(i / 9 + 2 * k):.4f}" for k in range(5)) for i in range(50)),
            {"unit": "g", "dt": 0.01},
            "5 columns",
            id="a record in each column",
        ),
        ("0.1\n0.2\nnan\n0.3\n0.1\n", {"unit": "g", "dt": 0.01}, "line 3"),
    ],
)
def test_a_doubtful_record_is_refused(text, options, fact, tmp_path):
    with raises("bad-data", "a.txt", fact):
        read(tmp_path, text, **options)


def test_an_index_table_gives_steps_and_units_and_a_pattern_gives_pairs(tmp_path):
    for name, factor in (("a", 1), ("b", 981)):
        np.savetxt(tmp_path / f"{name}.txt", factor * np.array(VALUES))
    (tmp_path / "index.csv").write_text("file;dt;npts;pga_g\na.txt;0,02;6;0,25\nb.txt;0,005;6;0,25\n")
    first, second = rbdo.read_records(tmp_path)
    assert (first.dt, second.dt, list(second.acceleration)) == (0.02, 0.005, pytest.approx(VALUES, rel=1e-3))
    with warns("paired-by-order", "a + a"):
        (pair,) = rbdo.read_records([tmp_path / "a.*"] * 2, unit="g", dt=0.01, pairs=True)
    assert pair.acceleration.shape == (2, 6)


@settings(derandomize=True, max_examples=10, deadline=None)
@given(st.floats(0.3, 3), st.floats(0.02, 0.2))
def test_the_spectrum_of_a_resonant_sine_and_of_a_step(period, damping):
    times = np.arange(0, 60 * period, period / 100)
    sine, step = (rbdo.Record("r", period / 100, each) for each in (np.sin(2 * np.pi * times / period), times > 0))
    assert sine.spectrum([period, 0], damping) == pytest.approx([1 / (2 * damping), 1], rel=3e-3)
    overshoot = math.exp(-math.pi * damping / math.sqrt(1 - damping**2))
    assert step.spectrum([period], damping) == pytest.approx(1 + overshoot, rel=3e-3)


def peer_file(folder, name, line, factor=1.0):
    text = RECORDS["new PEER"].replace("1/2/1990, Array G, 90", line)
    values = "".join(f"{factor * each:15.7E}" for each in VALUES)
    (folder / f"{name}.AT2").write_text(text.replace(ROWS, values + "\n"))


@pytest.mark.parametrize("vertical", ["UP", "DWN", "V", "UD", "U-D", "Z", "VRT", "HNZ", "Vertical"])
@pytest.mark.parametrize("style", ["Quake, 1/2/2003, {}, {}", "QUAKE 01/02/03 1231, {}, {} (CDMG STATION 24461)"])
def test_pairs_are_of_one_station_and_without_the_vertical_component(vertical, style, tmp_path):
    # In the order of their names, neighbours are of different stations.
    for k, direction in enumerate([vertical, "0", "90"]):
        for factor, station in enumerate(["Dam, left abutment", "Hill"], 1):
            peer_file(tmp_path, f"{k}{factor}", style.format(station, direction), factor)
    with warns("vertical-component", "01", "02", vertical):
        singles = rbdo.read_records(tmp_path)
    with warns("vertical-component"):
        pairs = rbdo.read_records(tmp_path, pairs=True)
    assert [each.direction for each in singles] == ["0", "0", "90", "90"]
    assert [(each.name, each.station) for each in pairs] == [("11 + 21", "Dam, left abutment"), ("12 + 22", "Hill")]
    assert pairs[1].acceleration == pytest.approx(2 * np.array([VALUES, VALUES]))


K_NET = (
    "Origin Time 2018/01/24 19:51:00\nStation Code AOM002\nSampling Freq(Hz) 100Hz\nDuration Time(s) 0.04\nDir. {}\n"
    "Scale Factor 2000(gal)/8000\nMax. Acc. (gal) 100.0\n  -1000  -600  -1200  -1200\n"
)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.UD", K_NET.format("U-D")),
        ("a.UD2", K_NET.format("6")),
        ("a.ASC", "STATION_CODE: ARS1\nSTREAM: HNZ\n" + RECORDS["ESM"]),
        ("a.txt", "Recording station: TOLMEZZO(UP)\n" + RECORDS["columns"]),
        ("a.txt", "Component: Z\n" + RECORDS["columns"]),
        ("a.txt", "El Centro, vertical component\n" + RECORDS["columns"]),
        ("a.txt", RECORDS["columns"].replace("Accel", "acc_z ")),
        ("a.txt", RECORDS["columns"].replace("Accel", "AccZ ")),
        ("a.txt", RECORDS["columns"].replace("Accel", "Acc U-D ")),
        ("a.txt", "# Kobe 1995 (UP)\n" + RECORDS["columns"]),
        ("a.txt", "# Kobe 1995 Z component\n" + RECORDS["columns"]),
        ("a.txt", "Chan 2: Up\n" + RECORDS["columns"]),
        ("TCU068-V.txt", RECORDS["columns"]),
        ("Kobe_UD_acc.txt", RECORDS["columns"]),
        ("MUL-UP.txt", RECORDS["columns"]),
        ("HMCDWN.txt", RECORDS["columns"]),
    ],
)
def test_a_vertical_component_alone_is_read_but_makes_no_earthquake(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    with warns("vertical-component"):
        records = rbdo.read_records(tmp_path / name)
    with raises("bad-data", "vertical"):
        rbdo.Earthquake("quake", records, rbdo.Hazard([0.1, 1], [1e-2, 1e-4]), 0)


def test_a_borehole_and_the_surface_above_it_make_two_pairs(tmp_path):
    for name, direction in {"EW1": 2, "EW2": 5, "NS1": 1, "NS2": 4}.items():
        (tmp_path / f"a.{name}").write_text(K_NET.format(direction))
    found = [(each.station, each.direction) for each in rbdo.read_records(tmp_path, pairs=True)]
    assert found == [("AOM002, borehole", "E-W + N-S"), ("AOM002", "E-W + N-S")]


@pytest.mark.parametrize(
    ("lines", "fact"),
    [
        (["Quake, 1/2/2003, Hill, 0", "Quake, 1/2/2003, Dam, 90"], "Hill"),
        (["Quake, 1/2/2003, Hill, 0", "Aftershock, 1/3/2003, Hill, 90"], "Hill"),
        (["Quake, 1/2/2003, Hill, 90", "Quake, 01/02/2003, Hill, 270"], "direction 90"),
    ],
)
def test_what_is_no_pair_is_refused(lines, fact, tmp_path):
    for name, line in zip("ab", lines, strict=True):
        peer_file(tmp_path, name, line)
    with raises("bad-data", "'a'", fact):
        rbdo.read_records(tmp_path, pairs=True)


def test_a_third_direction_that_is_not_known_as_vertical_is_named(tmp_path):
    for direction in ("HN1", "HN2", "HN3"):
        peer_file(tmp_path, direction, f"Quake, 1/2/2003, Hill, {direction}")
    with warns("vertical-component", "HN3"):
        rbdo.read_records(tmp_path)


def test_an_index_table_gives_directions_and_pairs(tmp_path):
    lines = ["file,rsn,component"]
    for name, number, component in zip("abcde", (1, 2, 1, 1, 2), ("A-N", "B-N", "A-V", "A-E", "B-E"), strict=True):
        np.savetxt(tmp_path / f"{name}.txt", VALUES)
        lines.append(f"{name}.txt,{number},{component}")
    (tmp_path / "index.csv").write_text("\n".join(lines))
    with warns("vertical-component", "A-V"):
        pairs = rbdo.read_records(tmp_path, unit="g", dt=0.01, pairs=True)
    assert [each.name for each in pairs] == ["a + d", "b + e"]


@pytest.mark.parametrize("index", ["file\na.AT2\nb.AT2", "file,unit\na.AT2,g\nb.AT2,g", "id,file\n#1,a.AT2\n#2,b.AT2"])
def test_an_index_table_without_numbers_loses_no_row(index, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.AT2").write_text(RECORDS["new PEER"])
    (tmp_path / "index.csv").write_text(index)
    assert [each.name for each in rbdo.read_records(tmp_path)] == ["a", "b"]


def test_five_values_in_a_row_without_a_header_are_one_record(tmp_path):
    values = np.sin(np.arange(250) / 9).round(4)
    np.savetxt(tmp_path / "a.txt", values.reshape(-1, 5))
    assert rbdo.read_records(tmp_path / "a.txt", unit="g", dt=0.01)[0].acceleration.tolist() == values.tolist()


def test_a_record_in_one_row_is_read_and_one_past_the_limit_is_refused(tmp_path):
    assert read(tmp_path, ",".join(["0.0123", "-0.021"] * 4000), unit="g", dt=0.01).steps == 8000
    with raises("bad-data", "1,000,000"):
        read(tmp_path, "0.0123\n-0.021\n" * 500_001, unit="g", dt=0.01)


@given(st.floats(0, 180), st.floats(0.2, 2))
def test_the_spectra_of_a_motion_along_one_line(azimuth, period):
    line = rbdo.Record("line", 0.02, np.sin(np.arange(200) * 0.3) * np.hanning(200))
    shares = np.array([math.cos(math.radians(azimuth + 0.1)), math.sin(math.radians(azimuth + 0.1))])
    pair, own = rbdo.Record("pair", 0.02, np.outer(shares, line.acceleration)), line.spectrum([period])
    expected = {"RotD100": 1, "RotD50": 0.5**0.5, "geometric mean": abs(shares.prod()) ** 0.5, "single": abs(shares[0])}
    for component, share in expected.items():
        assert pair.spectrum([period], component=component) == pytest.approx(share * own, rel=0.01)
