"""Coordinates for the design variables in which units do not matter and a step of 1 is a large change."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from rbdo.arrays import Array, Indices
from rbdo.problem.design_variables import DesignVariable, allowed_near, is_discrete

_ALL = slice(None)


class DesignSpace:
    """The coordinates of a design: logarithms for variables that cannot be negative, and asinh for others.

    The start is at 0. Structural responses are close to products of powers of the dimensions, which logarithms
    straighten.
    """

    def __init__(self, variables: Sequence[DesignVariable]) -> None:
        self.names = [variable.name for variable in variables]
        self.start = np.array([variable.start for variable in variables])
        self.least = np.array([variable.lower for variable in variables])
        self.most = np.array([variable.upper for variable in variables])
        self._discrete = {i: variable for i, variable in enumerate(variables) if is_discrete(variable)}
        self._size = np.array([_typical_size(variable) for variable in variables])
        self._positive = self.least >= 0
        self._are_all_positive = bool(self._positive.all())
        # Without a shift, a variable that came close to 0 would lose its gradient and never return. Its size, 1% of the
        # variable's, is a judgement. One that starts at 0, such as a new plate, must matter in its first step.
        shares = np.where(self.start == 0, 1.0, 0.01)
        self._shift = np.where(self._positive, np.maximum(0.0, shares * self._size - self.least), 0.0)
        self._origin = self._straighten(self.start)
        # Every requirement asks for those of the same few designs.
        self._logarithms_of_one = lru_cache(8)(lambda design: self.logarithms(np.frombuffer(design)[None])[0])
        width = self._straighten(self.most) - self._straighten(self.least)
        self.unit = np.where(width > 0, np.minimum(width, 1.0), 1.0)
        self.lower, self.upper = self.coordinates(self.least), self.coordinates(self.most)

    def coordinates(self, design: Array) -> Array:
        return np.asarray((self._straighten(design) - self._origin) / self.unit)

    def stepped(self, x: Array, i: int, step: float) -> Array:
        """Gives the design with one variable moved by this step in its coordinate, or back by it at its bound."""
        coordinates = self.coordinates(x)
        coordinates[i] += step if coordinates[i] + step <= self.upper[i] else -step
        there = x.copy()
        there[i] = self.design(coordinates)[i]
        return there

    def logarithms(self, design: Array) -> Array:
        """Gives the coordinates as they are without their `unit`, which narrow bounds make smaller.

        They are true logarithms only for variables that stay well above 0.
        """
        if design.ndim == 1:
            return np.array(self._logarithms_of_one(np.asarray(design, dtype=float).tobytes()))
        return np.asarray(self._straighten(design) - self._origin)

    def logarithms_of(self, variables: Indices, values: Array) -> Array:
        """Gives them for single values of the variables at these places."""
        return np.asarray(self._straighten(values, variables) - self._origin[variables])

    def design(self, coordinates: Array) -> Array:
        straight = self._origin + coordinates * self.unit
        with np.errstate(over="ignore"):
            design = np.where(self._positive, np.exp(straight) - self._shift, np.sinh(straight) * self._size)
        # Round-off must not move a variable off an allowed value, its start or its bounds. The tolerance leaves room
        # for the digits that a logarithm and its inverse lose.
        for i, variable in self._discrete.items():
            value = min(max(float(design[i]), variable.lower), variable.upper)
            for allowed in allowed_near(variable, value, 1) if math.isfinite(value) else ():
                design[i] = allowed if abs(allowed - value) < 1e-11 * (abs(allowed) or self._size[i]) else design[i]
        design = np.where(coordinates >= self.upper, self.most, design.clip(self.least, self.most))
        return np.where(coordinates == 0, self.start, np.where(coordinates <= self.lower, self.least, design))

    def slopes(self, design: Array) -> Array:
        """Gives each design variable's derivative by its coordinate."""
        return self.unit * np.where(self._positive, design + self._shift, np.hypot(design, self._size))

    def by_logarithms(self, design: Array, gradients: Array) -> Array:
        """Turns rows of derivatives by the design variables themselves into those by their `logarithms`."""
        return np.asarray(gradients * self.slopes(design) / self.unit)

    def named(self, design: Array) -> dict[str, float]:
        return dict(zip(self.names, design.tolist(), strict=True))

    def _straighten(self, values: Array, places: Indices | slice = _ALL) -> Array:
        with np.errstate(invalid="ignore", divide="ignore"):
            logarithms = np.log(values + self._shift[places])
            if self._are_all_positive:
                return np.asarray(logarithms)
            return np.where(self._positive[places], logarithms, np.arcsinh(values / self._size[places]))


def _typical_size(variable: DesignVariable) -> float:
    """Gives a variable's order of magnitude, from its start or else from its bounds."""
    width = variable.upper - variable.lower
    # The twentieth is a judgement: bounds are usually much wider than the values of interest.
    by_bounds = width / 20 if math.isfinite(width) else 0.0
    if variable.lower < 0 < variable.upper:
        return max(abs(variable.start), by_bounds) or 1.0
    return abs(variable.start) if abs(variable.start) > 1e-12 * by_bounds else by_bounds or 1.0
