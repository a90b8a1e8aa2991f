"""Finds the layout of a table: its sheet, or its encoding and delimiter, and where its header and its body begin.

Every reader of users' tables starts here. It says by one of three rules what its header looks like: `header_with`,
`header_above_numbers` or `text_above_numbers`.
"""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, islice
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from rbdo.errors import ProblemError, listing
from rbdo.io.numerals import is_number, stands_for_number
from rbdo.io.rows import DELIMITERS, SPACES, FileOptions, Row, Source
from rbdo.io.text import head_of, likely_encodings, reading
from rbdo.io.workbook import Workbook, is_workbook
from rbdo.validation import choice

# These limits are far beyond any catalogue, hazard curve or list of records. Only `Data` may have more rows.
MOST_ROWS = 5000
MOST_COLUMNS = 5000
FIRST_ROWS = 200  # a layout is found from these
_MOST_TITLES_WITH_NUMBERS = 3

# A row of units has at least one cell that surely is one, and none that may be a record's.
_SYMBOL = (
    r"([kMGmcdµμn]?(m|g|N|Pa|s|t|J|W|Hz)|kNm|N ?mm?|in|ft|kips?|[kp]s[if]|[kp]lf|pcf|lbf?|sec|h|min|d|yrs?|years?|a|mph"
    r"|kts?|rad|deg|°[CF]?|K|bar|[€$£%]|EUR|USD|units?)(\^?-?[1-6²³⁴⁶])?"
)
_UNIT = re.compile(rf"[-\u2013]|[(\[]\D.*[)\]]|(1/)?{_SYMBOL}([ /*·.-]{_SYMBOL})*", re.IGNORECASE)
_VALUE = re.compile(r"n/?a|nan|null|none|missing|#.*|(ca|approx)?\W*\d[\d.,/]*(\W*|\s+\D+)", re.IGNORECASE)


class Heading(NamedTuple):
    """Where the body of a table begins."""

    last_row: int  # the number of the last row above the body
    header: Row | None = None
    units: Row | None = None  # a row of text right below the header


HeadingRule = Callable[[Sequence[Row]], Heading | None]


@dataclass(frozen=True)
class Layout:
    source: Source
    heading: Heading
    first_rows: Sequence[Row]
    has_labels: bool  # then a first cell such as "#4" begins no comment

    @property
    def headers(self) -> list[str]:
        return [] if self.heading.header is None else self.heading.header.cells

    @property
    def above_body(self) -> list[Row]:
        return [row for row in self.first_rows if row.number <= self.heading.last_row]

    @property
    def first_body_rows(self) -> list[Row]:
        return [row for row in self.first_rows if self.is_in_body(row)]

    def body(self) -> Iterator[Row]:
        return filter(self.is_in_body, self.source.rows())

    def is_in_body(self, row: Row) -> bool:
        return row.number > self.heading.last_row and not row.is_comment(may_be_label=self.has_labels)


def find_layout(
    path: Path, options: FileOptions, rule: HeadingRule, *, label: str | None = None, is_width_limited: bool = True
) -> Layout | None:
    """Gives the layout under which the rule finds a table, or None. One whose body holds the `label` is preferred."""
    found: list[Layout] = []
    refusals: list[ProblemError] = []
    for readings in _ways_to_read(path, options):
        layouts = []
        for source, unread in readings:
            try:
                rows = [_within_limit(source, row) if is_width_limited else row for row in unread]
                if (heading := rule(rows)) is not None:
                    layouts.append(Layout(source, heading, rows, has_labels=label is not None))
            except ProblemError as refusal:  # it may be due to a wrong delimiter
                refusals.append(refusal)
        if layouts:
            found.append(max(layouts, key=_merit))
            if found[-1].source.book is None and _holds(found[-1], label):
                return found[-1]
    if found:
        return found[0] if options.sheet or found[0].source.book is None else _of_one_sheet(found, label)
    if refusals:
        raise refusals[0]
    return None


def all_first_rows(path: Path, options: FileOptions) -> Iterator[Row]:
    """Yields the first rows under every way to read the file, for a message about a header that is missing."""
    for readings in _ways_to_read(path, options):
        for _, rows in readings:
            yield from rows


