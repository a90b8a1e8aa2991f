"""The hazard files of USGS: the JSON of its web services, the CSV of its web tools, and the CSV of nshmp-haz."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from rbdo.io.cells import Cell, numbers_in
from rbdo.io.headers import plain
from rbdo.io.json_text import parse_json
from rbdo.io.layout import Layout
from rbdo.io.numerals import is_number
from rbdo.io.rows import Row
from rbdo.seismic.hazard_formats.labels import measure_named, read_label
from rbdo.seismic.hazard_formats.stated import Facts, Series, StatedCurve, Unclear, series_of, site_name

TOTAL = "Total"  # the curve of all sources together
# nshmp-haz writes MEASURE/curves.csv, and parts of that hazard to MEASURE/source/NAME/ and MEASURE/gmm/NAME/.
_MEASURE_FOLDER = re.compile(r"PG[AVD]|SA\d+P\d+|[AD]?SI|AI|CAV|DS5[79]5")
_PARTS = ("source", "gmm", "branch")


def curves_of_json(text: str) -> list[StatedCurve]:
    try:
        answer = parse_json(text)
    except ValueError as error:
        raise Unclear(f"the JSON cannot be read: {error}") from None
    try:
        response = answer["response"]
        request = answer.get("request", {})
        entries = response if isinstance(response, list) else response["hazardCurves"]
        is_largest_direction = request.get("maxdir") is True
        return [curve for entry in entries for curve in _curves_of_entry(entry, is_largest_direction)]
    except (LookupError, TypeError, AttributeError) as error:
        raise Unclear(f"the JSON is no answer of USGS's hazard service ({error!r})") from None


def _curves_of_entry(entry: Any, is_largest_direction: bool) -> Iterator[StatedCurve]:
    """The three generations of the service differ in the names of the lists."""
    about = entry.get("metadata", entry)
    measure = about["imt"]["value"]
    facts = Facts(
        measure=measure_named(measure),
        unit="g",
        quantity="rates",
        component="RotD100" if is_largest_direction else None,
    )
    for part in entry["data"]:
        if part.get("component", TOTAL) != TOTAL:
            continue
        if "values" in part:
            intensities = part["values"]["xs"]
            rates = part["values"]["ys"]
        elif "yvalues" in part:
            intensities = about["xvalues"]
            rates = part["yvalues"]
        else:
            intensities = about["xvals"]
            rates = part["yvals"]
        yield StatedCurve(
            name="",
            facts=facts,
            intensities=_series(intensities, f"intensity {{}} of {measure}"),
            values=_series(rates, f"rate {{}} of {measure}"),
        )


def _series(entries: list[Any], place: str) -> Series:
    places = [place.replace("{}", str(i + 1)) for i in range(len(entries))]
    values = []
    for entry, own_place in zip(entries, places, strict=True):
        try:
            values.append(float(str(entry)))
        except ValueError:
            raise Unclear(f"{own_place} is no number: {str(entry)[:40]!a}") from None
    return Series(np.array(values), places)


def curves_of_blocks(layout: Layout, rows: Sequence[Row]) -> list[StatedCurve]:
    """Reads the CSV of the web tools, or gives no curves. Each has three rows: its name, its intensities, its rates."""
    curves = []
    unread = {row.number: row for row in rows if sum(map(is_number, row.cells)) > 1 and not row.is_comment()}
    for title, (intensities, rates) in zip(rows, pairwise(rows[1:]), strict=False):
        is_block = len(title.filled) == 2 and plain(intensities.cells[0]).startswith("groundmotion")
        if not (is_block and re.fullmatch("annualfrequencyofexceed[ae]nce", plain(rates.cells[0]))):
            continue
        key, name = title.filled
        axis = read_label(intensities.cells[0])
        is_measure = plain(key) == "imt" or read_label(name).facts.measure is not None
        measure = measure_named(name) if is_measure else None
        if axis.unknown:
            measure = intensities.cells[0]
        columns = range(1, max(intensities.width, rates.width))
        curves.append(
            StatedCurve(
                name="" if is_measure else name,
                facts=Facts(measure=measure, unit=axis.facts.unit, quantity="rates"),
                intensities=series_of(layout, _cells(intensities, columns)),
                values=series_of(layout, _cells(rates, columns)),
            )
        )
        for row in (title, intensities, rates):
            unread.pop(row.number, None)
    if curves and unread:
        raise Unclear(f"row {min(unread)} belongs to no curve of a name, ground motions and annual frequencies")
    return curves


def _cells(row: Row, columns: Sequence[int]) -> list[Cell]:
    return [Cell(row.cell(i), row.number, i + 1) for i in columns]


def curves_of_sites(layout: Layout, rows: Sequence[Row]) -> list[StatedCurve]:
    """Reads the CSV of nshmp-haz, or gives no curves. Its header is `name,lon,lat` and then the intensities."""
    header = next((row for row in rows if {"lon", "lat"} <= set(map(plain, row.cells))), None)
    if header is None:
        return []
    names = [plain(cell) for cell in header.cells]
    coordinates = [names.index("lon"), names.index("lat")]
    first = max(coordinates) + 1
    if not is_number(header.cell(first)):
        return []
    curves = []
    for site in (row for row in rows if row.number > header.number and not row.is_comment(may_be_label=True)):
        columns = range(first, max(header.width, site.width))
        name = site.cell(names.index("name")) if "name" in names else ""
        curves.append(
            StatedCurve(
                name=name or site_name(*numbers_in(layout, _cells(site, coordinates))),
                facts=_facts_of_folder(layout.source.path),
                intensities=series_of(layout, _cells(header, columns)),
                values=series_of(layout, _cells(site, columns)),
            )
        )
    return curves


def _facts_of_folder(path: Path) -> Facts:
    """The file itself does not name its measure."""
    folders = [each.name for each in path.absolute().parents]
    is_part = len(folders) > 2 and folders[1] in _PARTS
    measure = folders[2 if is_part else 0]
    if not _MEASURE_FOLDER.fullmatch(measure):
        return Facts()
    return Facts(measure=measure_named(measure), statistic=f"{folders[1]} {folders[0]} alone" if is_part else None)
