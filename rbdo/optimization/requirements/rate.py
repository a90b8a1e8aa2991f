"""The rates of failure by earthquakes, as the search approximates them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from rbdo.arrays import Array, Mask
from rbdo.errors import Diagnostic, NotConverged, code_of
from rbdo.optimization.context import OptimizationContext, as_estimate
from rbdo.optimization.requirements.base import Requirement, Verdict
from rbdo.optimization.search.entries import Entries
from rbdo.probability.beta import beta_from_pf, pf_from_beta
from rbdo.problem.functions import target_rate_of
from rbdo.problem.system import Target, parallel_members
from rbdo.reliability.rates.analysis import IncrementalAnalysis
from rbdo.reliability.rates.capacities import Forecast
from rbdo.reliability.rates.curve import ROUGH
from rbdo.reliability.rates.estimate import estimate, guarded
from rbdo.results.optimization import is_missed
from rbdo.results.reliability import ReliabilityResult

T = TypeVar("T")

# All are judgements, which benchmarks/earthquake.py tries against known optima.
_SCATTER = 0.19  # of the designs at which curves are traced, in logarithms
_CURVES = 8  # traced at once
_MOST_ROUNDS = 3  # for one design
_PROBES = 10  # designs at which the need for more curves is judged
_ALLOWED_ERROR = 0.3  # of the c.o.v. It may remain in the change of a capacity from a design to those around it.
_CURVES_PER_VARIABLE = 35  # after which more error may remain, so that the search ends
_SLOPE = 2.5  # of a usual hazard curve in log-log
# A rate below this share of its target is sampled only to this c.o.v.
_AMPLE = 0.5
_ROUGH_COV = 0.15
MOST_RATE = 0.1  # a year, of a failure that has only a cost
_USUAL_ERROR = 0.08  # of a mean capacity, below which it is hardly held against a design
_CAUTION = 0.3  # standard errors, by which a forecast is lowered away from the designs that were measured
_STEP = 1e-4  # of a difference, in the design's coordinates


class Rates:
    """What the rates of one problem do together, since they share their runs."""

    def __init__(self, context: OptimizationContext, targets: Sequence[Target]) -> None:
        self.context = context
        evaluator = context.evaluator
        self.analysis = IncrementalAnalysis(evaluator, targets, context.verification.options, evaluator.space.start)
        self.members = [Rate(self, each) for each in targets]
        self._entries = Entries(evaluator)
        self._random = np.random.default_rng([context.seed, 2])
        self._estimates = self._curves = 0

    def _guarded(self, x: Array, work: Callable[[], T]) -> T:
        found = guarded(self.analysis, x, work)
        for each in self.members:
            each.refresh(x)
        return found

    def measure(self, x: Array) -> None:
        self._guarded(x, partial(self._learn, x))

    def _learn(self, x: Array) -> None:
        """Traces curves at designs around this one, until the capacities are known well enough there."""
        analysis = self.analysis
        scattered = partial(self._entries.scattered, x, _SCATTER)
        probes = scattered(np.random.default_rng(0), _PROBES)
        for _ in range(_MOST_ROUNDS):
            for each in self.members:
                each.refresh(x)
            if not (
                wanting := [each.target for each in self.members if not self._curves or each.needs_curves(x, probes)]
            ):
                return
            shares = np.mean([analysis.shares(each, x) for each in wanting], axis=0)
            count = max(_CURVES, analysis.options.batch // 2)
            picks = np.searchsorted(
                np.cumsum(shares).round(6), (np.arange(count) + self._random.random()) / count * 0.999999
            )
            curves = [
                analysis.curve(i, design, self._values())
                for i, design in zip(picks.tolist(), scattered(self._random, count), strict=True)
            ]
            analysis.trace_all([each for each in analysis.targets if each in wanting], curves, ROUGH)
            self._curves += count

    def _values(self) -> Array:
        """Gives random variables near their medians, which blur the design's effect little and still show their own."""
        return 0.5 * self._random.standard_normal(len(self.analysis.varying))

    @property
    def allowed_error(self) -> float:
        usual = _CURVES_PER_VARIABLE * (len(self._entries.start.entries) + 1) * max(0.05 / self.analysis.options.cov, 1)
        return _ALLOWED_ERROR * min(self.analysis.options.cov, 0.1) * max(1.0, self._curves / usual) ** 2

    def sampled(self, x: Array) -> dict[str, ReliabilityResult]:
        """Estimates each rate by curves of its own, on which no design was chosen, and corrects the forecasts."""
        options = replace(self.analysis.options, seed=self.analysis.options.seed + 1000 * self._estimates)
        self._estimates += 1
        covs = {each.target: max(_ROUGH_COV, options.cov) for each in self.members if each.is_ample(x)}
        try:
            found = self._guarded(x, partial(estimate, self.analysis, x, options, covs))
            if any(
                each.target in covs and (found[each.name].rate or 0) > 0.7 * each.risk(each.level)
                for each in self.members
            ):
                found = self._guarded(x, partial(estimate, self.analysis, x, options))
        except NotConverged as error:
            raise NotConverged(
                f"The design could not be verified. {error}", error.result, code="not-verified"
            ) from None
        for each in self.members:
            each.correct(x, found[each.name])
        return found


