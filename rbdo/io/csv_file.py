"""Named columns of numbers from a CSV file, as spreadsheets save them."""

import codecs
import csv
import io
import re
import unicodedata
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import ProblemError, listing, suggestion
from rbdo.io.numerals import NotANumber, decimal_mark_of, is_ambiguous, is_number, numbers

# These limits on the file, on the part that is searched for the header, and on a batch trade memory and time against
# unusual files. They are judgements.
MOST_BYTES = 10**9
_HEAD_BYTES = 2**18
_HEAD_ROWS = 100  # the header is among these
_ROWS_PER_BATCH = 10_000
# None stands for runs of spaces.
_DELIMITERS = (";", "\t", ",", "|", None)
# A file without a mark of its encoding is read in the first of these under which its header has the wanted names.
_ENCODINGS = ("utf-8", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac-roman", "cp850", "cp932", "gbk", "cp949")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SUMMARY = re.compile(
    r"\s*(\d+\s)?(grand |sub)?(total|sum|mean|average|median|m(ax|in)(imum)?|std\.? ?(dev)?|standard deviation|count"
    r"|summe|gesamt|mittelwert|moyenne|somme|media|suma|totale)s?[\s.:\d]*",
    re.IGNORECASE,
)
# A row of totals is looked for in the first row and in this many last ones. It is a judgement.
_EDGE_ROWS = 12

Row = tuple[int, list[str]]  # its number as a spreadsheet shows it, and its cells


@dataclass(frozen=True)
class _Layout:
    encoding: str
    delimiter: str | None
    header_row: int
    width: int
    columns: list[int]


def matching_columns(headers: Sequence[str], names: Sequence[str], owner: str) -> list[int] | None:
    """Gives where each name stands, or None if one is missing. Letter case and spaces count only if they must."""
    columns: dict[str, int] = {}
    matches = {}
    for name in names:
        exact = [i for i, header in enumerate(headers) if header.strip() == name]
        loose = [
            i for i, header in enumerate(headers) if _plain(header) == _plain(name) and header.strip() not in names
        ]
        matches[name] = exact or loose
    if not all(matches.values()):
        return None
    for name, found in matches.items():
        if len(found) > 1:
            raise ProblemError(
                f"In {owner}, columns {found[0] + 1} and {found[1] + 1} could both be {name!r}.", code="bad-data"
            )
        if rivals := [other for other, column in columns.items() if column == found[0]]:
            raise ProblemError(
                f"In {owner}, column {found[0] + 1} could be {rivals[0]!r} or {name!r}.", code="bad-data"
            )
        columns[name] = found[0]
    return list(columns.values())


def missing_column(headers: Sequence[str], names: Sequence[str], owner: str) -> ProblemError:
    known = {_plain(header) for header in headers}
    name = next((name for name in names if _plain(name) not in known), names[-1])
    return ProblemError(
        f"There is no column {name!r} in {owner}. {suggestion(name, filter(None, headers))}", code="unknown-name"
    )


def read_columns(
    path: Path, names: Sequence[str], encoding: str | None, decimal: str | None, most_rows: int
) -> tuple[Array, Array]:
    """Gives a column for each name, and each row's number in the file."""
    try:
        if not path.is_file():
            raise ProblemError(f"There is no file {path}.", code="cannot-read")
        if (size := path.stat().st_size) > MOST_BYTES:
            raise ProblemError(
                f"{path} has {size / 1e9:.1f} GB, and the limit is {MOST_BYTES / 1e9:g} GB.", code="bad-data"
            )
        layout = _layout(path, names, encoding)
        decimal = decimal or _decimal_mark(path, layout, names)
        rows, count = _data_rows(path, layout), 0
        values, row_numbers = [np.empty((0, len(names)))], [np.empty(0)]
        while batch := list(islice(rows, _ROWS_PER_BATCH)):
            if (count := count + len(batch)) > most_rows:
                raise ProblemError(
                    f"{path} has more than {most_rows:,} rows, the limit for {len(names)} columns.", code="bad-data"
                )
            try:
                values.append(numbers([cell for _, cells in batch for cell in cells], decimal).reshape(-1, len(names)))
            except NotANumber as error:
                row, column = divmod(error.position, len(names))
                raise ProblemError(f"{_place(path, batch[row][0], names[column])} {error}.", code="bad-data") from None
            row_numbers.append(np.array([number for number, _ in batch], dtype=float))
    except OSError as error:
        raise ProblemError(f"Cannot read {path}: {error.strerror}.", code="cannot-read") from None
    return np.vstack(values), np.concatenate(row_numbers)


