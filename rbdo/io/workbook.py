"""The cells of an Excel workbook, as text."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from rbdo.errors import ProblemError
from rbdo.io.numerals import Percentage, Unreadable, is_ambiguous

_UNSAVED = "is a formula whose value was not saved. Open the workbook in a spreadsheet program, and save it"
_LITERAL = re.compile(r'"[^"]*"|\\.')  # text within a number format


class Sheet(NamedTuple):
    name: str
    is_hidden: bool


def is_workbook(path: Path) -> bool:
    """Goes by the content, since a CSV file may be named .xlsx and the other way round."""
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def unpacked_size(path: Path) -> int:
    with _reading(path), zipfile.ZipFile(path) as archive:
        return sum(each.file_size for each in archive.infolist())


class Workbook:
    """openpyxl reads either formulas or their values. The second reading is opened only once a formula comes up."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._content = path.read_bytes()
        self._formulas = self._opened(has_formulas=True)
        self.sheets = [Sheet(each.title, each.sheet_state != "visible") for each in self._formulas.worksheets]

    def rows(self, sheet: str, decimal: str | None) -> Iterator[list[str]]:
        """Yields every row. A formula gives the value that was saved with it."""
        with _reading(self._path):
            saved_rows = enumerate(self._saved_cells(sheet))
            for position, row in enumerate(_cells(self._formulas, sheet)):
                saved_row = row
                if any(cell.data_type == "f" for cell in row):
                    saved_row = next(each for saved_position, each in saved_rows if saved_position == position)
                yield [
                    Unreadable(_UNSAVED) if self._is_unsaved(cell, saved) else _as_text(saved, decimal)
                    for cell, saved in zip(row, saved_row, strict=True)
                ]

    def _opened(self, *, has_formulas: bool) -> Any:
        import openpyxl

        with _reading(self._path), warnings.catch_warnings(action="ignore"):  # of styles and the like
            return openpyxl.load_workbook(io.BytesIO(self._content), read_only=True, data_only=not has_formulas)

    @cached_property
    def _values(self) -> Any:
        return self._opened(has_formulas=False)

    def _saved_cells(self, sheet: str) -> Iterator[tuple[Any, ...]]:
        yield from _cells(self._values, sheet)

    @cached_property
    def _has_placeholders(self) -> bool:
        """A program that cannot calculate, such as XlsxWriter, saves 0 for every formula and sets this flag."""
        with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
            return any(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(name)) for name in parts)

    def _is_unsaved(self, cell: Any, saved: Any) -> bool:
        if cell.data_type != "f":
            return False
        if saved.value is None:
            return bool(saved.data_type != "str")  # that is the type of a formula whose value is ""
        return bool(saved.value == 0) and self._has_placeholders


def _as_text(cell: Any, decimal: str | None) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        text = "" if value is None else str(value).strip()
        if decimal is None and is_ambiguous(text):
            return Unreadable(f"is the text {text!r}, which may have a thousands mark. Make it a number")
        return text
    text = repr(value).replace(".", decimal or ".")
    if is_ambiguous(text):
        text += "e0"  # "1.234" may mean 1234, but "1.234e0" cannot
    if "%" not in cell.number_format:
        return text
    is_scaled = "%" in _LITERAL.sub("", cell.number_format)
    return Percentage(text, fraction=value if is_scaled else value / 100)


def _cells(book: Any, sheet: str) -> Iterator[tuple[Any, ...]]:
    book[sheet].reset_dimensions()  # some programs write a size that cuts off rows
    yield from book[sheet].iter_rows()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, OSError, SyntaxError, ValueError):
        raise ProblemError(
            f"{path} is a damaged workbook, a protected one or an archive. Save it as .xlsx or as CSV.", code="bad-data"
        ) from None
