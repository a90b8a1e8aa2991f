"""The curvature of a design problem's Lagrangian, as far as a solver's steps have shown it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, length, unit_rows
from rbdo.solvers.optimality import damped_bfgs

# All numbers in this file are judgements. They change the count of steps, which benchmarks/speed.py shows.
_FOR_THE_DIAGONAL, _REMEMBERED = 5, 30  # the latest steps


class Secant(NamedTuple):
    step: Array
    change: Array  # of the Lagrangian's gradient


def lagrangian_hessian(cost_gradient: Array, secants: Sequence[Secant]) -> Array:
    """Gives a diagonal that is fitted to the latest steps, with a BFGS update for each step.

    BFGS alone learns one direction a step. A structure's members act nearly apart, so a diagonal learns from all.
    """
    diagonal = _guess(np.abs(np.nan_to_num(cost_gradient)))
    if latest := secants[-_FOR_THE_DIAGONAL:]:
        steps = unit_rows(np.array([each.step for each in latest]))
        changes = np.array([each.change / length(each.step) for each in latest])
        ridge = 0.1 / len(diagonal)  # a variable that has hardly moved keeps its guess
        fitted = ((steps * changes).sum(axis=0) + ridge * diagonal) / ((steps**2).sum(axis=0) + ridge)
        diagonal = np.clip(fitted, 0.3 * diagonal, 30 * diagonal)
    hessian = np.diag(diagonal)
    for secant in secants[-_REMEMBERED:]:
        hessian = damped_bfgs(hessian, *secant)
    return hessian


def _guess(slopes: Array) -> Array:
    """In logarithms, costs and responses are sums of exponentials, whose curvature is a few times their gradient."""
    return np.asarray(np.maximum(4 * slopes, 0.1 * length(slopes) * np.sqrt(12 / max(len(slopes), 12)) + 1e-3))
