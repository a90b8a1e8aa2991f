"""A bound on the index of a limit state that has no design point, because it cannot fail."""

import numpy as np

from rbdo.arrays import Array
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.reliability.form.geometry import scale_at, start_near
from rbdo.solvers.base import NonlinSingleIneqOpt

_REMOTE = 3.0  # a limit state that holds this far beyond its target has under a hundredth of the allowed probability
_TOLERANCE = 1e-3  # in beta


def bound_on_beta(g: LimitStateFunction, target: float, direction: Array, solver: NonlinSingleIneqOpt) -> float | None:
    """Gives the radius of a ball far beyond the target, if g holds on all of it. `direction` may be 0."""
    radius = target + _REMOTE
    start = direction if direction.any() else start_near(g, np.zeros(g.dimension)) / radius
    unit = radius * scale_at(g, radius * start)
    solution = solver.solve(
        lambda u: g.value(radius * u) / unit,
        lambda u: g.gradient(radius * u) * radius / unit,
        start,
        _TOLERANCE / radius,
    )
    return radius if solution.converged and g.value(radius * solution.point) > 0 else None
