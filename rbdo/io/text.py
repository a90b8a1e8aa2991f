"""The bytes of a user's file as text."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rbdo.errors import ProblemError
from rbdo.io import workbook

_HEAD_BYTES = 2**19  # the part of a file that shows its encoding and its layout
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UNMARKED = ("utf-8", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac-roman", "cp850", "cp932", "gbk", "cp949")
# Text has next to none of these characters. A tenth of all random bytes are among them.
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_MOST_CONTROL = 0.02


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ProblemError(f"Cannot read {path}: {error.strerror}.", code="cannot-read") from None


def check_size(path: Path, most_bytes: int) -> None:
    """Refuses a file that is missing or too large. A workbook counts with its unpacked size."""
    with reading(path):
        if not path.is_file():
            raise ProblemError(f"There is no file {path}.", code="cannot-read")
        size = workbook.unpacked_size(path) if workbook.is_workbook(path) else path.stat().st_size
    if size > most_bytes:
        raise ProblemError(f"{path} has {_in_words(size)}, and the limit is {_in_words(most_bytes)}.", code="bad-data")


def _in_words(size: int) -> str:
    return f"{size / 1e9:.3g} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"


def count_lines(path: Path) -> int:
    with reading(path), path.open("rb") as file:
        return sum(block.count(b"\n") for block in iter(lambda: file.read(2**24), b""))


def head_of(path: Path) -> bytes:
    """Gives the beginning of a text file, and refuses any other."""
    with reading(path), path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(b"\x1f\x8b"):
        raise ProblemError(f"{path} is an archive. Unpack it.", code="bad-data")
    sample = head[:4096].decode(likely_encodings(head)[0], "replace")
    if len(_CONTROL.findall(sample)) > _MOST_CONTROL * len(sample):
        raise ProblemError(f"{path} is a binary file. Save it as text or as .xlsx.", code="bad-data")
    return head


def likely_encodings(head: bytes) -> list[str]:
    """Gives the encodings that a file with this beginning may have, the likeliest first."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return [encoding]
    # In UTF-16, about every second byte of such a file is 0.
    if head.count(0) > len(head) / 4:
        is_little_endian = head[1::2].count(0) > head[::2].count(0)
        return ["utf-16-le" if is_little_endian else "utf-16-be"]
    if head.isascii():
        return ["utf-8"]
    return sorted(_UNMARKED, key=lambda encoding: not _is_valid(head, encoding))


def _is_valid(head: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeError:
        return False
    return True


def text_of(path: Path) -> str:
    """Gives a whole file whose meaning lies in its ASCII characters."""
    encoding = likely_encodings(head_of(path))[0]
    with reading(path):
        return path.read_text(encoding=encoding, errors="replace")
