"""What an S-BORM run has found, in figures and in words."""

import math
from collections.abc import Iterator, Sequence

from rbdo.errors import Diagnostic, listing
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.failures import recording_failures
from rbdo.optimization.diagnostics import out_of_reach, unbounded, within
from rbdo.optimization.sborm.descent import End
from rbdo.optimization.scaling import ConstraintRows, runaways
from rbdo.probability.beta import beta_from_pf
from rbdo.problem.functions import buffered_target_of
from rbdo.problem.problem import Problem, systems_of
from rbdo.problem.system import Target
from rbdo.reliability.sampling.buffered import Probabilities
from rbdo.reliability.sampling.fixed_sample import Scan
from rbdo.results.optimization import LimitStateResult


def holds(scan: Scan, targets: Sequence[Target]) -> bool:
    return all(scan.probabilities(target).buffered_pf <= buffered_target_of(target) for target in targets)


def limit_state_results(
    problem: Problem, targets: Sequence[Target], scan: Scan | None, method: str
) -> dict[str, LimitStateResult]:
    """Gives each limit state's result, and the system's."""
    results = {}
    owners: list[Target] = [*problem.limit_states, *systems_of(problem)]
    for owner in owners:
        is_target = any(owner is target for target in targets)
        estimate = Probabilities(math.nan, math.nan)
        if scan is not None:
            estimate = scan.probabilities(owner) if is_target else scan.members[owner.name]
        results[owner.name] = LimitStateResult(
            beta=beta_from_pf(estimate.pf),
            pf=estimate.pf,
            cov=estimate.cov,
            method=method,
            target_beta=None,
            target_pf=None,
            form_beta=math.nan,
            t=math.nan,
            design_point={},
            importance={},
            buffered_pf=estimate.buffered_pf if is_target else None,
            buffered_cov=estimate.buffered_cov if is_target else None,
            target_buffered_pf=owner.target_buffered_pf,
            failed_samples=0 if scan is None else scan.failed,
            pf_if_failed_safe=scan.pf_if_failed_safe(owner) if scan is not None and is_target else None,
        )
    return results


def why_unsolved(evaluator: Evaluator, targets: Sequence[Target], end: End, scan: Scan) -> Diagnostic:
    if end.is_feasible:
        return unbounded(runaways(evaluator.space, end.z))
    owners = ConstraintRows(evaluator).owners
    sentences = [
        f"The target of {target.label} (buffered pf {buffered_target_of(target):g}) cannot be met within "
        f"{within(evaluator)}: the best design found has {scan.probabilities(target).buffered_pf:.3g}."
        for target, violation in zip(targets, end.violations[len(owners) :], strict=True)
        if violation
    ]
    violated = [owner for owner, violation in zip(owners, end.violations, strict=False) if violation]
    if math.isnan(end.cost):
        with recording_failures() as failures:
            evaluator.value(evaluator.problem.objective.initial_cost, evaluator.space.design(end.z))
        sentences.append(f"The cost has no value where the search ended: {failures}")
    sentences += out_of_reach(evaluator, evaluator.space.design(end.z), violated)
    return Diagnostic("infeasible", " ".join([*sentences, *scan.warnings]))


def without_centres(trouble: str) -> Diagnostic:
    text = f"There are no design points to sample around. {trouble} reliability='monte-carlo' needs none."
    return Diagnostic("no-design-point", text)


def doubts(evaluator: Evaluator, targets: Sequence[Target], end: End, scan: Scan, cov: float) -> Iterator[Diagnostic]:
    for target in targets:
        estimate = scan.probabilities(target)
        # Both factors are judgements of when the scatter could hide a missed target.
        if estimate.buffered_cov > 3 * cov and estimate.buffered_pf > buffered_target_of(target) / 2:
            yield Diagnostic(
                "cov-not-reached",
                f"The buffered probability of {target.label} has a c.o.v. of {estimate.buffered_cov:.0%}, so it may "
                "be well above its target. Lower cov.",
            )
    opening = "The design meets its targets but may not be the cheapest"
    if not end.is_optimal:
        yield Diagnostic("maybe-not-cheapest", f"{opening}: the optimizer could not go on.")
    if priced := evaluator.problem.objective.failure_costs:
        yield Diagnostic(
            "maybe-not-cheapest",
            f"{opening}: S-BORM minimizes the initial cost alone. The failure cost of {listing(priced)} is only added "
            "to the result.",
        )
