"""The nearest point at which all limit states of a cut-set fail."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rbdo.arrays import Array, length
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.execution.concurrency import together
from rbdo.reliability.form.geometry import FARTHEST
from rbdo.solvers.sqp import SQPNonlinMultiIneqOpt


def joint_design_point(functions: Sequence[LimitStateFunction], scales: Sequence[float], start: Array) -> Array | None:
    """Gives None if the solver finds no point where all fail."""
    sizes = np.array(scales)

    def values(u: Array) -> Array:
        return np.asarray(np.r_[u @ u / 2, together([partial(each.value, u) for each in functions]) / sizes])

    def gradients(u: Array) -> Array:
        return np.vstack([u, together([partial(each.gradient, u) for each in functions]) / sizes[:, None]])

    bound = np.full(len(start), FARTHEST)
    solver = SQPNonlinMultiIneqOpt(move_limit=3.0, max_iterations=functions[0].effort.cut_set_iterations)
    solution = solver.solve(values, gradients, start, -bound, bound, functions[0].precision.cut_set_point)
    return solution.point if solution.converged and length(solution.point) < FARTHEST else None
