"""Numbers as spreadsheets write them, with either decimal mark and with marks between thousands."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from rbdo.arrays import Array, finite

_OTHER_MARK = {".": ",", ",": "."}
# Spaces of all widths and apostrophes. The last is a legacy no-break space in a file that was read as UTF-8.
_SPACING = " \xa0\u202f\u2009'\u2019\udca0"
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-"})
# A number with an exponent has no marks between thousands.
_NUMERAL = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9][0-9]{{0,2}}(?P<gap>[{_SPACING}{other}])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*(?!.*[eE])|[0-9]+)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in _OTHER_MARK.items()
}


class Unreadable(str):
    """A cell of a workbook that should give a number, but does not. Its `fault` can follow "The cell"."""

    fault: str

    def __new__(cls, fault: str) -> "Unreadable":
        cell = super().__new__(cls, "?")
        cell.fault = fault
        return cell


class Percentage(str):
    """The number in a cell of a workbook that is shown with a percent sign. Its `fraction` is 0.1 for 10%."""

    fraction: float

    def __new__(cls, text: str, fraction: float) -> "Percentage":
        cell = super().__new__(cls, text)
        cell.fraction = fraction
        return cell


class NotANumber(Exception):
    def __init__(self, position: int, cell: str) -> None:
        if isinstance(cell, Unreadable):
            super().__init__(cell.fault)
        else:
            super().__init__(f"is no finite number: {cell[:40]!a}" if cell else "is empty")
        self.position = position


def numbers(cells: Sequence[str], decimal: str) -> Array:
    joined = "|".join(cells)
    if not re.search(rf"[^0-9eE+\-| {decimal}]", joined):
        with suppress(ValueError):
            values = np.array(list(map(float, joined.replace(",", ".").split("|"))))
            if len(values) == len(cells) and finite(values):
                return values
    values = np.array([_number(cell, decimal) for cell in cells])
    for position in np.flatnonzero(~np.isfinite(values)).tolist():
        raise NotANumber(position, cells[position])
    return values


def decimal_mark_of(cell: str) -> str | None:
    """Gives the decimal mark under which the cell is a number, if there is just one."""
    if "." not in cell and "," not in cell:
        return None
    marks = [mark for mark in _OTHER_MARK if not math.isnan(_number(cell, mark))]
    return marks[0] if len(marks) == 1 else None


def is_number(cell: str) -> bool:
    text = cell.strip().translate(_SIGNS)
    return any(numeral.fullmatch(text) for numeral in _NUMERAL.values())


def stands_for_number(cell: str) -> bool:
    """An unreadable cell counts, so that its row or column is refused and not passed over."""
    return isinstance(cell, Unreadable) or is_number(cell)


def is_ambiguous(cell: str) -> bool:
    """Says whether a cell is a different number under each decimal mark, as "1,234" is."""
    return ("." in cell or "," in cell) and abs(_number(cell, ".") - _number(cell, ",")) > 0


def _number(cell: str, decimal: str) -> float:
    numeral = _NUMERAL[decimal].fullmatch(cell.strip().translate(_SIGNS))
    if numeral is None:
        return math.nan
    return float(numeral[0].replace(numeral["gap"] or " ", "").replace(decimal, "."))
