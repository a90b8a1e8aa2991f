"""What the titles and comments around a hazard table say.

A note that is understood word for word counts as a header does. Any other may be about something else, as "The MCE
is 2% in 50 years" is. Where the headers are silent and it would change the reading, the user must say which holds.
Where it may only qualify them, there is a warning.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from rbdo.io.rows import Row
from rbdo.seismic.hazard_formats.labels import Label, read_label
from rbdo.seismic.hazard_formats.stated import Facts, Unclear


def notes_in(rows: Iterable[Row]) -> list[Label]:
    return [read_label(", ".join(row.filled)) for row in rows]


def is_understood(note: Label) -> bool:
    """A number of years alone may be the life of the structure."""
    return not note.unknown and (note.facts.years is None or note.facts.quantity == "probabilities")


def with_notes(facts: Facts, given: Facts, notes: Sequence[Label]) -> Facts:
    """Completes what the headers say. `given` is what the user's keywords say."""
    for note in filter(is_understood, notes):
        facts = facts.joined(note.facts, f"the headers and the note {note.text!r}")
    for note in notes:
        if not is_understood(note):
            _check_doubtful_note(facts, given, note)
            facts = _with_cautions(facts, note)
    return facts


def unheeded_note(facts: Facts, given: Facts, notes: Sequence[Label]) -> str:
    """Gives a note that is not understood and may bear on the curve, as "Rates x 1000" does, or "" if there is none."""
    for note in (each for each in notes if not is_understood(each)):
        has_figure = note.facts.years is not None or re.search(r"\d|thousand|million|century|log", note.unknown)
        may_bear_on_values = facts.quantity is None or (note.speaks_of_exceedance and has_figure)
        if may_bear_on_values and given.quantity is None and given.years is None:
            return note.text
        if not note.facts.is_acceleration and given.unit is None:
            return note.text
    return ""


def _check_doubtful_note(facts: Facts, given: Facts, note: Label) -> None:
    said = note.facts
    start = f"the note {note.text[:60]!r} may mean that the table holds"
    is_quantity_open = facts.quantity is None and given.quantity is None and given.years is None
    suggests_no_rates = said.quantity not in (None, "rates") or said.years or said.is_percent
    if is_quantity_open and suggests_no_rates:
        raise Unclear(f"{start} probabilities or return periods. Give their years=, or else values='rates'")
    if given.unit is not None:
        return
    if facts.unit is None and said.unit not in (None, "g"):
        raise Unclear(f"{start} intensities in {said.unit}. Give their unit=")
    if facts.measure is None and not said.is_acceleration:
        raise Unclear(f"{start} {said.measure}. If it holds accelerations, give their unit=")


def _with_cautions(facts: Facts, note: Label) -> Facts:
    """Takes over what changes no rate, but only adds a check or a warning."""
    said = note.facts
    if facts.measure is None and said.is_acceleration:
        facts = replace(facts, measure=said.measure)
    if facts.statistic is None and said.statistic is not None:
        facts = replace(facts, statistic=f"{said.statistic}, if the note {note.text[:60]!r} is about it")
    return replace(facts, component=facts.component or said.component)
