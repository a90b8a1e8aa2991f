"""The command `assess`: an analysis of every target, and a look at every constraint."""

from collections.abc import Callable
from dataclasses import astuple, replace
from typing import Any

from rbdo.api.shared import settings_of
from rbdo.errors import NotConverged
from rbdo.evaluation.analysis import run_analysis
from rbdo.evaluation.constraints import broken_constraints
from rbdo.evaluation.study import Study
from rbdo.problem.problem import Design, Problem, chosen_target, design_vector, has_rate, targets_of
from rbdo.results.base import Runs
from rbdo.results.reliability import ReliabilityResult


def assess(
    problem: Problem, analyse: Callable[..., ReliabilityResult], design: Design, **options: Any
) -> ReliabilityResult:
    """Gives the result of the system, or else of the first limit state, with those of the other targets in it.

    `analyse` is `form`, `sorm` or `sample` with its own arguments, and `options` are those of every call.
    """
    if not problem.limit_states:
        chosen_target(problem, None)  # refuses it
    first, *others = (target.name for target in targets_of(problem))
    # Those with a rate share their runs, in one call.
    has_rates = any(has_rate(problem, each) for each in targets_of(problem))
    result = analyse(problem, design=design, limit_state=None if has_rates else first, **options)
    done = {each.limit_state for each in (result, *result.others)}
    options["sketches"] = False
    for name in (name for name in (first, *others) if name not in done):
        try:
            other = analyse(problem, design=design, limit_state=name, **options)
        except NotConverged as error:
            # A limit state that cannot fail is no reason to withhold the rest.
            if error.code != "failure-impossible":
                raise NotConverged(str(error), _with(result, error.result), code=error.code) from None
            other = replace(error.result, converged=True, pf=0.0, warnings=(str(error),), warning_codes=(error.code,))
        result = _with(result, other)
    return _with_constraints(problem, result, options) if problem.constraints else result


def _with(result: ReliabilityResult, other: ReliabilityResult) -> ReliabilityResult:
    warnings = dict(
        zip((*result.warnings, *other.warnings), (*result.warning_codes, *other.warning_codes), strict=True)
    )
    return replace(
        result,
        others=(*result.others, other),
        runs=_total(result.runs, other.runs),
        warnings=tuple(warnings),
        warning_codes=tuple(warnings.values()),
        converged=other.converged,
    )


def _with_constraints(problem: Problem, result: ReliabilityResult, options: dict[str, Any]) -> ReliabilityResult:
    effort, workers, journal = (options.pop(name) for name in ("effort", "workers", "journal"))
    x = design_vector(problem, result.design)
    empty = replace(result, warnings=(), warning_codes=())

    def work(study: Study) -> ReliabilityResult:
        study.begin(x, [problem.limit_states[0], *problem.constraints], design_varies=False)
        values = {each.name: study.evaluator.value(each, x) for each in problem.constraints}
        broken = tuple(each.name for each in broken_constraints(study.evaluator, x))
        return replace(empty, constraints=values, broken_constraints=broken)

    settings = settings_of(problem, effort, workers, journal, options)  # type: ignore[arg-type]
    found = run_analysis(problem, x, *settings, work, lambda *_: replace(empty, converged=False))
    runs = _total(result.runs, found.runs)
    return replace(result, constraints=found.constraints, broken_constraints=found.broken_constraints, runs=runs)


def _total(first: Runs, second: Runs) -> Runs:
    return Runs(*map(sum, zip(astuple(first), astuple(second), strict=True)))
