"""A target that is held on a fixed sample, as measured data and buffered probabilities need.

A design meets a target probability p if its margin is above 0. The margin is the p-quantile of the limit state or, for
a buffered target, the superquantile. Unlike a count of failures, it changes smoothly with the design.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rbdo.arrays import Array, Indices, by_severity
from rbdo.evaluation.expansion import Expansion
from rbdo.execution.concurrency import together
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.requirements.base import Verdict, is_clearly_met
from rbdo.optimization.requirements.expanded import Expanded, expansion_of
from rbdo.optimization.samples import plain_count, sampled_estimate, sampled_probability, too_scattered
from rbdo.probability.beta import beta_from_pf, pf_from_beta
from rbdo.problem.functions import LEAST_BETA, has_any_target, has_target
from rbdo.problem.problem import has_only_data, limit_states_of
from rbdo.problem.system import Target, cut_sets_of, parallel_members
from rbdo.reliability.sampling.buffered import tail_shares, with_failed_runs
from rbdo.reliability.sampling.fixed_sample import Draws, FixedSample
from rbdo.reliability.sampling.monte_carlo import MonteCarlo
from rbdo.reliability.systems.event import cut_set_values

_ACTIVE = 4.0  # the worst samples that are run at each design hold this many times the probability that matters
_DIFFERENTIATED = 40  # samples, whose mean gradient is that of a quantile
_FEWEST_FAILURES = 10  # a sample says nothing of a smaller probability than that of so many points
_GRID = 0.2  # between the indices at which the margin is found. A finer one would show the single samples.


@dataclass(frozen=True)
class _Root:
    beta: float
    slope: float  # by which the margin falls for a unit of beta
    nearest_beta: float  # that the sample resolves


class Quantile(Expanded):
    """Its components are the index of the whole, and of each cut-set of a system, which bounds that."""

    is_regression = True

    def __init__(self, context: OptimizationContext, target: Target) -> None:
        level = beta_from_pf(sampled_probability(target)) if has_any_target(target) else LEAST_BETA
        super().__init__(target.name, target.label, level, context.evaluator.space)
        self._context = context
        self._evaluator = context.evaluator
        self._target = target
        self._states = limit_states_of(context.problem, target)
        self.parallel_members = parallel_members(target)
        self._is_buffered = target.target_buffered_pf is not None
        self._count = 0
        self._samples_drawn = 0

    def measure(self, x: Array) -> None:
        if self.expansions:
            z = self.space.logarithms(x)
            indices = np.array([self._root(row).beta for row in self._values(self._run(x))])
            pairs = zip(self.expansions, indices[:, None], strict=True)
            self.expansions = [each.adapted(z, index) for each, index in pairs]
            self.record(x, indices)

    def learn(self, x: Array, near: float) -> None:
        if not self.expansions:
            self._choose_samples(x)
        members = self._run(x)
        fresh = together([partial(self._expansion, x, members, row) for row in self._values(members)])
        if self.expansions:
            pairs = zip(fresh, self.expansions, strict=True)
            fresh = [replace(new, fitted_powers=old.fitted_powers) for new, old in pairs]
        self.expansions = fresh
        self.record(x, self.components(x))

    def calibrate(self, x: Array) -> None:
        self.finds_new_modes(x)

    def finds_new_modes(self, x: Array) -> bool:
        """Other samples may have become the worst ones."""
        before = self.index(x)
        if (x == self._chosen_at).all() and self._count == self._needed_count():
            return False
        self._choose_samples(x)
        self.learn(x, math.inf)
        if abs(self.index(x) - before) < self.tolerance:
            return False
        self.forget_successes()
        self.learn(x, math.inf)
        return True

    def verify(self, x: Array) -> Verdict:
        problem = self._context.problem
        options = self._context.verification.options
        scan = self._scan
        if not has_only_data(problem):
            self._samples_drawn += 1
            scan = self._sample(self._samples_drawn).scan(x, [self._target])
        estimate = sampled_estimate(problem, self._target, scan)
        pf = pf_from_beta(self.level)
        if self._is_buffered:
            estimate = replace(estimate, target_buffered_pf=pf)
        elif has_target(self._target):
            estimate = replace(estimate, target_beta=self.level, target_pf=pf)
        if not is_clearly_met(estimate):
            self.offset += self.index(x) - beta_from_pf(min(estimate.buffered_pf or estimate.pf, 0.999))
        warnings = [*scan.warnings, *too_scattered(self._target, estimate, options.cov)]
        return Verdict(is_clearly_met(estimate), {self.name: estimate}, warnings)

    def _sample(self, number: int) -> FixedSample:
        options = self._context.verification.options
        return FixedSample((Draws(self._evaluator, MonteCarlo(), self._count, (options.seed, 2, number)),), options)

    def _needed_count(self) -> int:
        return plain_count(self._context.problem, pf_from_beta(self.level), self._context.verification.options.cov)

    def _choose_samples(self, x: Array) -> None:
        """Runs the whole sample, and keeps the worst points of each cut-set."""
        self._count = self._needed_count()
        self.highest = beta_from_pf(min(_FEWEST_FAILURES / self._count, 0.1))
        sample = self._sample(0)
        # Weighted rows give no share of the count that is sure to hold a share of the probability.
        share = 1.0 if sample.parts[0].is_weighted else min(_ACTIVE * pf_from_beta(self.level), 1.0)
        self._scan = sample.scan(x, [self._target], share)
        self._points, self._weights = sample.rows(np.unique(self._scan.worst_by_cut_set))
        self._chosen_at = x
        self._latest = (x, np.empty(0))

    def _run(self, x: Array) -> Array:
        """Gives a row of values for each limit state. The cache keeps no samples, so the latest are kept here."""
        if not (self._latest[1].size and (x == self._latest[0]).all()):
            self._latest = (x, self._evaluator.sample(self._states, x, self._points))
        return self._latest[1]

    def _values(self, members: Array) -> Array:
        """Gives a row of the samples' values for each component."""
        by_name = {state.name: with_failed_runs(row) for state, row in zip(self._states, members, strict=True)}
        by_cut_set = cut_set_values(by_name, cut_sets_of(self._target))
        return by_cut_set if len(by_cut_set) == 1 else np.vstack([by_cut_set.min(axis=0), by_cut_set])

    def _root(self, values: Array) -> _Root:
        """Finds the index at which the margin is 0. Beyond what the sample resolves, the margin goes on straight."""
        lowest = beta_from_pf(min(_ACTIVE * pf_from_beta(self.level), 0.5))
        betas = self.level + _GRID * np.arange(-20, 20)
        betas = betas[(betas > min(lowest, self.level - 1.5 * _GRID)) & (betas <= max(self.highest, self.level))]
        margins = np.array([self._shares(values, beta) @ values for beta in betas])
        after = int(np.clip(np.count_nonzero(margins > 0), 1, len(betas) - 1))
        if margins[after - 1] > 0 >= margins[after]:
            slope = (margins[after - 1] - margins[after]) / _GRID
        else:
            slope = (margins[0] - margins[-1]) / (betas[-1] - betas[0]) or abs(margins[0]) or 1.0
        nearest = after if margins[after] > 0 else after - 1
        return _Root(betas[nearest] + margins[nearest] / slope, slope, betas[nearest])

    def _shares(self, values: Array, beta: float) -> Array:
        """Gives each sample's part in the margin."""
        pf = pf_from_beta(beta)
        if self._is_buffered:
            return tail_shares(values, self._weights, pf)
        order = np.argsort(values)
        last = min(int(np.searchsorted(np.cumsum(self._weights[order]), pf, side="right")), len(order) - 1)
        return np.asarray(np.arange(len(values)) == order[last], dtype=float)

    def _expansion(self, x: Array, members: Array, values: Array) -> Expansion:
        root = self._root(values)
        jobs = []
        for i in self._samples_at_the_margin(values, root.nearest_beta):
            state = self._states[int(np.argmin(np.abs(by_severity(members[:, i]) - values[i])))]
            jobs.append(partial(self._evaluator.gradient_x, state, x, self._points[i]))
        space = self._evaluator.space
        gradient = np.nan_to_num(together(jobs)).mean(axis=0) * space.slopes(x) / space.unit
        return expansion_of(self.name, space.logarithms(x), root.beta, gradient / root.slope)

    def _samples_at_the_margin(self, values: Array, beta: float) -> Indices:
        """Gives those spread over the tail of a superquantile, or those around a quantile."""
        order = np.argsort(values)
        last = int(np.flatnonzero(self._shares(values, beta)[order]).max())
        first, end = (0, last) if self._is_buffered else (0.7 * last, 1.3 * last)
        ranks = np.linspace(first, end, _DIFFERENTIATED).round().clip(0, len(order) - 1)
        return np.asarray(order[np.unique(ranks.astype(int))])
