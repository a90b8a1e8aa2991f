"""A limit of a deterministic constraint."""

import numpy as np

from rbdo.arrays import Array, Mask
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.variations import Variations
from rbdo.optimization.requirements.base import Requirement
from rbdo.optimization.requirements.quantity import Quantity
from rbdo.problem.functions import ConstraintFunction

# A unit of beta usually takes a quarter more of every size. A limit's index gets the same unit.
SIZES_PER_BETA = 0.25


class Limit(Requirement):
    """Its index is what the constraint has to spare. The `sign` is 1 for a lower limit, and -1 for an upper one."""

    is_reliability = False
    resolution = 0.0

    def __init__(
        self, evaluator: Evaluator, constraint: ConstraintFunction, sign: int, limit: float, start: Array
    ) -> None:
        super().__init__(constraint.name, constraint.label, level=0.0)
        self.constraint = constraint
        self._sign = sign
        self.limit = limit
        self._quantity = Quantity(evaluator, constraint, start)
        size = self._quantity.size(start) or abs(limit) or 1.0
        self.index_per_unit = 1 / (SIZES_PER_BETA * size)
        # One that takes no run can be held so closely that it also holds on paper.
        self.tolerance = 1e-6 if self.is_exact else 1e-3

    @property
    def side(self) -> str:
        return "lower" if self._sign > 0 else "upper"

    @property
    def is_exact(self) -> bool:
        return self._quantity.is_exact

    @property
    def approximated(self) -> Mask:
        return self._quantity.approximated

    def components(self, x: Array, *, is_optimistic: bool = False) -> Array:
        return self._spare(self._quantity.value(x, bias=self._sign * is_optimistic))

    def table(self, variations: Variations, *, is_optimistic: bool = False) -> Array:
        return self._spare(self._quantity.table(variations, bias=self._sign * is_optimistic)).T

    def gradients(self, x: Array, *, is_optimistic: bool = False) -> Array:
        return self._sign * self.index_per_unit * self._quantity.gradient(x, bias=self._sign * is_optimistic)[None]

    def expect(self, x: Array, near: float) -> None:
        self._quantity.expect(x, is_near=self.index(x) < near)

    def measure(self, x: Array) -> None:
        self.record(x, self._spare(self._quantity.measure(x)))

    def learn(self, x: Array, near: float) -> None:
        self._quantity.learn(x, is_near=self.index(x) < near)

    def reached(self, index: float) -> str:
        return "does not hold"

    def _spare(self, value: Array | float) -> Array:
        return np.array([self._sign * self.index_per_unit * (value - self.limit)])
