"""A dry run: the model and every function at the medians and in the tails, and the gradients against differences."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.errors import Diagnostic, Failure, FunctionError, NotConverged
from rbdo.evaluation.details import gradient_methods
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.failures import recording_failures
from rbdo.evaluation.forecast import forecast
from rbdo.evaluation.remedy import remedy
from rbdo.evaluation.study import Study
from rbdo.execution.concurrency import together
from rbdo.execution.runs import Request
from rbdo.execution.stopping import Stopped
from rbdo.problem.earthquake import Shaking, hazard_at, measure_of, parts_of
from rbdo.problem.functions import LimitState, has_any_target, has_target, target_beta_of
from rbdo.problem.observations import Observation, observed
from rbdo.problem.problem import (
    discrete_names,
    earthquake_of,
    functions_of,
    has_rate,
    systems_of,
    systems_with,
    year_of,
)
from rbdo.problem.values import WithArrays
from rbdo.problem.yearly import Year
from rbdo.results.check import CheckResult

# Gradients are checked at this distance where there is no target. It is a usual target, and a judgement.
_BETA_WITHOUT_TARGET = 3.0
# A study of some thousand samples takes a variable about this many standard deviations out.
_TAIL = 4.0
# With more random variables than this, only those that matter most are tried in their tails. It keeps the check short.
_MOST_TAILS = 6
_RETURN_PERIOD = 475  # in years, that of a usual design earthquake


def unfinished_check(evaluator: Evaluator, stop: Stopped) -> CheckResult:
    return CheckResult(responses={}, limit_states={}, gradients={}, runs=evaluator.runs, warnings=(), converged=False)


def run_check(study: Study) -> CheckResult:
    problem = study.problem
    evaluator = study.evaluator
    x = evaluator.space.start
    origin = np.zeros(evaluator.dimension)
    study.slips.is_on = False  # a check shows each failed run as it is
    study.begin(x, functions_of(problem), design_varies=True, every_case=True)
    with recording_failures() as failures:
        gradients = {
            state: study.chain.gradient_u(state, x, origin)
            for state in problem.limit_states
            if not has_rate(problem, state)
        }
        lacking = [
            state
            for state, gradient in gradients.items()
            if not finite(gradient, study.chain.gradient_x(state, x, origin))
        ]
    tails = {} if lacking else _tails(study, gradients)
    shaking, shaken = _shaken(study)
    methods, reasons = gradient_methods(study)
    responses = {name: value for run in study.first_runs.values() for name, value in run.responses.items()}
    failed = {place: failure for place, failure in tails.items() if failure}
    result = CheckResult(
        design=evaluator.space.named(x),
        responses=WithArrays(responses if problem.model else {}),
        limit_states={state.name: study.chain.value(state, x, origin) for state in problem.limit_states},
        observations={each.name: _expected(study, each) for each in problem.observations},
        gradients=methods,
        enters=_places(study),
        reasons=reasons,
        step=max((model.step for model in study.chain.differentiators), default=0.0),
        shaking=shaking,
        shaken_responses=WithArrays(shaken),
        tail_points=len(tails),
        failed_tail_points={place: failure.reason for place, failure in failed.items()},
        runs=evaluator.runs,
        warnings=(*evaluator.unread_design_variables(), *_missing_targets(study), *_about_tails(study, failed)),
    )
    if lacking:
        reason = f"The {lacking[0].label} has no gradient at the start, since runs beside the first fail: {failures}"
    elif len(failed) > len(tails) / 2:
        reason = f"The runs at {len(failed)} of {len(tails)} points in the tails have failed."
    else:
        expected = forecast(study)
        return replace(
            result,
            expected_runs=expected.runs,
            expected_seconds=expected.seconds,
            batch=expected.batch,
            expected_rounds=expected.rounds,
            expected_seconds_with_batch=expected.seconds_with_batch,
        )
    raise NotConverged(reason, replace(result, converged=False), code="check-failed")


def _expected(study: Study, observation: Observation) -> float:
    """Gives its function at the medians, in its own year."""
    chain = study.chain
    point = np.zeros(chain.dimension)
    if year_of(study.problem) is not None:
        point[0] = observation.year - 1
    return chain.value(observed(observation), chain.space.start, point)


def _shaken(study: Study) -> tuple[str, dict[str, float]]:
    """Gives a run under a real earthquake in words, and its responses. The first run had next to no shaking."""
    if (quake := earthquake_of(study.problem)) is None:
        return "", {}
    chain = study.chain
    design = study.chain.space.named(study.chain.space.start)
    intensity = float(f"{np.exp(hazard_at(quake, design).logarithm(1 / _RETURN_PERIOD)):.3g}")
    values = chain.point(chain.space.start, np.zeros(chain.dimension)).values.tolist()
    values[chain.names.index(parts_of(quake)[1].name)] = intensity
    runs = study.scheduler.run([Request(i, tuple(values)) for i in study.first_runs])
    text = (
        f"Record {quake.records[0].name!r} was scaled to {measure_of(quake, design)} = {intensity:g} g, which is "
        f"exceeded once in {_RETURN_PERIOD} years."
    )
    failures = "".join(f" That run failed, which counts as a collapse: {run.failure}" for run in runs if run.failure)
    return text + failures, {name: value for run in runs for name, value in run.responses.items()}


def _places(study: Study) -> dict[str, tuple[str, ...]]:
    """Gives where each variable enters the load cases that read it."""
    places: dict[str, tuple[str, ...]] = {}
    for i, run in study.first_runs.items():
        for name, note in study.notes(i).items():
            if name in run.read:
                places[name] = tuple(dict.fromkeys((*places.get(name, ()), *note.enters)))
    return places


def _missing_targets(study: Study) -> Iterator[Diagnostic]:
    problem = study.problem
    ending = "has no target, so the problem can be assessed but not optimized."
    for state in problem.limit_states:
        if not (has_any_target(state) or state.failure_cost or systems_with(problem, state)):
            yield Diagnostic("missing-target", f"The {state.label} {ending}")
    for system in systems_of(problem):
        if not (has_any_target(system) or system.failure_cost):
            yield Diagnostic("missing-target", f"The {system.label} {ending}")


def _tails(study: Study, gradients: dict[LimitState, Array]) -> dict[str, Failure | None]:
    """Runs points towards each failure, and single variables in their tails. Gives each one's failure, by its name."""
    x = study.chain.space.start
    names = study.chain.names[len(study.chain.space.names) :]
    points = {}
    weights = np.zeros(len(names))
    for state, gradient in gradients.items():
        if gradient.any():
            beta = target_beta_of(state) if has_target(state) else _BETA_WITHOUT_TARGET
            points[f"the way to the failure of {state.name!r}"] = point = -beta * gradient / length(gradient)
            weights = np.maximum(weights, np.abs(point))
            _confirm_gradient(study, state, point)
        else:
            study.trust.confirm(study.chain, state, x, 0 * gradient)
    # A discrete variable has no gradient to show that it matters.
    weights[[names.index(name) for name in discrete_names(study.problem)]] = np.inf
    order = np.argsort(-weights, kind="stable").tolist()
    for i in sorted(
        [i for i in order if not isinstance(study.problem.random_variables[i], Shaking | Year)][:_MOST_TAILS]
    ):
        for side, sign in (("low", -1), ("high", 1)):
            points[f"a {side} {names[i]!r}"] = sign * _TAIL * np.eye(len(names))[i]
    return dict(zip(points, together([partial(_failure_at, study, u) for u in points.values()]), strict=True))


