"""What an S-BORM run has found, in figures and in words."""

import math
from collections.abc import Iterator, Sequence

from rbdo.domain.problem import Problem
from rbdo.errors import listing
from rbdo.evaluation.study import Study
from rbdo.optimization.sborm.descent import End
from rbdo.optimization.scaling import Limits, runaways
from rbdo.optimization.verdicts import out_of_reach, unbounded, within
from rbdo.reliability.buffered import Probabilities
from rbdo.reliability.first_order import Subject
from rbdo.reliability.fixed_sample import Scan
from rbdo.reliability.surface import index_of
from rbdo.results.optimization import LimitStateResult


def holds(scan: Scan, subjects: Sequence[Subject]) -> bool:
    return all(scan.probabilities(subject).buffered_pf <= subject._buffered_target for subject in subjects)


def limit_state_results(
    problem: Problem, subjects: Sequence[Subject], scan: Scan | None, method: str
) -> dict[str, LimitStateResult]:
    """The system's is among them."""
    results = {}
    owners: list[Subject] = [*problem.limit_states, *filter(None, [problem.system])]
    for owner in owners:
        is_subject = any(owner is subject for subject in subjects)
        estimate = Probabilities(math.nan, math.nan)
        if scan is not None:
            estimate = scan.probabilities(owner) if is_subject else scan.members[owner.name]
        results[owner.name] = LimitStateResult(
            beta=index_of(estimate.pf),
            pf=estimate.pf,
            cov=estimate.cov,
            method=method,
            target_beta=None,
            target_pf=None,
            form_beta=math.nan,
            t=math.nan,
            design_point={},
            importance={},
            buffered_pf=estimate.buffered_pf if is_subject else None,
            buffered_cov=estimate.buffered_cov if is_subject else None,
            target_buffered_pf=owner.target_buffered_pf,
            failed_samples=0 if scan is None else scan.failed,
            pf_if_failed_safe=scan.pf_if_failed_safe(owner) if scan is not None and is_subject else None,
        )
    return results


def why_unsolved(study: Study, subjects: Sequence[Subject], end: End, scan: Scan) -> str:
    if end.is_feasible:
        return unbounded(runaways(study.space, end.z))
    owners = Limits(study).owners
    sentences = [
        f"The target of {subject._label} (buffered pf {subject._buffered_target:g}) cannot be met within "
        f"{within(study)}: the best design found has {scan.probabilities(subject).buffered_pf:.3g}."
        for subject, violation in zip(subjects, end.violations[len(owners) :], strict=True)
        if violation
    ]
    violated = [owner for owner, violation in zip(owners, end.violations, strict=False) if violation]
    if math.isnan(end.cost):
        sentences.append(f"The cost has no value where the search ended: {study.last_failure}")
    sentences += out_of_reach(study, study.space.design(end.z), violated)
    return " ".join([*sentences, *scan.warnings])


def without_centres(trouble: str) -> str:
    return f"There are no design points to sample around. {trouble} reliability='monte-carlo' needs none."


def doubts(study: Study, subjects: Sequence[Subject], end: End, scan: Scan, cov: float) -> Iterator[str]:
    for subject in subjects:
        estimate = scan.probabilities(subject)
        if estimate.buffered_cov > 3 * cov and estimate.buffered_pf > subject._buffered_target / 2:
            yield (
                f"The buffered probability of {subject._label} has a c.o.v. of {estimate.buffered_cov:.0%}, so it may "
                "be well above its target. Lower cov."
            )
    opening = "The design meets its targets but may not be the cheapest"
    if not end.is_optimal:
        yield f"{opening}: the optimizer could not go on."
    if priced := study.problem.objective.failure_costs:
        yield (
            f"{opening}: S-BORM minimizes the initial cost alone. The failure cost of {listing(priced)} is only added "
            "to the result."
        )
