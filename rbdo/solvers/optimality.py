"""Tests, scalings and updates that the solvers share."""

import math

import numpy as np

from rbdo.arrays import Array, length

# Fibres that crack or yield make a response rough on a small scale. Where progress fails although no more than this
# many tolerances are left to gain, the solvers have reached that scale, and stop. The number is a judgement.
ROUGH = 20.0


def is_minimum_in_ball(point: Array, gradient: Array, tolerance: float) -> bool:
    """Says whether the linearized function has nothing left to gain, or the point is stationary inside."""
    gradient_norm = length(gradient)
    inside = length(point) < 1 - 1e-3
    # Inside, the gain goes with the gradient squared. The tenth, and the margin to the sphere, are judgements.
    return gradient_norm + float(gradient @ point) <= tolerance or (
        inside and gradient_norm <= 0.1 * math.sqrt(tolerance)
    )


def row_lengths(gradients: Array) -> Array:
    """Gives each constraint's gradient norm, which turns its value into a distance. The floor guards that division."""
    return np.asarray(np.maximum(np.linalg.norm(gradients, axis=1), 1e-6))


def stepped(point: Array, step: Array, lower: Array, upper: Array) -> Array:
    """Gives the moved point, which lands exactly on a bound that it reaches to round-off."""
    moved = point + step
    return np.select([moved < lower + 1e-12, moved > upper - 1e-12], [lower, upper], moved)


def damped_bfgs(hessian: Array, step: Array, change: Array) -> Array:
    """Gives the BFGS update, which Powell's damping, with his 0.2 and 0.8, keeps positive definite."""
    expected = hessian @ step
    curvature = step @ expected
    if curvature <= 0:
        return hessian
    if step @ change < 0.2 * curvature:
        share = 0.8 * curvature / (curvature - step @ change)
        change = share * change + (1 - share) * expected
    return np.asarray(hessian + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / curvature)
