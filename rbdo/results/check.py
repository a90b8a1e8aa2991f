"""What `rbdo check` finds."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from rbdo.errors import listing
from rbdo.results.base import Result, summary
from rbdo.results.tables import Block, Table, indented


@dataclass(frozen=True, kw_only=True)
class CheckResult(Result):
    """What `check` has found at the start design, with the random variables at their medians.

    It also has the fields of `Result`.

    Attributes:
        responses: The model's responses, by name. It is empty without a model.
        limit_states: The value of each limit state, by name. One that is 0 or less fails there already.
        gradients: How the derivatives by each variable are obtained, such as "DDM" or "finite differences".
        enters: The places where each variable enters an OpenSees model.
        reasons: Why each variable that an OpenSees model reads has its method.
        step: The step of finite differences, as a share of each variable's scale.
    """

    responses: dict[str, float]
    limit_states: dict[str, float]
    gradients: dict[str, str]
    enters: dict[str, tuple[str, ...]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    step: float | None = None


@summary.register
def _summary_of_check(result: CheckResult) -> Iterator[Block]:
    if not result.gradients:
        yield "The check was not finished."
        return
    yield "The problem is valid. At the start design, with the random variables at their medians:"
    for heading, values in (("response", result.responses), ("limit state", result.limit_states)):
        if values:
            yield Table((heading, "value"), [(name, f"{value:.6g}") for name, value in values.items()])
    if failing := [name for name, value in result.limit_states.items() if value <= 0]:
        yield f"A limit state fails at 0 or below, so these fail here already: {listing(failing)}."
    groups = defaultdict(list)
    for name, method in result.gradients.items():
        groups[method, result.reasons.get(name, "")].append(name)
    lines = ["Gradients"]
    for (method, reason), names in groups.items():
        lines.append(indented(f"{method} ({len(names)}): {', '.join(names)}", 2))
        if reason:
            lines += [indented(line, 4, hanging=1) for line in reason.splitlines()]
            width = max(map(len, names))
            places = {name: "; ".join(result.enters[name]) for name in names if result.enters[name]}
            lines += [indented(f"{name:{width}}  {text}", 6, hanging=width + 2) for name, text in places.items()]
    if result.reasons and any(method != "DDM" for method in map(result.gradients.get, result.reasons)):
        lines.append(f"  The step of finite differences is {result.step:.1g} of a variable's scale.")
    yield "\n".join(lines)
