"""A mode of failure within a thin band, as of a resonance. The design may move the band, and the index within it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rbdo.arrays import Array, length
from rbdo.evaluation.evaluator import Evaluator
from rbdo.execution.concurrency import together
from rbdo.probability.beta import pf_from_beta
from rbdo.problem.functions import LimitState
from rbdo.reliability.form.bands import followed
from rbdo.reliability.form.geometry import Band, DesignPoint
from rbdo.reliability.form.observed import ObservedFunction

_STEP = 0.04  # of a difference, in the design's coordinates
_MOVED_FAR = 0.3  # after this move of the design, the differences are taken again
_REACH = 8.0  # of the index within the band


@dataclass(frozen=True)
class BandMode:
    """The band at the design x, as one plane with the same probability. `level` is the index that the design needs."""

    evaluator: Evaluator
    state: LimitState
    level: float
    x: Array
    band: Band
    # The derivatives of the band's centre and of its beta, by the logarithms of the design variables.
    centre_slopes: Array
    beta_slopes: Array
    differentiated_at: Array | None = None

    @classmethod
    def at(cls, evaluator: Evaluator, state: LimitState, level: float, x: Array, band: Band) -> "BandMode":
        return cls(evaluator, state, level, x, band, np.zeros(len(x)), np.zeros(len(x))).measured(x).differentiated()

    @cached_property
    def alpha(self) -> Array:
        point = self.band.design_point
        return np.asarray(point / length(point) if point.any() else self.band.alpha)

    def beta(self, x: Array, *, is_optimistic: bool = False) -> float:
        return self._index(self._move_to(x))

    def slopes(self, x: Array, *, is_optimistic: bool = False) -> Array:
        move = self._move_to(x)
        return np.array([(self._index(move + each) - self._index(move)) / 1e-5 for each in 1e-5 * np.eye(len(x))])

    def is_like(self, point: DesignPoint) -> bool:
        return point.band is not None and self.band.holds(point.band.design_point)

    def measured(self, x: Array) -> "BandMode":
        if self.differentiated_at is not None and (x == self.x).all():
            return self
        return replace(self, x=x, band=self._band_at(x))

    def differentiated(self) -> "BandMode":
        if self.differentiated_at is not None and np.abs(self._move_to(self.differentiated_at)).max() < _MOVED_FAR:
            return self
        centre_slopes, beta_slopes = np.transpose(together([partial(self._derivatives, i) for i in range(len(self.x))]))
        return replace(self, centre_slopes=centre_slopes, beta_slopes=beta_slopes, differentiated_at=self.x)

    def _index(self, move: Array) -> float:
        band = self._expected(move)
        # Where all of the band fails, its probability has no slope that could lead the search to a stronger design.
        breaks_the_target = band.probability > pf_from_beta(self.level)
        return band.index + breaks_the_target * 0.3 * min(band.beta + 1, 0.0)

    def _expected(self, move: Array) -> Band:
        centre = self.band.centre + float(self.centre_slopes @ move)
        beta = min(self.band.beta, _REACH) + float(self.beta_slopes @ move)
        return replace(self.band, centre=centre, beta=beta)

    def _move_to(self, x: Array) -> Array:
        return self.evaluator.space.logarithms(x) - self.evaluator.space.logarithms(self.x)

    def _band_at(self, x: Array) -> Band:
        """A band that is not found again is taken to be where it was expected. The verification will tell."""
        expected = self._expected(self._move_to(x))
        g = ObservedFunction(self.evaluator.limit_state(self.state, x))
        start = replace(expected, beta=min(expected.beta, self.level)).design_point
        with g.probing():
            return followed(g, expected, start, self.level + 1) or expected

    def _derivatives(self, i: int) -> tuple[float, float]:
        there = self.evaluator.space.stepped(self.x, i, _STEP)
        step = float(self._move_to(there)[i])
        if i not in self.evaluator.used_design_variables or not step:
            return 0.0, 0.0
        moved = self._band_at(there)
        change = min(moved.beta, _REACH) - min(self.band.beta, _REACH)
        return (moved.centre - self.band.centre) / step, change / step
