"""The hazard curves that OpenQuake exports, as CSV and as NRML. They hold probabilities of exceedance."""

import re
from collections.abc import Iterator, Sequence
from xml.etree import ElementTree

import numpy as np

from rbdo.io.cells import Cell, numbers_in
from rbdo.io.headers import plain
from rbdo.io.layout import Layout
from rbdo.io.rows import Row
from rbdo.seismic.hazard_formats.labels import measure_named
from rbdo.seismic.hazard_formats.stated import DEVIATION, Facts, Series, StatedCurve, Unclear, series_of, site_name

_ONE_BRANCH = "single branch of a logic tree"
_MEASURE = r"\w+(?:\([^)]*\))?"
# Some versions name a column by the measure, and add its type: "PGA-0.1:float32".
_LEVEL = r"(?:poe|{})[-_](\d[\d.,]*(?:e[+-]?\d+)?)(?::\w+)?"


def curves_of_csv(layout: Layout, rows: Sequence[Row]) -> list[StatedCurve]:
    """Gives a curve for each site, or none if this is no such export."""
    header = next(filter(_is_header, rows), None)
    if header is None:
        return []
    comment = ", ".join(cell for row in rows[: rows.index(header)] for cell in row.filled)
    levels = _levels(header, comment)
    if not levels:
        return []
    places = [Cell(header.cells[i], header.number, i + 1) for i in levels]
    intensities = Series(np.array(list(levels.values())), places)
    facts = _facts_of_comment(comment)
    curves = []
    for site in rows[rows.index(header) + 1 :]:
        if not site.is_comment():
            values = series_of(layout, [Cell(site.cell(i), site.number, header.cells[i]) for i in levels])
            name = _name_of_site(layout, header, site)
            curves.append(StatedCurve(name=name, facts=facts, intensities=intensities, values=values))
    return curves


def _levels(header: Row, comment: str) -> dict[int, float]:
    """Gives the intensity that each column is for, by its position."""
    measure = _value_of("imt", comment, _MEASURE) or "poe"
    pattern = re.compile(_LEVEL.format(re.escape(measure)), re.IGNORECASE)
    # These numbers are parts of names, so they have no marks between thousands.
    levels = {
        i: _number(found[1].replace(",", "."))
        for i, cell in enumerate(header.cells)
        if (found := pattern.fullmatch(cell))
    }
    if not levels and "investigation_time" in comment:
        raise Unclear(f"row {header.number} has no columns such as 'poe-0.1'. Export hazard curves, not a map")
    return levels


def _facts_of_comment(comment: str) -> Facts:
    measure = _value_of("imt", comment, _MEASURE)
    years = _value_of("investigation_time", comment, r"\d+(?:[.,]\d+)?(?:e[+-]?\d+)?")
    return _facts(measure, years and years.replace(",", "."), _kind(comment))


def _facts(measure: str | None, years: str | None, kind: str) -> Facts:
    return Facts(
        measure=measure_named(measure) if measure else None,
        unit="g",
        quantity="probabilities",
        is_percent=False,
        years=_number(years) if years else None,
        statistic=_statistic(kind),
    )


def _is_header(row: Row) -> bool:
    names = [cell.casefold() for cell in row.cells]
    return {"lon", "lat"} <= set(names) or any(re.match(r"poe-\d", name) for name in names)


def _value_of(key: str, comment: str, pattern: str) -> str | None:
    found = re.search(rf"\b{key}=['\"]*({pattern})", comment, re.IGNORECASE)
    return found and found[1]


def _kind(comment: str) -> str:
    """Older versions begin the comment with the kind, or with the branch's path."""
    if "tree_path=" in comment:
        return "rlz"
    first_word = re.search(r"#\s*([\w.-]+), investigation_time", comment, re.IGNORECASE)
    return _value_of("kind", comment, r"[\w.-]+") or (first_word[1] if first_word else "mean")


def _statistic(kind: str) -> str | None:
    kind = kind.casefold()
    if kind.startswith("rlz"):
        return _ONE_BRANCH
    return {"mean": None, "std": DEVIATION, "max": "maximum"}.get(kind, kind.replace("-", " "))


def _name_of_site(layout: Layout, header: Row, site: Row) -> str:
    if site.width > header.width:
        raise Unclear(f"row {site.number} has {site.width} columns and the header {header.width}")
    cells = {plain(name): Cell(site.cell(i), site.number, name) for i, name in enumerate(header.cells)}
    if "customsiteid" in cells:
        return cells["customsiteid"].text
    if "lon" in cells and "lat" in cells:
        return site_name(*numbers_in(layout, [cells["lon"], cells["lat"]]))
    return f"row {site.number}"


def curves_of_nrml(text: str) -> list[StatedCurve]:
    """Reads the versions 0.4 and 0.5."""
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise Unclear(f"the XML cannot be read: {error}") from None
    groups = root.findall(".//{*}hazardCurves")
    if not groups:
        raise Unclear("the XML has no element hazardCurves, as NRML 0.4 and 0.5 have")
    return [curve for group in groups for curve in _curves_of_group(group)]


def _curves_of_group(group: ElementTree.Element) -> Iterator[StatedCurve]:
    measure = group.get("IMT", "")
    if measure == "SA":
        damping = _number(group.get("saDamping", "5"))
        measure = f"SA({group.get('saPeriod')})" if damping == 5 else f"Sa at {damping:g}% damping"
    kind = group.get("statistics", "rlz" if "gsimTreePath" in group.attrib else "mean")
    facts = _facts(measure, group.get("investigationTime"), f"{kind} {group.get('quantileValue', '')}".strip())
    intensities = _series(group, "IMLs")
    for site in group.findall("{*}hazardCurve"):
        coordinates = _series(site, "pos").values[:2]
        name = site_name(*coordinates) if len(coordinates) == 2 else ""
        yield StatedCurve(name=name, facts=facts, intensities=intensities, values=_series(site, "poEs"))


def _series(parent: ElementTree.Element, tag: str) -> Series:
    words = parent.findtext(f".//{{*}}{tag}", "").split()
    return Series(np.array([_number(word) for word in words]), [f"entry {i + 1} of {tag}" for i in range(len(words))])


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise Unclear(f"{text[:40]!a} is no number") from None
