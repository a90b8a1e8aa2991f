"""Assembles the result of a reliability analysis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, NotConverged
from rbdo.evaluation.evaluator import Evaluator
from rbdo.execution.stopping import Stopped
from rbdo.probability.beta import pf_from_beta
from rbdo.problem.functions import has_target, target_beta_of
from rbdo.problem.system import Target
from rbdo.reliability.form.first_order import FirstOrder
from rbdo.results.reliability import ReliabilityResult


def reliability_result(
    first: FirstOrder, trouble: Diagnostic | None, warnings: Sequence[Diagnostic], **beyond_form: Any
) -> ReliabilityResult:
    """Gives FORM's result with the fields that a later method has replaced, or raises `NotConverged` with it."""
    result = replace(_by_form(first, warnings, converged=trouble is None), **beyond_form)
    if trouble is not None:
        raise NotConverged(trouble, result)
    return result


def stopped_result(target: Target, x: Array, evaluator: Evaluator, stop: Stopped) -> ReliabilityResult:
    """Gives the result of a study that was stopped. It holds the estimate so far, if sampling had begun."""
    result = _by_form(FirstOrder.unsearched(evaluator, target, x), (), converged=False)
    return result if stop.estimate is None else replace(result, **stop.estimate)


def _by_form(first: FirstOrder, warnings: Sequence[Diagnostic], *, converged: bool) -> ReliabilityResult:
    evaluator = first.evaluator
    target = first.target
    return ReliabilityResult(
        limit_state=target.name,
        method="form",
        beta=first.found.beta,
        pf=first.found.pf,
        cov=None,
        form_beta=first.found.beta,
        samples=0,
        seed=None,
        design=evaluator.space.named(first.x),
        design_point=first.design_point,
        importance=first.importance,
        partial_factors=first.partial_factors,
        design_points=first.design_points,
        sensitivities={},
        curvatures=(),
        components=first.components,
        runs=evaluator.runs,
        warnings=tuple(warnings),
        converged=converged,
        target_pf=float(target.target_pf or pf_from_beta(target_beta_of(target))) if has_target(target) else None,
        target_buffered_pf=None if target.target_buffered_pf is None else float(target.target_buffered_pf),
    )
