"""The report's tables of what was checked, and how."""

from collections import defaultdict
from collections.abc import Iterator

from rbdo.results.base import Result, what_is_covered
from rbdo.results.optimization import OptimizationResult, estimates_of
from rbdo.results.tables import Table, figure

_MOST_RESPONSES = 60  # a judgement of what a checker reads. result.json has them all.


def _described(result: Result, name: str) -> str:
    text = result.details.descriptions.get(name)
    return f"{name} ({text})" if text else name


def definitions(result: Result) -> Iterator[Table]:
    if rows := [(_described(result, name), text) for name, text in result.details.definitions.items()]:
        yield Table(("limit state", "is"), rows, is_prose=True)


def responses(result: Result) -> Iterator[Table | str]:
    found = result.details.responses
    # Single numbers come before the entries of arrays.
    names = sorted(dict.fromkeys(name for each in found.values() for name in each), key=lambda name: "[" in name)
    rows = [(_described(result, name), *(figure(each.get(name), ".5g") for each in found.values())) for name in names]
    if rows:
        yield Table(("response", *(f"at {each}" for each in found)), rows[:_MOST_RESPONSES])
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
    return " ".join([how] * bool(probes) + list(what_is_covered(result.details)))


def variables(result: Result) -> Iterator[Table]:
    details = result.details
    alike = defaultdict(list)
    for name, text in details.variables.items():
        alike[text].append(_described(result, name))
    if alike:
        yield Table(("variables", "are"), [(", ".join(names), text) for text, names in alike.items()], is_prose=True)
    if details.correlations:
        yield Table(("correlations",), [(text,) for text in details.correlations], is_prose=True)
    if isinstance(result, OptimizationResult) and result.constraints:
        rows = [(name, details.limits.get(name, ""), figure(x, ".5g")) for name, x in result.constraints.items()]
        yield Table(("constraint", "must be", "is"), rows)


def gradients(result: Result) -> Iterator[Table]:
    groups = defaultdict(list)
    for name, method in result.details.gradients.items():
        groups[method, result.details.reasons.get(name, "")].append(name)
    if groups:
        rows = [(method, f"{len(names)}: {', '.join(names)}", reason) for (method, reason), names in groups.items()]
        width = 3 if result.details.reasons else 2
        yield Table(("method", "variables", "why")[:width], [row[:width] for row in rows], is_prose=True)
