"""A dry run: the model once, every function once, and the gradients against differences."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Unpack

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.domain.functions import LimitState
from rbdo.domain.model import Note
from rbdo.domain.problem import Problem, check_problem, chosen_design
from rbdo.errors import listing
from rbdo.evaluation.conduct import conduct
from rbdo.evaluation.execution import Execution, JournalPath, Limits
from rbdo.evaluation.runner import Runs
from rbdo.evaluation.stopping import Stopped
from rbdo.evaluation.study import Study

_INDEX_WITHOUT_TARGET = 3.0


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    """Values at the start design and the medians, and the way each variable's gradient is obtained.

    `enters` says where a variable enters an OpenSees model, and `reasons` why it has its method. `step` is that of
    finite differences, as a share of each variable's scale.
    """

    responses: dict[str, float]
    limit_states: dict[str, float]
    gradients: dict[str, str]
    runs: Runs
    warnings: tuple[str, ...]
    enters: dict[str, tuple[str, ...]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    step: float | None = None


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
    runs = [model.run_at([study.point(x, origin).values])[0] for model in study.models]

    def source(name: str) -> str:
        readers = [model for model, run in zip(study.models, runs, strict=True) if name in run.read]
        if not readers:
            return "not read by the model" if problem.model else "not read by a limit state"
        if not all(name in model.direct for model in readers):
            return "finite differences"
        if problem.model is None:
            return "given gradient"
        has_ddm = [name in readers[0].direct_for(used) for used in study.responses_read.values() if used]
        return "DDM" if all(has_ddm) else "DDM in part" if any(has_ddm) else "finite differences"

    notes = study.notes(study.point(x, origin))
    methods = {name: source(name) for name in study.names}

    return CheckResult(
        responses=dict(runs[0].responses) if problem.model else {},
        limit_states={state.name: study.value(state, x, origin) for state in problem.limit_states},
        gradients=methods,
        enters={name: note.enters for name, note in notes.items() if name in runs[0].read},
        reasons={
            name: _reason(study, name, note, methods[name]) for name, note in notes.items() if name in runs[0].read
        },
        step=max(model.step for model in study.models),
        runs=study.runner.counts,
        warnings=(*study.warnings(), *remarks),
    )


def _reason(study: Study, name: str, note: Note, method: str) -> str:
    model, used = study.models[0], set().union(*study.responses_read.values())
    if method == "DDM":
        return "It agrees with finite differences." if model.is_checked else "It could not be checked."
    if name in model.rejected:
        return "DDM disagrees with finite differences."
    by_gap = defaultdict(list)
    for response, gap in model.gaps.get(name, {}).items():
        if response in used:
            by_gap[gap].append(response)
    gaps = "\n".join(f"For {listing(responses, 4)}: {gap}" for gap, responses in by_gap.items())
    return note.reason or gaps or "DDM broke a run that works without it."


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
