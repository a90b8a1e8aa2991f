"""Says in words why an optimization did not end, or may not have ended, at the optimum."""

from collections.abc import Iterator, Sequence

from rbdo.arrays import Array
from rbdo.domain.functions import ConstraintFunction
from rbdo.errors import listing
from rbdo.evaluation.study import Study
from rbdo.optimization.assessment import Assessment
from rbdo.optimization.scaling import runaways
from rbdo.optimization.semi_infinite import Outcome, SemiInfiniteProblem

_LARGE_CORRECTION = 0.1
_IMPLAUSIBLE = 10.0  # as the index of a cheapest design
_ROUGH = " A function may have a kink or noise there. Give each mode of failure its own limit state."


def explain(outcome: Outcome, study: Study, task: SemiInfiniteProblem, assessments: Sequence[Assessment]) -> str:
    if outcome is Outcome.OSCILLATES:
        return (
            "DSA-S oscillates between designs, because one point in the space of the random variables cannot "
            "stand for the reliability constraint here. Use the method 'dsa-mooa'."
        )
    if outcome is Outcome.UNBOUNDED:
        return unbounded(runaways(study.space, task.program.z))
    if outcome is Outcome.INFEASIBLE:
        return _infeasible(study, task, assessments)
    return f"The design did not settle in {len(task.history)} iterations.{_blocked(task) or _ROUGH}"


def implausible(outcome: Outcome, task: SemiInfiniteProblem, assessments: Sequence[Assessment]) -> Iterator[str]:
    """Why an optimum may answer another question than was meant."""
    is_remote = all(each.beta > max(_IMPLAUSIBLE, each.mode.target + 1) for each in assessments)
    if is_remote and outcome is Outcome.OPTIMAL and not task.program.maximizes:
        yield (
            f"No target holds this design: the lowest index is {min(each.beta for each in assessments):.1f}. "
            "Check the units and the loads."
        )


def doubts(outcome: Outcome, task: SemiInfiniteProblem, assessments: Sequence[Assessment]) -> Iterator[str]:
    """Why a verified design may still cost too much."""
    opening = "The design meets its targets but may not be the cheapest"
    if outcome is Outcome.STALLED:
        cause = _blocked(task) or _ROUGH
        yield f"{opening}: the optimizer could not go on.{cause}"
    for mode in task.requirements:
        if abs(mode.t - 1) > _LARGE_CORRECTION and mode.violation > -0.01 and len(task.program.x) > 1:
            yield (
                f"{opening}: FORM is far off for {mode.state._label} (t = {mode.t:.2f}), and the method does not "
                "see how that error changes with the design."
            )


def unsettled(loops: int, assessments: Sequence[Assessment]) -> str:
    indices = "; ".join(f"{each.mode.state.name!r} has index {each.beta:.3f}" for each in assessments)
    remarks = [text for each in assessments for text in each.warnings]
    return " ".join([f"Optimization and reliability analysis still disagree after {loops} loops: {indices}.", *remarks])


def _infeasible(study: Study, task: SemiInfiniteProblem, assessments: Sequence[Assessment]) -> str:
    violated = [owner for owner, violation in task.program.violations().items() if violation > task.tolerance]
    if task.series is not None and any(mode in violated and not mode.is_required for mode in task.series.members):
        violated.append(task.series)
    sentences = []
    for each in assessments:
        if each.mode in violated:
            kind = "first-order index" if each.sampled is None else "index"
            reached = f"has {kind} {each.beta:.3f}" if each.found.trouble is None else "falls short"
            sentences.append(
                f"The target of {each.mode.state._label} (index {each.mode.target:.3f}) cannot be met within "
                f"{within(study)}: the best design found {reached}."
            )
    constraints = [owner for owner in violated if isinstance(owner, ConstraintFunction)]
    sentences += out_of_reach(study, task.program.x, constraints)
    spreads = {each.name: getattr(each, "cov", None) for each in study.problem.random_variables}
    if wide := [name for name, cov in spreads.items() if isinstance(cov, float) and cov > 2]:
        sentences.append(f"The cov of {listing(wide)} is above 2. If it is meant in percent, divide it by 100.")
    return " ".join(sentences) + _blocked(task)


def unbounded(names: Sequence[str]) -> str:
    return f"The cost falls without limit. Give {listing(names)} bounds."


def within(study: Study) -> str:
    return "the bounds and constraints" if study.problem.constraints else "the bounds"


def out_of_reach(study: Study, x: Array, violated: Sequence[ConstraintFunction]) -> Iterator[str]:
    if violated:
        names = listing(constraint.name for constraint in violated)
        yield f"Constraint {names} cannot be met within the bounds together with the other requirements."
    is_free = study.space.least < study.space.most
    for side, bounds in (("upper", study.space.most), ("lower", study.space.least)):
        if at_bound := [
            name for name, reached in zip(study.space.names, (x == bounds) & is_free, strict=True) if reached
        ]:
            yield f"At the {side} bound: {listing(at_bound)}."


def _blocked(task: SemiInfiniteProblem) -> str:
    return "" if task.blocked_by is None else f" Runs failed at the next designs: {task.blocked_by}"
