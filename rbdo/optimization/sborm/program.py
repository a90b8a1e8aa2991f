"""The optimization problem on a set of weighted samples, in scaled numbers."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, Indices, Mask, by_severity, length
from rbdo.evaluation.evaluator import Evaluator
from rbdo.execution.concurrency import together
from rbdo.optimization.scaling import ConstraintRows, cost_scale, finite_bounds, first_positive
from rbdo.problem.functions import buffered_target_of
from rbdo.problem.system import Target, cut_sets_of
from rbdo.reliability.sampling.buffered import tail_shares, with_failed_runs
from rbdo.reliability.systems.event import cut_set_values

# Each cut-set adds its kinks to both convex parts. Those of cut-sets far from failing would only shorten the steps. Two
# is the least that lets another cut-set take over, and is a judgement.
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

    def __init__(self, evaluator: Evaluator, targets: Sequence[Target], points: Array, weights: Array) -> None:
        self._evaluator = evaluator
        self._targets = targets
        self._points = points
        self._weights = weights
        needed = {name for target in targets for cut in cut_sets_of(target) for name in cut}
        self._states = [state for state in evaluator.problem.limit_states if state.name in needed]
        self._cut_sets = [self._padded(cut_sets_of(target)) for target in targets]
        self._buffered_targets = [buffered_target_of(target) for target in targets]
        self._cost = evaluator.problem.objective.initial_cost
        self.limits = ConstraintRows(evaluator)
        self._cost_scale = 1.0
        self._scales = np.ones(len(targets))
        self.lower, self.upper = finite_bounds(evaluator.space)
        self.target_count = len(targets)
        self._members = lru_cache(3)(self._evaluate)
        self._ranked = lru_cache(3)(self._rank)
        self._target_gradients = lru_cache(3)(self._differentiate)

    def cost(self, z: Array) -> float:
        return self._evaluator.value(self._cost, self._evaluator.space.design(z))

    def values(self, z: Array) -> Array:
        """Gives the value of each row.

        A target's row is NaN if too many samples fail at exactly 0, or without a value, for it to show that.
        """
        rows = []
        for (values, shares), buffered_target, scale in zip(
            self._ranked(tuple(z)), self._buffered_targets, self._scales, strict=True
        ):
            is_hidden = shares @ values >= 0 and self._weights @ (values <= 0) > buffered_target
            rows.append(np.nan if is_hidden else -(shares @ values) / scale)
        return np.asarray(np.r_[self.deterministic_values(z), rows])

    def resolution(self, z: Array) -> float:
        """Gives the move in z that shifts a tail by its own width."""
        widths = np.array([shares @ np.abs(values - shares @ values) for values, shares in self._ranked(tuple(z))])
        return float((widths / self._scales)[widths > 0].min(initial=1.0))

    def gradients(self, z: Array) -> Array:
        return np.vstack([self.deterministic_gradients(z), -self._target_gradients(tuple(z)) / self._scales[:, None]])

    def deterministic_values(self, z: Array) -> Array:
        limits = together(self.limits.value_jobs(self._evaluator.space.design(z)))
        return np.asarray(np.r_[self.cost(z) / self._cost_scale, (limits - self.limits.offsets) * self.limits.factors])

    def deterministic_gradients(self, z: Array) -> Array:
        evaluator = self._evaluator
        x = self._evaluator.space.design(z)
        rows = np.array([evaluator.gradient_x(self._cost, x), *together(self.limits.gradient_jobs(x))])
        return np.asarray(rows * np.r_[1 / self._cost_scale, self.limits.factors][:, None] * evaluator.space.slopes(x))

    def rescale(self, z: Array) -> None:
        """Makes a unit step change each row by about 1."""
        evaluator = self._evaluator
        x = self._evaluator.space.design(z)
        self.limits.rescale(x)
        is_free = not evaluator.needs_run(self._cost, x)
        gradient_norm = length(evaluator.gradient_x(self._cost, x) * evaluator.space.slopes(x))
        self._cost_scale = cost_scale(self.cost, z, gradient_norm, (self.lower, self.upper) if is_free else None)
        for i, gradient in enumerate(self._target_gradients(tuple(z))):
            values, shares = self._ranked(tuple(z))[i]
            self._scales[i] = first_positive(length(gradient), float(shares @ np.abs(values)))

    def active_samples(self, z: Array, ratio: float) -> list[Tail]:
        """Gives each target's worst samples, up to `ratio` times its probability. Only they need gradients."""
        members = self._members(tuple(z))
        tails = []
        for i, (cut_sets, buffered_target, scale) in enumerate(
            zip(self._cut_sets, self._buffered_targets, self._scales, strict=True)
        ):
            values, _ = self._ranked(tuple(z))[i]
            active = np.flatnonzero(tail_shares(values, self._weights, ratio * buffered_target))
            wanted = np.zeros(members.shape, dtype=bool)
            wanted[np.ix_(np.unique(cut_sets), active)] = True
            known = np.where(np.isfinite(members[:, active]), members[:, active], values.min())
            slopes = np.zeros((*known.shape, len(z)))
            slopes[wanted[:, active]] = self._sample_gradients(z, wanted)
            nearest = np.argsort(known[cut_sets].max(axis=1), axis=0)[:_CUT_SETS_PER_SAMPLE]
            own_cut_sets = cut_sets[nearest].transpose(0, 2, 1)
            tails.append(Tail(-known / scale, -slopes / scale, self._weights[active] / buffered_target, own_cut_sets))
        return tails

    def _rank(self, z: tuple[float, ...]) -> list[tuple[Array, Array]]:
        """Gives for each target the samples' values, and their parts in its superquantile."""
        members = dict(enumerate(self._members(z)))
        values = [with_failed_runs(cut_set_values(members, cuts.tolist()).min(axis=0)) for cuts in self._cut_sets]
        return [
            (row, tail_shares(row, self._weights, buffered_target))
            for row, buffered_target in zip(values, self._buffered_targets, strict=True)
        ]

    def _evaluate(self, z: tuple[float, ...]) -> Array:
        return self._evaluator.sample(self._states, self._evaluator.space.design(np.array(z)), self._points)

    def _differentiate(self, key: tuple[float, ...]) -> Array:
        """Gives each superquantile's gradient: that of the governing limit state, averaged over the tail."""
        z = np.array(key)
        members = by_severity(self._members(key))
        rows = []
        for i, cut_sets in enumerate(self._cut_sets):
            _, shares = self._ranked(tuple(z))[i]
            tail = np.flatnonzero(shares)
            by_place = members[:, tail][cut_sets]
            worst = by_place.max(axis=1).argmin(axis=0)
            wanted = np.zeros(members.shape, dtype=bool)
            wanted[cut_sets[worst, by_place[worst, :, np.arange(len(tail))].argmax(axis=1)], tail] = True
            rows.append(shares[np.nonzero(wanted)[1]] @ self._sample_gradients(z, wanted))
        return np.array(rows)

    def _sample_gradients(self, z: Array, wanted: Mask) -> Array:
        """Gives a gradient for each wanted limit state and sample. A failed run has none."""
        evaluator = self._evaluator
        x = self._evaluator.space.design(z)
        gradients = evaluator.sample_gradients(self._states, x, self._points, wanted)
        return np.asarray(np.nan_to_num(gradients) * evaluator.space.slopes(x))

    def _padded(self, cut_sets: list[tuple[str, ...]]) -> Indices:
        places = {state.name: i for i, state in enumerate(self._states)}
        longest = max(map(len, cut_sets))
        return np.array([np.resize([places[name] for name in cut], longest) for cut in cut_sets])
