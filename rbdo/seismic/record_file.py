"""One file of a ground motion: PEER, ESM, K-NET, or plain columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import ProblemError, listing, sentence
from rbdo.io import workbook
from rbdo.io.cells import Cell, cell_fault
from rbdo.io.layout import Layout, find_layout, has_only_numbers, text_above_numbers
from rbdo.io.numerals import NotANumber, is_number, numbers
from rbdo.io.rows import FileOptions, Row
from rbdo.io.text import check_size, text_of
from rbdo.seismic.record import Record
from rbdo.seismic.record_header import Recording, is_vertical, recording_of
from rbdo.seismic.units import IN_G, units_in

# Ten minutes at 200 steps a second, each with its time, are a quarter of these numbers.
MOST_NUMBERS = 1_000_000
MOST_BYTES = 3 * 10**7
# The strongest horizontal motions on record are near 3 g, and no analysis in time has a step beyond this.
_MOST_PEAK = 5.0
_LEAST_PEAK = 1e-5
_MOST_STEP = 0.1
_SAME_STEP = 0.005
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_IS = r"[\s=:,;]*"
_COUNTS = (rf"\b(?:npts|ndata){_IS}(\d+)(?![.\d])", rf"\b(\d+){_IS}{_NUMBER}{_IS}npts{_IS}dt")
_STEPS = (rf"\b\d+[\s,;]+({_NUMBER}){_IS}npts{_IS}dt", rf"\b(?:dt|sampling_interval_s|time step)[ \t=:,;]*({_NUMBER})")
_NO_ACCELERATION = re.compile(
    r"\b(velocity|displacement) time (series|history)|data_type\W+(velocity|displacement|\w+ response)"
)
_DIGIT = re.compile(r"\d")
# A missing value, or a decimal number with some other characters.
_FAULTY_NUMBER = re.compile(
    r"nan|[+-]?inf|#?n/a|#[\w/]+[!?]|\*{3,}|(ca|about)?\W*\d+[.,\uff0e]\d+\W*\w?", re.IGNORECASE
)


@dataclass(frozen=True)
class Stated:
    """What a header, an index table or the user says of a record."""

    dt: float | None = None
    unit: str | None = None
    count: int | None = None
    peak: float | None = None  # in g
    recording: Recording = field(default_factory=Recording)


@dataclass(frozen=True)
class _Content:
    path: Path
    header: str
    rows: Sequence[Row]
    numbers: Array  # of all rows, one after the other
    is_interrupted: bool  # whether the header holds rows like those of the values


def read_record(path: Path, given: Stated, sheet: str | None) -> Record:
    content = _content_of(path, sheet)
    header = content.header.casefold()
    if _NO_ACCELERATION.search(header) or _names_other_column(header):
        raise _fault(path, "holds no acceleration, but a velocity, a displacement or a spectrum. Leave it out")
    values, own = _of_k_net(content) if "sampling freq" in header else _of_columns(content, given)
    for count in (own.count, given.count):
        if count not in (None, len(values)):
            raise _fault(path, f"has {len(values)} values, where {count} are stated")
    dt = _step(path, own, given)
    values = _in_g(path, values, own, given)
    recording = _joined(recording_of(content.header, path.name), given.recording)
    return Record(path.stem, dt, values, **recording._asdict())


def _names_other_column(header: str) -> bool:
    columns = header.rpartition("\n")[2]
    return "acc" not in columns and re.search(r"\b(vel|velocity|disp|displacement)\b", columns) is not None


def _fault(path: Path, text: str) -> ProblemError:
    return ProblemError(sentence(f"{path} {text}"), code="bad-data")


def _joined(own: Recording, listed: Recording) -> Recording:
    """An index table overrules a header, but cannot make a vertical component horizontal."""
    direction = own.direction if is_vertical(own.direction) else listed.direction or own.direction
    return Recording(direction, listed.station or own.station, listed.event or own.event)


def _step(path: Path, own: Stated, given: Stated) -> float:
    if own.dt and given.dt and abs(own.dt / given.dt - 1) > _SAME_STEP:
        raise _fault(path, f"has the step {own.dt:g} s, but {given.dt:g} s is given")
    dt = own.dt or given.dt
    if dt is None:
        raise _fault(path, "states no time step. Give dt=, or list it in an index table")
    if not 0 < dt <= _MOST_STEP:
        raise _fault(path, f"has the implausible time step {dt:g} s")
    return dt


def _in_g(path: Path, values: Array, own: Stated, given: Stated) -> Array:
    unit = _unit(path, own, given, float(np.abs(values).max()))
    peak = float(np.abs(values).max()) * IN_G[unit]
    if not _LEAST_PEAK < peak < _MOST_PEAK:
        raise _fault(path, f"has the implausible peak {peak:.3g} g. Is its unit really {unit}?")
    for stated in (own.peak, given.peak):
        if stated and not _is_near(peak, stated):
            raise _fault(path, f"has the peak {peak:.4g} g, where {stated:.4g} g is stated")
    return values * IN_G[unit]


def _is_near(peak: float, stated: float) -> bool:
    return abs(peak - stated) <= 0.03 * stated + 0.005 * (stated > 0.02)  # tables round to two decimals


def _unit(path: Path, own: Stated, given: Stated, peak: float) -> str:
    if own.unit and own.unit not in IN_G:
        raise _fault(path, f"states a fraction of g as its unit. Convert it to one of {listing(IN_G)}")
    if own.unit and given.unit and IN_G[own.unit] != IN_G[given.unit]:
        raise _fault(path, f"states the unit {own.unit}, but {given.unit} is given")
    # A peak in g from an index table tells the unit as well as a header does.
    by_peak = (name for name, factor in IN_G.items() if given.peak and _is_near(peak * factor, given.peak))
    unit = own.unit or given.unit or next(by_peak, None)
    if unit is None:
        raise _fault(path, f"states no unit that is known. Give unit=, as one of {listing(IN_G)}")
    return unit


def _content_of(path: Path, sheet: str | None) -> _Content:
    check_size(path, MOST_BYTES)
    layout = find_layout(path, FileOptions(sheet=sheet), text_above_numbers, is_width_limited=False)
    if layout is None:
        raise _fault(path, "holds no rows of numbers")
    _check_count(layout)
    rows = _rows_of_values(layout)
    texts = [cell for row in rows for cell in row.cells]
    # A record has no marks between thousands.
    has_decimal_commas = any("," in text for text in texts[:1000])
    try:
        values = numbers(texts, "," if has_decimal_commas else ".")
    except NotANumber as error:
        cells = [Cell(text, row.number, i + 1) for row in rows for i, text in enumerate(row.cells)]
        raise cell_fault(layout, cells[error.position], error) from None
    header = "\n".join(layout.source.delimiter.join(row.cells[: row.width]) for row in layout.above_body)
    if has_decimal_commas:
        header = re.sub(r"(?<=[\d\s=]),(?=\d)", ".", header)
    return _Content(path, header, rows, values, _is_interrupted(layout))


def _check_count(layout: Layout) -> None:
    """Counts the words of a text file, which is far quicker than reading its numbers."""
    path = layout.source.path
    if workbook.is_workbook(path) or path.stat().st_size < 2 * MOST_NUMBERS:
        return
    words = text_of(path).replace(layout.source.delimiter, " ").split(maxsplit=MOST_NUMBERS)
    if len(words) > MOST_NUMBERS:
        raise _fault(path, f"has more than {MOST_NUMBERS:,} numbers, which is the limit for a record")


def _rows_of_values(layout: Layout) -> list[Row]:
    """Gives the rows between the header and any footer, without the empty cells around them."""
    rows = [row for row in layout.source.rows() if row.number > layout.heading.last_row]
    footer = []
    while not has_only_numbers(rows[-1]):
        footer.append(rows.pop())
    for row in (*layout.above_body[-1:], *footer):
        if _is_broken(row, len(rows[0].filled)):
            raise _no_numbers(layout.source.path, row)
    indent = min(row.cells.index(row.filled[0]) for row in rows[:3])
    for row in rows:
        if any(row.cells[:indent]):
            raise _no_numbers(layout.source.path, row)
    return [Row(row.number, row.cells[indent : row.width]) for row in rows]


def _is_broken(row: Row, width: int) -> bool:
    """Says whether a row next to the values is one of them with a fault, and so no header or footer."""
    cells = row.filled
    others = [cell for cell in cells if not is_number(cell)]
    is_mostly_numbers = 2 * len(others) < len(cells)
    if is_mostly_numbers or all(map(_FAULTY_NUMBER.fullmatch, others)):
        return True
    # Of a time and an acceleration, one may be spoilt. A header such as "dt 0.01" begins with a plain word.
    return len(cells) == width == 2 and len(others) == 1 and _DIGIT.search(cells[0]) is not None


def _no_numbers(path: Path, row: Row) -> ProblemError:
    return _fault(path, f"has something other than numbers in line {row.number}: {' '.join(row.filled)[:40]!a}")


def _is_interrupted(layout: Layout) -> bool:
    """A header may hold a line of numbers, such as a date. More such lines are values, and so is a first one."""
    above = layout.above_body
    width = len(layout.first_body_rows[0].filled)
    alike = [row for row in above if has_only_numbers(row) and len(row.filled) == width]
    return len(alike) > 1 or (len(alike) == 1 and alike[0] is above[0])


def _first(patterns: Sequence[str], header: str) -> float | None:
    return next((float(found[1]) for each in patterns if (found := re.search(each, header, re.IGNORECASE))), None)


def _stated_in(content: _Content, given: Stated) -> Stated:
    header = content.header
    steps = {float(each) for pattern in _STEPS for each in re.findall(pattern, header, re.IGNORECASE)}
    if len(steps) > 1 and given.dt not in steps:
        raise _fault(content.path, f"states the time steps {' and '.join(map(str, sorted(steps)))} s. Give dt=")
    count = _first(_COUNTS, header)
    return Stated(steps.pop() if len(steps) == 1 else None, _unit_in(header), None if count is None else int(count))


def _unit_in(header: str) -> str | None:
    """A line that names the unit counts before any other. One that gives the peak may do so in another unit."""
    lines = header.casefold().splitlines()
    named = units_in("\n".join(line for line in lines if "unit" in line))
    units = named or units_in("\n".join(line for line in lines if not re.search(r"pga|peak|\bmax", line)))
    return units.pop() if len(units) == 1 else None


def _of_columns(content: _Content, given: Stated) -> tuple[Array, Stated]:
    """The values stand one after the other, with any number in a row, or each beside its time."""
    stated = _stated_in(content, given)
    rows = content.rows
    values = content.numbers
    if _begins_with_count_and_step(content):
        stated = replace(stated, count=int(values[0]), dt=float(values[1]))
        rows = rows[1:]
        values = values[2:]
    elif len(rows[0].cells) == 1 and values[0] == len(values) - 1:
        stated = replace(stated, count=int(values[0]))
        rows = rows[1:]
        values = values[1:]
    if stated.count == len(values):
        return values, stated
    widths = np.array([len(row.cells) for row in rows])
    if stated.count is None:
        _check_rows(content, rows, widths)
    times = values[np.cumsum(widths) - widths]
    has_times = widths[0] > 1 and len(rows) > 2 and (np.diff(times) > 0).mean() >= 0.9
    if has_times:
        dt = _step_of_times(content.path, rows, times, stated.dt)
        return values[1::2], replace(stated, dt=dt)
    if stated.count is None and given.count is None:
        _check_sequence(content.path, rows, values)
    return values, stated


def _check_sequence(path: Path, rows: Sequence[Row], values: Array) -> None:
    """Without times or a count, only the values themselves show whether they are one motion."""
    width = len(rows[0].cells)
    # A motion changes least from one step to the next.
    runs_down_columns = len(values) > 2 * width and 2 * _mean_change(values, width) < _mean_change(values, 1)
    if width in (2, 3) or runs_down_columns:
        raise _fault(path, f"has {width} columns, of which the first is no time. Put each component in its own file")
    gaps = np.diff([row.number for row in rows])
    for i in np.flatnonzero(gaps > gaps.min(initial=2)).tolist():
        raise _fault(path, f"has no value in line {rows[i + 1].number - 1}. Fill it in, or remove the line")


def _mean_change(values: Array, distance: int) -> float:
    return float(np.abs(values[distance:] - values[:-distance]).mean())


def _begins_with_count_and_step(content: _Content) -> bool:
    widths = [len(row.cells) for row in content.rows[:3]]
    count = float(content.numbers[0])
    return len(widths) == 3 and widths[0] == 2 and widths[1] != 2 and count > 1 and count.is_integer()


def _check_rows(content: _Content, rows: Sequence[Row], widths: Array) -> None:
    """Without a count to check them by, the rows must be complete."""
    if content.is_interrupted:
        raise _fault(content.path, f"has something other than numbers in line {content.rows[0].number - 1}")
    for i in np.flatnonzero(widths[:-1] != widths[0]).tolist():
        raise _fault(content.path, f"has {widths[i]} numbers in line {rows[i].number}, and {widths[0]} in the first")


def _step_of_times(path: Path, rows: Sequence[Row], times: Array, stated: float | None) -> float:
    for row in rows:
        if len(row.cells) != 2:
            raise _fault(path, f"must have just the time and the acceleration in each line, unlike line {row.number}")
    dt = float(times[-1] - times[0]) / (len(times) - 1)
    # Times are often rounded, but they must not drift.
    if np.abs(times - times[0] - dt * np.arange(len(times))).max() > 0.25 * dt:
        worst = int(np.abs(np.diff(times) - np.median(np.diff(times))).argmax())
        raise _fault(path, f"has an uneven time step, as after {times[worst]:g} s in line {rows[worst].number}")
    if stated and abs(stated / dt - 1) > _SAME_STEP:
        raise _fault(path, f"has the step {dt:g} s, where {stated:g} s is stated")
    return float(f"{dt:.9g}")


def _of_k_net(content: _Content) -> tuple[Array, Stated]:
    """It holds the counts of an instrument, whose zero is their mean."""
    header = re.sub(r"(?<=\d),(?=\d)", ".", content.header)

    def value_of(name: str, pattern: str) -> float:
        value = _first([rf"{pattern}{_IS}({_NUMBER})"], header)
        if not value:
            raise _fault(content.path, f"is a K-NET file whose header lacks its {name}")
        return value

    frequency = value_of("frequency", r"sampling freq\(hz\)")
    count = round(frequency * value_of("duration", r"duration time\(s\)"))
    gal_per_count = value_of("scale factor", "scale factor") / value_of("scale factor", r"scale factor.*\(gal\)/")
    peak = value_of("peak", r"max\. acc\. \(gal\)") * IN_G["gal"]
    return (content.numbers - content.numbers.mean()) * gal_per_count, Stated(1 / frequency, "gal", count, peak)
