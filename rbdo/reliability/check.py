"""A dry run: the model once, every function once, and the gradients against differences."""

from typing import Unpack

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.domain.functions import LimitState
from rbdo.domain.problem import Problem, check_problem, chosen_design
from rbdo.evaluation.conduct import conduct
from rbdo.evaluation.details import gradient_methods
from rbdo.evaluation.execution import Execution, JournalPath, Limits
from rbdo.evaluation.stopping import Stopped
from rbdo.evaluation.study import Study
from rbdo.results.check import CheckResult

_INDEX_WITHOUT_TARGET = 3.0


def check(
    problem: Problem, *, workers: int | None = None, journal: JournalPath = None, **limits: Unpack[Limits]
) -> CheckResult:
    check_problem(problem)
    return conduct(problem, chosen_design(problem, None), Execution(workers, journal, **limits), _check, _unfinished)


def _unfinished(study: Study, stop: Stopped) -> CheckResult:
    return CheckResult(responses={}, limit_states={}, gradients={}, runs=study.runner.counts, warnings=())


def _check(study: Study) -> CheckResult:
    problem, x, origin = study.problem, study.space.start, np.zeros(study.dimension)
    study.begin(x, problem._functions, design_varies=True)
    remarks = []
    for state in problem.limit_states:
        study.confirm_gradients(state, x, _stressed_point(study, state))
        if not state._has_any_target and not (
            problem.system and any(state.name in cut for cut in problem.system.cut_sets)
        ):
            remarks.append(f"The {state._label} has no target, so the problem can be assessed but not optimized.")
    if problem.system is not None and not problem.system._has_any_target:
        remarks.append("The system has no target, so the problem can be assessed but not optimized.")
    run, (methods, reasons) = study.first_runs[0], gradient_methods(study)
    return CheckResult(
        responses=dict(run.responses) if problem.model else {},
        limit_states={state.name: study.value(state, x, origin) for state in problem.limit_states},
        gradients=methods,
        enters={name: note.enters for name, note in study.notes.items() if name in run.read},
        reasons=reasons,
        step=max(model.step for model in study.models),
        runs=study.runner.counts,
        warnings=(*study.warnings(), *study.unread_design_variables(), *remarks),
    )


def _stressed_point(study: Study, state: LimitState) -> Array:
    """A first guess at the point that will govern the design, where the model has begun to yield."""
    x, origin = study.space.start, np.zeros(study.dimension)
    if not study.differentiator(state).direct_for(study.responses_read[state]):
        return origin
    gradient = study.gradient_u(state, x, origin)
    if not finite(gradient) or not gradient.any():
        return origin
    point = -gradient / length(gradient) * (state._target_index if state._has_target else _INDEX_WITHOUT_TARGET)
    return next((share * point for share in (1, 0.75, 0.5) if finite(study.value(state, x, share * point))), origin)
