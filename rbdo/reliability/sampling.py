"""The loop that every sampling method shares: draw until the c.o.v. is reached."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.domain.validation import positive, whole
from rbdo.errors import ProblemError
from rbdo.reliability.surface import DesignPoint, Surface, probability

log = logging.getLogger("rbdo")

_LARGEST_BATCH = 20_000


@dataclass(frozen=True)
class Accuracy:
    cov: float
    seed: int
    max_runs: int | None = None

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
    warnings: tuple[str, ...]


class _OutOfRuns(Exception):
    pass


class Trial:
    """A sampler's access to the limit state. It counts runs, and takes a failed one as a failure."""

    def __init__(self, surface: Surface, points: Sequence[DesignPoint], accuracy: Accuracy, most: int) -> None:
        self._surface = surface
        self.points = points
        self.cov = accuracy.cov
        self.is_costly = surface.is_costly
        self.most_runs = most
        self.expected = probability(points[0].beta)  # pf, by the batches so far
        self.runs = 0
        self.failed = 0
        self.failure = ""
        self.doubt: str | None = None
        self.numerical_error = 0.0  # of the contributions, summed

    def values(self, u: Array) -> Array:
        if self.runs + len(u) > self.most_runs:
            raise _OutOfRuns
        values = self._surface.sample(u)
        self.runs += len(u)
        if failed := int(np.isnan(values).sum()):
            self.failed += failed
            self.failure = self._surface.study.last_failure
        return np.where(np.isnan(values), -np.inf, values)


@dataclass(frozen=True, kw_only=True)
class Sampler(ABC):
    max_runs: int | None = None

    _name: ClassVar[str]

    def __post_init__(self) -> None:
        if self.max_runs is not None:
            whole(self.max_runs, "max_runs")

    @abstractmethod
    def _fewest_samples(self, is_costly: bool) -> int:
        """Below this, the sample's own scatter is not believed."""

    @abstractmethod
    def _contributions(self, trial: Trial, normals: Array, extra: Array) -> Array:
        """For each row of independent standard normals, and one more of them, a number whose mean is pf."""

    def _estimate(
        self, surface: Surface, points: Sequence[DesignPoint], accuracy: Accuracy, *, stop_on_doubt: bool = False
    ) -> Estimate:
        limits = [int(limit) for limit in (accuracy.max_runs, self.max_runs) if limit is not None]
        trial = Trial(surface, points, accuracy, min(limits, default=50_000 if surface.is_costly else 5_000_000))
        # One stream, read row by row: a sample depends only on the seed and its index.
        stream = np.random.default_rng(int(accuracy.seed))
        drawn, pf, cov = np.empty(0), math.nan, math.inf
        fewest = self._fewest_samples(surface.is_costly)
        batch = min(fewest, trial.most_runs)
        while batch > 0 and not (stop_on_doubt and trial.doubt):
            normals = stream.standard_normal((batch, surface.study.dimension + 1))
            try:
                drawn = np.r_[drawn, self._contributions(trial, normals[:, 1:], normals[:, 0])]
            except _OutOfRuns:
                break
            pf = trial.expected = float(drawn.mean())
            if pf > 0 and len(drawn) >= fewest:
                scatter = float((drawn / pf).std(ddof=1)) / math.sqrt(len(drawn))
                cov = math.hypot(scatter, trial.numerical_error / drawn.sum())
            log.debug("%s: pf %.3g, c.o.v. %.1f%% after %d samples", surface.state.name, pf, 100 * cov, len(drawn))
            if cov <= accuracy.cov:
                break
            # Half of the predicted need: one outlier inflates the prediction, and fades faster than it says.
            needed = len(drawn) * min(1.0, max(0.1, ((cov / accuracy.cov) ** 2 - 1) / 2))
            affordable = (trial.most_runs - trial.runs) * len(drawn) // trial.runs
            batch = min(math.ceil(needed), affordable, _LARGEST_BATCH)
        label, shortfall = surface.state._label, None
        if cov > accuracy.cov:
            shortfall = (
                f"Sampling of {label} reached {f'a c.o.v. of {cov:.1%}' if finite(cov) else 'no c.o.v.'}, not "
                f"{accuracy.cov:.1%}, in the {trial.most_runs} runs that max_runs left for it."
            )
        failures = (
            f"{trial.failed} of the {trial.runs} sampling runs of {label} failed and were counted as failures, "
            f"so the probability may be too high. The last: {trial.failure}"
        )
        return Estimate(self._name, pf, cov, len(drawn), shortfall, trial.doubt, (failures,) if trial.failed else ())
