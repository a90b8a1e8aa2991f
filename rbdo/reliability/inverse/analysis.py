"""The public call `inverse_form`."""

import math
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from rbdo.domain.functions import LimitState
from rbdo.domain.problem import Problem, check_distributions, check_problem, chosen_design, chosen_subject
from rbdo.domain.validation import choice
from rbdo.errors import NotConverged, ProblemError
from rbdo.evaluation.conduct import conduct
from rbdo.evaluation.execution import Execution, JournalPath, Limits
from rbdo.evaluation.stopping import Stopped
from rbdo.evaluation.study import Study
from rbdo.reliability.inverse.joint_steps import FIRST_GUESS, PUBLISHED, Pair
from rbdo.reliability.inverse.root import CLOSE_ENOUGH, IndexEquation
from rbdo.reliability.inverse.unknown import Unknown
from rbdo.reliability.searches.choice import chosen_search
from rbdo.reliability.searches.loop import DesignPointSearch
from rbdo.reliability.stages import begun
from rbdo.results.reliability import InverseResult

INVERSE_METHODS = {"automatic": FIRST_GUESS, **PUBLISHED}


def inverse_form(
    problem: Problem,
    solve_for: str,
    method: str | None = None,
    design: Mapping[str, float] | None = None,
    *,
    limit_state: str | None = None,
    search: str | DesignPointSearch | None = None,
    workers: int | None = None,
    journal: JournalPath = None,
    **limits: Unpack[Limits],
) -> InverseResult:
    """The value of the design variable `solve_for` at which the first-order index equals its target.

    The other design variables stay at their start, or at `design`. A forward analysis confirms the value.
    """
    check_problem(problem)
    execution = Execution(workers, journal, **limits)
    check_distributions(problem, "Inverse FORM")
    subject, values, finder = (
        chosen_subject(problem, limit_state),
        chosen_design(problem, design),
        chosen_search(search),
    )
    variable = choice(solve_for, {each.name: each for each in problem.design_variables}, "design variable")
    name = "automatic" if method is None else method
    steps, target = choice(name, INVERSE_METHODS, "inverse method"), subject._target_index
    if variable.lower == variable.upper:
        raise ProblemError(f"The bounds of {solve_for!r} are equal, so it cannot be solved for.")
    if name in PUBLISHED and not isinstance(subject, LimitState):
        raise ProblemError(f"The method {name!r} takes one limit state. For a system, use the default.")

    def work(study: Study) -> InverseResult:
        unknown = Unknown(study, begun(study, subject, values, design_varies=True).x, list(values).index(solve_for))
        pair = Pair(unknown.start, np.zeros(study.dimension), 0, False)
        if isinstance(subject, LimitState):
            pair = steps.solve(unknown, subject, target)
        equation = IndexEquation(unknown, subject, target, finder)
        value = pair.value if name in PUBLISHED else equation.solve(pair.value, pair.u)
        first = equation.analyse(value, pair.u)
        result = InverseResult(
            solve_for=solve_for,
            value=value,
            limit_state=subject.name,
            method=name,
            target_beta=target,
            beta=first.found.beta,
            pf=first.found.pf,
            iterations=pair.iterations + len(equation.analyses) - 1,
            design=study.space.named(first.event.x),
            design_point=first.design_point,
            importance=first.importance,
            runs=study.runner.counts,
            warnings=(*study.warnings(), *first.found.warnings),
            converged=abs(equation.excess(value)) <= CLOSE_ENOUGH,
        )
        if not result.converged:
            raise NotConverged(_reason(result, unknown, pair, first.event.label, first.found.trouble), result)
        return result

    def so_far(study: Study, stop: Stopped) -> InverseResult:
        unknown: dict[str, Any] = {
            **dict.fromkeys(("value", "beta", "pf"), math.nan),
            "design_point": {},
            "importance": {},
        }
        return InverseResult(
            solve_for=solve_for,
            limit_state=subject.name,
            method=name,
            target_beta=target,
            iterations=0,
            design=values,
            runs=study.runner.counts,
            warnings=tuple(study.warnings()),
            converged=False,
            **unknown,
        )

    return conduct(problem, values, execution, work, so_far)


def _reason(result: InverseResult, unknown: Unknown, pair: Pair, label: str, trouble: str | None) -> str:
    where = f"{unknown.name} = {result.value:.6g}"
    there = f"{where} has index {result.beta:.4f}." if trouble is None else f"At {where}: {trouble}"
    if result.method in PUBLISHED:
        ending = "ended at a point that is not the nearest" if pair.converged else "did not converge"
        return f"The method {result.method!r} {ending}. {there} Try the default method."
    lower, upper = unknown.bounds
    within = f" between {lower:g} and {upper:g}" if math.isfinite(lower) or math.isfinite(upper) else ""
    return (
        f"No solution: no value of {unknown.name!r}{within} was found that gives {label} the index "
        f"{result.target_beta:.4g}. {'The closest: ' * (trouble is None)}{there}"
    )
