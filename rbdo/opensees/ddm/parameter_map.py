"""Finds where each variable enters a script, and the positioners for those that have exact DDM."""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from rbdo.opensees.ddm import support
from rbdo.opensees.ddm.support import Place, inexact
from rbdo.opensees.session import Session
from rbdo.opensees.tracing.replay import Replay, Slot, Untraceable, recorders_aside
from rbdo.opensees.tracing.structure import Structure
from rbdo.problem.model import Note, Responses, Trials
from rbdo.problem.positioners import Path, Positioner
from rbdo.problem.values import UserFunction, Values

# A description lists this many tags, which keeps it to about a line.
_MOST_TAGS = 4


class TracedParameter(NamedTuple):
    """A positioner, the variables that its quantity depends on, and the sign of that quantity in each argument."""

    positioner: Positioner | None  # None for a material or section that no element uses
    variables: frozenset[str]
    slots: dict[Slot, float]


@dataclass(frozen=True)
class ParameterMap:
    """Where tracing found the variables to enter a script.

    It travels as text with each request for DDM, so that no worker depends on its own history.
    """

    notes: dict[str, Note]
    scales: dict[str, float]
    found: list[TracedParameter]
    topology_hash: int

    @staticmethod
    @lru_cache(4)
    def read(text: str) -> "ParameterMap":
        content = json.loads(text)
        found = [
            TracedParameter(
                Positioner(", ".join(variables), *paths) if paths else None,
                frozenset(variables),
                {(number, position): sign for number, position, sign in slots},
            )
            for variables, paths, slots in content["found"]
        ]
        return ParameterMap(notes_of(text), content["scales"], found, content["outline"])


def notes_of(text: str) -> dict[str, Note]:
    return {name: Note(tuple(enters), reason) for name, (enters, reason) in json.loads(text)["notes"].items()}


def topology_hash(structure: Structure) -> int:
    """Gives a checksum of the model without its real numbers."""
    words = [
        (name, *(word for word in arguments if isinstance(word, str) or (isinstance(word, int) and word)))
        for name, arguments in structure.commands
    ]
    return zlib.crc32(repr(words).encode())


def trace_parameters(
    script: UserFunction, values: Values, responses: Responses, session: Session, trials: Trials
) -> str:
    """Gives the parameter map as text, after a run of the script in this session."""
    known = values.unrecorded
    variables = {name: _Variable() for name in trials if name in values.read}
    untraceable = _why_untraceable(script, known, responses, session)
    if not untraceable:
        variables = {name: _traced(script, known, name, trials[name], session) for name in variables}
        # A script that keeps something from call to call, such as a list of results, shows that only after the trials.
        untraceable = _why_untraceable(script, known, responses, session)
    common = [untraceable, *obstacles(session)]
    if not untraceable:
        common.append(_why_from_files(script, known, responses, session))
    places = _places(session, list(variables.values()))
    for variable in variables.values():
        variable.reasons = list(dict.fromkeys(filter(None, [*common, *variable.reasons])))
    exact = {name: variable.moves for name, variable in variables.items() if not variable.reasons}
    return json.dumps(
        {
            "notes": {name: (each.enters, "\n".join(each.reasons)) for name, each in variables.items()},
            "scales": {name: max(abs(trial - known[name]) for trial in trials[name]) for name in variables},
            "found": list(_grouped(session.structure, exact, places)),
            "outline": topology_hash(session.structure),
        }
    )


@dataclass
class _Variable:
    """What the replays show of one variable."""

    moves: list[dict[Slot, float]] = field(default_factory=list)  # of the arguments, in each replay
    enters: list[str] = field(default_factory=list)  # where, in words
    reasons: list[str] = field(default_factory=list)  # against DDM

    @property
    def slots(self) -> list[Slot]:
        return sorted(set().union(*self.moves))


def _traced(
    script: UserFunction, known: Mapping[str, float], name: str, trials: Sequence[float], session: Session
) -> _Variable:
    replays, reasons = _tried(script, known, name, trials, session)
    variable = _Variable([replay.moves for replay in replays], reasons=reasons)
    others = {command: None for replay in replays for command in replay.others}
    variable.enters = [*_described(session.structure, variable.slots), *others]
    variable.reasons += [inexact(f"by an argument of {command}") for command in others]
    return variable


def _places(session: Session, variables: Sequence[_Variable]) -> dict[Slot, Place]:
    """Gives where OpenSees keeps each argument that has exact DDM. Any other adds a reason to its variable."""
    places: dict[Slot, Place] = {}
    asymmetric = support.asymmetric_sections(session.structure, [moved for each in variables for moved in each.moves])
    for variable in variables:
        for slot in variable.slots:
            place = places.get(slot) or _place(session, slot)
            if slot[0] in asymmetric:
                variable.reasons.append(inexact("by the sizes of an RCSection2d whose top and bottom bars may differ"))
            elif isinstance(place, str):
                variable.reasons.append(place)
            else:
                places[slot] = place
    return places


