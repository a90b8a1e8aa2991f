"""What a sampler promises, and what it is given."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rbdo.arrays import Array, Mask, is_failure
from rbdo.errors import Failure, FailureKind, ProblemError
from rbdo.evaluation.limit_state_function import FailureEvent
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.sampling.buffered import Probabilities, probabilities
from rbdo.reliability.sampling.options import SamplingOptions, counting_samples
from rbdo.validation import checks_keywords, whole

# This gives, for each row of independent standard normals, a number whose mean is pf.
Contributions = Callable[[Array], Array]
# This gives, for each row of independent standard normals, a point and a weight whose mean is 1.
WeightedPoints = Callable[[Array], tuple[Array, Array]]

# A failure this much nearer than the design point is beyond a search's default tolerance, which is at most 0.02. The
# margin is a judgement.
_CLEARLY_NEARER = 0.1


class GiveUp(Exception):
    """Sampling cannot go on. Without a message, the runs are used up."""


class SamplingContext:
    """A sampler's access to the limit state or system, in standard normal space. It counts the runs.

    rbdo makes one for each estimate, and gives it to `Sampler.prepare`.

    Args:
        event: The limit state or system that is sampled.
        found: What FORM has found, or None if the sampler does not need it.
        options: The call's `cov`, `seed` and `batch`.
        max_runs: The most runs that this estimate may take.

    Attributes:
        dimension: The number of random variables.
        random: A seeded numpy generator, for any choice that needs more than the rows of normals.
        runs: The number of runs that this estimate has taken so far.
    """

    def __init__(
        self, event: FailureEvent, found: DesignPoints | None, options: SamplingOptions, max_runs: int
    ) -> None:
        self.event = event
        self._found = found
        self.options = options
        self.effort = event.effort
        self.dimension = event.dimension
        self.max_runs = max_runs
        self.random = np.random.default_rng([options.seed, 1])
        self.expected = math.nan if found is None else found.pf  # by the batches so far
        self.runs = 0
        self.failed = 0
        self.failures: dict[FailureKind, Failure] = {}  # the last of each kind
        self.pf_from_failed_runs = 0.0  # the part of the contributions that rests on failed runs, summed
        self.broken_assumption: str | None = None  # how the limit state has broken the sampler's assumptions
        self.missed_failure = False
        self.surprise: tuple[float, Array] | None = None  # the failure that lies farthest from what is known, by depth
        # A sample may contribute this many times pf more than any so far. It keeps the c.o.v. of equal samples honest.
        self.unseen = 0.0
        self.numerical_error = 0.0  # of the contributions, summed
        self.restarts, self.may_restart = 0, False  # how often this estimate has been started again
        self.wants_restart = False  # a sampler that has learned from its samples may ask to be prepared again
        self.own_points: DesignPoints | None = None  # what a sampler has found without FORM, for the result
        self._weighted: list[Array] | None = [] if options.with_buffered else None

    @property
    def design_points(self) -> Array:
        """A row for each design point that FORM has found, the nearest first. It needs `needs_design_points`."""
        return np.array([point.u for point in self.found.points])

    def fails(self, u: Array, weights: Array | float = 1.0) -> Mask:
        """Runs points, and says which fail. A point whose run has no answer counts as a failure.

        Args:
            u: An array with a standard normal point in each row.
            weights: What each failure contributes to the estimate: the standard normal density over that which the
                points were drawn from, by default 1. Give them here, since the result's `pf_if_failed_safe` rests on
                them. They are not applied: multiply the answer by them yourself.

        Returns:
            True or False for each row.
        """
        if np.shape(weights) not in ((), (len(u),)):
            raise ProblemError(
                f"A sampler has {len(u)} points, but weights of the shape {np.shape(weights)}.", code="function-error"
            )
        values = self.values(u)
        weights = np.broadcast_to(weights, len(u))
        if self._weighted is not None:
            self._weighted.append(np.array([values, weights]))
        self.pf_from_failed_runs += float(weights[~np.isfinite(values)].sum())
        return is_failure(values)

    def values(self, u: Array) -> Array:
        """Runs points, and gives the limit state's values.

        Args:
            u: An array with a standard normal point in each row.

        Returns:
            The value of g for each row. It is NaN where a run has no answer, which must count as a failure.
        """
        if not len(u):
            return np.empty(0)
        if (u := np.asarray(u, dtype=float)).shape[1:] != (self.dimension,):
            raise ProblemError(
                f"A sampler's points must have the shape (rows, {self.dimension}), not {u.shape}.",
                code="function-error",
            )
        if self.runs + len(u) * self.event.runs_per_point > self.max_runs:
            raise GiveUp
        with counting_samples(self.options) as failures:
            values = self.event.values(u)
        self.runs += len(u) * self.event.runs_per_point
        if failed := int(np.isnan(values).sum()):
            self.failed += failed
            self.failures |= failures.latest
        if self._found is not None:
            failing = u[is_failure(values)]
            if len(failing) and self._found.nearest.beta > 0:
                depths = self._found.depths(failing)
                if self.surprise is None or depths.min() < self.surprise[0]:
                    self.surprise = float(depths.min()), failing[depths.argmin()]
            nearest = np.linalg.norm(failing, axis=1).min(initial=np.inf)
            if nearest < self._found.nearest.beta - _CLEARLY_NEARER:
                self.broken_assumption = (
                    f"a sample fails at distance {nearest:.2f}, nearer than any design point that FORM found"
                )
                self.missed_failure = True
        return values

    @property
    def found(self) -> DesignPoints:
        """All that FORM has found."""
        if self._found is None:
            raise ProblemError("A sampler that uses the design points must set needs_design_points = True.")
        return self._found

    def whole_batches(self, count: int) -> int:
        """Rounds a number of samples up, so that they fill the call's `batch`.

        Args:
            count: The number of samples that is wanted.

        Returns:
            The least multiple of `batch` that is at least `count`.
        """
        return math.ceil(count / self.options.batch) * self.options.batch

    def buffered(self) -> Probabilities | None:
        """Estimates the buffered failure probability from all points that `fails` has run. The shared loop calls this.

        Returns:
            The conventional and the buffered probability with their c.o.v., or None if the call does not want them.
        """
        if not self._weighted:
            return None
        values, weights = np.hstack(self._weighted)
        return probabilities(values, weights / len(weights))


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class Sampler(ABC):
    """A way to estimate a failure probability by sampling. To add one, set `name` and write `prepare`.

    A shared loop draws batches until the c.o.v. is reached, counts the runs, and reports the result. It first tries a
    user's sampler on a flat limit state, which takes no run, and refuses it if that gives a wrong probability.

    A subclass with settings of its own is a `@dataclass(frozen=True)`.

    Args:
        max_runs: The most runs that one estimate may take. By default the effort decides.

    Attributes:
        name: What results call the method, by default "custom".
        needs_design_points: Whether FORM must run first, so that the context has `design_points`.
        min_hits: For a sampler whose contributions are mostly 0: how many must be 0, and how many not, before their
            scatter is believed.
    """

    max_runs: int | None = None

    name: ClassVar[str] = "custom"
    needs_design_points: ClassVar[bool] = False
    min_hits: ClassVar[int] = 0

    def __post_init__(self) -> None:
        if self.max_runs is not None:
            whole(self.max_runs, "max_runs")

    @abstractmethod
    def prepare(self, context: SamplingContext) -> Contributions:
        """Sets up one estimate.

        Args:
            context: The `SamplingContext`, through which points are run.

        Returns:
            The function that the loop calls for each batch. It gets an array of independent standard normals, with a
            row for each sample and a column for each random variable. It returns one number for each row. These numbers
            must be independent of each other, and each must have the failure probability as its mean.
        """

    def min_samples(self, context: SamplingContext) -> int:
        """Gives the size of the first batch. The scatter of fewer samples is not believed.

        Args:
            context: The `SamplingContext` of this estimate.

        Returns:
            The number of samples, by default 500.
        """
        # This trades runs against a c.o.v. that is itself uncertain, and is a judgement.
        return 500


@dataclass(frozen=True, kw_only=True)
class WeightedSampler(Sampler):
    """A sampler whose points do not depend on the limit state's values.

    They therefore also serve a buffered probability, and S-BORM's fixed samples.
    """

    @abstractmethod
    def weighted_points(self, around: Sequence[DesignPoints], random: np.random.Generator) -> WeightedPoints:
        """Gives the source of its points.

        Args:
            around: Groups of design points, each of which gets an equal share of the points.
            random: A seeded numpy generator.

        Returns:
            A function that turns rows of independent standard normals into points, and weights whose mean is 1.
        """