def _place(path: Path, row: int, name: str) -> str:
    return f"In {path}, the cell in row {row}, column {name!r},"


def _plain(header: str) -> str:
    return re.sub(r"[\s_\ufeff\u200b]+|(?<=\w)-(?=\w)", "", unicodedata.normalize("NFKC", header)).casefold()


def _layout(path: Path, names: Sequence[str], given_encoding: str | None) -> _Layout:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ProblemError(f"{path} is a workbook or an archive. Save it as CSV.", code="bad-data")
    best_guess: list[str] = []
    wanted = set(map(_plain, names))
    for encoding in [given_encoding] if given_encoding else _likely_encodings(head):
        text, fitting = head.decode(encoding, "replace"), []
        for delimiter in _DELIMITERS:
            rows = list(islice(_rows(io.StringIO(text, newline=""), delimiter, path, strict=False), _HEAD_ROWS))
            best_guess = max(best_guess, *(cells for _, cells in rows), [], key=lambda row: _likeness(row, wanted))
            if (header := _header(rows, names, path)) is not None:
                (number, cells), columns = header
                below = [each for later, each in rows if later > number]
                ragged = sum(any(map(str.strip, each[len(cells) :])) for each in below)
                layout = _Layout(encoding, delimiter, number, len(cells), columns)
                fitting.append(((delimiter is None, -len(cells), ragged), layout, below))
        if fitting:
            _, layout, below = min(fitting, key=lambda entry: entry[0])
            _check_split(path, layout, below, text)
            return layout
    if not best_guess:
        raise ProblemError(f"{path} has no header row with {listing(names)}.", code="bad-data")
    raise missing_column([cell.strip() for cell in best_guess], names, str(path))


def _header(rows: Sequence[Row], names: Sequence[str], path: Path) -> tuple[Row, list[int]] | None:
    """Gives the last row with all names before the numbers begin, since a title may be one of the names."""
    header = None
    for number, cells in rows:
        if (columns := matching_columns(cells, names, f"{path}, row {number}")) is not None:
            header = (number, cells), columns
        elif header is not None and any(is_number(cells[column]) for column in header[1] if column < len(cells)):
            break
    return header


def _check_split(path: Path, layout: _Layout, below: Sequence[list[str]], text: str) -> None:
    """Refuses a header such as "snow, kN", which has the name before a comma where the rows have a decimal one."""
    is_cut = any(re.search(r"\d[;\t]-?\d", cell) for cells in below for cell in cells[: max(layout.columns) + 2])
    are_halves = all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(cells)) for cells in below) and ", " in text
    if below and layout.delimiter == "," and (is_cut or (are_halves and layout.width == 2)):
        raise ProblemError(
            f"In {path}, the comma in row {layout.header_row} is ambiguous: it may end column {layout.columns[0] + 1}, "
            "or be part of its header. Write only the names there, with no space after a comma.",
            code="bad-data",
        )


def _likeness(cells: list[str], wanted: set[str]) -> tuple[int, int]:
    """Gives how much a row looks like the header."""
    return len(wanted.intersection(map(_plain, cells))), sum(cell.strip()[:1].isalpha() for cell in cells)


def _likely_encodings(head: bytes) -> Sequence[str]:
    if marked := [encoding for mark, encoding in _MARKS.items() if head.startswith(mark)]:
        return marked[:1]
    # In UTF-16, about every second byte of such a file is 0.
    if head.count(0) > len(head) / 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return _ENCODINGS[:1] if head.isascii() else _ENCODINGS


