"""The design variable that inverse FORM solves for."""

import math
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array
from rbdo.evaluation.evaluator import Evaluator


@dataclass(frozen=True)
class Unknown:
    evaluator: Evaluator
    x: Array  # the design to start from
    position: int  # among the design variables

    @property
    def name(self) -> str:
        return self.evaluator.space.names[self.position]

    @property
    def start(self) -> float:
        return float(self.x[self.position])

    @property
    def bounds(self) -> tuple[float, float]:
        return float(self.evaluator.space.least[self.position]), float(self.evaluator.space.most[self.position])

    def design(self, value: float) -> Array:
        return np.where(np.arange(len(self.x)) == self.position, value, self.x)

    def stepped(self, value: float, step: float) -> float:
        lower, upper = self.bounds
        if lower > 0 and (factor := self.evaluator.effort.max_step_factor) is not None:
            lower = max(lower, value / factor)
            upper = min(upper, value * factor)
        return min(max(value + step, lower), upper) if math.isfinite(step) else value

    def coordinate(self, value: float) -> float:
        """Gives the value on a scale on which 1 is a large change."""
        return float(self.evaluator.space.coordinates(self.design(value))[self.position])

    def at(self, coordinate: float) -> float:
        return float(self.evaluator.space.design(np.full(len(self.x), coordinate))[self.position])
