"""Which column of a table has which name."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from rbdo.errors import ProblemError, suggestion

_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])\s*$")


def plain(header: str) -> str:
    return re.sub(r"[\s_\ufeff\u200b]+|(?<=\w)-(?=\w)", "", unicodedata.normalize("NFKC", header)).casefold()


def without_unit(header: str) -> str:
    return _UNIT.sub("", header).strip()


def matching_columns(headers: Sequence[str], names: Sequence[str], owner: str) -> list[int] | None:
    """Gives where each name stands, or None if one is missing.

    Letter case, spaces and a unit in brackets count only if they must.
    """
    readings: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
        (str.strip, str),
        (without_unit, str),
        (plain, plain),
        (lambda header: plain(without_unit(header)), plain),
    ]
    matches: dict[str, list[int]] = {name: [] for name in names}
    for of_header, of_name in readings:
        taken = {i for found in matches.values() for i in found}
        for name in (name for name in names if not matches[name]):
            matches[name] = [i for i, each in enumerate(headers) if of_header(each) == of_name(name) and i not in taken]
    if not all(matches.values()):
        return None
    columns: dict[str, int] = {}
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
    known = {plain(each) for header in headers for each in (header, without_unit(header))}
    name = next((name for name in names if plain(name) not in known), names[-1])
    return ProblemError(
        f"There is no column {name!r} in {owner}. {suggestion(name, filter(None, headers))}", code="unknown-name"
    )
