"""One way to split a file into rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rbdo.errors import ProblemError
from rbdo.io.numerals import is_number
from rbdo.io.text import reading
from rbdo.io.workbook import Workbook

# As delimiters, these stand for any run of white space, and for any that is wider than the space between two words.
SPACES = " "
GAPS = "  "
DELIMITERS = (";", "\t", ",", "|", GAPS, SPACES)

_PADDING = " \t\r\n\xa0\u2009\u202f\u3000\x1a\ufeff"
# A spreadsheet's own errors, such as #N/A, begin no comment.
_COMMENT = re.compile(r"#(?!#|[A-Z/0]+[!?]?$)|#+ ")
_NUMBERED_LABEL = re.compile(r"#\d")  # as of a reinforcing bar
_GAP = re.compile(r"\s{2,}")
# In Fortran's columns of fixed width, a sign may touch the number before it, and an exponent may have a D.
_FORTRAN_NUMBER = re.compile(r"[+-]?\d*[.,]\d+(?:[eEdD][+-]?\d+)?")
_FORTRAN_ONLY = re.compile(r"\d[+-]|\d[dD][+-]")


@dataclass(frozen=True)
class FileOptions:
    """What a user may have to say about a file."""

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ProblemError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        try:
            b"0000".decode(codecs.lookup(str(self.encoding or "ascii")).name, "replace")
        except LookupError:
            raise ProblemError(f"Unknown encoding {self.encoding!r}.", code="unknown-name") from None


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[str]  # without the spaces around them

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def width(self) -> int:
        """The number of cells up to the last that is filled."""
        return next((i + 1 for i in reversed(range(len(self.cells))) if self.cells[i]), 0)

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def is_comment(self, *, may_be_label: bool = False) -> bool:
        """With `may_be_label`, a first cell such as "#4" begins no comment if other cells follow it."""
        first = self.cells[0]
        is_label = may_be_label and len(self.filled) > 1 and _NUMBERED_LABEL.match(first)
        return bool(_COMMENT.match(first)) and not is_label

    def uncommented(self) -> "Row":
        """Takes off the "#" that numpy writes before a header."""
        first, *rest = self.cells
        if not first.startswith("#"):
            return self
        name = first.lstrip("# ")
        return Row(self.number, [name, *rest] if name else rest or self.cells)


@dataclass(frozen=True)
class Source:
    """A sheet of a workbook, or a text file with its encoding and delimiter."""

    path: Path
    decimal: str | None  # if the user has named it
    book: Workbook | None = None
    sheet: str = ""
    encoding: str = ""
    delimiter: str = "\t"

    @property
    def is_aligned(self) -> bool:
        """Says whether white space parts its cells, so that an empty one shifts the others."""
        return self.delimiter in (GAPS, SPACES)

    def rows(self) -> Iterator[Row]:
        """Yields all rows that are not empty."""
        with reading(self.path):
            if self.book is not None:
                every_row = enumerate(self.book.rows(self.sheet, self.decimal), 1)
                yield from (Row(number, cells) for number, cells in every_row if any(cells))
                return
            errors = "surrogateescape" if self.encoding == "utf-8" else "replace"
            with self.path.open(encoding=self.encoding, errors=errors, newline="") as lines:
                yield from self.split(lines)

    def split(self, lines: Iterable[str]) -> Iterator[Row]:
        delimiter = self.delimiter
        if delimiter == SPACES:
            lines = map(_with_single_spaces, lines)
        elif delimiter == GAPS:
            lines = (_GAP.sub("\t", line.strip()) + "\n" for line in lines)
            delimiter = "\t"
        number = 0
        try:
            for number, cells in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
                if _swallows_rows(cells, delimiter):
                    raise self.fault(f"row {number} opens a quotation that runs on into the next rows")
                stripped = [cell.strip(_PADDING) for cell in cells]
                if any(stripped):
                    yield Row(number, stripped)
        except csv.Error as error:
            raise self.fault(f"row {number + 1} cannot be read: {error}") from None

    def fault(self, text: str) -> ProblemError:
        return ProblemError(f"In {self.path}, {text}.", code="bad-data")


def _with_single_spaces(line: str) -> str:
    if _FORTRAN_ONLY.search(line) and not _FORTRAN_NUMBER.sub("", line).strip():
        line = " ".join(_FORTRAN_NUMBER.findall(line)).upper().replace("D", "E")
    return " ".join(line.split()) + "\n"


def _swallows_rows(cells: Sequence[str], delimiter: str) -> bool:
    joined = "".join(cells)
    if "\n" not in joined and "\r" not in joined:
        return False
    lines = [line.split(delimiter) for cell in cells for line in cell.splitlines()[1:]]
    return any(len(parts) >= len(cells) and any(map(is_number, parts)) for parts in lines)
