"""The nearest point at which all limit states of a cut-set fail."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rbdo.arrays import Array, length
from rbdo.reliability.surface import FARTHEST, Surface
from rbdo.tools.sqp import SQPNonlinMultiIneqOpt


def joint_design_point(surfaces: Sequence[Surface], scales: Sequence[float], start: Array) -> Array | None:
    """None if the solver finds no point where all fail."""
    together, sizes = surfaces[0].study.runner.together, np.array(scales)

    def values(u: Array) -> Array:
        return np.asarray(np.r_[u @ u / 2, together([partial(each.value, u) for each in surfaces]) / sizes])

    def gradients(u: Array) -> Array:
        return np.vstack([u, together([partial(each.gradient, u) for each in surfaces]) / sizes[:, None]])

    bound = np.full(len(start), FARTHEST)
    solver = SQPNonlinMultiIneqOpt(move_limit=3.0, max_iterations=30 if surfaces[0].is_costly else 100)
    solution = solver.solve(values, gradients, start, -bound, bound, 1e-2 if surfaces[0].is_costly else 1e-3)
    return solution.point if solution.converged and length(solution.point) < FARTHEST else None
