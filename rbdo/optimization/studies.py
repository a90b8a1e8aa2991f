"""The public calls `cost_curve` and `most_reliable`."""

import logging
from collections.abc import Sequence
from dataclasses import astuple, replace
from numbers import Real
from typing import Any, Unpack

from rbdo.domain.functions import ConstraintFunction, LimitState
from rbdo.domain.problem import Problem, check_problem, chosen_design, chosen_subject
from rbdo.domain.system import System
from rbdo.domain.validation import choice, items_of, number
from rbdo.errors import NotConverged, ProblemError
from rbdo.evaluation.conduct import conduct
from rbdo.evaluation.execution import Execution, JournalPath, Limits
from rbdo.evaluation.stopping import Stopped
from rbdo.evaluation.study import Study
from rbdo.optimization.analyses import Reliability, decoupled, with_start_design_point
from rbdo.optimization.decoupled import VARIANTS, DSOptimizationAnalysis
from rbdo.optimization.design_program import HIGHEST_INDEX
from rbdo.optimization.results import best_so_far
from rbdo.reliability.samplers.loop import Accuracy
from rbdo.reliability.searches.loop import DesignPointSearch
from rbdo.results.base import Runs
from rbdo.results.optimization import CurveResult, OptimizationResult

log = logging.getLogger("rbdo")

_NO_TARGET: dict[str, Any] = {"target_beta": None, "target_pf": None, "target_buffered_pf": None}
_LEAST_INDEX = 0.5  # that a budget must be enough for
_BUDGET = "cost budget"


def cost_curve(
    problem: Problem,
    targets: Sequence[float],
    method: str | DSOptimizationAnalysis = "dsa-mooa",
    reliability: Reliability = None,
    cov: float | None = None,
    seed: int = 0,
    *,
    limit_state: str | None = None,
    search: str | DesignPointSearch | None = None,
    workers: int | None = None,
    journal: JournalPath = None,
    **limits: Unpack[Limits],
) -> CurveResult:
    """The optimum for each of several target indices, each started from the last.

    They replace the target of the system, or of all limit states if there is none, or of the one that is named.
    The other arguments are those of `optimize`.
    """
    check_problem(problem)
    indices = sorted({number(each, "A target") for each in items_of(targets, (Real,), "targets")})
    if not indices:
        raise ProblemError("targets needs at least one reliability index.")
    has_one = limit_state is not None or problem.system is not None
    names = (chosen_subject(problem, limit_state).name,) if has_one else tuple(s.name for s in problem.limit_states)
    _changed(problem, names, **_NO_TARGET | {"target_beta": indices[-1]})  # refuses a target that is too high
    problem = _changed(problem, names, **_NO_TARGET | {"target_beta": indices[0]})
    _check_cost(problem)
    start = decoupled(problem, _settings(method), reliability, Accuracy(0.02 if cov is None else cov, seed), search)
    points: list[OptimizationResult] = []

    def curve(study: Study, stop: Stopped | None = None) -> CurveResult:
        shared, by_index = list(study.warnings()), zip(indices, points, strict=False)
        own = (f"At index {i:g}: {text}" for i, point in by_index for text in point.warnings if text not in shared)
        return CurveResult(
            targets=tuple(indices),
            points=tuple(points),
            limit_states=names,
            seed=int(seed),
            runs=study.runner.counts,
            warnings=(*shared, *own),
            converged=len(points) == len(indices),
        )

    def work(study: Study) -> CurveResult:
        run, spent, iterations = start(study), Runs(), 0
        for index in indices:
            log.info("target index %g", index)
            run.retarget(names, index)
            try:
                point = run.finish()
            except NotConverged as error:
                raise NotConverged(f"At index {index:g}: {error}", curve(study)) from None
            own = Runs(*(now - before for now, before in zip(astuple(point.runs), astuple(spent), strict=True)))
            points.append(replace(point, runs=own, history=point.history[iterations:]))
            spent, iterations = point.runs, len(point.history)
        return curve(study)

    return conduct(problem, chosen_design(problem, None), Execution(workers, journal, **limits), work, curve)