class Rate(Requirement):
    """Its index is minus the logarithm of the rate. The first member of the `Rates` makes the runs for all."""

    highest = 25.0
    tolerance = 0.01
    resolution = 0.024
    least_gain = 1e-3
    is_regression = True

    def __init__(self, rates: Rates, target: Target) -> None:
        super().__init__(target.name, target.label, -math.log(target_rate_of(target) or MOST_RATE))
        self.target = target
        self.parallel_members = parallel_members(target)
        self._first_level = self.level
        self._rates = rates
        self._analysis = rates.analysis
        self._space = rates.context.evaluator.space
        self._estimates: list[tuple[Array, float, float]] = []  # each design with its index and the c.o.v.
        self._known: tuple[object, int] = (None, 0)

    def refresh(self, x: Array) -> None:
        """Takes up what the capacities have learned."""
        capacities = self._analysis.capacities[self.target]
        if self._known[0] is not capacities:  # all was learned anew
            self._estimates = []
        if self._known != (capacities, len(capacities)):
            self._forecast = self._analysis.forecast(self.target, x)
            self._known = (capacities, len(capacities))
            self._shares = self._analysis.shares(self.target, x)
            self._calibrate()

    def correct(self, x: Array, result: ReliabilityResult) -> None:
        self._estimates.append((x, -math.log(max(result.rate or 0.0, 1e-300)), result.cov or 0.0))
        self._calibrate()

    def _calibrate(self) -> None:
        """Finds the offset from the estimates, by which those far from the latest count less."""
        self.offset = 0.0
        if self._estimates:
            latest = self._estimates[-1][0]
            weights = [1 / (cov**2 + (_SLOPE * self._standard_error(x, latest)) ** 2) for x, _, cov in self._estimates]
            self.offset = float(
                np.average([self._cautious(x) - index for x, index, _ in self._estimates], weights=weights)
            )

    def _expected(self, x: Array) -> float:
        medians = self._analysis.capacities[self.target].medians(self._analysis.z(x))
        forecast = Forecast(medians, *self._forecast[1:])
        return -math.log(self._analysis.priors @ forecast.rates(self._analysis.hazard(x), forecast.dispersion) + 1e-300)

    def _standard_error(self, x: Array, since: Array) -> float:
        return self._analysis.capacities[self.target].standard_error(
            self._analysis.z(x), self._shares, self._analysis.z(since)
        )

    def needs_curves(self, x: Array, probes: Sequence[Array]) -> bool:
        """Far from the level, a rough idea will do."""
        distance = 0.0 if self.is_in_objective else abs(self._expected(x) - self.offset - self.level) / _SLOPE
        error = math.sqrt(np.mean([self._standard_error(each, x) ** 2 for each in probes]))
        return error > self._rates.allowed_error + min(0.15 * distance, 0.04)

    def is_ample(self, x: Array) -> bool:
        return not self.is_in_objective and self._expected(x) - self.offset > self.level - math.log(_AMPLE)

    @property
    def approximated(self) -> Mask:
        return self._analysis.scales > 0

    def components(self, x: Array, *, is_optimistic: bool = False) -> Array:
        """Away from the designs that were measured, it errs on the safe side."""
        return np.array([self._cautious(x)])

    def gradients(self, x: Array, *, is_optimistic: bool = False) -> Array:
        space = self._space
        coordinates = space.coordinates(x)
        slopes = np.zeros(len(x))
        for i in np.flatnonzero(self.approximated & (space.least < space.most)):
            move = _STEP * (np.arange(len(x)) == i)
            below = space.design(coordinates - move)
            above = space.design(coordinates + move)
            distance = space.logarithms(above)[i] - space.logarithms(below)[i]
            slopes[i] = (self._cautious(above) - self._cautious(below)) / distance
        return slopes[None]

    def _cautious(self, x: Array) -> float:
        error = self._analysis.capacities[self.target].standard_error(self._analysis.z(x), self._shares)
        return self._expected(x) - _CAUTION * _SLOPE * (math.hypot(error, _USUAL_ERROR) - _USUAL_ERROR)

    def risk(self, index: float) -> float:
        return math.exp(-index)

    def beta(self, index: float) -> float:
        return beta_from_pf(-math.expm1(-self.risk(index)))

    def level_for(self, beta: float) -> float:
        return -math.log(-math.log1p(-pf_from_beta(beta)))

    def reached(self, index: float) -> str:
        return f"fails {self.risk(index):.3g} times a year, not {self.risk(self.level):.3g}"

    def measure(self, x: Array) -> None:
        if self is self._rates.members[0]:
            self._rates.measure(x)

    def learn(self, x: Array, near: float) -> None:
        """Has nothing to add, since the curves of `measure` lie around the design and so give the slopes too."""

    def verify(self, x: Array) -> Verdict:
        if self is not self._rates.members[0]:
            return Verdict()
        found = self._rates.sampled(x)
        return Verdict.of_all([each.verdict(x, found[each.name]) for each in self._rates.members])

    def verdict(self, x: Array, found: ReliabilityResult) -> Verdict:
        estimate = as_estimate(self._rates.context.problem, found)
        if self.level != self._first_level:  # a curve has changed it
            beta = self.beta(self.level)
            estimate = replace(estimate, target_rate=self.risk(self.level), target_pf=pf_from_beta(beta))
        # The index now holds all estimates so far, and so is surer than the latest alone.
        is_met = not is_missed(estimate) and self.shortfall(x) <= min(self._analysis.options.cov, 0.05)
        return Verdict(is_met, {self.name: estimate}, [Diagnostic(code_of(text), text) for text in found.warnings])