def _ways_to_read(path: Path, options: FileOptions) -> Iterator[list[tuple[Source, Iterable[Row]]]]:
    """Yields each sheet, or each encoding with all delimiters. Each source comes with its first rows."""
    with reading(path):
        book = Workbook(path) if is_workbook(path) else None
    if book is not None:
        names = {each.name: each.name for each in book.sheets}
        for name in names if options.sheet is None else [choice(options.sheet, names, "sheet")]:
            source = Source(path, options.decimal, book, name)
            yield [(source, islice(source.rows(), FIRST_ROWS))]
        return
    if options.sheet is not None:
        raise ProblemError(f"{path} is no workbook, so it has no sheet {options.sheet!r}.", code="bad-data")
    head = head_of(path)
    for encoding in [options.encoding] if options.encoding else likely_encodings(head):
        text = head.decode(encoding, "replace")
        if len(head) < path.stat().st_size:
            text = text.rstrip("0123456789.eE+-")  # the last number may be cut in two
        sources = [Source(path, options.decimal, encoding=encoding, delimiter=each) for each in DELIMITERS]
        yield [(source, _first_rows(source, text)) for source in sources]


def _first_rows(source: Source, text: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(ProblemError):  # if this is the right delimiter, the fault is named when the body is read
        rows.extend(islice(source.split(io.StringIO(text, newline="")), FIRST_ROWS))
    return rows


def _within_limit(source: Source, row: Row) -> Row:
    if row.width > MOST_COLUMNS:
        raise source.fault(f"row {row.number} has {row.width:,} columns, and the limit is {MOST_COLUMNS:,}")
    return row


class _Merit(NamedTuple):
    """What speaks for a delimiter, the weightiest first. Of equals the first wins, so that "0,5" stays one number."""

    rows_of_numbers: int
    has_header: bool
    is_a_character: bool  # and not white space, which any text has
    keeps_words_together: bool
    headers: int


def _merit(layout: Layout) -> _Merit:
    width = len(layout.headers)
    counts = []  # of the numbers in each row that is split well
    for row in layout.first_body_rows:
        overflows = 0 < width < row.width
        if not overflows and not any(map(_is_unsplit, row.cells)):
            counts.append(sum(map(stands_for_number, row.cells)))
    # A title that a wrong delimiter splits may give a number too, but fewer than the rows of the table have.
    usual = median_low([count for count in counts if count] or [1])
    return _Merit(
        rows_of_numbers=sum(2 * count > usual for count in counts),
        has_header=width > 0,
        is_a_character=not layout.source.is_aligned,
        keeps_words_together=layout.source.delimiter != SPACES,
        headers=width,
    )


def _is_unsplit(cell: str) -> bool:
    """Says whether a cell holds several numbers, as "5;2" does where "1,5;2,5" was split at its commas."""
    parts = re.split(r"[;\t ]+", cell)
    return len(parts) > 1 and all(map(is_number, parts)) and not is_number(cell)


def _holds(layout: Layout, label: str | None) -> bool:
    return label is None or any(label in row.cells for row in islice(layout.body(), MOST_ROWS))


def _of_one_sheet(layouts: Sequence[Layout], label: str | None) -> Layout:
    """Takes the only visible sheet that has the table. A hidden one often holds outdated figures."""
    source = layouts[0].source
    assert source.book is not None
    hidden = {each.name for each in source.book.sheets if each.is_hidden}
    layouts = [each for each in layouts if _holds(each, label)] or layouts
    visible = [each for each in layouts if each.source.sheet not in hidden]
    if len(visible) == 1:
        return visible[0]
    names = listing(each.source.sheet for each in visible or layouts)
    if visible:
        raise source.fault(f"the sheets {names} each have such a table. Choose one by sheet=")
    raise source.fault(f"only hidden sheets have such a table: {names}. To read one, name it by sheet=")


def header_with(columns_of: Callable[[Row], Sequence[int] | None], *, may_have_units: bool = True) -> HeadingRule:
    """The rule for a header that is known by its names. `columns_of` finds them in a row, or gives None."""

    def rule(rows: Sequence[Row]) -> Heading | None:
        header: Row | None = None
        columns: Sequence[int] = ()
        # A title may be one of the names, so the last row that has them all counts.
        for row in rows:
            for version in _versions_of_header(row, len(rows[-1].cells)):
                if (found := columns_of(version)) is not None:
                    header = version
                    columns = found
                    break
            else:
                if header is not None and _begins_body(row, header, columns):
                    break
        return None if header is None else _with_units(header, rows, columns if may_have_units else ())

    return rule


def _versions_of_header(row: Row, width: int) -> list[Row]:
    """A "#" that stands alone names a column only if the rows are as wide."""
    if not row.cells[0].startswith("#"):
        return [row]
    return sorted([row.uncommented(), row], key=lambda each: len(each.cells) != width)


def _begins_body(row: Row, header: Row, columns: Sequence[int]) -> bool:
    is_as_full = len(row.filled) >= len(header.filled) > 1 and not row.is_comment()
    return is_as_full or any(stands_for_number(row.cell(column)) for column in columns)


def _with_units(header: Row, rows: Sequence[Row], columns: Sequence[int]) -> Heading:
    below = next((row for row in rows if row.number > header.number and not row.is_comment(may_be_label=True)), None)
    if below is None or any(map(stands_for_number, below.cells)):
        return Heading(header.number, header)
    cells = [below.cell(column) for column in columns]
    if any(map(_UNIT.fullmatch, cells)) and not any(map(_VALUE.fullmatch, cells)):
        return Heading(below.number, header, below)
    return Heading(header.number, header)


def header_above_numbers(least_numbers: int) -> HeadingRule:
    """The rule for a header with any names, or for none, above rows that have so many numbers at least."""

    def rule(rows: Sequence[Row]) -> Heading | None:
        numeric = {row.number: _numeric_columns(row) for row in rows}
        patterns = Counter(columns for columns in numeric.values() if len(columns) >= least_numbers)
        if not patterns:
            return None
        usual = max(patterns, key=lambda columns: (patterns[columns], len(columns)))
        typical = [row for row in rows if 2 * len(numeric[row.number] & usual) > len(usual)]
        # A title may hold numbers too, such as a year.
        for first in typical[: _MOST_TITLES_WITH_NUMBERS + 1]:
            above = [row for row in rows if row.number < first.number and not numeric[row.number]]
            if (header := _header_among(above, typical[typical.index(first) :])) is not None:
                return _with_units(header, rows, sorted(usual))
        first_with_numbers = next(row for row in rows if numeric[row.number] & usual and _is_like(row, typical[0]))
        return Heading(first_with_numbers.number - 1)

    return rule


def _numeric_columns(row: Row) -> frozenset[int]:
    if row.is_comment(may_be_label=True):
        return frozenset()
    return frozenset(i for i, cell in enumerate(row.cells) if stands_for_number(cell) or _is_percentage(cell))


def _is_percentage(cell: str) -> bool:
    return cell.endswith("%") and is_number(cell[:-1])


def _is_like(row: Row, other: Row) -> bool:
    """Says whether a row is about as wide as the other, and so is no title."""
    return row.width >= other.width - 1


def _header_among(above: Sequence[Row], body: Sequence[Row]) -> Row | None:
    """Gives the row of text that is as wide as the body. A comment counts only if no other row is.

    A title or a remark has fewer cells than the body, or more. The column of labels may have no header.
    """
    least_filled = max(min(len(row.filled) for row in body[:3]) - 1, 1)
    least_width = min(row.width for row in body[:3])
    most_width = max(len(row.cells) for row in body)

    def header_in(rows: Sequence[Row]) -> Row | None:
        wide = [row for row in rows if len(row.filled) >= least_filled and len(row.cells) >= least_width][-2:]
        return _row_of_names([row for row in wide if row.width <= most_width] or wide)

    comments = [row for row in above if row.is_comment()]
    return header_in([row for row in above if row not in comments]) or header_in([*map(Row.uncommented, comments)])


def _row_of_names(rows: Sequence[Row]) -> Row | None:
    """Chooses between the last two rows that could be the header.

    If they lie apart, the upper one is a title. If they touch, one holds units or groups the columns. That one has
    empty cells, or else it is the lower one.
    """
    if len(rows) == 2 and rows[1].number > rows[0].number + 1:
        return rows[1]
    return max(rows, key=lambda row: len(row.filled), default=None)


def text_above_numbers(rows: Sequence[Row]) -> Heading | None:
    """The rule for lines of any text, below which the rows hold nothing but numbers."""
    runs = [list(run) for is_numeric, run in groupby(rows, has_only_numbers) if is_numeric]
    if not runs:
        return None
    body = next((run for run in runs if len(run) > _MOST_TITLES_WITH_NUMBERS), runs[-1])
    return Heading(body[0].number - 1)


def has_only_numbers(row: Row) -> bool:
    return all(map(stands_for_number, row.filled))
