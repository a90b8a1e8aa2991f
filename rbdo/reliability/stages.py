"""The stages that the reliability calls share."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import NotConverged
from rbdo.evaluation.stopping import Stopped
from rbdo.evaluation.study import Study
from rbdo.reliability.design_points import DesignPoints
from rbdo.reliability.first_order import FirstOrder, Subject, event_of, surfaces_of
from rbdo.reliability.searches.loop import DesignPointSearch
from rbdo.reliability.surface import Event, probability
from rbdo.results.reliability import ReliabilityResult

log = logging.getLogger("rbdo")


def begun(study: Study, subject: Subject, design: dict[str, float], *, design_varies: bool = False) -> Event:
    event = event_of(study, subject, np.array(list(design.values())))
    study.begin(event.x, [surface.state for surface in surfaces_of(event).values()], design_varies=design_varies)
    return event


def searched(event: Event, search: DesignPointSearch, start: Array | None = None) -> FirstOrder:
    first = FirstOrder.search(event, search, start)
    if first.found.trouble is None:
        log.info(
            "FORM: %s has index %.4f, after %d runs", event.label, first.found.beta, event.study.runner.counts.total
        )
    return first


def finished(
    subject: Subject, first: FirstOrder, trouble: str | None, warnings: tuple[str, ...], **beyond_form: Any
) -> ReliabilityResult:
    """Raises `NotConverged` if there is trouble."""
    result = replace(_by_form(subject, first, warnings, converged=trouble is None), **beyond_form)
    if trouble is not None:
        raise NotConverged(trouble, result)
    return result


def unfinished(subject: Subject, design: dict[str, float], study: Study, stop: Stopped) -> ReliabilityResult:
    """With the estimate so far, if sampling had begun."""
    first = unsearched(event_of(study, subject, np.array(list(design.values()))))
    result = _by_form(subject, first, (), converged=False)
    return result if stop.estimate is None else replace(result, **stop.estimate)


def unsearched(event: Event) -> FirstOrder:
    return FirstOrder(event, DesignPoints((), np.ones(event.study.dimension, dtype=bool), trouble="not searched"))


def _by_form(subject: Subject, first: FirstOrder, warnings: tuple[str, ...], *, converged: bool) -> ReliabilityResult:
    study = first.event.study
    return ReliabilityResult(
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
        converged=converged,
        target_pf=float(subject.target_pf or probability(subject._target_index)) if subject._has_target else None,
        target_buffered_pf=None if subject.target_buffered_pf is None else float(subject.target_buffered_pf),
    )
