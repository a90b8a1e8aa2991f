"""The analysis behind the call `sample`."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.errors import Diagnostic, NotConverged, ProblemError
from rbdo.evaluation.effort import Effort
from rbdo.evaluation.evaluator import Evaluator
from rbdo.probability.beta import beta_from_pf
from rbdo.problem.discrete import outcomes_of
from rbdo.problem.functions import LimitState
from rbdo.problem.problem import (
    Problem,
    data_of,
    discrete_names,
    has_only_data,
)
from rbdo.problem.system import Target
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.form.first_order import FirstOrder
from rbdo.reliability.form.probes import TAIL_PROBES
from rbdo.reliability.form.searches.base import DesignPointSearch
from rbdo.reliability.outcomes import Given, form_by_outcome, total
from rbdo.reliability.results import reliability_result
from rbdo.reliability.sampling.adaptive import AdaptiveSampling, has_many_variables
from rbdo.reliability.sampling.base import Sampler, WeightedSampler
from rbdo.reliability.sampling.fixed_sample import Draws, FixedSample
from rbdo.reliability.sampling.importance import ImportanceSampling
from rbdo.reliability.sampling.loop import Estimate
from rbdo.reliability.sampling.monte_carlo import MonteCarlo
from rbdo.reliability.sampling.options import SamplingOptions
from rbdo.reliability.sampling.rough import until_clear
from rbdo.reliability.sampling.selection import estimate
from rbdo.reliability.sampling.subset import SubsetSimulation
from rbdo.reliability.surrogate.sampler import SurrogateSampling
from rbdo.reliability.systems.event import SystemEvent
from rbdo.results.reliability import ReliabilityResult

_LOOSEST_COV = 0.25  # of an outcome with next to no share. Beyond it, an error bar means little.
_FORM_RUNS_PER_VARIABLE = 100
_SEED_GAP = 1_000_003  # between the outcomes, whose errors must be independent


def sample_distributions(
    evaluator: Evaluator,
    target: Target,
    x: Array,
    search: DesignPointSearch,
    sampler: Sampler | None,
    options: SamplingOptions,
) -> ReliabilityResult:
    """Runs FORM if the sampler needs it, and then samples. Without a sampler, it takes the one that suits."""
    sampler = sampler_for(evaluator.problem, target, sampler)
    try:
        return sample_outcomes(before_sampling(evaluator, target, x, search, sampler), sampler, options)
    except NotConverged as error:
        was_cut_short = evaluator.effort.form_runs_per_variable < math.inf
        if not (was_cut_short and error.result.method == AdaptiveSampling.name and options.max_runs is None):
            raise
    # The adapted density has not done either, so FORM gets all the runs that it needs. The cache has its first ones.
    evaluator.effort = replace(evaluator.effort, form_runs_per_variable=math.inf)
    return sample_outcomes(before_sampling(evaluator, target, x, search, sampler), sampler, options)


def sampler_for(problem: Problem, target: Target, chosen: Sampler | None) -> Sampler | None:
    if chosen is None and target.target_buffered_pf is not None and discrete_names(problem):
        return MonteCarlo()  # buffered probabilities do not add up over the outcomes
    return chosen


def before_sampling(
    evaluator: Evaluator,
    target: Target,
    x: Array,
    search: DesignPointSearch,
    sampler: Sampler | None,
    beta: float = math.inf,
) -> list[Given]:
    if sampler is None or sampler.needs_design_points:
        return form_by_outcome(evaluator, target, x, search, beta=beta)
    # A surrogate cannot learn the steps of a discrete variable. Other samplers simply draw it.
    outcomes = outcomes_of(evaluator.problem.random_variables if isinstance(sampler, SurrogateSampling) else ())
    return [Given(each, FirstOrder.unsearched(evaluator.given(each.values), target, x)) for each in outcomes]


def sample_outcomes(
    parts: list[Given], sampler: Sampler | None, options: SamplingOptions, allowed: float = 0.0
) -> ReliabilityResult:
    """A probability far below the one that is `allowed` is rough. `parts` gets the design points that samples show."""
    return until_clear(partial(_sample_outcomes, parts, sampler), options, sum(part.pf for part in parts), allowed)


def _sample_outcomes(parts: list[Given], sampler: Sampler | None, options: SamplingOptions) -> ReliabilityResult:
    """Samples each outcome as closely as its share needs."""
    is_known = finite(*(part.pf for part in parts)) and len(parts) > 1
    shares = {id(part.outcome): part.pf / (sum(e.pf for e in parts) or 1) if is_known else 1.0 for part in parts}

    def sample(part: Given) -> ReliabilityResult:
        # Independent errors of this size add up to the c.o.v. that is asked for.
        cov = max(options.cov, min(options.cov / math.sqrt(shares[id(part.outcome)] or 1e-9), _LOOSEST_COV))
        place = [each.outcome for each in parts].index(part.outcome)
        result, first = _sample(part.first, sampler, replace(options, cov=cov, seed=options.seed + place * _SEED_GAP))
        parts[place] = Given(part.outcome, first)
        return replace(result, seed=options.seed)

    result = total(parts, sample, options.cov)
    if is_known and (result.cov or 0.0) > options.cov and not options.is_rough:  # FORM has misjudged the shares
        shares = dict.fromkeys(shares, 1.0)
        return total(parts, sample, options.cov)
    return result


def _sample(
    first: FirstOrder, sampler: Sampler | None, options: SamplingOptions
) -> tuple[ReliabilityResult, FirstOrder]:
    evaluator = first.evaluator
    if first.target.target_buffered_pf is not None:
        options = replace(options, with_buffered=isinstance(sampler, WeightedSampler | None))
    warnings: tuple[Diagnostic, ...] = ()
    if sampler is not None and not sampler.needs_design_points:
        found = None
        if isinstance(first.event, SystemEvent) and not isinstance(sampler, MonteCarlo | SurrogateSampling):
            first.event.measure({})
    else:
        found = first.found
        if (trouble := found.trouble) is not None:
            if found.constant == 1:
                return _certain(first, trouble, options), first
            if found.constant is not None:
                return reliability_result(first, trouble, (), seed=options.seed), first
            sampler = None if sampler else _without_design_points(found, evaluator, options)
            if sampler is None:
                advice = "The methods 'subset' and 'monte-carlo' need no design point, but far more runs."
                trouble = Diagnostic(trouble.code, f"{trouble} {advice}")
                return reliability_result(first, trouble, (), seed=options.seed), first
            if not any(each.beta < 0 for each in found.points):  # where the origin fails, they are not missed
                text = f"{trouble} The method {sampler.name!r}, which needs none, was used."
                warnings = (Diagnostic("method-changed", text),)
        elif options.with_buffered:
            sampler = sampler or ImportanceSampling()
    if options.with_buffered and isinstance(event := first.event, SystemEvent):
        event.scales = dict.fromkeys(event.members, 1.0)  # the buffer is in the limit states' own units
    sampled = estimate(first.event, found, sampler, options.after(evaluator.runs.total))
    if sampled.found is not None:  # the samples may have shown further modes
        first = replace(first, found=sampled.found)
        warnings = (*sampled.found.warnings, *warnings)
    return _sampled_result(first, sampled, warnings, options), first


def _without_design_points(found: DesignPoints, evaluator: Evaluator, options: SamplingOptions) -> Sampler | None:
    """Gives the sampler that takes over where FORM has failed, if the effort allows any."""
    if has_many_variables(evaluator.dimension) and not options.with_buffered:
        return AdaptiveSampling(found.points)
    if not evaluator.effort.falls_back_on_subset:
        return None
    return MonteCarlo() if options.with_buffered else SubsetSimulation()


def with_form_limited(effort: Effort, problem: Problem, target: Target) -> Effort:
    """Has FORM give up once it has taken about as many runs as `AdaptiveSampling` would need in all."""
    has_a_way_out = isinstance(target, LimitState) and target.target_buffered_pf is None
    is_limited = has_a_way_out and has_many_variables(len(problem.random_variables))
    return replace(effort, form_runs_per_variable=_FORM_RUNS_PER_VARIABLE) if is_limited else effort


def _certain(first: FirstOrder, trouble: Diagnostic, options: SamplingOptions) -> ReliabilityResult:
    """FORM has found no safe point, so plain samples decide."""
    sampled = estimate(first.event, None, MonteCarlo(), options.after(first.evaluator.runs.total))
    return _sampled_result(first, sampled, (trouble,), options)


def _sampled_result(
    first: FirstOrder, sampled: Estimate, warnings: tuple[Diagnostic, ...], options: SamplingOptions
) -> ReliabilityResult:
    return reliability_result(
        first,
        sampled.failure_reason,
        (*warnings, *sampled.warnings),
        method=sampled.method,
        beta=first.found.beta
        if first.found.beta < 0 and sampled.pf == 1
        else -math.inf
        if sampled.pf == 1
        else beta_from_pf(sampled.pf)
        if sampled.pf > 0
        else math.nan,
        pf=sampled.pf,
        cov=sampled.cov,
        samples=sampled.samples,
        failed_samples=sampled.failed,
        pf_if_failed_safe=sampled.pf_if_failed_safe,
        seed=options.seed,
        buffered_pf=sampled.buffered and sampled.buffered.buffered_pf,
        buffered_cov=sampled.buffered and sampled.buffered.buffered_cov,
    )


def within_max_runs(search: DesignPointSearch, effort: Effort, options: SamplingOptions) -> DesignPointSearch:
    """Gives the search with no more probes than `max_runs` can afford."""
    if options.max_runs is None or search.probes is not None or effort.runs_per_probe is None:
        return search
    # With its part of the scan, a probe takes about four runs. The fewest probes get up to half of all runs.
    fewest = int(np.clip(options.max_runs // 8, 1, TAIL_PROBES))
    return replace(search, probes=int(np.clip(options.max_runs // effort.runs_per_probe, fewest, effort.probes)))


def sample_data(evaluator: Evaluator, target: Target, x: Array, options: SamplingOptions) -> ReliabilityResult:
    """Takes each row once or, beside distributions, as often as `max_runs` allows. The rows decide the c.o.v."""
    first = FirstOrder.unsearched(evaluator, target, x)
    is_data_alone = has_only_data(evaluator.problem)
    rows = len(data_of(evaluator.problem) or ())
    runs_per_pass = rows * first.event.runs_per_point
    left = options.after(evaluator.runs.total).max_runs
    if left is not None and left < runs_per_pass:
        raise ProblemError(
            f"The data take {runs_per_pass:,} runs, which max_runs does not allow.", code="too-many-samples"
        )
    allowed = evaluator.effort.points_beside_data // rows if left is None else left // runs_per_pass
    count = rows * (1 if is_data_alone else max(1, allowed))
    scan = FixedSample((Draws(evaluator, MonteCarlo(), count, (options.seed, 4)),), options).scan(x, [target])
    found = scan.probabilities(target)
    warnings = scan.warnings
    trouble = None
    if not 0 < found.pf < 1 - 1e-12:
        text = f"{'All' if found.pf else 'None'} of the {count:,} samples fail, so they give no index."
        trouble = Diagnostic("cov-not-reached", text)
    if options.cov < found.cov < math.inf:
        text = f"The data allow a c.o.v. of {found.cov:.1%} only, not {options.cov:.1%}."
        warnings += (Diagnostic("cov-not-reached", text),)
    return reliability_result(
        first,
        trouble,
        warnings,
        method="data" if is_data_alone else "monte-carlo",
        beta=math.nan if trouble else beta_from_pf(found.pf),
        samples=count,
        failed_samples=scan.failed,
        pf_if_failed_safe=scan.pf_if_failed_safe(target),
        seed=options.seed,
        **found._asdict(),
    )
