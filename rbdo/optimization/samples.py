"""How many plain samples a target needs, and what such a sample says of a design."""

import math
from collections.abc import Iterator

from rbdo.errors import Diagnostic, ProblemError
from rbdo.optimization.context import OptimizationContext
from rbdo.probability.beta import beta_from_pf, pf_from_beta
from rbdo.problem.data import columns_of
from rbdo.problem.functions import has_target, target_beta_of
from rbdo.problem.problem import Problem, data_of, has_only_data
from rbdo.problem.system import Target
from rbdo.reliability.sampling.fixed_sample import Scan, rows_needed
from rbdo.results.optimization import LimitStateResult

_USUAL_PF = 0.01  # it sizes the sample of a failure that has only a cost


def sampled_probability(target: Target) -> float:
    """Gives the probability that a sample must resolve."""
    if target.target_buffered_pf is not None:
        return float(target.target_buffered_pf)
    return pf_from_beta(target_beta_of(target)) if has_target(target) else _USUAL_PF


def plain_count(problem: Problem, probability: float, cov: float) -> int:
    """Gives the size of a plain sample. With data, it is such that each row is used equally often."""
    needed = rows_needed(probability, cov)
    if (data := data_of(problem)) is None:
        return needed
    return len(data) * (1 if has_only_data(problem) else math.ceil(needed / len(data)))


def check_plain_count(context: OptimizationContext, probability: float) -> None:
    problem = context.problem
    cov = context.verification.options.cov
    data = data_of(problem)
    needed = rows_needed(probability, cov)
    if data is not None:
        # Weights, or distributions beside the data, may put more rows into the tail. That shows only at the end.
        is_plain = has_only_data(problem) and columns_of(data)[0].weights is None
        if len(data) < (needed if is_plain else min(needed, 1 / cov**2)):
            raise too_few_rows(problem, probability, cov, needed)
    count = plain_count(problem, probability, cov)
    most = context.evaluator.effort.max_plain_draws
    if count > max(most, 0 if data is None else len(data)):
        remedy = "Raise cov" + (", or leave reliability at its default" if data is None else "")
        raise ProblemError(
            f"A target of {probability:g} takes {count:,} plain samples at a c.o.v. of {cov:.1%}, and the limit is "
            f"{most:,}. {remedy}.",
            code="too-many-samples",
        )


def too_few_rows(problem: Problem, probability: float, cov: float, needed: int) -> ProblemError:
    data = data_of(problem)
    assert data is not None
    rows = len(data)
    possible = math.ceil(100 * cov * math.sqrt(needed / rows)) / 100
    advice = f" These rows allow cov={possible:g}." if possible <= 0.5 else ""
    return ProblemError(
        f"A target of {probability:g} needs {needed:,} rows for a c.o.v. of {cov:.1%}, and there are {rows:,} in "
        f"{columns_of(data)[0].source}.{advice}",
        code="too-few-rows",
    )


def sampled_estimate(problem: Problem, target: Target, scan: Scan) -> LimitStateResult:
    found = scan.probabilities(target)
    is_buffered = target.target_buffered_pf is not None
    return LimitStateResult(
        beta=beta_from_pf(found.pf),
        pf=found.pf,
        cov=found.cov,
        method="data" if has_only_data(problem) else "monte-carlo",
        target_beta=None,
        target_pf=None,
        form_beta=math.nan,
        t=math.nan,
        design_point={},
        importance={},
        buffered_pf=found.buffered_pf if is_buffered else None,
        buffered_cov=found.buffered_cov if is_buffered else None,
        target_buffered_pf=target.target_buffered_pf,
        failed_samples=scan.failed,
        pf_if_failed_safe=scan.pf_if_failed_safe(target),
    )


def too_scattered(target: Target, estimate: LimitStateResult, cov: float) -> Iterator[Diagnostic]:
    """Yields a warning if the scatter of an estimate could hide a missed target, or a failure cost."""
    if estimate.target_buffered_pf is not None:
        kind = "buffered probability"
        pf = estimate.buffered_pf
        scatter = estimate.buffered_cov
    else:
        kind = "probability"
        pf = estimate.pf
        scatter = estimate.cov
    allowed = estimate.target_buffered_pf or estimate.target_pf or 0.0
    if (scatter or 0.0) > 3 * cov and (pf or 0.0) >= allowed / 2:
        yield Diagnostic(
            "cov-not-reached",
            f"The {kind} of {target.label} has a c.o.v. of {scatter:.0%}, so it may be well above its estimate. "
            "Lower cov, or give more rows of data.",
        )
