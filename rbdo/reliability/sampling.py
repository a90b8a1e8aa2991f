"""The public call `sample`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from rbdo.domain.problem import Problem, check_distributions, check_problem, chosen_design, chosen_subject
from rbdo.domain.validation import whole
from rbdo.errors import ProblemError
from rbdo.evaluation.conduct import conduct
from rbdo.evaluation.execution import Execution, JournalPath, Limits
from rbdo.evaluation.study import Study
from rbdo.reliability.exploration import FEW_PROBES, MANY_PROBES
from rbdo.reliability.first_order import Subject
from rbdo.reliability.fixed_sample import Draws, FixedSample
from rbdo.reliability.samplers.choice import chosen_sampler, estimate
from rbdo.reliability.samplers.importance import ImportanceSampling
from rbdo.reliability.samplers.loop import Accuracy, Sampler
from rbdo.reliability.samplers.monte_carlo import MonteCarlo
from rbdo.reliability.samplers.subset import SubsetSimulation
from rbdo.reliability.searches.choice import chosen_search
from rbdo.reliability.searches.loop import DesignPointSearch
from rbdo.reliability.stages import begun, finished, searched, unfinished, unsearched
from rbdo.reliability.surface import index_of
from rbdo.reliability.systems.event import SystemEvent
from rbdo.results.reliability import ReliabilityResult

# Of a `max_runs` that is given, there is one probe for this many.
_RUNS_PER_PROBE = 100
_POINTS_BESIDE_DATA = 1_000_000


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
    journal: JournalPath = None,
    **limits: Unpack[Limits],
) -> ReliabilityResult:
    """The failure probability of the start design, or of `design`, sampled to the c.o.v. `cov`.

    `method` is "line", "importance", "subset" or "monte-carlo"; by default the one that suits what FORM finds.
    """
    check_problem(problem)
    execution = Execution(workers, journal, **limits)
    accuracy = Accuracy(cov, seed, None if max_runs is None else whole(max_runs, "max_runs"))
    finder = chosen_search(search)
    subject, values = chosen_subject(problem, limit_state), chosen_design(problem, design)
    sampler = chosen_sampler(method)
    so_far = partial(unfinished, subject, values)
    if problem._data is not None:
        return conduct(problem, values, execution, _from_data(problem, subject, values, sampler, accuracy), so_far)
    if subject.target_buffered_pf is not None:
        accuracy = replace(accuracy, with_buffered=sampler is None or sampler._gives_buffered)
    if accuracy.max_runs is not None and finder.probes is None and problem.model is None:
        finder = replace(finder, probes=int(np.clip(accuracy.max_runs // _RUNS_PER_PROBE, FEW_PROBES, MANY_PROBES)))
    return conduct(
        problem, values, execution, lambda study: _sampled(study, subject, values, finder, sampler, accuracy), so_far
    )


def _sampled(
    study: Study,
    subject: Subject,
    design: dict[str, float],
    search: DesignPointSearch,
    sampler: Sampler | None,
    accuracy: Accuracy,
) -> ReliabilityResult:
    event, first = begun(study, subject, design), None
    warnings: tuple[str, ...] = ()
    if sampler is not None and not sampler._needs_design_points:
        if isinstance(event, SystemEvent) and not isinstance(sampler, MonteCarlo):  # which needs only signs
            event.measure({})
    else:
        first = searched(event, search)
        found, warnings = first.found, first.found.warnings
        if found.trouble is not None:
            if found.constant is not None:
                return finished(subject, first, found.trouble, (), seed=int(accuracy.seed))
            if sampler is not None or event.is_costly:
                advice = "The methods 'subset' and 'monte-carlo' need no design point, but far more runs."
                return finished(subject, first, f"{found.trouble} {advice}", (), seed=int(accuracy.seed))
            sampler = MonteCarlo() if accuracy.with_buffered else SubsetSimulation()
            warnings = (f"{found.trouble} The method {sampler._name!r}, which needs none, was used.",)
        elif accuracy.with_buffered:
            sampler = sampler or ImportanceSampling()
    if accuracy.with_buffered and isinstance(event, SystemEvent):
        event.scales = dict.fromkeys(event.members, 1.0)  # the buffer is in the limit states' own units
    sampled = estimate(
        event, None if first is None else first.found, sampler, accuracy.after(study.runner.counts.total)
    )
    first = first or unsearched(event)
    return finished(
        subject,
        first,
        sampled.shortfall,
        (*warnings, *sampled.warnings),
        method=sampled.method,
        beta=first.found.beta if sampled.pf == 1 else index_of(sampled.pf) if sampled.pf > 0 else math.nan,
        pf=sampled.pf,
        cov=sampled.cov,
        samples=sampled.samples,
        failed_samples=sampled.failed,
        pf_if_failed_safe=sampled.pf_if_failed_safe,
        seed=int(accuracy.seed),
        buffered_pf=sampled.buffered and sampled.buffered.buffered_pf,
        buffered_cov=sampled.buffered and sampled.buffered.buffered_cov,
    )


def _from_data(
    problem: Problem,
    subject: Subject,
    design: dict[str, float],
    sampler: Sampler | None,
    accuracy: Accuracy,
) -> Callable[[Study], ReliabilityResult]:
    """Each row once or, beside distributions, as often as `max_runs` allows. The rows decide the c.o.v."""
    if sampler is not None and sampler._name != "monte-carlo":
        check_distributions(problem, f"The method {sampler._name!r}")
    assert problem._data is not None
    rows = len(problem._data)

    def work(study: Study) -> ReliabilityResult:
        event = begun(study, subject, design)
        runs_per_pass = rows * event.runs_per_point
        left = accuracy.after(study.runner.counts.total).max_runs
        if left is not None and left < runs_per_pass:
            raise ProblemError(f"The data take {runs_per_pass:,} runs, which max_runs does not allow.")
        usual = _POINTS_BESIDE_DATA // rows if problem.model is None else 1
        passes = 1 if problem._has_only_data else max(1, usual if left is None else left // runs_per_pass)
        scan = FixedSample((Draws(study, rows * passes, (int(accuracy.seed), 4)),)).scan(event.x, [subject])
        found, trouble = scan.probabilities(subject), None
        if not 0 < found.pf < 1 - 1e-12:
            trouble = f"{'All' if found.pf else 'None'} of the {rows * passes:,} samples fail, so they give no index."
        rough = f"The data allow a c.o.v. of {found.cov:.1%} only, not {accuracy.cov:.1%}."
        warnings = (*scan.warnings, *([rough] if accuracy.cov < found.cov < math.inf else []))
        fields: dict[str, Any] = found._asdict() | {"beta": math.nan if trouble else index_of(found.pf)}
        fields |= {"method": "data" if problem._has_only_data else "monte-carlo", "samples": rows * passes}
        fields |= {"failed_samples": scan.failed, "pf_if_failed_safe": scan.pf_if_failed_safe(subject)}
        return finished(subject, unsearched(event), trouble, warnings, seed=int(accuracy.seed), **fields)

    return work
