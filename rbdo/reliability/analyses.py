"""The public calls `form`, `sorm` and `sample`."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.domain.problem import Problem, check_problem, chosen_design, chosen_subject
from rbdo.domain.system import System
from rbdo.domain.validation import choice, whole
from rbdo.errors import NotConverged, ProblemError
from rbdo.evaluation.study import Study, conduct
from rbdo.probability.nataf import Nataf
from rbdo.reliability.design_points import DesignPoints
from rbdo.reliability.exploration import FEW_PROBES, MANY_PROBES
from rbdo.reliability.first_order import FirstOrder, Subject, event_of, surfaces_of
from rbdo.reliability.results import ReliabilityResult
from rbdo.reliability.samplers.choice import chosen_sampler, estimate
from rbdo.reliability.samplers.loop import Accuracy, Sampler
from rbdo.reliability.samplers.subset import SubsetSimulation
from rbdo.reliability.searches.choice import chosen_search
from rbdo.reliability.searches.loop import DesignPointSearch
from rbdo.reliability.second_order import FORMULAS, second_order
from rbdo.reliability.surface import Event, index_of, probability
from rbdo.reliability.systems.event import SystemEvent

log = logging.getLogger("rbdo")

# Of a `max_runs` that is given, there is one probe for this many.
_RUNS_PER_PROBE = 100


def form(
    problem: Problem,
    method: str | DesignPointSearch | None = None,
    design: Mapping[str, float] | None = None,
    *,
    limit_state: str | None = None,
    start: Mapping[str, float] | None = None,
    sensitivities: bool = True,
    workers: int | None = None,
) -> ReliabilityResult:
    """The first-order reliability index of the start design, or of `design`.

    `method` is the design-point search. It starts from the medians, or from the random variables' values in `start`.
    The index's `sensitivities` take one more gradient, by the design variables.
    """
    check_problem(problem)
    search, subject, values = (
        chosen_search(method),
        chosen_subject(problem, limit_state),
        chosen_design(problem, design),
    )
    u = None if start is None else Nataf(problem, values).standard(start)
    free = {
        each.name: i for i, each in enumerate(problem.design_variables) if sensitivities and each.lower < each.upper
    }

    def work(study: Study) -> ReliabilityResult:
        first = _searched(_begun(study, subject, values, design_varies=bool(free)), search, u)
        for surface in surfaces_of(first.event).values():
            surface.is_probing = True  # a design variable may be a key into a table
        slopes = {} if first.found.trouble else _sensitivities(first, free)
        return _result(subject, first, first.found.trouble, first.found.warnings, sensitivities=slopes)

    return conduct(problem, values, workers, work)


def sorm(
    problem: Problem,
    method: str = "hohenbichler",
    design: Mapping[str, float] | None = None,
    *,
    limit_state: str | None = None,
    search: str | DesignPointSearch | None = None,
    workers: int | None = None,
) -> ReliabilityResult:
    """The second-order failure probability, by the formula of "hohenbichler" or "breitung"."""
    check_problem(problem)
    choice(method, FORMULAS, "SORM formula")
    finder, subject, values = (
        chosen_search(search),
        chosen_subject(problem, limit_state),
        chosen_design(problem, design),
    )
    if isinstance(subject, System) and not subject._is_series:
        raise ProblemError("SORM takes a limit state or a series system. For other systems, use `form` or `sample`.")

    def work(study: Study) -> ReliabilityResult:
        first = _searched(_begun(study, subject, values), finder)
        found, surfaces = first.found, surfaces_of(first.event)
        if found.trouble is not None:
            return _result(subject, first, found.trouble, (), method=method)
        second = second_order([(surfaces[name], each) for name, each in first.members.items()], method)
        fields = {
            "method": method,
            "beta": second.beta,
            "pf": probability(second.beta),
            "curvatures": second.curvatures,
        }
        return _result(subject, first, second.trouble, (*found.warnings, *second.warnings), **fields)

    return conduct(problem, values, workers, work)


def sample(
    problem: Problem,
    method: str | Sampler | None = None,
    cov: float = 0.02,
    seed: int = 0,
    max_runs: int | None = None,
    *,
    design: Mapping[str, float] | None = None,
    limit_state: str | None = None,
    search: str | DesignPointSearch | None = None,
    workers: int | None = None,
) -> ReliabilityResult:
    """The failure probability of the start design, or of `design`, sampled to the c.o.v. `cov`.

    `method` is "line", "importance", "subset" or "monte-carlo"; by default the one that suits what FORM finds.
    """
    check_problem(problem)
    accuracy = Accuracy(cov, seed, None if max_runs is None else whole(max_runs, "max_runs"))
    finder, subject, values = (
        chosen_search(search),
        chosen_subject(problem, limit_state),
        chosen_design(problem, design),
    )
    sampler = chosen_sampler(method)
    if accuracy.max_runs is not None and finder.probes is None and problem.model is None:
        finder = replace(finder, probes=int(np.clip(accuracy.max_runs // _RUNS_PER_PROBE, FEW_PROBES, MANY_PROBES)))
    return conduct(problem, values, workers, lambda study: _sampled(study, subject, values, finder, sampler, accuracy))


def _sensitivities(first: FirstOrder, places: Mapping[str, int]) -> dict[str, float]:
    slopes = first.index_gradient(list(places.values())) if places else np.empty(0)
    if np.isnan(slopes).all() and len(places) > 1:
        slopes = np.concatenate([first.index_gradient([place]) for place in places.values()])
    return dict(zip(places, slopes.tolist(), strict=True))


def _sampled(
    study: Study,
    subject: Subject,
    design: dict[str, float],
    search: DesignPointSearch,
    sampler: Sampler | None,
    accuracy: Accuracy,
) -> ReliabilityResult:
    event, first = _begun(study, subject, design), None
    warnings: tuple[str, ...] = ()
    if sampler is not None and not sampler._needs_design_points:
        if isinstance(event, SystemEvent):
            event.measure({})
    else:
        first = _searched(event, search)
        found, warnings = first.found, first.found.warnings
        if found.trouble is not None:
            if found.constant is not None:
                return _result(subject, first, found.trouble, (), seed=int(accuracy.seed))
            if sampler is not None or event.is_costly:
                advice = "The methods 'subset' and 'monte-carlo' need no design point, but far more runs."
                return _result(subject, first, f"{found.trouble} {advice}", (), seed=int(accuracy.seed))
            sampler, warnings = SubsetSimulation(), (f"{found.trouble} Subset simulation, which needs none, was used.",)
    sampled = estimate(
        event, None if first is None else first.found, sampler, accuracy.after(study.runner.counts.total)
    )
    first = first or FirstOrder(event, DesignPoints((), np.ones(study.dimension, dtype=bool), trouble="not searched"))
    return _result(
        subject,
        first,
        sampled.shortfall,
        (*warnings, *sampled.warnings),
        method=sampled.method,
        beta=first.found.beta if sampled.pf == 1 else index_of(sampled.pf) if sampled.pf > 0 else math.nan,
        pf=sampled.pf,
        cov=sampled.cov,
        samples=sampled.samples,
        seed=int(accuracy.seed),
    )


def _begun(study: Study, subject: Subject, design: dict[str, float], *, design_varies: bool = False) -> Event:
    event = event_of(study, subject, np.array(list(design.values())))
    study.begin(event.x, [surface.state for surface in surfaces_of(event).values()], design_varies=design_varies)
    return event


def _searched(event: Event, search: DesignPointSearch, start: Array | None = None) -> FirstOrder:
    first = FirstOrder.search(event, search, start)
    if first.found.trouble is None:
        log.info(
            "FORM: %s has index %.4f, after %d runs", event.label, first.found.beta, event.study.runner.counts.total
        )
    return first


def _result(
    subject: Subject, first: FirstOrder, trouble: str | None, warnings: tuple[str, ...], **beyond_form: Any
) -> ReliabilityResult:
    """Raises `NotConverged` if there is trouble."""
    study = first.event.study
    by_form = ReliabilityResult(
        limit_state=subject.name,
        method="form",
        beta=first.found.beta,
        pf=first.found.pf,
        cov=None,
        form_beta=first.found.beta,
        samples=0,
        seed=None,
        design=study.space.named(first.event.x),
        design_point=first.design_point,
        importance=first.importance,
        design_points=first.design_points,
        sensitivities={},
        curvatures=(),
        components=first.components,
        runs=study.runner.counts,
        warnings=(*study.warnings(), *warnings),
        converged=trouble is None,
    )
    result = replace(by_form, **beyond_form)
    if trouble is not None:
        raise NotConverged(trouble, result)
    return result
