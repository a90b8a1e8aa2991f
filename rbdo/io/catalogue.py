"""A table with a label in each row, such as a catalogue of sections."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import ProblemError, suggestion
from rbdo.io.cells import Cell, check_readable
from rbdo.io.columns import check_file, layout_with_names, limited, read_columns
from rbdo.io.headers import without_unit
from rbdo.io.layout import MOST_ROWS, Layout, find_layout, header_above_numbers
from rbdo.io.numerals import is_number, stands_for_number
from rbdo.io.rows import FileOptions, Row
from rbdo.validation import check_unique


class Catalogue(NamedTuple):
    labels: list[str]
    properties: list[str]
    values: Array  # a row for each label


def read_catalogue(path: Path, label: str, properties: Sequence[str] | None, options: FileOptions) -> Catalogue:
    """The labels are in the column that holds this one. By default, every column of numbers is a property."""
    check_file(path, MOST_ROWS)
    layout = layout_with_names(path, properties, options, label) if properties else _layout(path, options, label)
    rows = list(limited(layout.body(), path, MOST_ROWS))
    labels = _labels(layout, rows, label)
    # A label that is a number, such as a diameter, is a property too.
    names = properties or [name for i, name in enumerate(layout.headers) if name and _is_numeric(rows, i)]
    check_unique(names, f"columns of {path}")
    values = read_columns(layout, names, MOST_ROWS).values if names else np.empty((len(rows), 0))
    return Catalogue(labels, [without_unit(name) or name for name in names], values)


def _layout(path: Path, options: FileOptions, label: str) -> Layout:
    layout = find_layout(path, options, header_above_numbers(1), label=label)
    if layout is None or not layout.headers:
        raise ProblemError(f"{path} has no table: a row of headers, with rows of numbers below it.", code="bad-data")
    return layout


def _is_numeric(rows: Sequence[Row], column: int) -> bool:
    """Says whether at least half of the column's filled cells are numbers."""
    filled = [cell for row in rows if (cell := row.cell(column))]
    return 2 * sum(map(stands_for_number, filled)) >= len(filled) > 0


def _labels(layout: Layout, rows: Sequence[Row], label: str) -> list[str]:
    column = min((row.cells.index(label) for row in rows if label in row.cells), default=None)
    if column is None:
        cells = [Cell(text, row.number, i + 1) for row in rows for i, text in enumerate(row.cells) if text]
        check_readable(layout, cells)
        advice = suggestion(label, [cell.text for cell in cells if not is_number(cell.text)])
        raise ProblemError(f"There is no row {label!r} in {layout.source.path}. {advice}", code="unknown-name")
    check_readable(layout, [Cell(row.cell(column), row.number, column + 1) for row in rows])
    for row in rows:
        if not row.cell(column):
            raise layout.source.fault(f"row {row.number} has no label")
    return [row.cell(column) for row in rows]
