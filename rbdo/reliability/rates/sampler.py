"""The rate of failure as the mean hazard at the capacities of random curves.

Weak records and weak structures are drawn more often, and the forecast of the capacities is a control variate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
import scipy

from rbdo.arrays import Array, length
from rbdo.evaluation.limit_state_function import FailureEvent
from rbdo.execution.concurrency import together
from rbdo.problem.system import Target
from rbdo.reliability.rates.analysis import IncrementalAnalysis
from rbdo.reliability.rates.curve import IDACurve
from rbdo.reliability.sampling.base import Contributions, Sampler, SamplingContext

# All are judgements, which benchmarks/earthquake.py tries against full analyses.
_LEAST_CURVES = 32
_CURVES_AT_ONCE = 8
_DEFENSIVE = 0.12  # the share of curves that is drawn without regard to the forecast
_TAIL, _SURPRISE = 3.0, 0.8  # a probe lies so far out, and so far below its forecast level
_MOST_SHIFT = 3.0
_UNSEEN = 0.1  # a curve may yet come that adds so many times the rate


class Draws:
    """The curves of one estimate, which its targets share. Each is drawn by what is known when it is first wanted."""

    def __init__(self, analysis: IncrementalAnalysis, x: Array, tails: Sequence[Array]) -> None:
        self.analysis = analysis
        self.x = x
        self._tails = list(tails)
        self._drawn: list[tuple[IDACurve, float]] = []

    def get(self, first: int, normals: Array) -> list[tuple[IDACurve, float]]:
        """Gives the curves from this position on, with their weights."""
        if len(fresh := normals[len(self._drawn) - first :]):
            self._draw(fresh)
        return self._drawn[first : first + len(normals)]

    def _draw(self, normals: Array) -> None:
        analysis = self.analysis
        hazard = self.analysis.hazard(self.x)
        by_target = [analysis.shares(each, self.x) for each in analysis.targets]
        shifts = list[Array]()
        for target, shares in zip(analysis.targets, by_target, strict=True):
            forecast = analysis.forecast(target, self.x)
            # The hazard's slope tilts the normal density, here and again where that leads.
            shift = np.zeros(len(forecast.slopes))
            for _ in range(3):
                level = float(shares @ forecast.medians + forecast.slopes @ shift)
                shift = forecast.slopes * math.log(hazard.rate(level + 0.3) / hazard.rate(level - 0.3)) / 0.6
            shifts.append(shift * min(1, _MOST_SHIFT / (length(shift) or 1)))
        chances = np.round((1 - _DEFENSIVE) * np.mean(by_target, axis=0) + _DEFENSIVE * analysis.priors, 7) + 1e-7
        chances /= chances.sum()
        centres = np.round([0 * shifts[0], *shifts, *self._tails], 2)
        parts = np.r_[
            _DEFENSIVE,
            np.full(len(shifts), 0.88 / len(shifts)),
            np.full(len(self._tails), 0.3 / (len(self._tails) or 1)),
        ]
        parts /= parts.sum()
        for row in normals:
            stratum, part = (
                min(int(np.searchsorted(np.cumsum(each), scipy.special.ndtr(row[column]))), len(each) - 1)
                for each, column in zip((chances, parts), analysis.columns, strict=True)
            )
            curve = analysis.curve(stratum, self.x, row[analysis.varying] + centres[part])
            density = parts @ np.exp(centres @ curve.u - (centres**2).sum(axis=1) / 2)
            self._drawn.append((curve, float(analysis.priors[stratum] / chances[stratum] / density)))


def weak_tails(analysis: IncrementalAnalysis, x: Array) -> list[Array]:
    """Gives the tails of the random variables in which a structure fails early. Few curves would miss them."""
    groups = np.array_split(analysis.likely, max(min(len(analysis.likely), analysis.evaluator.effort.probes // 2), 1))
    tails: list[Array] = [
        np.where(np.isin(np.arange(len(analysis.varying)), each), sign * _TAIL, 0.0)
        for each in groups
        if len(each)
        for sign in (-1, 1)
    ]
    weak = []
    for target in analysis.targets:
        medians = analysis.forecast(target, x).medians
        stratum = int(np.argsort(medians[analysis.outcomes == 0])[len(analysis.quake.records) // 2])
        curves = [analysis.curve(stratum, x, u) for u in tails]
        margins = together([partial(curve.margin, target, medians[stratum] - _SURPRISE) for curve in curves])
        weak += [
            u * min(1, _MOST_SHIFT / length(u)) for u, margin in zip(tails, margins, strict=True) if not margin > 0
        ]
    return weak


class Shaken(FailureEvent):
    """What the shared loop knows of a target. Its curves make their own runs."""

    def __init__(self, analysis: IncrementalAnalysis, target: Target) -> None:
        super().__init__(analysis.evaluator.dimension)
        # Curves are too dear to outweigh one that stands out, and the c.o.v. allows for it.
        self.label = target.label
        self.effort = replace(analysis.evaluator.effort, outweighs_dominant_samples=False)

    def values(self, points: Array) -> Array:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class RateSampler(Sampler):
    """Its contributions are in units of `unit`, since the loop takes a mean below 1."""

    draws: Draws
    target: Target
    unit: float
    weighted: list[tuple[IDACurve, float]]  # it is filled with the curves that were used

    name: ClassVar[str] = "ida"

    def min_samples(self, context: SamplingContext) -> int:
        if context.options.cov >= 0.1:
            return _LEAST_CURVES // 2
        return int(np.clip(context.effort.batch, _LEAST_CURVES, 2 * _LEAST_CURVES))  # a second batch costs rounds

    def prepare(self, context: SamplingContext) -> Contributions:
        context.unseen = _UNSEEN

        def contributions(normals: Array) -> Array:
            parts = []
            runs = self.draws.analysis.evaluator.runs.total
            while len(normals):
                count = len(normals) if context.effort.saves_rounds else max(_CURVES_AT_ONCE, len(self.weighted) // 8)
                parts.append(self._contributions(normals[:count]))
                normals = normals[count:]
            context.runs += self.draws.analysis.evaluator.runs.total - runs
            return np.concatenate(parts) / self.unit

        return contributions

    def _contributions(self, normals: Array) -> Array:
        analysis = self.draws.analysis
        x = self.draws.x
        drawn = self.draws.get(len(self.weighted), normals)
        hazard = analysis.hazard(x)
        # The forecast is made before these curves are traced, which keeps the estimate unbiased.
        forecast = analysis.forecast(self.target, x)
        (curves, weights) = zip(*drawn, strict=True)
        mean = analysis.priors @ forecast.rates(hazard, length(forecast.slopes))
        expected = np.array([forecast.medians[curve.stratum] + forecast.slopes @ curve.u for curve in curves])
        found = analysis.trace(self.target, curves)
        self.weighted.extend(drawn)
        return np.asarray(mean + np.array(weights) * (hazard.rate(found) - hazard.rate(expected)))
