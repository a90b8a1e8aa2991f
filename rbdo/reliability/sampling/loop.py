"""The loop that every sampling method shares: draw until the c.o.v. is reached."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.errors import Diagnostic, ProblemError
from rbdo.evaluation.limit_state_function import FailureEvent
from rbdo.execution.stopping import Stopped
from rbdo.probability.beta import beta_from_pf
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.sampling.base import GiveUp, Sampler, SamplingContext
from rbdo.reliability.sampling.buffered import Probabilities
from rbdo.reliability.sampling.options import SamplingOptions
from rbdo.reliability.sampling.rough import is_negligible, is_slow
from rbdo.reliability.sampling.tally import SAMPLES_TO_OUTWEIGH, Tally

log = logging.getLogger("rbdo")

# This limit bounds the memory, and is a judgement.
_LARGEST_BATCH = 20_000
# Above this share of the variance, a single sample sets the c.o.v. It trades further runs against an error bar that
# rests on one outlier, and is a judgement.
_DOMINANT = 0.2
# Collapsed runs get a warning if they change pf by this many standard errors. It is a judgement.
_MATTERS = 0.5
_UNEXPLAINED = 0.4  # a failure this far on the safe side of all planes is worth a search for its design point
_MOST_RESTARTS = 5


@dataclass(frozen=True)
class Estimate:
    method: str
    pf: float
    cov: float
    samples: int
    runs: int
    failure_reason: Diagnostic | None  # why the requested c.o.v. was not reached
    broken_assumption: str | None  # how the limit state broke the method's assumptions
    missed_failure: bool  # whether that concerns every method that relies on the design points
    warnings: tuple[Diagnostic, ...]
    buffered: Probabilities | None = None
    failed: int = 0  # points without a value, which count as failures
    pf_if_failed_safe: float | None = None
    found: DesignPoints | None = None  # with what the samples have added
    reason: str | None = None  # why the sampler gave up, if not for want of runs


def run_sampler(
    sampler: Sampler,
    event: FailureEvent,
    found: DesignPoints | None,
    options: SamplingOptions,
    *,
    stops_if_unfit: bool = False,
) -> Estimate:
    """Gives the estimate. Where the samples show a mode that the design points lack, it starts again with that."""
    spent = 0
    for restarts in range(_MOST_RESTARTS + 1):
        attempt = _Attempt(sampler, event, found, options.after(spent), stops_if_unfit, restarts)
        wants_restart = attempt.draw()
        if not wants_restart:
            break
        found = attempt.found
        spent += attempt.context.runs
    estimate = attempt.estimate()
    return replace(estimate, runs=estimate.runs + spent)


class _Attempt:
    """One sample, drawn around one set of design points."""

    def __init__(
        self,
        sampler: Sampler,
        event: FailureEvent,
        found: DesignPoints | None,
        options: SamplingOptions,
        stops_if_unfit: bool,
        restarts: int,
    ) -> None:
        limits = [int(limit) for limit in (options.max_runs, sampler.max_runs) if limit is not None]
        max_runs = min(limits, default=event.effort.max_points * event.runs_per_point)
        self.found = found
        self.context = SamplingContext(event, found if sampler.needs_design_points else None, options, max_runs)
        self.context.restarts = restarts
        self.context.may_restart = restarts < _MOST_RESTARTS
        self._sampler = sampler
        self._has_given_limit = bool(limits)
        self._stops_if_unfit = stops_if_unfit
        self._may_search = self.context.may_restart
        self._tally = Tally(sampler.min_samples(self.context), sampler.min_hits)
        self._reason = ""  # why it gave up
        self._pf_from_failed_runs = 0.0

    def draw(self) -> bool:
        """Says whether sampling must start again, around what is now `found`."""
        try:
            return self._draw_batches()
        except GiveUp as error:
            self._reason = str(error)
            return False
        except Stopped as stop:
            tally = self._tally
            figures = {"pf": tally.pf, "beta": beta_from_pf(tally.pf), "cov": tally.cov, "samples": tally.count}
            stop.estimate = {"method": self._sampler.name, "seed": self.context.options.seed, **figures}
            raise

    def _draw_batches(self) -> bool:
        context = self.context
        tally = self._tally
        cov = context.options.cov
        # One stream is read row by row, so that a sample depends only on the seed and its position.
        stream = np.random.default_rng(context.options.seed)
        contributions = self._sampler.prepare(context)
        if not callable(contributions):
            raise _faulty(self._sampler, f"must return a function from `prepare`, not {contributions!r}")
        preparation = context.runs
        affordable = (context.max_runs - preparation) // context.event.runs_per_point
        batch = min(context.whole_batches(tally.fewest), affordable)
        while batch > 0 and not (self._stops_if_unfit and context.broken_assumption):
            normals = stream.standard_normal((batch, context.dimension))
            self._add(_checked(contributions(normals), batch, self._sampler))
            if (context.may_restart and context.wants_restart) or self._relocates() or self._finds_a_new_mode():
                return True
            if _is_enough(tally, context, self._stops_if_unfit):
                break
            affordable = (context.max_runs - context.runs) * tally.count // max(context.runs - preparation, 1)
            if not self._has_given_limit and tally.least_need(cov) > tally.count + affordable:
                raise GiveUp(f"It stopped early, since it would need more than {context.max_runs} runs.")
            wanted = tally.last_batch(cov) if context.effort.saves_rounds else tally.next_batch(cov)
            batch = min(context.whole_batches(min(wanted, _LARGEST_BATCH)), affordable)
        return False

    def _add(self, contributions: Array) -> None:
        context = self.context
        tally = self._tally
        tally.add(contributions, context.numerical_error, context.unseen)
        self._pf_from_failed_runs = context.pf_from_failed_runs / tally.count
        context.expected = tally.pf
        log.debug("%s: pf %.3g, c.o.v. %.1f%%, %d samples", context.event.label, tally.pf, 100 * tally.cov, tally.count)

    def _relocates(self) -> bool:
        """Around a misplaced design point the samples scatter widely, and their mean is mostly too low."""
        context = self.context
        if not (self._sampler.needs_design_points and self.found and self.found.relocated and self._may_search):
            return False
        scatters = is_slow(self._tally) and self._tally.cov > context.options.cov
        if not (scatters or context.missed_failure):
            return False
        relocated = self.found.relocated()
        self.found = relocated or replace(self.found, relocated=None)
        return relocated is not None

    def _finds_a_new_mode(self) -> bool:
        surprise = _surprise(self._tally, self.context) if self._may_search else None
        if surprise is None:
            return False
        learned = self.context.found.learn(surprise)
        if learned is None:
            self._may_search = False
            return False
        self.found = learned
        return True

    def estimate(self) -> Estimate:
        context = self.context
        tally = self._tally
        cov = context.options.cov
        is_strict = context.effort.outweighs_dominant_samples or tally.cov > cov
        if context.broken_assumption is None and is_strict and tally.is_degenerate(cov):
            context.broken_assumption = "the weights are degenerate: one sample makes most of the variance"
            context.missed_failure = True
        if_safe = max(tally.pf - self._pf_from_failed_runs, 0.0) if tally.count else math.nan
        found = self.found
        if not self._sampler.needs_design_points:
            found = None if found else context.own_points
        return Estimate(
            method=self._sampler.name,
            pf=tally.pf,
            cov=tally.cov,
            samples=tally.count,
            runs=context.runs,
            failure_reason=_shortfall(context.event.label, tally, context, self._reason),
            broken_assumption=context.broken_assumption,
            missed_failure=context.missed_failure,
            warnings=tuple(_about_failed_runs(context.event.label, context, tally.pf, if_safe)),
            buffered=context.buffered(),
            failed=context.failed,
            pf_if_failed_safe=if_safe,
            found=found,
            reason=self._reason or None,
        )


def _checked(contributions: Array, count: int, sampler: Sampler) -> Array:
    numbers = np.asarray(contributions, dtype=float)
    if numbers.shape != (count,):
        raise _faulty(sampler, f"must give one number for each of its {count} rows, not the shape {numbers.shape}")
    if not finite(numbers):
        raise _faulty(sampler, f"gives NaN or infinity for {np.sum(~np.isfinite(numbers))} of its {count} rows")
    # No sample of a probability lies ten standard errors outside its range.
    if count >= 30 and abs(numbers.mean() - 0.5) > 0.5 + 1e-6 + 10 * numbers.std() / math.sqrt(count):
        raise _faulty(sampler, f"gives numbers whose mean, {numbers.mean():.3g}, is no probability")
    return numbers


def _faulty(sampler: Sampler, fault: str) -> ProblemError:
    return ProblemError(f"The sampler {sampler.name!r} {fault}.", code="function-error")


def _surprise(tally: Tally, context: SamplingContext) -> Array | None:
    """Gives a failure that the design points do not explain, if it is too near or spoils the estimate."""
    if context.surprise is None or (context.options.max_runs is not None and context.runs > context.max_runs / 2):
        return None
    is_dominant = tally.largest_share > 2 * _DOMINANT and tally.cov > 1.3 * context.options.cov
    return (
        context.surprise[1] if context.missed_failure or (is_dominant and context.surprise[0] < -_UNEXPLAINED) else None
    )


def _is_enough(tally: Tally, context: SamplingContext, stops_if_unfit: bool) -> bool:
    cov = context.options.cov
    is_early = tally.count < SAMPLES_TO_OUTWEIGH
    is_dominated = context.effort.outweighs_dominant_samples and tally.largest_share > _DOMINANT
    if is_negligible(tally, context.options):
        return True
    if tally.cov <= cov and not (is_dominated and is_early):
        return True
    return stops_if_unfit and not is_early and tally.is_degenerate(cov)


def _about_failed_runs(label: str, context: SamplingContext, pf: float, if_safe: float) -> Iterator[Diagnostic]:
    """Warns of failed runs: of a collapse only if it shows in the probability, and of any other kind always."""
    others = [failure for kind, failure in context.failures.items() if kind != "collapse"]
    if context.failed and (others or not pf - if_safe <= _MATTERS * context.options.cov * pf):
        yield Diagnostic(
            "failed-samples",
            f"{context.failed} sampled points of {label} had no value and were counted as failures, which gives pf "
            f"{pf:.3g}. If they are safe, it is {if_safe:.3g}. "
            f"The last: {(others or [*context.failures.values()])[-1]}",
        )


def _shortfall(label: str, tally: Tally, context: SamplingContext, reason: str) -> Diagnostic | None:
    if tally.cov <= context.options.cov or is_negligible(tally, context.options):
        return None
    reached = (
        f"reached a c.o.v. of {tally.cov:.2%}, not"
        if finite(tally.cov)
        else "has too few samples for any c.o.v., so not"
    )
    if reason and not tally.count:
        return Diagnostic("cov-not-reached", f"Sampling of {label} could not begin. {reason}")
    sentences = [
        f"Sampling of {label} {reached} {context.options.cov:.1%}"
        + ("." if reason else f", in the {context.max_runs} runs that max_runs left for it."),
        reason,
    ]
    if tally.count >= tally.fewest and not tally.hits:
        sentences.append(f"None of {tally.count} samples failed: failure is impossible, or too rare for this method.")
    elif tally.count >= tally.fewest and tally.pf == 1:
        sentences.append(f"All {tally.count} samples failed: failure is certain, or nearly so.")
    return Diagnostic("cov-not-reached", " ".join(filter(None, sentences)))
