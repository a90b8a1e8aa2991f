"""The numbers in some cells of a table, with the decimal mark that the file shows."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rbdo.arrays import Array
from rbdo.errors import ProblemError
from rbdo.io.layout import Layout
from rbdo.io.numerals import NotANumber, Unreadable, decimal_mark_of, is_ambiguous, numbers

_MARK_BY_DELIMITER = {";": ",", ",": "."}


class Cell(NamedTuple):
    text: str
    row: int
    column: str | int  # its header, or else its number

    def __str__(self) -> str:
        return f"the cell in row {self.row}, column {self.column!r}"


def cell_fault(layout: Layout, cell: Cell, text: object) -> ProblemError:
    return layout.source.fault(f"{cell}, {text}")


def check_readable(layout: Layout, cells: Iterable[Cell]) -> None:
    for cell in cells:
        if isinstance(cell.text, Unreadable):
            raise cell_fault(layout, cell, cell.text.fault)


def numbers_in(layout: Layout, cells: Sequence[Cell]) -> Array:
    try:
        return numbers([cell.text for cell in cells], decimal_mark(layout, cells))
    except NotANumber as error:
        raise cell_fault(layout, cells[error.position], error) from None


def decimal_mark(layout: Layout, cells: Iterable[Cell]) -> str:
    """Gives the mark of the first of these cells that shows it, else that of the other cells, else the usual one."""
    if layout.source.decimal is not None:
        return layout.source.decimal
    ambiguous: dict[str, Cell] = {}  # the first with each mark
    has_whole_numbers = False
    for cell in cells:
        if mark := decimal_mark_of(cell.text):
            return mark
        if is_ambiguous(cell.text):
            ambiguous.setdefault("." if "." in cell.text else ",", cell)
        else:
            has_whole_numbers = True
    if not ambiguous:
        return "."
    elsewhere = {mark for row in layout.first_body_rows for mark in map(decimal_mark_of, row.cells) if mark}
    if len(elsewhere) == 1:
        return elsewhere.pop()
    usual = _usual_mark(layout, has_whole_numbers)
    for mark, cell in ambiguous.items():
        if mark != usual:
            doubt = f"{cell.text!r} may have a decimal mark or a thousands mark"
            raise cell_fault(layout, cell, f"is ambiguous: {doubt}. Give decimal='.' or decimal=','")
    return str(usual)


def _usual_mark(layout: Layout, has_whole_numbers: bool) -> str | None:
    has_columns = any(len(row.cells) > 1 for row in layout.first_body_rows)
    if has_columns and layout.source.delimiter in _MARK_BY_DELIMITER:
        return _MARK_BY_DELIMITER[layout.source.delimiter]
    # Three decimals in every cell are a number format. Beside whole numbers, a point may mark thousands.
    return None if has_whole_numbers else "."
