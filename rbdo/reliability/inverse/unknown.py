"""The design variable that inverse FORM solves for."""

import math
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array
from rbdo.evaluation.study import Study

# A dimension changes by at most this factor in one step, since a model may collapse beyond it.
_LARGEST_FACTOR = 1.5


@dataclass(frozen=True)
class Unknown:
    study: Study
    x: Array  # the design to start from
    index: int

    @property
    def name(self) -> str:
        return self.study.space.names[self.index]

    @property
    def start(self) -> float:
        return float(self.x[self.index])

    @property
    def bounds(self) -> tuple[float, float]:
        return float(self.study.space.least[self.index]), float(self.study.space.most[self.index])

    def design(self, value: float) -> Array:
        return np.where(np.arange(len(self.x)) == self.index, value, self.x)

    def stepped(self, value: float, step: float) -> float:
        lower, upper = self.bounds
        if lower > 0 and self.study.problem.model is not None:
            lower, upper = max(lower, value / _LARGEST_FACTOR), min(upper, value * _LARGEST_FACTOR)
        return min(max(value + step, lower), upper) if math.isfinite(step) else value

    def coordinate(self, value: float) -> float:
        """On a scale on which 1 is a large change."""
        return float(self.study.space.coordinates(self.design(value))[self.index])

    def at(self, coordinate: float) -> float:
        return float(self.study.space.design(np.full(len(self.x), coordinate))[self.index])
