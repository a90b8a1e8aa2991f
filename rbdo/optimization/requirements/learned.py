"""A failure probability on a Gaussian process over the design and the random variables together.

It needs no gradients, and averages out a model's noise. The runs go where the process is least sure of the sign of a
limit state, as in AK-MCS (Echard, Gayton and Lemaire 2011), at designs around the one that is tried.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from rbdo.arrays import Array, Mask, length
from rbdo.errors import Diagnostic, NotConverged, code_of
from rbdo.optimization.context import OptimizationContext, as_estimate
from rbdo.optimization.diagnostics import NO_RESPONSE
from rbdo.optimization.requirements.base import Requirement, Verdict, as_a_bound, with_level
from rbdo.optimization.requirements.learned_quantile import SmoothQuantile
from rbdo.optimization.results import best_so_far
from rbdo.probability.beta import pf_from_beta
from rbdo.problem.functions import has_target, least_beta_of
from rbdo.problem.problem import limit_states_of, sampled_targets_of
from rbdo.problem.system import Target, parallel_members
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.sampling.analysis import sample_distributions
from rbdo.reliability.sampling.base import Contributions, GiveUp, SamplingContext
from rbdo.reliability.sampling.rough import until_clear
from rbdo.reliability.surrogate.event import SurrogateEvent
from rbdo.reliability.surrogate.learning import BATCH, Candidates, candidates_of, enrich, first_points, learn
from rbdo.reliability.surrogate.sampler import SurrogateSampling, prepared, tolerable
from rbdo.reliability.surrogate.training import Surrogate
from rbdo.results.optimization import LimitStateResult

MOST_BETA = 7.5
_FIRST_RADIUS = 0.4  # of the region in which runs are spread, in the design's coordinates
_LEAST_RADIUS = 0.1  # within which the probes for further modes still hold, too
_SHARP = 0.05  # the process' error, over the change of the margin within the region, at which learning ends
_SAMPLES = 2500  # on the process
_FINAL_SAMPLES = 8000
_SCATTER = 0.04  # in beta. Two such samples seldom differ by more.
_USUAL_BETA = 3.0  # where a failure with a cost but no target begins
_AMPLE = 0.6  # with this much to spare in beta, a rough sample will do
_REMOTE = 2.0  # and with this much, a bound
_ROUGH_COV = 0.25
_LEARNING_RUNS = 200


class Learning:
    """What the targets of one problem do together, since they share the process and its runs."""

    def __init__(self, context: OptimizationContext, x: Array) -> None:
        self.context = context
        self._evaluator = context.evaluator
        self.random = np.random.default_rng([context.seed, 2])
        targets = sampled_targets_of(context.problem)
        states = dict.fromkeys(state for target in targets for state in limit_states_of(context.problem, target))
        self.surrogate = Surrogate(self._evaluator, list(states), x)
        self.members = [Learned(self, each) for each in targets]
        self.samples = _SAMPLES
        self._x: Array | None = None  # the latest design that was measured
        self._radius = _FIRST_RADIUS
        count = len(x) + self._evaluator.dimension + 3
        distance = max(each.aim for each in self.members) + 0.5
        self.surrogate.run(
            self._around(x, count), first_points(count, self._evaluator.dimension, distance, self.random)
        )
        if not self.surrogate.responds(x):
            raise NotConverged(Diagnostic("not-verified", NO_RESPONSE), best_so_far(context))

    def measure(self, x: Array, radius: float | None = None) -> None:
        """Learns around this design, in a region as large as the step that has led to it."""
        space = self._evaluator.space
        if radius is None and self._x is not None:
            step = float(np.abs(space.coordinates(x) - space.coordinates(self._x)).max())
            radius = max(step / 2, _LEAST_RADIUS)
        self._x = x
        self._radius = radius or _FIRST_RADIUS
        batch = self.context.verification.options.batch
        for done in range(1 + (len(x) + 1) // 3):
            self.refit(x)
            groups, errors = zip(*(each.candidates(x, self._around(x, 7)) for each in self.members), strict=True)
            if done and max(errors) < _SHARP:
                return
            enrich(groups, errors, math.ceil(BATCH / batch) * batch)
        self.refit(x)

    def refit(self, x: Array) -> None:
        self.surrogate.centre = x
        self.surrogate.radius = self._radius
        self.surrogate.fit(max(each.aim for each in self.members))
        for each in self.members:
            each.follow_fit(x)

    def _around(self, x: Array, count: int) -> list[Array]:
        space = self._evaluator.space
        centre = space.coordinates(x)
        lower = np.maximum(centre - self._radius, space.lower)
        upper = np.minimum(centre + self._radius, space.upper)
        shares = scipy.stats.qmc.LatinHypercube(len(x), rng=self.random).random(count)
        return [space.design(lower + each * (upper - lower)) for each in shares]


class Learned(Requirement):
    """Its index is beta, by the margin's quantile at the `aim`. The first member of the `Learning` makes all runs."""

    highest = MOST_BETA
    tolerance = 0.01
    resolution = 0.007
    least_gain = 1.5e-3
    is_regression = True

    def __init__(self, learning: Learning, target: Target) -> None:
        super().__init__(target.name, target.label, least_beta_of(target))
        self.parallel_members = parallel_members(target)
        self._learning = learning
        self._context = learning.context
        self._event = SurrogateEvent(learning.surrogate, target, learning.random)
        self._expected = self.level if has_target(target) else _USUAL_BETA
        self._probed_at: Array | None = None
        self._doubts: tuple[Diagnostic, ...] = ()  # that the probes have left
        self._samples_drawn = 0
        self._sample: tuple[Array, Array] = np.empty(0), np.empty(0)  # points on the process, and their weights

    @property
    def aim(self) -> float:
        """The index on the process that the optimum is expected to have."""
        least = self.level + self.offset
        return max(least, self._expected) if self.is_in_objective or not has_target(self._event.target) else least

    @property
    def approximated(self) -> Mask:
        return np.ones(len(self._context.evaluator.space.names), dtype=bool)

    def components(self, x: Array, *, is_optimistic: bool = False) -> Array:
        return np.array([self._beta + self._quantile(x).value / self._slope])

    def gradients(self, x: Array, *, is_optimistic: bool = False) -> Array:
        space = self._context.evaluator.space
        centre = space.coordinates(x)
        steps = np.where(centre + 1e-4 <= space.upper, 1e-4, -1e-4)
        changes = self._quantile(x).changes([space.design(centre + move) for move in np.diag(steps)])
        return np.asarray(changes / steps / space.unit / self._slope)[None]

    def follow_fit(self, x: Array) -> None:
        self._beta = self.aim
        self._event.adapt(x, pf_from_beta(self._beta))
        self._sample = self._sample_for(x)
        self._slope = float(np.clip(-self._quantile(x).by_beta, 0.3, 3.0))
        # The sample covers only so much of a change.
        self._expected = float(np.clip(self.components(x)[0], self._beta - 0.7, min(self._beta + 0.7, self.highest)))

    def _sample_for(self, x: Array) -> tuple[Array, Array]:
        """Keeps the sample so far, as long as a new one agrees with it.

        A new one moves the index by its own scatter, which the search would take for the effect of its step.
        """
        fresh = self._event.proposal.draw(self._learning.samples)
        if len(self._sample[1]) != len(fresh[1]):
            return fresh
        change = SmoothQuantile(self._event, fresh, x, self._beta).value - self._quantile(x).value
        return self._sample if abs(change) < _SCATTER * self._slope else fresh

    def candidates(self, x: Array, around: list[Array]) -> tuple[Candidates, float]:
        """Also gives the margin's error over its change among these designs, if it may hold the design."""
        event = self._event
        candidates = candidates_of(event, [x, *around])
        margins = np.array([event.margins(each, candidates.points[:15]).mean() for each in (x, *around)])
        change = length(margins[1:] - margins[0]) * math.sqrt(3 / len(around))
        may_hold = float(scipy.special.ndtr(1 - event.level / (2 * candidates.error + 0.3 * change + 0.05)))
        return candidates, (may_hold * candidates.error + 1e-9) / max(change, 0.3)

    def measure(self, x: Array) -> None:
        if self is self._learning.members[0]:
            self._learning.measure(x)

    def learn(self, x: Array, near: float) -> None:
        if self is self._learning.members[0] and (self._learning.surrogate.centre != x).any():
            self._learning.refit(x)

    def calibrate(self, x: Array) -> None:
        if self is self._learning.members[0]:
            self._learning.measure(x, _LEAST_RADIUS)
            for each in self._learning.members:
                each.sharpen(x)
            self._learning.samples = _FINAL_SAMPLES
            self._learning.refit(x)

    def finds_new_modes(self, x: Array) -> bool:
        if self is not self._learning.members[0]:
            return False
        found = [each.sharpen(x) for each in self._learning.members]
        self._learning.refit(x)
        return any(found)

    def sharpen(self, x: Array) -> bool:
        """Learns at this very design, and probes for further modes. Says whether it has found any."""
        space = self._context.evaluator.space
        options = self._context.verification.options
        known = self._probed_at
        if known is not None and np.abs(space.coordinates(x) - space.coordinates(known)).max() < _LEAST_RADIUS:
            return False
        spare = self._spare(x)
        if spare < _REMOTE:
            with suppress(GiveUp):  # the sampler then changes its method
                cov = options.cov if spare < _AMPLE else _ROUGH_COV
                learn(self._event, x, tolerable(cov), _LEARNING_RUNS, options.batch)
        else:
            self._event.adapt(x, pf_from_beta(self.aim + 1))
            enrich([candidates_of(self._event, [x])], [1.0], 2)
        guard = self._event.guard(x, self.aim + 0.5)
        if self._event.finds_new_modes(guard, x):
            return True  # and the probes are repeated, to see that it has been learned
        if (band := guard.thin_band()) is not None:
            raise NotConverged(band, best_so_far(self._context))
        self._probed_at = x
        self._doubts = tuple(guard.warnings())
        return False

    def verify(self, x: Array) -> Verdict:
        if self is not self._learning.members[0]:
            return Verdict()
        verdict = Verdict.of_all([each.verdict(x) for each in self._learning.members])
        # The sample's runs teach the process, which may explain some of the difference.
        self._learning.refit(x)
        for each in self._learning.members:
            each.correct(x, verdict.estimates[each.name])
        verdict.warnings = list(dict.fromkeys(verdict.warnings))
        return verdict

    def verdict(self, x: Array) -> Verdict:
        context = self._context
        target = self._event.target
        spare = self._spare(x)
        if spare >= _REMOTE:
            return as_a_bound(self, self.level + 1, self._doubts)
        self._samples_drawn += 1
        options = context.verification.options.afresh(self._samples_drawn)
        sampler = context.verification.sampler
        if sampler is None or isinstance(sampler, SurrogateSampling):
            known = replace(self._event.guard(x).design_points, doubts=self._doubts)
            sampler = _Trained(event=self._event, known=known, max_runs=sampler.max_runs if sampler else None)
        sample = partial(sample_distributions, context.evaluator, target, x, context.verification.search, sampler)
        found = until_clear(sample, options, pf_from_beta(self.level + spare), pf_from_beta(self.level))
        estimate = with_level(as_estimate(context.problem, found), self.level)
        return Verdict(estimates={self.name: estimate}, warnings=[Diagnostic(code_of(e), e) for e in found.warnings])

    def correct(self, x: Array, estimate: LimitStateResult) -> None:
        if self._spare(x) < _AMPLE and math.isfinite(estimate.beta):
            self.offset = float(np.clip(self.components(x)[0] - estimate.beta, -0.5, 0.5))

    def _quantile(self, x: Array) -> SmoothQuantile:
        return SmoothQuantile(self._event, self._sample, x, self._beta)

    def _spare(self, x: Array) -> float:
        return 0.0 if self.is_in_objective else -self.shortfall(x)


@dataclass(frozen=True, kw_only=True)
class _Trained(SurrogateSampling):
    """Goes on with the search's process."""

    event: SurrogateEvent
    known: DesignPoints

    def prepare(self, context: SamplingContext) -> Contributions:
        assert context.event.source is not None
        context.own_points = self.known
        return prepared(self.event, context.event.source[2], context, _LEARNING_RUNS, self.known)
