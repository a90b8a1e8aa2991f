"""Named columns of numbers from a CSV file or a workbook, as people and programs save them."""

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import ProblemError, listing
from rbdo.io import workbook
from rbdo.io.cells import Cell, cell_fault, decimal_mark
from rbdo.io.headers import matching_columns, missing_column, plain
from rbdo.io.layout import FIRST_ROWS, Layout, all_first_rows, find_layout, header_with
from rbdo.io.numerals import NotANumber, numbers
from rbdo.io.rows import FileOptions, Row
from rbdo.io.text import check_size, count_lines, head_of

MOST_BYTES = 10**9
_ROWS_PER_BATCH = 10_000
_SUMMARY = re.compile(
    r"(\d+\s)?(grand |sub)?(total|sum|mean( value)?|average|avg|cov|median|m(ax|in)(imum)?|std\.? ?(dev)?"
    r"|standard deviation|count|summe|gesamt|mittelwert|moyenne|somme|media|suma|totale)s?[\s.:\d]*",
    re.IGNORECASE,
)
_LAST_ROWS = 12  # a row of totals is looked for among these, and in the first


class Columns(NamedTuple):
    values: Array  # a column for each name
    rows: Array  # each row's number in the file


def check_file(path: Path, most_rows: int, most_bytes: int = MOST_BYTES) -> None:
    """Refuses, without reading its cells, a file that is missing, binary or far too large."""
    check_size(path, most_bytes)
    if not workbook.is_workbook(path):
        head_of(path)
        # Each row may be followed by a blank line.
        if count_lines(path) > 2 * (most_rows + FIRST_ROWS):
            raise _too_many_rows(path, most_rows)


def limited(rows: Iterable[Row], path: Path, most_rows: int) -> Iterator[Row]:
    for count, row in enumerate(rows, 1):
        if count > most_rows:
            raise _too_many_rows(path, most_rows)
        yield row


def _too_many_rows(path: Path, most_rows: int) -> ProblemError:
    return ProblemError(f"{path} has more than {most_rows:,} rows, which is the limit.", code="bad-data")


def layout_with_names(path: Path, names: Sequence[str], options: FileOptions, label: str | None = None) -> Layout:
    def columns_of(row: Row) -> list[int] | None:
        return matching_columns(row.cells, names, f"{path}, row {row.number}")

    layout = find_layout(path, options, header_with(columns_of), label=label)
    if layout is not None:
        return layout
    wanted = set(map(plain, names))

    def likeness(cells: Sequence[str]) -> tuple[int, int]:
        return len(wanted.intersection(map(plain, cells))), sum(cell[:1].isalpha() for cell in cells)

    likeliest = max([[], *(row.cells for row in all_first_rows(path, options))], key=likeness)
    if not likeliest:
        raise ProblemError(f"{path} has no header row with {listing(names)}.", code="bad-data")
    raise missing_column(likeliest, names, str(path))


def read_columns(layout: Layout, names: Sequence[str], most_rows: int) -> Columns:
    """Reads columns that the header is known to have."""
    columns = matching_columns(layout.headers, names, str(layout.source.path))
    assert columns is not None
    _check_split(layout, columns)
    named = list(zip(names, columns, strict=True))
    decimal = decimal_mark(layout, (Cell(row.cell(i), row.number, name) for row in layout.body() for name, i in named))
    rows = limited(_records(layout, columns), layout.source.path, most_rows)
    values = [np.empty((0, len(names)))]
    row_numbers = [np.empty(0)]
    while batch := list(islice(rows, _ROWS_PER_BATCH)):
        texts = [row.cell(column) for row in batch for column in columns]
        try:
            values.append(numbers(texts, decimal).reshape(-1, len(names)))
        except NotANumber as error:
            row, column = divmod(error.position, len(names))
            raise cell_fault(layout, Cell(texts[error.position], batch[row].number, names[column]), error) from None
        row_numbers.append(np.array([row.number for row in batch], dtype=float))
    return Columns(np.vstack(values), np.concatenate(row_numbers))


def _check_split(layout: Layout, columns: Sequence[int]) -> None:
    """Refuses a header such as "snow, kN", which has the name before a comma where the rows have a decimal one."""
    source = layout.source
    rows = layout.first_body_rows
    if source.delimiter != "," or not rows:
        return
    is_cut = any(re.search(r"\d[;\t]-?\d", cell) for row in rows for cell in row.cells[: max(columns) + 2])
    may_be_halves = len(layout.headers) == 2 and all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(row.cells)) for row in rows)
    if is_cut or (may_be_halves and ", " in head_of(source.path).decode(source.encoding, "replace")):
        raise source.fault(
            f"the comma in row {layout.heading.last_row} is ambiguous: it may end column {columns[0] + 1}, or be part "
            "of its header. Write only the names there, with no space after a comma"
        )


def _records(layout: Layout, columns: Sequence[int]) -> Iterator[Row]:
    """Yields the rows of the body, and refuses those whose cells have shifted or that hold totals."""
    width = len(layout.headers)
    least_width = min(_usual_length(layout.first_body_rows), width)
    last: deque[Row] = deque(maxlen=_LAST_ROWS)
    for count, row in enumerate(layout.body()):
        if len(row.cells) != width and layout.source.book is None:  # a workbook's cells cannot shift
            _check_shift(layout, row, max(columns), least_width)
        if count > 0:
            last.append(row)
        yield row
    _check_totals(layout, [*layout.first_body_rows[:1], *last])


def _usual_length(rows: Sequence[Row]) -> int:
    """Gives the length that most rows reach. Some programs leave out empty cells at the end, as those for remarks."""
    lengths = sorted((len(row.cells) for row in rows), reverse=True)
    return min(lengths[: math.ceil(0.6 * len(lengths))], default=0)


def _check_shift(layout: Layout, row: Row, last_column: int, least_width: int) -> None:
    length = len(row.cells)
    if row.width > len(layout.headers) or layout.source.is_aligned:
        raise layout.source.fault(
            f"row {row.number} has {length} columns and the header {len(layout.headers)}. "
            "A number with a comma needs quotes, or semicolons between the columns"
        )
    if last_column < length < least_width:
        raise layout.source.fault(
            f"row {row.number} has only {length} of the {least_width} columns, so its cells may have shifted. "
            "Complete it, or remove it"
        )


def _check_totals(layout: Layout, rows: Sequence[Row]) -> None:
    marked = [(row.number, cell) for row in rows for cell in row.cells if _SUMMARY.fullmatch(cell)]
    is_category = len(marked) >= min(_LAST_ROWS / 2, len(rows))  # such as "mean" in most rows
    if marked and not is_category:
        number, word = marked[0]
        raise layout.source.fault(f"row {number} is marked {word!r}, so it seems to be no record. Remove it")