def _confirm_gradient(study: Study, state: LimitState, point: Array) -> None:
    """Checks it at a first guess of the design point, where the model has begun to yield, or as near as runs allow."""
    used = study.chain.readers.responses(state)
    shares = (1, 0.75, 0.5) if any(model.direct_for(used) for model in study.chain.differentiators_of(state)) else ()
    share = next((share for share in shares if not _failure_at(study, share * point)), 0.0)
    study.trust.confirm(study.chain, state, study.chain.space.start, share * point)


def _failure_at(study: Study, u: Array) -> Failure | None:
    with recording_failures() as failures:
        try:
            for state in study.problem.limit_states:
                study.chain.value(state, study.chain.space.start, u)
        except FunctionError as error:
            return Failure("it raised an error", "bug", str(error), error.values)
    return failures.last


def _about_tails(study: Study, failed: dict[str, Failure]) -> Iterator[Diagnostic]:
    if errors := {place: failure for place, failure in failed.items() if failure.kind == "bug"}:
        last = [*errors.values()][-1]
        advice = remedy(study.problem, last.values)
        yield Diagnostic(
            "failed-tails", f"A study will end if it comes to {', '.join(errors)}. {last.details}\n{advice}"
        )
    if others := {place: failure for place, failure in failed.items() if failure.kind not in ("bug", "collapse")}:
        yield Diagnostic(
            "failed-tails",
            f"Runs have no answer at {', '.join(others)}, where a sample would count as a failure. "
            f"The last: {[*others.values()][-1]}",
        )
