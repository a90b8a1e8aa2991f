"""Turns the candidate of any method into a result, or into a refusal."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from rbdo.arrays import finite
from rbdo.errors import Diagnostic, NotConverged, ProblemError
from rbdo.optimization.context import OptimizationContext, analyse, as_estimate
from rbdo.optimization.method import Candidate, Findings
from rbdo.optimization.results import optimization_result
from rbdo.problem.design_variables import allowed_near, is_discrete
from rbdo.problem.problem import Problem, chosen_design, chosen_target, design_vector
from rbdo.results.optimization import OptimizationResult
from rbdo.results.reliability import ReliabilityResult, misses_target

# A constraint may pass its limit by this share of it. It is a judgement of what any engineer takes for round-off.
_CONSTRAINT_TOLERANCE = 1e-6


def conclude(context: OptimizationContext, candidate: Candidate) -> OptimizationResult:
    """Gives the result for a candidate.

    One that comes without estimates is sampled here, and refused unless it meets every requirement.
    """
    if not isinstance(candidate, Candidate):
        raise ProblemError(
            f"The method {context.method!r} must return an rbdo.Candidate, not {candidate!r}.", code="function-error"
        )
    if candidate.findings is not None:
        return optimization_result(context, candidate, converged=True)
    problem, verification = context.problem, context.verification
    design = chosen_design(problem, candidate.design)
    _complete_history(context, design)
    # The method may have chosen its design for the luck of its own random numbers.
    fresh = replace(verification, options=replace(verification.options, seed=context.seed + 1))
    analyses = analyse(context.evaluator, fresh, design_vector(problem, design))
    verified = Candidate(
        design,
        warnings=(*(text for each in analyses.values() for text in each.warnings), *candidate.warnings),
        findings=Findings({name: as_estimate(problem, each) for name, each in analyses.items()}),
    )
    if shortfalls := [*_missed_targets(problem, analyses), *_broken_constraints(context, design)]:
        reason = " ".join([f"The design of the method {context.method!r} is refused.", *shortfalls])
        raise refusal(context, verified, Diagnostic("target-missed", reason))
    return optimization_result(context, verified, converged=True)


def refusal(context: OptimizationContext, candidate: Candidate, reason: Diagnostic) -> NotConverged:
    return NotConverged(reason, optimization_result(context, candidate, converged=False))


def _complete_history(context: OptimizationContext, design: dict[str, float]) -> None:
    """Makes the history begin with the start, where a report reads it, and end with this design."""
    if not context.history or context.history[0].design != chosen_design(context.problem, None):
        context.record({})
        context.history.insert(0, context.history.pop())
    if context.history[-1].design != design:
        context.record(design)


def _missed_targets(problem: Problem, analyses: Mapping[str, ReliabilityResult]) -> Iterator[str]:
    for name, each in analyses.items():
        if each.target_buffered_pf is not None and each.buffered_pf is None:
            yield f"The buffered probability of {chosen_target(problem, name).label} was not estimated."
        elif misses_target(each):
            yield f"The {chosen_target(problem, name).label} misses its target, with pf {each.pf:.3g}."


def _broken_constraints(context: OptimizationContext, design: dict[str, float]) -> Iterator[str]:
    for constraint, value in zip(context.problem.constraints, context.constraints(design).values(), strict=True):
        lower, upper = (value if limit is None else limit for limit in (constraint.lower, constraint.upper))
        if not lower - _CONSTRAINT_TOLERANCE * abs(lower) <= value <= upper + _CONSTRAINT_TOLERANCE * abs(upper):
            yield f"The {constraint.label} does not hold: it is {value:.6g}."
    for variable in filter(is_discrete, context.problem.design_variables):
        value = design[variable.name]
        if not any(math.isclose(value, each) for each in allowed_near(variable, value, 1)):
            yield f"{value:g} is no allowed value of {variable.name!r}."
    if not finite(context.cost(design)):
        yield "Its cost has no value."
