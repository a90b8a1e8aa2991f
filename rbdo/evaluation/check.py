"""A dry run: the model once, every function once, and the gradients against differences."""

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.errors import Diagnostic
from rbdo.evaluation.details import gradient_methods
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.study import Study
from rbdo.execution.stopping import Stopped
from rbdo.problem.functions import LimitState, has_any_target, has_target, target_beta_of
from rbdo.problem.problem import functions_of
from rbdo.results.check import CheckResult

# Gradients are checked at this distance where there is no target. It is a usual target, and a judgement.
_BETA_WITHOUT_TARGET = 3.0


def unfinished_check(evaluator: Evaluator, stop: Stopped) -> CheckResult:
    return CheckResult(responses={}, limit_states={}, gradients={}, runs=evaluator.runs, warnings=())


def run_check(study: Study) -> CheckResult:
    problem, evaluator = study.problem, study.evaluator
    x, origin = evaluator.space.start, np.zeros(evaluator.dimension)
    study.begin(x, functions_of(problem), design_varies=True)
    remarks = []
    for state in problem.limit_states:
        study.trust.confirm(state, x, _stressed_point(study, state))
        if not has_any_target(state) and not (
            problem.system and any(state.name in cut for cut in problem.system.cut_sets)
        ):
            remarks.append(f"The {state.label} has no target, so the problem can be assessed but not optimized.")
    if problem.system is not None and not has_any_target(problem.system):
        remarks.append("The system has no target, so the problem can be assessed but not optimized.")
    run, (methods, reasons) = study.first_runs[0], gradient_methods(study)
    return CheckResult(
        responses=dict(run.responses) if problem.model else {},
        limit_states={state.name: study.chain.value(state, x, origin) for state in problem.limit_states},
        gradients=methods,
        enters={name: note.enters for name, note in study.notes.items() if name in run.read},
        reasons=reasons,
        step=max(model.step for model in study.chain.differentiators),
        runs=evaluator.runs,
        warnings=(*evaluator.unread_design_variables(), *(Diagnostic("missing-target", text) for text in remarks)),
    )


def _stressed_point(study: Study, state: LimitState) -> Array:
    """Gives a first guess at the point that will govern the design, where the model has begun to yield."""
    x, origin = study.chain.space.start, np.zeros(study.chain.dimension)
    if not study.chain.differentiator(state).direct_for(study.chain.responses_read[state]):
        return origin
    gradient = study.chain.gradient_u(state, x, origin)
    if not finite(gradient) or not gradient.any():
        return origin
    point = -gradient / length(gradient) * (target_beta_of(state) if has_target(state) else _BETA_WITHOUT_TARGET)
    # Where the model collapses there, it backs off. The shares are a judgement.
    return next(
        (share * point for share in (1, 0.75, 0.5) if finite(study.chain.value(state, x, share * point))), origin
    )
