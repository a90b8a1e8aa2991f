"""Says in words why an optimization did not end at a verified optimum."""

from collections.abc import Sequence

from rbdo.domain.functions import ConstraintFunction
from rbdo.errors import listing
from rbdo.evaluation.study import Study
from rbdo.optimization.assessment import Assessment
from rbdo.optimization.semi_infinite import Outcome, SemiInfiniteProblem


def explain(outcome: Outcome, study: Study, task: SemiInfiniteProblem, assessments: Sequence[Assessment]) -> str:
    if outcome is Outcome.OSCILLATES:
        return (
            "DSA-S oscillates between designs, because one point in the space of the random variables cannot "
            "stand for the reliability constraint here. Use the method 'dsa-mooa'."
        )
    if outcome is Outcome.UNBOUNDED:
        return f"The cost falls without limit. Give {listing(task.program.runaways)} bounds."
    if outcome is Outcome.INFEASIBLE:
        return _infeasible(study, task, assessments)
    return f"The design did not settle in {len(task.history)} iterations.{_blocked(task)}"


def stalled(task: SemiInfiniteProblem) -> str:
    cause = _blocked(task) or " A function may have a kink or noise there."
    return f"The design meets its targets but may not be the cheapest: the optimizer could not go on.{cause}"


def unsettled(loops: int, assessments: Sequence[Assessment]) -> str:
    indices = "; ".join(f"{each.mode.state.name!r} has index {each.beta:.3f}" for each in assessments)
    doubts = [text for each in assessments for text in each.warnings]
    return " ".join([f"Optimization and reliability analysis still disagree after {loops} loops: {indices}.", *doubts])


def _infeasible(study: Study, task: SemiInfiniteProblem, assessments: Sequence[Assessment]) -> str:
    violated = [owner for owner, violation in task.program.violations().items() if violation > task.tolerance]
    within = "the bounds and constraints" if study.problem.constraints else "the bounds"
    sentences = []
    for each in assessments:
        if each.mode in violated:
            reached = f"has index {each.beta:.3f}" if each.found.trouble is None else "falls short"
            sentences.append(
                f"The target of {each.mode.state._label} (index {each.mode.target:.3f}) cannot be met within "
                f"{within}: the best design found {reached}."
            )
    if names := [owner.name for owner in violated if isinstance(owner, ConstraintFunction)]:
        sentences.append(
            f"Constraint {listing(names)} cannot be met within the bounds together with the other requirements."
        )
    space, x = study.space, task.program.x
    for side, bounds in (("upper", space.most), ("lower", space.least)):
        if at_bound := [name for name, reached in zip(space.names, x == bounds, strict=True) if reached]:
            sentences.append(f"At the {side} bound: {listing(at_bound)}.")
    return " ".join(sentences) + _blocked(task)


def _blocked(task: SemiInfiniteProblem) -> str:
    return "" if task.blocked_by is None else f" Runs failed at the next designs: {task.blocked_by}"
