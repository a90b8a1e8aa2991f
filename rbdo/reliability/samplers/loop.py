"""The loop that every sampling method shares: draw until the c.o.v. is reached."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rbdo.arrays import Array, Mask, finite
from rbdo.domain.validation import positive, whole
from rbdo.errors import ProblemError
from rbdo.reliability.buffered import Probabilities, probabilities
from rbdo.reliability.design_points import DesignPoints
from rbdo.reliability.samplers.tally import SAMPLES_TO_OUTWEIGH, Tally
from rbdo.reliability.surface import Event

log = logging.getLogger("rbdo")

_LARGEST_BATCH = 20_000
# The share of the variance above which a single sample, not the sample as a whole, sets the c.o.v.
_DOMINANT = 0.2

# For each row of independent standard normals, a number whose mean is pf.
Contributions = Callable[[Array], Array]


@dataclass(frozen=True)
class Accuracy:
    cov: float
    seed: int
    max_runs: int | None = None
    with_buffered: bool = False  # also estimate the buffered probability, where the method can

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
        self.failure = ""
        self.doubt: str | None = None
        self.missed_failure = False
        self.numerical_error = 0.0  # of the contributions, summed
        self._weighted: list[Array] | None = [] if accuracy.with_buffered else None

    @property
    def found(self) -> DesignPoints:
        assert self._found is not None
        return self._found

    def fails(self, u: Array, weights: Array) -> Mask:
        """For points that are, with these weights, a sample of the whole space."""
        values = self.values(u)
        if self._weighted is not None:
            self._weighted.append(np.array([values, weights]))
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
        values = self._event.sample(u)
        self.runs += len(u) * self._event.runs_per_point
        if failed := int(np.isnan(values).sum()):
            self.failed += failed
            self.failure = self._event.study.last_failure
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
        tally, reason = Tally(self._fewest_samples(trial), self._fewest_hits), ""
        try:
            contributions = self._prepare(trial)
            batch, preparation = min(tally.fewest, (most_runs - trial.runs) // event.runs_per_point), trial.runs
            while batch > 0 and not (stop_on_doubt and trial.doubt):
                tally.add(contributions(stream.standard_normal((batch, trial.size))), trial.numerical_error)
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
                batch = min(tally.next_batch(accuracy.cov), affordable, _LARGEST_BATCH)
        except GiveUp as error:
            reason = str(error)
        if trial.doubt is None and tally.is_degenerate(accuracy.cov):
            trial.doubt = "the weights are degenerate: one sample makes most of the variance"
            trial.missed_failure = True
        failures = (
            f"{trial.failed} sampled points of {event.label} had no value and were counted as failures. "
            f"If some of them are safe, the probability is too high. The last: {trial.failure}"
        )
        return Estimate(
            self._name,
            tally.pf,
            tally.cov,
            tally.count,
            _shortfall(event.label, tally, trial, reason),
            trial.doubt,
            trial.missed_failure,
            (failures,) if trial.failed else (),
            trial.buffered(),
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
