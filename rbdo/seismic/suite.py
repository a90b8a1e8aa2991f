"""A suite of records from files, a pattern or an index table."""

import glob
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rbdo.errors import Diagnostic, ProblemError, listing, warn_caller
from rbdo.io.text import check_size
from rbdo.seismic.index_table import entries_of, index_layout
from rbdo.seismic.pairs import is_identified, pair_of, pairing_of, recordings
from rbdo.seismic.record import Record
from rbdo.seismic.record_file import MOST_BYTES, Stated, read_record
from rbdo.seismic.record_header import is_vertical
from rbdo.seismic.units import unit_named
from rbdo.validation import checks_keywords, items_of, positive

Source = str | os.PathLike[str]


@checks_keywords
def read_records(
    source: Source | Iterable[Source],
    *,
    unit: str | None = None,
    dt: float | None = None,
    pairs: bool = False,
    sheet: str | None = None,
) -> tuple[Record, ...]:
    """Reads ground motions from PEER AT2, ESM or K-NET files, or from plain columns with or without the time.

    Vertical components beside horizontal ones are left out, with a warning.

    Args:
        source: A file, a pattern such as `"suite/*.AT2"`, an index table, a folder, or a list of these. An index table
            is a CSV or .xlsx file with a column `file`, and perhaps `dt`, `npts`, `unit`, `pga_g`, `direction`,
            `station` and `event`. A folder is read by its `index.csv` if it has one.
        unit: The unit of files that state none: "g", "m/s2", "cm/s2", "gal", "mm/s2", "in/s2" or "ft/s2".
        dt: The time step of files that state none, in seconds.
        pairs: Whether to join the two horizontal components of each event and station, for a 3D model. Files that do
            not state these are paired in their order, with a warning.
        sheet: The name of the sheet, if `source` is a workbook with several tables.

    Returns:
        A `Record` in g for each file or pair. The files of a pattern or folder are sorted by name.

    Raises:
        ProblemError: If a unit or step is not known, or a file contradicts its header.
    """
    given = Stated(None if dt is None else positive(dt, "dt"), None if unit is None else unit_named(unit))
    components = [record for path in _paths(source) for record in _records(path, given, sheet)]
    if not components:
        raise ProblemError(f"{source} gives no records.", code="bad-data")
    records = [each for each in components if not is_vertical(each.direction)]
    doubts = list(_doubts_of_directions(components))
    if pairs:
        if not records:
            raise ProblemError(f"{source} gives only vertical components, which make no pairs.", code="bad-data")
        pairing = pairing_of(records)
        records = [pair_of(records[i], records[k]) for i, k in pairing.positions]
        doubts += pairing.doubts
    for doubt in doubts:
        warn_caller(doubt)
    return tuple(records or components)


def _paths(source: Source | Iterable[Source]) -> list[Path]:
    sources = [source] if isinstance(source, str | os.PathLike) else items_of(source, (str, os.PathLike), "source")
    return [path for each in sources for path in _files(os.fspath(each))]


def _files(source: str) -> list[Path]:
    path = Path(source)
    if path.is_dir():
        index = path / "index.csv"
        return [index] if index.is_file() else sorted(each for each in path.glob("[!.]*") if each.is_file())
    found = [path] if path.exists() else sorted(map(Path, glob.glob(source, recursive=True)))
    if not found:
        raise ProblemError(f"There is no file {source}.", code="cannot-read")
    return found


def _records(path: Path, given: Stated, sheet: str | None) -> list[Record]:
    check_size(path, MOST_BYTES)
    layout = index_layout(path, sheet)
    if layout is None:
        return [read_record(path, given, sheet)]
    return [read_record(entry.path, entry.stated, None) for entry in entries_of(layout, given)]


def _doubts_of_directions(components: Sequence[Record]) -> Iterator[Diagnostic]:
    vertical = [f"{each.name} ({each.direction})" for each in components if is_vertical(each.direction)]
    horizontal = [each for each in components if not is_vertical(each.direction)]
    if not horizontal:
        text = f"All of these components are vertical, so an Earthquake will refuse them: {listing(vertical, 3)}."
        yield Diagnostic("vertical-component", text)
    elif vertical:
        yield Diagnostic("vertical-component", f"The vertical components were left out: {listing(vertical, 3)}.")
    for group in recordings(horizontal):
        first = horizontal[group[0]]
        directions = dict.fromkeys(horizontal[i].direction for i in group)
        if len(directions) > 2 and is_identified(first):
            yield Diagnostic(
                "vertical-component",
                f"{first.station} has the directions {listing(directions)} in {first.event}. All were taken as "
                "horizontal. If one is vertical, leave its file out.",
            )
