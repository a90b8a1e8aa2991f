"""The cells of an Excel workbook, as text."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rbdo.errors import ProblemError
from rbdo.io.numerals import is_ambiguous


def is_workbook(path: Path) -> bool:
    """Goes by the content, since a CSV file may be named .xlsx and the other way round."""
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def unpacked_size(path: Path) -> int:
    with _reading(path), zipfile.ZipFile(path) as archive:
        return sum(each.file_size for each in archive.infolist())


def sheet_names(path: Path) -> list[str]:
    with _opened(path) as book:
        return [each.title for each in book.worksheets]


def sheet_rows(path: Path, sheet: str, decimal: str | None) -> Iterator[tuple[int, list[str]]]:
    """Yields each row that is not empty, with its number. A formula gives the value that was saved with it."""
    with _opened(path) as book:
        book[sheet].reset_dimensions()  # some programs write a size that cuts off rows
        for number, row in enumerate(book[sheet].iter_rows(values_only=True), 1):
            if any(cells := [_as_text(each, decimal) for each in row]):
                yield number, cells


def _as_text(value: object, decimal: str | None) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:.17e}".replace(".", decimal or ".")
    text = "" if value is None else str(value).strip()
    # Beside true numbers, nothing says what the mark in such a text means. The quotes make it no number.
    return f'"{text}"' if decimal is None and is_ambiguous(text) else text


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import openpyxl

    with _reading(path), path.open("rb") as file:
        with warnings.catch_warnings(action="ignore"):  # of styles and the like
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        yield book


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, EOFError, KeyError, OSError, SyntaxError, ValueError) as error:
        if isinstance(error, ProblemError | PermissionError):
            raise
        raise ProblemError(
            f"{path} is a damaged workbook, a protected one or an archive. Save it as .xlsx or as CSV.", code="bad-data"
        ) from None
