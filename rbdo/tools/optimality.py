"""Tests and scalings that the solvers share."""

import math

import numpy as np

from rbdo.arrays import Array, length


def is_minimum_in_ball(point: Array, gradient: Array, tolerance: float) -> bool:
    """Whether the linearized function has nothing left to gain, or the point is stationary inside."""
    steepness = length(gradient)
    inside = length(point) < 1 - 1e-3
    return steepness + gradient @ point <= tolerance or (inside and steepness <= 0.1 * math.sqrt(tolerance))


def row_lengths(gradients: Array) -> Array:
    """Dividing a constraint by its gradient's length turns its value into a distance."""
    return np.asarray(np.maximum(np.linalg.norm(gradients, axis=1), 1e-6))


def stepped(point: Array, step: Array, lower: Array, upper: Array) -> Array:
    """The moved point, which lands exactly on a bound that it reaches."""
    moved = point + step
    return np.select([moved < lower + 1e-12, moved > upper - 1e-12], [lower, upper], moved)
