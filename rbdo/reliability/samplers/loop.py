"""The loop that every sampling method shares: draw until the c.o.v. is reached."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rbdo.arrays import Array, Mask, finite
from rbdo.domain.validation import positive, whole
from rbdo.errors import Failure, ProblemError
from rbdo.evaluation.stopping import Stopped
from rbdo.reliability.buffered import Probabilities, probabilities
from rbdo.reliability.design_points import DesignPoints
from rbdo.reliability.samplers.tally import SAMPLES_TO_OUTWEIGH, Tally
from rbdo.reliability.surface import Event, index_of

log = logging.getLogger("rbdo")

_LARGEST_BATCH = 20_000
# The share of the variance above which a single sample, not the sample as a whole, sets the c.o.v.
_DOMINANT = 0.2
_MATTERS = 0.5  # a difference of this many standard errors

# For each row of independent standard normals, a number whose mean is pf.
Contributions = Callable[[Array], Array]


@dataclass(frozen=True)
class Accuracy:
    cov: float
    seed: int
    max_runs: int | None = None
    with_buffered: bool = False  # also estimate the buffered probability, where the method can
    has_small_scatter: bool = False  # as a sample at a similar design has shown

    def __post_init__(self) -> None:
        if positive(self.cov, "cov") >= 1:
            raise ProblemError(f"cov is a fraction below 1, such as 0.02 for 2%, not {self.cov}.")
        whole(self.seed, "seed", least=0)

    def after(self, runs: int) -> "Accuracy":
        """The same, with these runs spent."""
        return self if self.max_runs is None else replace(self, max_runs=max(0, self.max_runs - runs))


@dataclass(frozen=True)
class Estimate:
    method: str
    pf: float
    cov: float
    samples: int
    shortfall: str | None  # why the requested c.o.v. was not reached
    doubt: str | None  # how the limit state broke the method's assumptions
    missed_failure: bool  # whether the doubt concerns every method that relies on the design points
    warnings: tuple[str, ...]
    buffered: Probabilities | None = None
    failed: int = 0  # points without a value, which count as failures
    pf_if_failed_safe: float | None = None


class GiveUp(Exception):
    """Sampling cannot go on. Without a message, the runs are used up."""


class Trial:
    """A sampler's access to the event. It counts runs, and takes a failed one as a failure."""

    def __init__(self, event: Event, found: DesignPoints | None, accuracy: Accuracy, most_runs: int) -> None:
        self._event, self._found = event, found
        self.cov, self.is_costly, self.size = accuracy.cov, event.is_costly, event.study.dimension
        self.most_runs = most_runs
        self.random = np.random.default_rng([int(accuracy.seed), 1])  # for choices beside the rows of normals
        self.expected = math.nan if found is None else found.pf  # by the batches so far
        self.runs = 0
        self.failed = 0
        self.failures: dict[str, Failure] = {}  # the last of each kind
        self.at_stake = 0.0  # the part of the contributions that rests on failed runs, summed
        self.has_small_scatter = accuracy.has_small_scatter
        self.batch = event.study.execution.batch
        self.doubt: str | None = None
        self.missed_failure = False
        self.numerical_error = 0.0  # of the contributions, summed
        self._weighted: list[Array] | None = [] if accuracy.with_buffered else None

    @property
    def found(self) -> DesignPoints:
        assert self._found is not None
        return self._found

    def whole_batches(self, count: int) -> int:
        return math.ceil(count / self.batch) * self.batch

    def fails(self, u: Array, weights: Array) -> Mask:
        """For points that are, with these weights, a sample of the whole space."""
        values = self.values(u)
        if self._weighted is not None:
            self._weighted.append(np.array([values, weights]))
        self.at_stake += float(weights[values == -np.inf].sum())
        return values <= 0

    def buffered(self) -> Probabilities | None:
        if not self._weighted:
            return None
        values, weights = np.hstack(self._weighted)
        return probabilities(values, weights / len(weights))

    def values(self, u: Array) -> Array:
        if not len(u):
            return np.empty(0)
        if self.runs + len(u) * self._event.runs_per_point > self.most_runs:
            raise GiveUp
        with self._event.study.counting_samples() as failures:
            values = self._event.sample(u)
        self.runs += len(u) * self._event.runs_per_point
        if failed := int(np.isnan(values).sum()):
            self.failed += failed
            self.failures |= {failure.kind: failure for failure in failures}
        values = np.where(np.isnan(values), -np.inf, values)
        if self._found is not None:
            nearest = np.linalg.norm(u[values <= 0], axis=1).min(initial=np.inf)
            if nearest < self._found.nearest.beta - 0.1:
                self.doubt = f"a sample fails at distance {nearest:.2f}, nearer than any design point that FORM found"
                self.missed_failure = True
        return values


