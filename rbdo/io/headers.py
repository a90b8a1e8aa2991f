"""Which column of a table has which name."""

import re
import unicodedata
from collections import defaultdict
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
    if len(headers) < len(names):
        return None
    readings: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
        (str.strip, str),
        (without_unit, str),
        (plain, plain),
        (lambda header: plain(without_unit(header)), plain),
    ]
    matches: dict[str, list[int]] = {name: [] for name in names}
    for of_header, of_name in readings:
        taken = {i for found in matches.values() for i in found}
        free = defaultdict(list)
        for i, header in enumerate(headers):
            if i not in taken:
                free[of_header(header)].append(i)
        for name in names:
            matches[name] = matches[name] or free[of_name(name)]
    if not all(matches.values()):
        return None
    columns: dict[int, str] = {}
    for name, found in matches.items():
        if len(found) > 1:
            raise ProblemError(
                f"In {owner}, columns {found[0] + 1} and {found[1] + 1} could both be {name!r}.", code="bad-data"
            )
        if found[0] in columns:
            raise ProblemError(
                f"In {owner}, column {found[0] + 1} could be {columns[found[0]]!r} or {name!r}.", code="bad-data"
            )
        columns[found[0]] = name
    return list(columns)


def missing_column(headers: Sequence[str], names: Sequence[str], owner: str) -> ProblemError:
    known = {plain(each) for header in headers for each in (header, without_unit(header))}
    name = next((name for name in names if plain(name) not in known), names[-1])
    return ProblemError(
        f"There is no column {name!r} in {owner}. {suggestion(name, filter(None, headers))}", code="unknown-name"
    )
