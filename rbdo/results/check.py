"""What `rbdo check` finds."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from rbdo.errors import listing
from rbdo.results.base import Result, summary
from rbdo.results.shaking import hazard_table, inputs_as_read
from rbdo.results.tables import Block, Folded, Table, design_table, indented

NOT_READ = "not read by the model"  # in place of the method of a gradient


@dataclass(frozen=True, kw_only=True)
class CheckResult(Result):
    """What `check` has found at the start design, with the random variables at their medians.

    It also has the fields of `Result`.

    Attributes:
        design: The start design: the value of each design variable, by name.
        choices: The label of the row that each `Choice` has there, by name.
        responses: The model's responses, by name. It is empty without a model.
        limit_states: The value of each limit state, by name. One that is 0 or less fails there already.
        observations: What the model gives for each observation, by name. It is a reading, or a margin that was above 0.
        gradients: How the derivatives by each variable are obtained, such as "DDM" or "finite differences".
        enters: The places where each variable enters an OpenSees model.
        reasons: Why each variable that an OpenSees model reads has its method.
        step: The step of finite differences, as a share of each variable's scale.
        converged: Whether the check has passed. It is False only in the `result` of an error.
        shaking: With an `Earthquake`, the record and the intensity of one more run, in words.
        shaken_responses: The responses of that run, by name.
        tail_points: How many points were run in the tails of the random variables.
        failed_tail_points: Those at which the run failed, in words, each with the reason.
        expected_runs: A rough estimate of the runs that "form", "sample" and "optimize" will take.
        expected_seconds: The time of those runs on one core.
        batch: The number of workers that the next two are for: the call's `batch`, or else 64.
        expected_rounds: A rough estimate of each call's rounds, if it is given that `batch`.
        expected_seconds_with_batch: Its time on so many workers.
    """

    responses: dict[str, float]
    limit_states: dict[str, float]
    gradients: dict[str, str]
    design: dict[str, float] = field(default_factory=dict, repr=False)
    choices: dict[str, str] = field(default_factory=dict, repr=False)
    observations: dict[str, float] = field(default_factory=dict)
    enters: dict[str, tuple[str, ...]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    step: float | None = None
    converged: bool = True
    shaking: str = ""
    shaken_responses: dict[str, float] = field(default_factory=dict)
    tail_points: int = 0
    failed_tail_points: dict[str, str] = field(default_factory=dict)
    expected_runs: dict[str, int] = field(default_factory=dict)
    expected_seconds: dict[str, float] = field(default_factory=dict, compare=False)
    batch: int = 0
    expected_rounds: dict[str, int] = field(default_factory=dict)
    expected_seconds_with_batch: dict[str, float] = field(default_factory=dict, compare=False)


@summary.register
def _summary_of_check(result: CheckResult) -> Iterator[Block]:
    if not result.gradients:
        yield "The check was not finished."
        return
    yield _verdict(result)
    yield "At the start design, with the random variables at their medians:"
    if result.design:
        yield design_table("variable", {"start": (result.design, result.choices)})
    yield from _responses("response", result.responses)
    if result.limit_states:
        yield Table(("limit state", "value"), [(name, f"{value:.6g}") for name, value in result.limit_states.items()])
    if result.observations:
        found = {name: result.details.definitions[name].partition(":\n")[0] for name in result.observations}
        rows = [(name, f"{value:.6g}", found[name]) for name, value in result.observations.items()]
        yield Table(("observation", "by the model", "in fact"), rows, is_prose=True)
    if result.shaking:
        yield f"Those are with next to no shaking. {result.shaking}"
        yield from _responses("shaken", result.shaken_responses)
    yield from hazard_table(result.details.earthquake)
    yield from inputs_as_read(result.details.earthquake)
    if data := [(name, text) for name, text in result.details.variables.items() if text.startswith("Data")]:
        yield Table(("variable", "as read"), data)
    if failing := [name for name, value in result.limit_states.items() if value <= 0]:
        yield f"A limit state fails at 0 or below, so these fail here already: {listing(failing)}."
    if result.failed_tail_points:
        *_, last = result.failed_tail_points.values()
        yield f"Runs fail at {', '.join(result.failed_tail_points)}. The last: {last}"
    yield _gradients(result)
    yield from _forecast(result)


def _gradients(result: CheckResult) -> str:
    groups = defaultdict(list)
    for name, method in result.gradients.items():
        groups[method, result.reasons.get(name, "")].append(name)
    lines = ["Gradients"]
    for (method, reason), names in groups.items():
        lines.append(indented(f"{method} ({len(names)}): {', '.join(names)}", 2))
        if method == NOT_READ:
            lines.append(indented("They can act only in the limit states and the costs, which takes no run.", 4))
        if reason:
            lines += [indented(line, 4, hanging=1) for line in reason.splitlines()]
            width = max(map(len, names))
            places = {name: "; ".join(result.enters[name]) for name in names if result.enters[name]}
            lines += [indented(f"{name:{width}}  {text}", 6, hanging=width + 2) for name, text in places.items()]
    if result.reasons and any(method != "DDM" for method in map(result.gradients.get, result.reasons)):
        lines.append(f"  The step of finite differences is {result.step:.1g} of a variable's scale.")
    return "\n".join(lines)


def _forecast(result: CheckResult) -> Iterator[Block]:
    if result.expected_runs:
        rows = [
            (call, f"{float(f'{runs:.2g}'):,.0f}", _duration(result.expected_seconds[call]))
            for call, runs in result.expected_runs.items()
        ]
        yield "A study will take roughly these runs, and several times as many if the model is rough:"
        yield Table(("call", "runs", "time on one core"), rows)
    if result.expected_rounds:
        rows = [
            (call, str(rounds), _duration(result.expected_seconds_with_batch[call]))
            for call, rounds in result.expected_rounds.items()
        ]
        yield f"With {result.batch} workers and batch={result.batch}, it will take roughly:"
        yield Table(("call", "rounds", "time"), rows)


def _responses(heading: str, responses: dict[str, float]) -> Iterator[Block]:
    by_name = defaultdict(list)
    for name, value in responses.items():
        by_name[re.sub(r"(\[\d+\])+$", "", name)].append(value)
    if numbers := [(name, f"{each[0]:.6g}") for name, each in by_name.items() if len(each) == 1]:
        yield Table((heading, "value"), numbers)
    arrays = {name: each for name, each in by_name.items() if len(each) > 1}
    if rows := [(name, f"{len(each)} values from {min(each):.6g} to {max(each):.6g}") for name, each in arrays.items()]:
        yield Folded(f"Responses with several values ({len(rows)})", [Table((heading, "values"), rows)])


def _verdict(result: CheckResult) -> str:
    if not result.converged:
        return "The check has FAILED."
    if failed := len(result.failed_tail_points):
        return f"The problem runs, but not at {failed} of {result.tail_points} points in the tails."
    if result.tail_points:
        return f"The problem is valid. Its runs repeat, and work at {result.tail_points} points in the tails."
    return "The problem is valid."


def _duration(seconds: float) -> str:
    for unit, size in (("h", 3600), ("min", 60), ("s", 1)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return "under 2 s"
