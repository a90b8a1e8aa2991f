"""Which two records are the horizontal components of one motion."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rbdo.errors import Diagnostic, ProblemError, listing
from rbdo.seismic.record import Record


class Pairing(NamedTuple):
    positions: list[tuple[int, int]]  # of each pair's components, in the order of the records
    doubts: list[Diagnostic]


def recordings(records: Sequence[Record]) -> list[list[int]]:
    """Gives the positions of the records that have the same event and station, as far as they state them."""
    groups = defaultdict(list)
    for i, record in enumerate(records):
        groups[_spelled_alike(record.event), _spelled_alike(record.station)].append(i)
    return list(groups.values())


def _spelled_alike(text: str) -> str:
    """Two headers of one recording may write its date as "01/17/94 1231" and as "1/17/94 12:31"."""
    return re.sub(r"\b0+(?=\d)", "", " ".join(text.casefold().replace(":", "").split()))


def is_identified(record: Record) -> bool:
    return bool(record.event and record.station)


def pairing_of(records: Sequence[Record]) -> Pairing:
    """Pairs by event and station. Where these are not stated, it pairs each two records in a row."""
    positions: list[tuple[int, int]] = []
    for group in recordings(records):
        _check_group([records[i] for i in group])
        positions += zip(group[::2], group[1::2], strict=True)
    positions.sort()
    by_order = [_name(records[i], records[k]) for i, k in positions if not is_identified(records[i])]
    if not by_order:
        return Pairing(positions, [])
    text = (
        f"Records that do not state both their event and their station were paired in their order: "
        f"{listing(by_order, 3)}. If that is wrong, give an index table with the columns file, event and station."
    )
    return Pairing(positions, [Diagnostic("paired-by-order", text)])


def _check_group(group: Sequence[Record]) -> None:
    first = group[0]
    if len(group) == 2 or (len(group) % 2 == 0 and not is_identified(first)):
        return
    which = " and ".join(filter(None, [first.event, first.station]))
    owner = f"the records of {which}" if which else "the records that state no event and station"
    raise ProblemError(
        f"A pair needs two horizontal components, but {owner} are {len(group)}: "
        f"{listing(each.name for each in group)}. Give just the two files of each recording. If their headers "
        "mislead, give an index table with the columns file, event and station.",
        code="bad-data",
    )


def _name(first: Record, second: Record) -> str:
    return f"{first.name} + {second.name}"


def _are_parallel(first: str, second: str) -> bool:
    if first.isdecimal() and second.isdecimal():
        return (int(first) - int(second)) % 180 == 0
    return first != "" and first == second


def pair_of(first: Record, second: Record) -> Record:
    """Joins two components. The shorter one goes on with zeros."""
    if first.dt != second.dt:
        raise ProblemError(f"{first.name!r} and {second.name!r} are no pair: their steps differ.", code="bad-data")
    if _are_parallel(first.direction, second.direction):
        raise ProblemError(
            f"{first.name!r} and {second.name!r} are no pair: both lie in the direction {first.direction}.",
            code="bad-data",
        )
    steps = max(first.steps, second.steps)
    rows = [np.pad(each.acceleration, (0, steps - each.steps)) for each in (first, second)]
    directions = [first.direction or "?", second.direction or "?"]
    return Record(
        _name(first, second),
        first.dt,
        np.array(rows),
        direction=" + ".join(directions) if first.direction or second.direction else "",
        station=first.station,
        event=first.event,
    )
