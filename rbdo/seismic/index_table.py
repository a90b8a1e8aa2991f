"""A table that lists the files of a suite, with what is known of each."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rbdo.io.cells import Cell, check_readable, numbers_in
from rbdo.io.columns import limited
from rbdo.io.headers import plain, without_unit
from rbdo.io.layout import MOST_ROWS, Layout, find_layout, has_only_numbers, header_with
from rbdo.io.rows import FileOptions, Row
from rbdo.seismic.record_file import Stated
from rbdo.seismic.record_header import Recording
from rbdo.seismic.units import unit_named, units_in

_HEADERS = {
    "file": ("file", "filename", "path"),
    "dt": ("dt", "dts", "deltat", "step", "timestep"),
    "count": ("npts", "points"),
    "unit": ("unit", "units", "accunit", "accunits"),
    "direction": ("direction", "dir", "component", "comp", "orientation", "channel"),
    "station": ("station", "stationname"),
    "event": ("event", "eventname", "earthquake", "earthquakename"),
    "number": ("rsn", "recordsequencenumber"),  # PEER's, which both components share
}
_MOST_TITLE_ROWS = 20


class Entry(NamedTuple):
    path: Path
    stated: Stated


def index_layout(path: Path, sheet: str | None) -> Layout | None:
    """Gives the layout if the file is an index table, and None if it may be a record."""
    # A spreadsheet may have a title. In other files, the word "file" further down is part of a sentence.
    is_spreadsheet = path.suffix.lower() in (".csv", ".xlsx")

    def columns_of(row: Row) -> list[int] | None:
        if row.number > (_MOST_TITLE_ROWS if is_spreadsheet else 1) or re.search("[=:]", "".join(row.cells)):
            return None
        return [i for i, cell in enumerate(row.cells) if plain(cell) in _HEADERS["file"]] or None

    rule = header_with(columns_of, may_have_units=False)
    layout = find_layout(path, FileOptions(sheet=sheet), rule, is_width_limited=False)
    if layout is None or any(map(has_only_numbers, layout.first_body_rows)):  # a record's header may name its file
        return None
    return replace(layout, has_labels=True)


def entries_of(layout: Layout, given: Stated) -> Iterator[Entry]:
    """`given` holds the step and the unit of the rows that have none."""
    folder = layout.source.path.parent
    columns = _columns(layout.headers)
    for header in layout.headers:
        if re.fullmatch(r"file(name)?(\d|h\d|[xyab])", plain(header)):
            raise layout.source.fault(f"there is a second column of files, {header!r}. Give each file its own row")
    for row in list(limited(layout.body(), layout.source.path, MOST_ROWS)):
        cells = {key: Cell(row.cell(i), row.number, layout.headers[i]) for key, i in columns.items() if row.cell(i)}
        if row.width > len(layout.headers):
            raise layout.source.fault(f"row {row.number} has {row.width} columns and the header {len(layout.headers)}")
        if "file" not in cells:
            raise layout.source.fault(f"row {row.number} names no file")
        yield Entry(folder / cells["file"].text.replace("\\", "/"), _stated(layout, cells, given))


def _columns(headers: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for i, header in enumerate(headers):
        for key, names in _HEADERS.items():
            if plain(without_unit(header)).rstrip(".") in names:
                columns.setdefault(key, i)
        if plain(header).startswith("pga") and units_in(header) == {"g"}:
            columns.setdefault("peak", i)
    return columns


def _stated(layout: Layout, cells: dict[str, Cell], given: Stated) -> Stated:
    check_readable(layout, cells.values())
    texts = {key: cell.text for key, cell in cells.items()}
    numbers = {key: float(numbers_in(layout, [cells[key]])[0]) for key in ("dt", "count", "peak") if key in cells}
    number = f"RSN {texts['number']}" if "number" in texts else ""
    event = ", ".join(filter(None, [texts.get("event"), number]))
    return replace(
        given,
        dt=numbers.get("dt", given.dt),
        unit=unit_named(texts["unit"]) if "unit" in texts else given.unit,
        count=round(numbers["count"]) if "count" in numbers else None,
        peak=numbers.get("peak"),
        recording=Recording(texts.get("direction", ""), texts.get("station", number), event),
    )
