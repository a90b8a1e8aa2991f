"""How a surface bends at a design point. A positive curvature bends away from the safe side."""

from functools import partial
from itertools import combinations

import numpy as np

from rbdo.arrays import Array, Mask, finite, length
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.execution.concurrency import together
from rbdo.reliability.form.geometry import DesignPoint, perturbation_direction

# A saddle has 1 + beta * curvature below 0. Above this, a rough estimate of that is taken to rule one out. The margin
# trades runs against a missed saddle, and is a judgement.
_CLEARLY_CONVEX = 0.3


def principal_curvatures(g: LimitStateFunction, point: DesignPoint, active: Mask) -> tuple[Array, Array]:
    """Gives those among the `active` coordinates in ascending order, and a row for each axis. NaN is a failed run."""
    axes = _tangent_axes(point.alpha, active)
    if not len(axes):
        return np.empty(0), axes
    steps = [side * g.precision.curvature_step for side in g.effort.curvature_sides]
    if g.has_direct_gradient:
        jobs = [partial(_turn, g, point, axis, step) for step in steps for axis in axes]
        bending = np.mean(np.reshape(together(jobs), (len(steps), *axes.shape)), axis=0) @ axes.T
    else:
        bending = _second_differences(g, point.u, axes, steps) / point.gradient_norm
    if not finite(bending):
        return np.full(len(axes), np.nan), axes
    curvatures, turned = np.linalg.eigh((bending + bending.T) / 2)
    return curvatures, turned.T @ axes


def concave_directions(g: LimitStateFunction, point: DesignPoint, most_gradients: int) -> list[Array]:
    """Gives unit vectors along the surface in which the point may be a saddle, by Lanczos' method."""
    size = len(point.u)
    step = g.precision.curvature_step
    if size <= 2:
        return list(_tangent_axes(point.alpha, np.ones(size, dtype=bool)))
    known = point.alpha[None]
    fresh = perturbation_direction(size)
    turns: list[Array] = []
    # A random direction sees about 1 / sqrt(size) of the largest curvature.
    least_turn = _CLEARLY_CONVEX / max(point.beta, 1e-3) / np.sqrt(size)
    rough = g.roughly(min(step * least_turn, 0.01), beside=(point.u, point.gradient))
    while True:
        fresh = fresh - known.T @ (known @ fresh)
        # What is left below this bound, a judgement, is too little curvature to matter at this beta.
        is_complete = len(known) == size or length(fresh) < 1e-3 / max(point.beta, 1.0)
        if is_complete or len(turns) == most_gradients:
            break
        known = np.vstack([known, fresh / length(fresh)])
        turns.append(fresh := _turn(rough, point, known[-1], step))
        if not finite(fresh):
            return []
    if not turns:
        return []
    bending = known[1:] @ np.transpose(turns)
    curvatures, axes = np.linalg.eigh((bending + bending.T) / 2)
    directions = [axes[:, 0] @ known[1:]] if 1 + point.beta * curvatures[0] < _CLEARLY_CONVEX else []
    if not is_complete and length(turns[-1]) > least_turn:
        directions.append(turns[-1] / length(turns[-1]))
    return directions


def _tangent_axes(direction: Array, active: Mask) -> Array:
    axes = np.zeros((np.count_nonzero(active) - 1, len(direction)))
    axes[:, active] = np.linalg.svd(direction[None, active])[2][1:]
    return axes


def _turn(g: LimitStateFunction, point: DesignPoint, axis: Array, step: float) -> Array:
    """Gives the derivative of the surface's unit normal along an axis."""
    gradient = g.gradient(point.u + step * axis)
    rise = -float(gradient @ point.alpha)
    return (gradient / rise + point.alpha) / step if rise > 0 else np.nan * gradient


def _second_differences(g: LimitStateFunction, u: Array, axes: Array, steps: list[float]) -> Array:
    size = len(axes)
    step = steps[0]
    centre = g.value(u)
    along = {side: g.values(u + side * axes) - centre for side in (step, -step)}
    hessian = np.diag(along[step] + along[-step])
    if size > 1:
        rows, columns = np.transpose(list(combinations(range(size), 2)))
        for side in steps:
            both = [g.values(u + side * (axes[i] + axes[i + 1 :])) for i in range(size - 1)]
            mixed = np.concatenate(both) - centre - along[side][rows] - along[side][columns]
            hessian[rows, columns] += 2 * mixed / len(steps)  # the caller takes the symmetric part
    return np.asarray(hessian / step**2)
