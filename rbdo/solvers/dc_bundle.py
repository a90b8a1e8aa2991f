"""The proximal bundle method for a difference of convex functions (de Oliveira 2019, algorithm 1)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, length
from rbdo.solvers.base import LinMultiIneqOpt

# These bound the proximal parameter t, for variables that are scaled. They, the bundle's size and the factors that
# update t trade short steps against null steps, and are judgements.
_LEAST_T = 0.1
_MOST_T = 100.0


class Split(NamedTuple):
    """The values and subgradients of two convex functions. The first minus the second is minimized."""

    first: float
    first_slope: Array
    second: float
    second_slope: Array

    @property
    def value(self) -> float:
        return self.first - self.second


def minimize_difference(
    split: Callable[[Array], Split], lower: Array, upper: Array, solver: LinMultiIneqOpt, tolerance: float, most: int
) -> Array:
    """Minimizes from 0, within finite bounds.

    Each step minimizes the first function's cutting planes minus the second's tangent.
    """
    size = len(lower)
    centre = np.zeros(size)
    t = 1.0
    streak = 0
    here = split(centre)
    # A bundle of fixed size lets the solver reuse its program. It starts with copies, which are replaced first.
    slopes = np.tile(here.first_slope, (min(5 * size, 100), 1))
    offsets = np.full(len(slopes), here.first)
    idle = np.r_[0, np.full(len(slopes) - 1, most)]
    for _ in range(most):
        tilted = slopes - here.second_slope
        gaps = here.first - offsets - slopes @ centre
        reach = float(np.abs(tilted).max(axis=0) @ (upper - lower)) + 1
        solved = solver.solve(
            np.diag(np.r_[np.full(size, 1 / t), 0.0]),
            np.r_[np.zeros(size), 1.0],
            np.column_stack([tilted, -np.ones(len(slopes))]),
            np.clip(gaps, 0.0, 2 * reach),
            np.r_[lower - centre, -reach],
            np.r_[upper - centre, reach],
        )
        # A step that is short only because t has shrunk does not show a critical point.
        if solved is None or length(step := solved[0][:size]) <= tolerance * min(t, 1.0):
            break
        there = split(centre + step)
        idle = np.where((solved[1] > 1e-6) & (idle < most), 0, idle + 1)
        oldest = int(np.argmax(idle))
        slopes[oldest] = there.first_slope
        offsets[oldest] = there.first - there.first_slope @ (centre + step)
        idle[oldest] = 0
        if there.value <= here.value - 0.01 * (step @ step) / (2 * _MOST_T):
            centre = centre + step
            here = there
            streak = max(streak, 0) + 1
            t = min(1.25 * t, _MOST_T) if streak >= 4 else t
        else:
            streak = min(streak, 0) - 1
            t = max(t / (1 - streak / 3), _LEAST_T) if streak % 3 == 0 else t
    return centre
