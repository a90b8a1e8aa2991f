"""The deterministic rows of a design problem, and their scales."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.evaluation.design_space import DesignSpace
from rbdo.evaluation.evaluator import Evaluator

# This distance in the design's coordinates is about as far as a solver's first step.
_NEIGHBOURHOOD = 0.25
# A variable without a bound stops at this coordinate, which is 1e17 times its start.
_OUT_OF_SIGHT = 40.0


def finite_bounds(space: DesignSpace) -> tuple[Array, Array]:
    return np.nan_to_num(space.lower, neginf=-_OUT_OF_SIGHT), np.nan_to_num(space.upper, posinf=_OUT_OF_SIGHT)


def runaways(space: DesignSpace, z: Array) -> list[str]:
    """Gives the variables that only a missing bound has let go this far. z begins with the design's coordinates."""
    return [name for name, each in zip(space.names, z, strict=False) if abs(each) > _OUT_OF_SIGHT - 1e-6]


def cost_scale(
    cost: Callable[[Array], float], z: Array, gradient_norm: float, bounds: tuple[Array, Array] | None
) -> float:
    """Gives how much a unit step changes the cost. With `bounds`, neighbours are tried, as they take no run."""
    here = cost(z)
    sizes = [gradient_norm]
    if bounds is not None:
        # At the cost's own minimum, its gradient says nothing about its scale.
        moves = _NEIGHBOURHOOD * np.vstack([np.eye(len(z)), -np.eye(len(z))])
        sizes += [abs(cost(neighbour) - here) / _NEIGHBOURHOOD for neighbour in np.clip(z + moves, *bounds)]
    else:
        # The floor of 1% of the cost, a judgement, serves where the gradient vanishes.
        sizes.append(0.01 * abs(here))
    return first_positive(max(filter(finite, sizes), default=0.0), abs(here))


def first_positive(*sizes: float) -> float:
    return next((size for size in sizes if size > 0), 1.0)


class ConstraintRows:
    """A row for each limit, which holds up to 0. The jobs give the constraints' own values and gradients by x."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        rows = [
            (constraint, sign, limit)
            for constraint in evaluator.problem.constraints
            for sign, limit in ((-1.0, constraint.lower), (1.0, constraint.upper))
            if limit is not None
        ]
        self.owners = [constraint for constraint, _, _ in rows]
        self.offsets = np.array([limit for _, _, limit in rows])
        self.factors = np.array([sign for _, sign, _ in rows])

    def value_jobs(self, x: Array) -> list[Callable[[], float]]:
        return [partial(self._evaluator.value, constraint, x) for constraint in self.owners]

    def gradient_jobs(self, x: Array) -> list[Callable[[], Array]]:
        return [partial(self._evaluator.gradient_x, constraint, x) for constraint in self.owners]

    def rescale(self, x: Array) -> None:
        """Makes a unit step in the design's coordinates change each row by about 1."""
        evaluator = self._evaluator
        for row, (constraint, limit) in enumerate(zip(self.owners, self.offsets.tolist(), strict=True)):
            gradient_norm = length(evaluator.gradient_x(constraint, x) * evaluator.space.slopes(x))
            distance = abs(evaluator.value(constraint, x) - limit)
            # A constraint that costs no run is held more strictly, so that it also holds on paper. The factors are
            # judgements.
            strictness = 1 if evaluator.needs_run(constraint, x) else 100
            scale = first_positive(max(gradient_norm, 0.01 * distance), abs(limit)) / strictness
            self.factors[row] = np.sign(self.factors[row]) / scale
