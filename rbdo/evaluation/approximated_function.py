"""A limit state on approximated responses, as the reliability methods take it. Its values take no run."""

from dataclasses import replace

import numpy as np

from rbdo.arrays import Array
from rbdo.evaluation.approximation import Approximation
from rbdo.evaluation.limit_state_function import LimitStateFunction

# An approximation holds at a run if it errs by less than so many units of beta, plus this share of the value. The
# first is under half of the margin by which probes stay clear of failure.
_ERROR = 0.3
_SHARE = 0.3


class ApproximatedFunction(LimitStateFunction):
    def __init__(self, approximation: Approximation, real: LimitStateFunction) -> None:
        super().__init__(real.dimension)
        self._approximation = approximation
        self.label = real.label
        self.effort = replace(real.effort, batch=1)
        self.precision = real.precision
        self._expected: dict[bytes, float] = {}  # at the points that were run, which it is asked about several times

    def value(self, u: Array) -> float:
        return float(self.values(u[None])[0])

    def values(self, points: Array) -> Array:
        return self._approximation.at_points(points)

    def gradient(self, u: Array) -> Array:
        return self._approximation.gradient_u(u)

    def explains(self, points: Array, values: Array, scale: float) -> bool:
        """Says whether it foresees these real values. `scale` is the change of g for each unit of beta."""
        new = [u for u in points if u.tobytes() not in self._expected]
        if new:
            self._expected.update(zip((u.tobytes() for u in new), self.values(np.array(new)), strict=True))
        expected = np.array([self._expected[u.tobytes()] for u in points])
        with np.errstate(invalid="ignore"):
            is_close = np.abs(values - expected) <= _ERROR * scale + _SHARE * np.abs(expected)
        both_fail = (values <= 0) & (expected <= -_ERROR * scale)
        return bool((is_close | both_fail).all())