def _rows(text: Iterator[str], delimiter: str | None, path: Path, *, strict: bool) -> Iterator[Row]:
    """Yields the rows that are not empty."""
    lines = text if delimiter else (line.strip() for line in text)
    reader = csv.reader(lines, delimiter=delimiter or " ", skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            joined = "".join(cells)
            if strict and ("\n" in joined or "\r" in joined) and _swallows_rows(cells, delimiter or " "):
                raise ProblemError(
                    f"In {path}, row {number} opens a quotation that runs on into the next rows.", code="bad-data"
                )
            if joined.strip(" \t\xa0\x1a\ufeff"):
                yield number, cells
    except csv.Error as error:
        if strict:
            raise ProblemError(f"In {path}, row {number + 1} cannot be read: {error}.", code="bad-data") from None


def _swallows_rows(cells: Sequence[str], delimiter: str) -> bool:
    lines = [line.split(delimiter) for cell in cells for line in cell.splitlines()[1:]]
    return any(len(parts) >= len(cells) and any(map(is_number, parts)) for parts in lines)


def _records(path: Path, layout: _Layout) -> Iterator[Row]:
    errors = "surrogateescape" if layout.encoding == "utf-8" else "replace"
    with path.open(encoding=layout.encoding, errors=errors, newline="") as text:
        yield from (row for row in _rows(text, layout.delimiter, path, strict=True) if row[0] > layout.header_row)


def _data_rows(path: Path, layout: _Layout) -> Iterator[Row]:
    """Yields the rows below the header, with the wanted cells only."""
    first: list[Row] = []
    last: deque[Row] = deque(maxlen=_EDGE_ROWS)
    for row in _records(path, layout):
        number, cells = row
        (last if first else first).append(row)
        if len(cells) != layout.width:
            _check_width(path, layout, row)
            cells = cells + [""] * layout.width
        yield number, [cells[column] for column in layout.columns]
    labels = [(number, cell) for number, cells in (*first, *last) for cell in cells if _SUMMARY.fullmatch(cell)]
    # In most rows, such a word is a category.
    if 0 < len(labels) < _EDGE_ROWS / 2 and len(labels) <= len(last):
        raise ProblemError(
            f"In {path}, row {labels[0][0]} is marked {labels[0][1]!r}, so it seems to be no record. Remove it.",
            code="bad-data",
        )


def _check_width(path: Path, layout: _Layout, row: Row) -> None:
    number, cells = row
    # With spaces between the cells, an empty one would shift the others.
    if any(map(str.strip, cells[layout.width :])) or layout.delimiter is None:
        raise ProblemError(
            f"In {path}, row {number} has {len(cells)} columns and the header {layout.width}. "
            "A number with a comma needs quotes, or semicolons between the columns.",
            code="bad-data",
        )


def _decimal_mark(path: Path, layout: _Layout, names: Sequence[str]) -> str:
    """Gives the decimal mark.

    It comes from the first wanted cell that shows it, else from the other columns, else from the kind of file.
    """
    doubtful: dict[str, str] = {}
    elsewhere: set[str] = set()
    has_whole_numbers = False
    for position, (number, cells) in enumerate(_records(path, layout)):
        for name, cell in zip(names, (cells[column] for column in layout.columns if column < len(cells)), strict=False):
            if mark := decimal_mark_of(cell):
                return mark
            if is_ambiguous(cell):
                place = f"{_place(path, number, name)} is ambiguous: {cell.strip()!r}"
                doubtful.setdefault("." if "." in cell else ",", place)
            else:
                has_whole_numbers = True
        if position < _ROWS_PER_BATCH:
            elsewhere.update(filter(None, map(decimal_mark_of, cells)))
    if len(elsewhere) == 1:
        return elsewhere.pop()
    usual = {";": ",", ",": "."}.get(str(layout.delimiter)) if layout.width > 1 else None
    # Three decimals in every cell are a number format. Beside whole numbers, the point may mark thousands.
    usual = usual or (None if has_whole_numbers else ".")
    for mark, place in doubtful.items():
        if mark != usual:
            raise ProblemError(
                f"{place} may have a decimal mark or a thousands mark. Give decimal='.' or decimal=','.",
                code="bad-data",
            )
    return usual or "."