@dataclass(frozen=True, kw_only=True)
class Sampler(ABC):
    max_runs: int | None = None

    _name: ClassVar[str]
    _needs_design_points: ClassVar[bool] = True
    _gives_buffered: ClassVar[bool] = False
    # For a method that counts failures: how many samples must fail, and how many be safe.
    _fewest_hits: ClassVar[int] = 0

    def __post_init__(self) -> None:
        if self.max_runs is not None:
            whole(self.max_runs, "max_runs")

    @abstractmethod
    def _fewest_samples(self, trial: Trial) -> int:
        """Below this, the sample's own scatter is not believed."""

    @abstractmethod
    def _prepare(self, trial: Trial) -> Contributions: ...

    def _estimate(
        self, event: Event, found: DesignPoints | None, accuracy: Accuracy, *, stop_on_doubt: bool = False
    ) -> Estimate:
        limits = [int(limit) for limit in (accuracy.max_runs, self.max_runs) if limit is not None]
        most_runs = min(limits, default=50_000 if event.is_costly else 5_000_000 * event.runs_per_point)
        trial = Trial(event, found if self._needs_design_points else None, accuracy, most_runs)
        # One stream, read row by row: a sample depends only on the seed and its index.
        stream = np.random.default_rng(int(accuracy.seed))
        tally, reason, at_stake = Tally(self._fewest_samples(trial), self._fewest_hits), "", 0.0
        try:
            contributions = self._prepare(trial)
            batch, preparation = (
                min(trial.whole_batches(tally.fewest), (most_runs - trial.runs) // event.runs_per_point),
                trial.runs,
            )
            while batch > 0 and not (stop_on_doubt and trial.doubt):
                tally.add(contributions(stream.standard_normal((batch, trial.size))), trial.numerical_error)
                at_stake = trial.at_stake / tally.count
                trial.expected = tally.pf
                log.debug("%s: pf %.3g, c.o.v. %.1f%%, %d samples", event.label, tally.pf, 100 * tally.cov, tally.count)
                is_dominated = not event.is_costly and tally.largest_share > _DOMINANT
                if tally.cov <= accuracy.cov and not (is_dominated and tally.count < SAMPLES_TO_OUTWEIGH):
                    break
                if stop_on_doubt and tally.count >= SAMPLES_TO_OUTWEIGH and tally.is_degenerate(accuracy.cov):
                    break
                affordable = (most_runs - trial.runs) * tally.count // max(trial.runs - preparation, 1)
                if not limits and tally.least_need(accuracy.cov) > tally.count + affordable:
                    reason = f"It stopped early, since it would need more than {most_runs} runs."
                    break
                batch = min(trial.whole_batches(min(tally.next_batch(accuracy.cov), _LARGEST_BATCH)), affordable)
        except GiveUp as error:
            reason = str(error)
        except Stopped as stop:
            figures = {"pf": tally.pf, "beta": index_of(tally.pf), "cov": tally.cov, "samples": tally.count}
            stop.estimate = {"method": self._name, "seed": int(accuracy.seed), **figures}
            raise
        if trial.doubt is None and tally.is_degenerate(accuracy.cov):
            trial.doubt = "the weights are degenerate: one sample makes most of the variance"
            trial.missed_failure = True
        if_safe = max(tally.pf - at_stake, 0.0) if tally.count else math.nan
        return Estimate(
            self._name,
            tally.pf,
            tally.cov,
            tally.count,
            _shortfall(event.label, tally, trial, reason),
            trial.doubt,
            trial.missed_failure,
            tuple(_about_failed_runs(event.label, trial, tally.pf, if_safe)),
            trial.buffered(),
            trial.failed,
            if_safe,
        )


def _about_failed_runs(label: str, trial: Trial, pf: float, if_safe: float) -> Iterator[str]:
    """A collapse is news only if it shows in the probability. Any other way to fail always is."""
    others = [failure for kind, failure in trial.failures.items() if kind != "collapse"]
    if trial.failed and (others or not pf - if_safe <= _MATTERS * trial.cov * pf):
        yield (
            f"{trial.failed} sampled points of {label} had no value and were counted as failures, which gives pf "
            f"{pf:.3g}. If they are safe, it is {if_safe:.3g}. The last: {(others or [*trial.failures.values()])[-1]}"
        )


def _shortfall(label: str, tally: Tally, trial: Trial, reason: str) -> str | None:
    if tally.cov <= trial.cov:
        return None
    reached = (
        f"reached a c.o.v. of {tally.cov:.2%}, not"
        if finite(tally.cov)
        else "has too few samples for any c.o.v., so not"
    )
    sentences = [
        f"Sampling of {label} {reached} {trial.cov:.1%}"
        + ("." if reason else f", in the {trial.most_runs} runs that max_runs left for it."),
        reason,
    ]
    if tally.count >= tally.fewest and not tally.hits:
        sentences.append(f"None of {tally.count} samples failed: failure is impossible, or too rare for this method.")
    elif tally.count >= tally.fewest and tally.pf == 1:
        sentences.append(f"All {tally.count} samples failed: failure is certain, or nearly so.")
    return " ".join(filter(None, sentences))
