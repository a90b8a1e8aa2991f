"""A sample of given size for one design after another. It is drawn again each time, and never stored."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap

import numpy as np

from rbdo.arrays import Array, Indices, by_severity, is_failure
from rbdo.errors import Diagnostic, Failure
from rbdo.evaluation.evaluator import Evaluator
from rbdo.problem.data import Recorded
from rbdo.problem.functions import buffered_target_of
from rbdo.problem.problem import data_of
from rbdo.problem.system import System, Target, cut_sets_of
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.sampling.base import WeightedSampler
from rbdo.reliability.sampling.buffered import Probabilities, probabilities, tail_shares, with_failed_runs
from rbdo.reliability.sampling.options import SamplingOptions, counting_samples
from rbdo.reliability.systems.event import cut_set_values

# A chunk of this many numbers takes 8 MB. It trades memory against Python's overhead, and is a judgement.
_NUMBERS_PER_CHUNK = 1_000_000


def rows_needed(target: float, cov: float) -> int:
    """Gives the samples that plain sampling needs to estimate a probability `target` with this c.o.v."""
    return math.ceil((1 - target) / (target * cov**2) - 1e-6)


@dataclass(frozen=True)
class Draws:
    """The points of a sampler, which may lie `around` design points. Recorded variables take their rows in turn."""

    evaluator: Evaluator
    sampler: WeightedSampler
    count: int
    seed: tuple[int, ...]
    around: tuple[DesignPoints, ...] = ()  # each gets an equal share

    @cached_property
    def _recorded(self) -> dict[int, Recorded]:
        variables = self.evaluator.problem.random_variables
        return {i: variable for i, variable in enumerate(variables) if isinstance(variable, Recorded)}

    @property
    def is_weighted(self) -> bool:
        return bool(self.around) or any(each.weights is not None for each in self._recorded.values())

    def chunks(self) -> Iterator[tuple[Array, Array]]:
        """Yields points in standard normal space, and weights whose expected value is 1."""
        size = self.evaluator.dimension
        random = np.random.default_rng(self.seed)
        step = _NUMBERS_PER_CHUNK // max(size, len(self.evaluator.problem.limit_states))
        source = self.sampler.weighted_points(self.around, np.random.default_rng((*self.seed, 1)))
        for first in range(0, self.count, step):
            u, weights = source(random.standard_normal((min(step, self.count - first), size)))
            for i, variable in self._recorded.items():
                rows = np.arange(first, first + len(u)) % len(variable.values)
                u[:, i] = variable.row_coordinates[rows]
                weights = weights if variable.weights is None else variable.weights[rows]
            yield u, weights


@dataclass(frozen=True)
class Scan:
    """A whole sample at one design."""

    values: Mapping[str, Array]  # by target
    weights: Array  # each a probability
    records: int | None  # the rows of data, after which they repeat
    members: Mapping[str, Probabilities]  # conventional ones only
    worst_by_cut_set: Indices
    failed: int  # samples with a run that failed
    warnings: tuple[Diagnostic, ...]

    def pf_if_failed_safe(self, target: Target) -> float:
        values = self.values[target.name]
        return float(self.weights[values <= 0].sum())

    def probabilities(self, target: Target) -> Probabilities:
        return self._probabilities[target.name]

    @cached_property
    def _probabilities(self) -> dict[str, Probabilities]:
        return {name: probabilities(values, self.weights, self.records) for name, values in self.values.items()}

    def rows_in_the_tail(self, target: Target) -> float:
        """Gives the number of equal rows of data that would carry its superquantile as evenly."""
        shares = tail_shares(with_failed_runs(self.values[target.name]), self.weights, buffered_target_of(target))
        by_row = shares.reshape(-1, self.records or len(shares)).sum(axis=0)
        return float(1 / (by_row @ by_row))

    def worst(self, target: Target, share: float) -> Indices:
        """Gives the numbers of the worst samples. They must have equal weights."""
        return _lowest(with_failed_runs(self.values[target.name]), share)


@dataclass(frozen=True)
class FixedSample:
    parts: tuple[Draws, ...]
    options: SamplingOptions

    @property
    def count(self) -> int:
        return sum(part.count for part in self.parts)

    def rows(self, chosen: Indices) -> tuple[Array, Array]:
        """Gives the points with these ascending numbers, and their probabilities."""
        picked = []
        first = 0
        for u, weights in self._chunks():
            own = chosen[(first <= chosen) & (chosen < first + len(u))] - first
            picked.append((u[own], weights[own]))
            first += len(u)
        return np.vstack([u for u, _ in picked]), np.concatenate([weights for _, weights in picked])

    def scan(self, x: Array, targets: Sequence[Target], share_by_cut_set: float = 0.0) -> Scan:
        evaluator = self.parts[0].evaluator
        needed = {name for target in targets for name in _members(target)}
        states = [state for state in evaluator.problem.limit_states if state.name in needed]
        names = [state.name for state in states]
        values = {target.name: np.empty(self.count) for target in targets}
        all_weights = np.empty(self.count)
        moments = np.zeros((len(states), 2))
        worst = [np.empty(0, dtype=np.intp)]
        first = failed = 0
        last_failure = None
        for u, weights in self._chunks():
            with counting_samples(self.options) as failures:
                rows = evaluator.sample(states, x, u)
            failed += int(np.isnan(rows).any(axis=0).sum())
            last_failure = failures.last or last_failure
            moments += [_moments(weights[is_failure(row)]) for row in rows]
            here = slice(first, first + len(u))
            for target in targets:
                by_cut_set = cut_set_values(dict(zip(names, rows, strict=True)), cut_sets_of(target))
                values[target.name][here] = by_cut_set.min(axis=0)
                worst += [first + _lowest(by_severity(row), share_by_cut_set) for row in by_cut_set if share_by_cut_set]
            all_weights[here] = weights
            first += len(u)
        members = dict(zip(names, starmap(self._probability, moments.tolist()), strict=True))
        data = data_of(evaluator.problem)
        records = None if data is None else len(data)
        warnings = self._about_failed_runs(failed, last_failure)
        return Scan(values, all_weights, records, members, np.concatenate(worst), failed, warnings)

    def _probability(self, pf: float, squares: float) -> Probabilities:
        cov = math.sqrt(max(squares / pf**2 - 1 / self.count, 0.0)) if pf else math.inf
        return Probabilities(min(pf, 1.0), cov)

    def _about_failed_runs(self, failed: int, last: Failure | None) -> tuple[Diagnostic, ...]:
        if not failed:
            return ()
        text = f"{failed} of {self.count} samples had a run that failed, and were counted as the worst failures."
        return (Diagnostic("failed-samples", f"{text} The last: {last}"),)

    def _chunks(self) -> Iterator[tuple[Array, Array]]:
        for part in self.parts:
            yield from ((u, weights / self.count) for u, weights in part.chunks())


def _members(target: Target) -> list[str]:
    """Gives also those that a smaller cut-set absorbs, since the result lists them."""
    return [name for cut in target.cut_sets for name in cut] if isinstance(target, System) else [target.name]


def _moments(weights: Array) -> tuple[float, float]:
    """Gives their sum, and the sum of their squares."""
    return float(weights.sum()), float(weights @ weights)


def _lowest(values: Array, share: float) -> Indices:
    count = math.ceil(share * len(values))
    return np.argpartition(values, count)[:count] if count < len(values) else np.arange(len(values))
