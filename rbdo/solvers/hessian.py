"""The curvature of a design problem's Lagrangian, as far as a solver's steps have shown it."""

from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, length
from rbdo.solvers.optimality import damped_bfgs

# All numbers in this file are judgements. They change the count of steps, which benchmarks/speed.py shows.
_FOR_THE_DIAGONAL, _REMEMBERED = 5, 30  # the latest steps


class LagrangianHessian(NamedTuple):
    """A first matrix, with a BFGS update for each step. Unless it is given, that is a diagonal fitted to the steps.

    BFGS alone learns one direction a step. A structure's members act nearly apart, so a diagonal learns from all.
    """

    first: Array | None = None
    secants: tuple[tuple[Array, Array], ...] = ()  # each step, and the change of the gradient over it

    def after(self, step: Array, change: Array) -> "LagrangianHessian":
        return self._replace(secants=(*self.secants, (step, change))[-_REMEMBERED:])

    def matrix(self, cost_gradient: Array) -> Array:
        matrix = np.diag(self._diagonal(cost_gradient)) if self.first is None else self.first
        for step, change in self.secants:
            matrix = damped_bfgs(matrix, step, change)
        return matrix

    def _diagonal(self, cost_gradient: Array) -> Array:
        guess = _guess(np.abs(np.nan_to_num(cost_gradient)))
        latest = [np.array(each) / (length(each[0]) or 1.0) for each in self.secants[-_FOR_THE_DIAGONAL:]]
        if not latest:
            return guess
        steps, changes = np.swapaxes(latest, 0, 1)
        ridge = 0.1 / len(guess)  # a variable that has hardly moved keeps its guess
        fitted = ((steps * changes).sum(axis=0) + ridge * guess) / ((steps**2).sum(axis=0) + ridge)
        return np.asarray(np.clip(fitted, 0.3 * guess, 30 * guess))


def _guess(slopes: Array) -> Array:
    """In logarithms, costs and responses are sums of exponentials, whose curvature is a few times their gradient."""
    return np.asarray(np.maximum(4 * slopes, 0.1 * length(slopes) * np.sqrt(12 / max(len(slopes), 12)) + 1e-3))