def _why_untraceable(script: UserFunction, known: Mapping[str, float], responses: Responses, session: Session) -> str:
    if not session.has_analyzed:
        return "The script cannot be traced: it does not call analyze itself."
    try:
        if (replay := Replay(session.calls)).play(script, known) == responses and not (replay.moves or replay.others):
            return ""
        trouble = "it gives other numbers"
    except Untraceable as error:
        trouble = str(error)
    return f"The script cannot be traced: when it is run again without solving, {trouble}."


def _why_from_files(script: UserFunction, known: Mapping[str, float], responses: Responses, session: Session) -> str:
    """Gives a reason against DDM if the responses change while the recorders' files are put aside, or else ""."""
    with recorders_aside(session.calls) as has_files, suppress(Untraceable):
        if not has_files or Replay(session.calls).play(script, known) == responses:
            return ""
    return inexact("for what is read from a recorder's file", substitute="nodeDisp and the like after each step")


def _tried(
    script: UserFunction, known: Mapping[str, float], name: str, trials: Sequence[float], session: Session
) -> tuple[list[Replay], list[str]]:
    """Replays the script with each trial value of a variable, and gives the replays and any reasons against DDM.

    One replay is enough, since a script may refuse a value on one side.
    """
    replays = []
    errors = []
    for trial in trials:
        try:
            (replay := Replay(session.calls)).play(script, {**known, name: trial})
            replays.append(replay)
        except Untraceable as error:
            errors.append(error)
    if departures := [error for error in errors if error.is_other_model]:
        return replays, [f"It changes the model's topology or the steps of its analysis: {departures[0]}."]
    return replays, [] if replays else [f"The script cannot be traced with another value: {errors[0]}."]


def obstacles(session: Session) -> list[str]:
    assert session.ddm is not None
    try:
        return [*support.obstacles(session.structure), *session.ddm.blockers]
    except support.UNREADABLE:
        return list(session.ddm.blockers) or [support.UNKNOWN_FORM]


def _place(session: Session, slot: Slot) -> Place | str:
    assert session.ddm is not None
    structure = session.structure
    try:
        place = support.place_of(structure, *slot)
    except support.UNREADABLE:
        return inexact(f"with this form of the command {structure.commands[slot[0]][0]}")
    if isinstance(place, str) or not place.paths:
        return place
    target, _, kind, *_ = place.paths[0]
    if target == "loadPattern" and session.ddm.has_pushed:
        return inexact("by a load under DisplacementControl")
    is_shaken_by_ground = any(pattern[0] != "Plain" for pattern in structure.patterns.values())
    if (
        target == "node"
        and session.ddm.has_shaken
        and (kind != "mass" or is_shaken_by_ground or any(structure.damping))
    ):
        return inexact(f"by a {'mass with damping or ground motion' if kind == 'mass' else 'coordinate in dynamics'}")
    return place


def _grouped(
    structure: Structure, moves: Mapping[str, Sequence[Mapping[Slot, float]]], places: Mapping[Slot, Place]
) -> Iterator[tuple[list[str], list[Path], list[tuple[int, int, float]]]]:
    """Yields one parameter for all arguments of one name that move alike, since each parameter adds to DDM's time."""
    motions: dict[Slot, list[tuple[str, int, float]]] = defaultdict(list)
    for name, trials in moves.items():
        for trial, moved in enumerate(trials):
            for slot, distance in moved.items():
                motions[slot].append((name, trial, places[slot].sign * distance))
    alike: dict[object, dict[Slot, Place]] = defaultdict(dict)
    for slot, motion in motions.items():
        alike[tuple(motion)][slot] = places[slot]
    for slots in alike.values():
        named: dict[str, dict[Slot, Place]] = defaultdict(dict)
        for slot, place in support.merged(structure, slots).items():
            named[place.name][slot] = place
        for group in named.values():
            variables = list(dict.fromkeys(name for name, _, _ in motions[next(iter(group))]))
            paths = [path for place in group.values() for path in place.paths]
            yield variables, paths, [(*slot, place.sign) for slot, place in group.items()]


def _described(structure: Structure, slots: Sequence[Slot]) -> Iterator[str]:
    """Yields descriptions of these arguments, such as "section Elastic 1, 2: A, I"."""
    tags: dict[str, dict[str, None]] = defaultdict(dict)
    names: dict[str, dict[str, None]] = defaultdict(dict)
    for number, position in slots:
        name, arguments = structure.commands[number]
        has_kind = isinstance(arguments[0], str) and name != "eleLoad"
        heading = f"{name} {arguments[0]}" if has_kind else name
        if name not in ("patch", "layer", "fiber", "rayleigh", "eleLoad"):
            tags[heading][str(arguments[has_kind])] = None
        names[heading][support.argument_name(name, arguments, position)] = None
    for heading, each in names.items():
        yield f"{heading} {_some(list(tags[heading]))}".rstrip() + f": {_some(list(each))}"


def _some(words: Sequence[str]) -> str:
    return ", ".join(words[:_MOST_TAGS]) + (f" and {len(words) - _MOST_TAGS} more" if len(words) > _MOST_TAGS else "")
