"""The report's tables of what was checked, and how."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from rbdo.results.base import Result, what_is_covered
from rbdo.results.optimization import CurveResult, OptimizationResult, estimates_of
from rbdo.results.tables import Block, Folded, Table, figure

_MOST_RESPONSES = 60  # a judgement of what a checker reads. result.json has them all.


def _described(result: Result, name: str) -> str:
    text = result.details.descriptions.get(name)
    return f"{name} ({text})" if text else name


def definitions(result: Result) -> Iterator[Table]:
    details = result.details
    targets = {name: f"\nIts target is {text}." for name, text in details.targets.items()}
    if isinstance(result, CurveResult):
        targets |= dict.fromkeys(result.limit_states, "\nIts target is the one that varies.")
    if rows := [(_described(result, name), text + targets.get(name, "")) for name, text in details.definitions.items()]:
        yield Table(("limit state", "is"), rows, is_prose=True)


def formulas(result: Result) -> Iterator[Table]:
    alike = defaultdict(list)
    for name, text in result.details.formulas.items():
        alike[text].append(_described(result, name))
    if alike:
        yield Table(("what", "is"), [(", ".join(names), text) for text, names in alike.items()], is_prose=True)


def responses(result: Result) -> Iterator[Block]:
    """The first table is of the governing limit state, and those of the others are folded."""
    found = result.details.responses
    means = found.get("the means", {})
    by_state = result.details.responses_at_failure
    if not by_state:
        yield from _responses(result, {f"at {at}": each for at, each in found.items()})
    for i, (name, own) in enumerate(by_state.items()):
        columns = {
            "at the means": {key: means.get(key, math.nan) for key in own},
            f"at the design point of {name}": own,
        }
        tables = list(_responses(result, columns))
        yield from [Folded(f"Those of {name}", tables)] if i else tables


def _responses(result: Result, columns: Mapping[str, Mapping[str, float]]) -> Iterator[Table | str]:
    # Single numbers come before the entries of arrays.
    names = sorted(dict.fromkeys(name for each in columns.values() for name in each), key=lambda name: "[" in name)
    rows = [(_described(result, name), *(figure(each.get(name), ".5g") for each in columns.values())) for name in names]
    if rows:
        yield Table(("response", *columns), rows[:_MOST_RESPONSES])
    if len(rows) > _MOST_RESPONSES:
        yield f"The other {len(rows) - _MOST_RESPONSES} are in result.json."


def other_modes(result: Result) -> str:
    states = estimates_of(result).values() if isinstance(result, OptimizationResult) else [result]
    if (probes := result.details.probes) is None or not any(getattr(each, "design_point", None) for each in states):
        return ""
    how = (
        f"Other modes of failure were looked for by probes, set to {probes} for each search. They are runs with "
        "the variables far out in their tails. No such search can rule out every mode."
    )
    covered = list(what_is_covered(result.details))
    return " ".join([how, *covered] if probes else covered)


def variables(result: Result) -> Iterator[Table]:
    details = result.details
    alike = defaultdict(list)
    for name, text in details.variables.items():
        alike[text, details.descriptions.get(name)].append(name)
    rows = []
    for (text, meaning), names in alike.items():
        listed = ", ".join(names)
        rows.append((f"{listed} ({meaning})" if meaning else listed, text))
    if rows:
        yield Table(("variables", "are"), rows, is_prose=True)
    if details.correlations:
        yield Table(("correlations",), [(text,) for text in details.correlations], is_prose=True)
    if isinstance(result, OptimizationResult) and result.constraints:
        held = [(name, details.limits.get(name, ""), figure(x, ".5g")) for name, x in result.constraints.items()]
        yield Table(("constraint", "must be", "is"), held)


def gradients(result: Result) -> Iterator[Table]:
    groups = defaultdict(list)
    for name, method in result.details.gradients.items():
        groups[method, result.details.reasons.get(name, "")].append(name)
    if groups:
        rows = [(method, f"{len(names)}: {', '.join(names)}", reason) for (method, reason), names in groups.items()]
        width = 3 if result.details.reasons else 2
        yield Table(("method", "variables", "why")[:width], [row[:width] for row in rows], is_prose=True)
