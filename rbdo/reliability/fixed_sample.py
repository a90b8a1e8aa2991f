"""A sample of given size for one design after another. It is drawn again each time, and never stored."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbdo.arrays import Array, Indices
from rbdo.domain.data import Recorded
from rbdo.domain.system import System
from rbdo.evaluation.study import Study
from rbdo.probability.marginals import row_coordinates
from rbdo.reliability.buffered import Probabilities, probabilities, tail_shares, with_failed_runs
from rbdo.reliability.design_points import DesignPoints
from rbdo.reliability.first_order import Subject
from rbdo.reliability.samplers.importance import weighted_points, widened_mixture
from rbdo.reliability.systems.event import cut_set_values

_NUMBERS_PER_CHUNK = 1_000_000


def rows_needed(target: float, cov: float) -> int:
    """For plain sampling to estimate a probability `target` with this c.o.v."""
    return math.ceil((1 - target) / (target * cov**2) - 1e-6)


def cut_sets_of(subject: Subject) -> list[tuple[str, ...]]:
    return subject._minimal_cut_sets if isinstance(subject, System) else [(subject.name,)]


@dataclass(frozen=True)
class Draws:
    """Plain draws, in which recorded variables take their rows in turn; or weighted ones `around` design points."""

    study: Study
    count: int
    seed: tuple[int, ...]
    around: tuple[DesignPoints, ...] = ()  # each gets an equal share

    @cached_property
    def _recorded(self) -> dict[int, Recorded]:
        variables = self.study.problem.random_variables
        return {i: variable for i, variable in enumerate(variables) if isinstance(variable, Recorded)}

    @property
    def is_weighted(self) -> bool:
        return bool(self.around) or any(each.weights is not None for each in self._recorded.values())

    def chunks(self) -> Iterator[tuple[Array, Array]]:
        """Points in standard normal space, and weights whose expected value is 1."""
        size, random = self.study.dimension, np.random.default_rng(self.seed)
        step = _NUMBERS_PER_CHUNK // max(size, len(self.study.problem.limit_states))
        mixture = widened_mixture(self.around, np.random.default_rng((*self.seed, 1))) if self.around else None
        for first in range(0, self.count, step):
            u = random.standard_normal((min(step, self.count - first), size))
            weights = np.ones(len(u))
            for i, variable in self._recorded.items():
                rows = np.arange(first, first + len(u)) % len(variable.values)
                u[:, i] = row_coordinates(variable)[rows]
                weights = weights if variable.weights is None else variable.weights[rows]
            yield (u, weights) if mixture is None else weighted_points(mixture, u, mixture.betas)


@dataclass(frozen=True)
class Scan:
    """A whole sample at one design."""

    values: Mapping[str, Array]  # by subject; -inf for a failed run
    weights: Array  # each a probability
    records: int | None  # the rows of data, after which they repeat
    members: Mapping[str, Probabilities]  # conventional ones only
    worst_by_cut_set: Indices
    failed: int  # samples with a run that failed
    warnings: tuple[str, ...]

    def pf_if_failed_safe(self, subject: Subject) -> float:
        values = self.values[subject.name]
        return float(self.weights[(values <= 0) & np.isfinite(values)].sum())

    def probabilities(self, subject: Subject) -> Probabilities:
        return self._probabilities[subject.name]

    @cached_property
    def _probabilities(self) -> dict[str, Probabilities]:
        return {name: probabilities(values, self.weights, self.records) for name, values in self.values.items()}

    def rows_in_the_tail(self, subject: Subject) -> float:
        """The number of equal rows of data that would carry its superquantile as evenly."""
        shares = tail_shares(with_failed_runs(self.values[subject.name]), self.weights, subject._buffered_target)
        by_row = shares.reshape(-1, self.records or len(shares)).sum(axis=0)
        return float(1 / (by_row @ by_row))

    def worst(self, subject: Subject, share: float) -> Indices:
        """Of samples with equal weights."""
        return _lowest(with_failed_runs(self.values[subject.name]), share)


@dataclass(frozen=True)
class FixedSample:
    parts: tuple[Draws, ...]

    @property
    def count(self) -> int:
        return sum(part.count for part in self.parts)

    def rows(self, chosen: Indices) -> tuple[Array, Array]:
        """The points with these ascending numbers, and their probabilities."""
        picked, first = [], 0
        for u, weights in self._chunks():
            own = chosen[(first <= chosen) & (chosen < first + len(u))] - first
            picked.append((u[own], weights[own]))
            first += len(u)
        return np.vstack([u for u, _ in picked]), np.concatenate([weights for _, weights in picked])

    def scan(self, x: Array, subjects: Sequence[Subject], share_by_cut_set: float = 0.0) -> Scan:
        study = self.parts[0].study
        listed = [subject.cut_sets if isinstance(subject, System) else [[subject.name]] for subject in subjects]
        needed = {name for cut_sets in listed for cut in cut_sets for name in cut}
        states = [state for state in study.problem.limit_states if state.name in needed]
        values = {subject.name: np.empty(self.count) for subject in subjects}
        all_weights, moments = np.empty(self.count), np.zeros((2, len(states)))
        worst, first, failed = [np.empty(0, dtype=np.intp)], 0, 0
        for u, weights in self._chunks():
            with study.counting_samples():
                here, rows = slice(first, first + len(u)), study.sample(states, x, u)
            if (is_unknown := np.isnan(rows)).any():
                rows[is_unknown], failed = -np.inf, failed + int(is_unknown.any(axis=0).sum())
            moments += np.transpose(
                [(failing.sum(), failing @ failing) for failing in (weights[row <= 0] for row in rows)]
            )
            by_name = dict(zip((state.name for state in states), rows, strict=True))
            for subject in subjects:
                by_cut_set = cut_set_values(by_name, cut_sets_of(subject))
                values[subject.name][here] = by_cut_set.min(axis=0)
                worst += [first + _lowest(row, share_by_cut_set) for row in by_cut_set if share_by_cut_set]
            all_weights[here], first = weights, first + len(u)
        failure = (
            f"{failed} of {self.count} samples had a run that failed, and were counted as the worst failures. "
            f"The last: {study.last_failure}"
        )
        members = {
            state.name: Probabilities(
                min(pf, 1.0), math.sqrt(max(squares / pf**2 - 1 / self.count, 0.0)) if pf else math.inf
            )
            for state, (pf, squares) in zip(states, moments.T.tolist(), strict=True)
        }
        data = study.problem._data
        records = None if data is None else len(data)
        return Scan(values, all_weights, records, members, np.concatenate(worst), failed, (failure,) if failed else ())

    def _chunks(self) -> Iterator[tuple[Array, Array]]:
        for part in self.parts:
            yield from ((u, weights / self.count) for u, weights in part.chunks())


def _lowest(values: Array, share: float) -> Indices:
    count = math.ceil(share * len(values))
    return np.argpartition(values, count)[:count] if count < len(values) else np.arange(len(values))