def most_reliable(
    problem: Problem,
    budget: float,
    method: str | DSOptimizationAnalysis = "dsa-mooa",
    reliability: Reliability = None,
    cov: float | None = None,
    seed: int = 0,
    *,
    search: str | DesignPointSearch | None = None,
    workers: int | None = None,
    journal: JournalPath = None,
    **limits: Unpack[Limits],
) -> OptimizationResult:
    """The design that is least likely to fail among those whose initial cost is within the budget.

    To fail is for the system to fail or, if there is none, any limit state. The target of that and all failure costs
    are set aside. The other arguments are those of `optimize`.
    """
    check_problem(problem)
    _check_cost(problem)
    budget, settings, names = (
        number(budget, "budget"),
        _settings(method),
        [state.name for state in problem.limit_states],
    )
    limit = ConstraintFunction(_BUDGET, problem.objective.initial_cost, upper=budget)
    problem = _changed(problem, names, failure_cost=None, **({} if problem.system else _NO_TARGET))
    if problem.system is None and len(names) > 1:
        problem = replace(problem, system=System([[name] for name in names]))
    subject = chosen_subject(problem, None).name
    problem = _changed(problem, [subject], failure_cost=1.0, **_NO_TARGET | {"target_beta": _LEAST_INDEX})
    problem = replace(problem, cost=None, constraints=[*problem.constraints, limit])
    start = decoupled(problem, settings, reliability, Accuracy(0.02 if cov is None else cov, seed), search)

    def in_its_own_terms(result: OptimizationResult) -> OptimizationResult:
        cost = result.constraints.get(_BUDGET, result.cost)  # a study that was stopped has it from its history
        states = {
            name: replace(state, target_beta=None, target_pf=None) if name == subject else state
            for name, state in result._states.items()
        }
        is_capped = result.converged and states[subject].form_beta > 0.99 * HIGHEST_INDEX
        remark = f"The search ends at index {HIGHEST_INDEX:g}. The budget may buy more, or this may cost less."
        return replace(
            result,
            cost=cost,
            initial_cost=cost,
            budget=budget,
            system=None if result.system is None else states.pop("system"),
            limit_states=states,
            continuous=result.continuous and in_its_own_terms(result.continuous),
            warnings=(*result.warnings, *[remark] * is_capped),
        )

    def work(study: Study) -> OptimizationResult:
        try:
            return with_start_design_point(study, in_its_own_terms(start(study, maximizes=True).finish()))
        except NotConverged as error:
            reason = f"Within a budget of {budget:g}, which must buy an index of {_LEAST_INDEX:g} at least: {error}"
            raise NotConverged(reason, in_its_own_terms(error.result)) from None

    def so_far(study: Study, stop: Stopped) -> OptimizationResult:
        return in_its_own_terms(best_so_far(study, study.history, method=settings.variant, seed=seed))

    return conduct(problem, chosen_design(problem, None), Execution(workers, journal, **limits), work, so_far)


def _settings(method: str | DSOptimizationAnalysis) -> DSOptimizationAnalysis:
    if isinstance(method, DSOptimizationAnalysis):
        return method
    choice(method, VARIANTS, "method for a design study:")
    return DSOptimizationAnalysis(method)


def _check_cost(problem: Problem) -> None:
    if problem.cost is None:
        raise ProblemError("A design study needs a problem with a cost.")


def _changed(problem: Problem, names: Sequence[str], **changes: Any) -> Problem:
    """With other fields for these limit states, or for the system."""
    states: list[LimitState] = [
        replace(each, **changes) if each.name in names else each for each in problem.limit_states
    ]
    system = problem.system
    return replace(
        problem, limit_states=states, system=replace(system, **changes) if system and system.name in names else system
    )
