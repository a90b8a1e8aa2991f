"""The optimization problem on a set of weighted samples, in scaled numbers."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, Indices, Mask, length
from rbdo.evaluation.study import Study
from rbdo.optimization.scaling import Limits, cost_scale, finite_bounds, first_positive
from rbdo.reliability.buffered import tail_shares, with_failed_runs
from rbdo.reliability.first_order import Subject
from rbdo.reliability.fixed_sample import cut_sets_of
from rbdo.reliability.systems.event import cut_set_values

# Each cut-set adds its kinks to both convex parts. Those of cut-sets far from failing would only shorten the steps.
_CUT_SETS_PER_SAMPLE = 2


class Tail(NamedTuple):
    """The active samples of one target, linearized. As in the paper, a loss is positive where it means failure."""

    losses: Array  # by limit state and sample
    slopes: Array  # by limit state, sample and design variable
    weights: Array  # relative to the target
    cut_sets: Indices  # by cut-set, member and sample; a short cut-set repeats a member


class SampledProgram:
    """z holds the design's coordinates. The rows are the cost, each limit of a constraint, and each target.

    A target's row is minus the superquantile of its limit state or system, as a distance in z.
    """

    def __init__(self, study: Study, subjects: Sequence[Subject], points: Array, weights: Array) -> None:
        self._study, self._subjects, self._points, self._weights = study, subjects, points, weights
        needed = {name for subject in subjects for cut in cut_sets_of(subject) for name in cut}
        self._states = [state for state in study.problem.limit_states if state.name in needed]
        self._cut_sets = [self._padded(cut_sets_of(subject)) for subject in subjects]
        self._targets = [subject._buffered_target for subject in subjects]
        self._cost, self.limits = study.problem.objective.initial_cost, Limits(study)
        self._cost_scale, self._scales = 1.0, np.ones(len(subjects))
        self.lower, self.upper = finite_bounds(study.space)
        self.target_count = len(subjects)
        self._members = lru_cache(3)(self._evaluate)
        self._ranked = lru_cache(3)(self._rank)
        self._target_slopes = lru_cache(3)(self._differentiate)

    def cost(self, z: Array) -> float:
        return self._study.value(self._cost, self._study.space.design(z))

    def values(self, z: Array) -> Array:
        """NaN for a target that too many samples fail at exactly 0, or without a value, for the row to show it."""
        rows = []
        for (values, shares), target, scale in zip(self._ranked(tuple(z)), self._targets, self._scales, strict=True):
            is_hidden = shares @ values >= 0 and self._weights @ (values <= 0) > target
            rows.append(np.nan if is_hidden else -(shares @ values) / scale)
        return np.asarray(np.r_[self.deterministic_values(z), rows])

    def resolution(self, z: Array) -> float:
        """The move in z that shifts a tail by its own width."""
        widths = np.array([shares @ np.abs(values - shares @ values) for values, shares in self._ranked(tuple(z))])
        return float((widths / self._scales)[widths > 0].min(initial=1.0))

    def gradients(self, z: Array) -> Array:
        return np.vstack([self.deterministic_gradients(z), -self._target_slopes(tuple(z)) / self._scales[:, None]])

    def deterministic_values(self, z: Array) -> Array:
        limits = self._study.runner.together(self.limits.value_jobs(self._study.space.design(z)))
        return np.asarray(np.r_[self.cost(z) / self._cost_scale, (limits - self.limits.offsets) * self.limits.factors])

    def deterministic_gradients(self, z: Array) -> Array:
        study, x = self._study, self._study.space.design(z)
        rows = np.array([study.gradient_x(self._cost, x), *study.runner.together(self.limits.gradient_jobs(x))])
        return np.asarray(rows * np.r_[1 / self._cost_scale, self.limits.factors][:, None] * study.space.slopes(x))

    def rescale(self, z: Array) -> None:
        """Make a unit step change each row by about 1."""
        study, x = self._study, self._study.space.design(z)
        self.limits.rescale(x)
        is_free = not study.needs_run(self._cost, x)
        slope = length(study.gradient_x(self._cost, x) * study.space.slopes(x))
        self._cost_scale = cost_scale(self.cost, z, slope, (self.lower, self.upper) if is_free else None)
        for i, slope in enumerate(self._target_slopes(tuple(z))):
            values, shares = self._ranked(tuple(z))[i]
            self._scales[i] = first_positive(length(slope), float(shares @ np.abs(values)))

    def active_samples(self, z: Array, ratio: float) -> list[Tail]:
        """For each target, the worst samples up to `ratio` times its probability. Only they need gradients."""
        members, tails = self._members(tuple(z)), []
        for i, (cut_sets, target, scale) in enumerate(zip(self._cut_sets, self._targets, self._scales, strict=True)):
            values, _ = self._ranked(tuple(z))[i]
            active = np.flatnonzero(tail_shares(values, self._weights, ratio * target))
            wanted = np.zeros(members.shape, dtype=bool)
            wanted[np.ix_(np.unique(cut_sets), active)] = True
            known = np.where(np.isfinite(members[:, active]), members[:, active], values.min())
            slopes = np.zeros((*known.shape, len(z)))
            slopes[wanted[:, active]] = self._slopes(z, wanted)
            nearest = np.argsort(known[cut_sets].max(axis=1), axis=0)[:_CUT_SETS_PER_SAMPLE]
            own_cut_sets = cut_sets[nearest].transpose(0, 2, 1)
            tails.append(Tail(-known / scale, -slopes / scale, self._weights[active] / target, own_cut_sets))
        return tails

    def _rank(self, z: tuple[float, ...]) -> list[tuple[Array, Array]]:
        """For each target: the samples' values, and their parts in its superquantile."""
        members = dict(enumerate(self._members(z)))
        values = [with_failed_runs(cut_set_values(members, cuts.tolist()).min(axis=0)) for cuts in self._cut_sets]
        return [
            (row, tail_shares(row, self._weights, target)) for row, target in zip(values, self._targets, strict=True)
        ]

    def _evaluate(self, z: tuple[float, ...]) -> Array:
        values = self._study.sample(self._states, self._study.space.design(np.array(z)), self._points)
        return np.where(np.isnan(values), -np.inf, values)

    def _differentiate(self, key: tuple[float, ...]) -> Array:
        """Each superquantile's gradient: that of the governing limit state, averaged over the tail."""
        z, members, rows = np.array(key), self._members(key), []
        for i, cut_sets in enumerate(self._cut_sets):
            _, shares = self._ranked(tuple(z))[i]
            tail = np.flatnonzero(shares)
            by_place = members[:, tail][cut_sets]
            worst = by_place.max(axis=1).argmin(axis=0)
            wanted = np.zeros(members.shape, dtype=bool)
            wanted[cut_sets[worst, by_place[worst, :, np.arange(len(tail))].argmax(axis=1)], tail] = True
            rows.append(shares[np.nonzero(wanted)[1]] @ self._slopes(z, wanted))
        return np.array(rows)

    def _slopes(self, z: Array, wanted: Mask) -> Array:
        """A gradient for each wanted limit state and sample. A failed run has none."""
        study, x = self._study, self._study.space.design(z)
        gradients = study.sample_gradients(self._states, x, self._points, wanted)
        return np.asarray(np.nan_to_num(gradients) * study.space.slopes(x))

    def _padded(self, cut_sets: list[tuple[str, ...]]) -> Indices:
        places, longest = {state.name: i for i, state in enumerate(self._states)}, max(map(len, cut_sets))
        return np.array([np.resize([places[name] for name in cut], longest) for cut in cut_sets])
