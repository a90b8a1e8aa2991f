"""The public calls `form` and `sample`."""

import logging
import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from rbdo.domain.functions import LimitState
from rbdo.domain.problem import Problem, check_problem, chosen_design, chosen_limit_state
from rbdo.domain.validation import choice, whole
from rbdo.errors import NotConverged
from rbdo.evaluation.study import Study, conduct
from rbdo.reliability.design_points import find_design_points
from rbdo.reliability.estimation import chosen_sampler, estimate
from rbdo.reliability.hlrf import ImprovedHLRF
from rbdo.reliability.results import ReliabilityResult
from rbdo.reliability.sampling import Accuracy, Sampler
from rbdo.reliability.surface import Surface, index_of, probability

log = logging.getLogger("rbdo")

_SEARCHES = {"improved-hlrf": ImprovedHLRF()}


def form(
    problem: Problem,
    method: str | ImprovedHLRF | None = None,
    design: Mapping[str, float] | None = None,
    *,
    limit_state: str | None = None,
    workers: int | None = None,
) -> ReliabilityResult:
    """The first-order reliability index of the start design, or of `design`."""
    check_problem(problem)
    search = method if isinstance(method, ImprovedHLRF) else choice(method or "improved-hlrf", _SEARCHES, "search")
    state, values = chosen_limit_state(problem, limit_state), chosen_design(problem, design)
    return conduct(problem, values, workers, partial(_assess, state, values, search, None, None))


def sample(
    problem: Problem,
    method: str | Sampler | None = None,
    cov: float = 0.02,
    seed: int = 0,
    max_runs: int | None = None,
    *,
    design: Mapping[str, float] | None = None,
    limit_state: str | None = None,
    workers: int | None = None,
) -> ReliabilityResult:
    """The failure probability of the start design, or of `design`, sampled to the c.o.v. `cov`.

    `method` is "line" or "importance"; by default the one that suits the limit state.
    """
    check_problem(problem)
    accuracy = Accuracy(cov, seed, None if max_runs is None else whole(max_runs, "max_runs"))
    state, values = chosen_limit_state(problem, limit_state), chosen_design(problem, design)
    work = partial(_assess, state, values, ImprovedHLRF(), chosen_sampler(method), accuracy)
    return conduct(problem, values, workers, work)


def _assess(
    state: LimitState,
    design: dict[str, float],
    search: ImprovedHLRF,
    sampler: Sampler | None,
    accuracy: Accuracy | None,
    study: Study,
) -> ReliabilityResult:
    surface = Surface(study, state, np.array(list(design.values())))
    study.begin(surface.x, [state], design_varies=False)
    found = find_design_points(surface, search, np.zeros(study.dimension))
    trouble, sampled = found.trouble, None
    form_beta = math.nan if trouble else found.nearest.beta
    if trouble is None:
        log.info("FORM: %s has index %.4f, after %d runs", state.name, form_beta, study.runner.counts.total)
    if trouble is None and accuracy is not None:
        sampled = estimate(surface, found, sampler, accuracy.after(study.runner.counts.total))
        trouble = sampled.shortfall
    result = ReliabilityResult(
        limit_state=state.name,
        method=sampled.method if sampled else "form",
        beta=index_of(sampled.pf) if sampled else form_beta,
        pf=sampled.pf if sampled else probability(form_beta),
        cov=sampled.cov if sampled else None,
        form_beta=form_beta,
        samples=sampled.samples if sampled else 0,
        seed=int(accuracy.seed) if accuracy else None,
        design=design,
        design_point={} if found.trouble else surface.physical(found.nearest),
        importance={} if found.trouble else surface.importance(found.nearest),
        runs=study.runner.counts,
        warnings=(*study.warnings(), *found.warnings, *(sampled.warnings if sampled else ())),
        converged=trouble is None,
    )
    if trouble is not None:
        raise NotConverged(trouble, result)
    return result
