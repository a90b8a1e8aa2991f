"""The design problem on the surrogate, around one design. Solving it takes no run."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy

from rbdo.arrays import Array, length
from rbdo.evaluation.evaluator import Evaluator
from rbdo.optimization.scaling import ConstraintRows, cost_scale, finite_bounds
from rbdo.optimization.surrogate.requirement import Quantile, Requirement
from rbdo.probability.beta import normal_density, pf_from_beta
from rbdo.problem.functions import ConstraintFunction, ProblemFunction

FEASIBLE = 0.01  # in units of beta
_PENALTY = 100.0  # for each unit of beta that is missed, in units of the cost's scale; far above any real price
_STEP = 1e-4  # of differences, in the design's coordinates
_BETA_STEP = 0.5  # A beta may move only as far as its proposal covers.
MOST_BETA = 7.5


class Solution(NamedTuple):
    """Costs are in units of the program's scale."""

    z: Array  # the design's coordinates
    betas: Array
    cost: float  # with the penalty
    violation: float
    margins: Array  # of the requirements, in units of beta
    prices: Array  # of a unit of each margin
    gain: float  # over the centre, if that were moved to have the same margins


class Program:
    """Minimizes the expected cost over y: the design's coordinates, each beta with a failure cost, and each penalty.

    Costs and constraints that need a run are linearized at the centre.
    """

    def __init__(self, evaluator: Evaluator, requirements: Sequence[Requirement], x: Array, samples: int) -> None:
        self._evaluator, self._space, self._requirements = evaluator, evaluator.space, requirements
        self.centre, (self.lower, self.upper) = self._space.coordinates(x), finite_bounds(self._space)
        self._betas = np.array([each.beta for each in requirements])
        self._losses = {i: each.failure_cost for i, each in enumerate(requirements) if each.failure_cost}
        self._size = len(x) + len(self._losses)  # of y without the penalties
        self._samples = [each.event.proposal.draw(samples) for each in requirements]
        self._quantiles = lru_cache(2)(self._new_quantiles)
        self._limits = ConstraintRows(evaluator)
        self._limits.rescale(x)
        self._initial_cost = evaluator.problem.objective.initial_cost
        functions: list[ProblemFunction] = [self._initial_cost, *self._losses.values(), *evaluator.problem.constraints]
        self._functions = {each: self._by_coordinates(each, x) for each in functions}
        cost = partial(self._expected_cost, betas=self._betas)
        slope = length(self._differences(cost, self.centre))
        self.scale = cost_scale(cost, self.centre, slope, (self.lower, self.upper))

    def box(self, radius: float) -> tuple[Array, Array]:
        return np.maximum(self.centre - radius, self.lower), np.minimum(self.centre + radius, self.upper)

    def solve(self, lower: Array, upper: Array, start: Array) -> Solution:
        betas = self._betas[list(self._losses)]
        least = np.maximum([self._requirements[i].least_beta for i in self._losses], betas - _BETA_STEP)
        most, none = (
            np.clip(betas + _BETA_STEP, least, MOST_BETA),
            np.zeros(len(self._betas) + len(self._limits.owners)),
        )
        bounds = np.r_[lower, least, none], np.r_[upper, most, none + np.inf]
        ends = [np.r_[np.clip(start, lower, upper), betas, none]]
        for _ in range(2):  # SLSQP can end early where the first violation is large
            found = scipy.optimize.minimize(
                self._cost,
                np.r_[ends[-1][: self._size], _PENALTY * np.maximum(-self._rows(ends[-1]), 0.0)],
                jac=self._cost_gradient,
                method="SLSQP",
                bounds=np.transpose(bounds),
                constraints={"type": "ineq", "fun": self._rows, "jac": self._jacobian},
                options={"maxiter": 25, "ftol": 1e-5},
            )
            y = np.select([found.x < bounds[0] + 1e-7, found.x > bounds[1] - 1e-7], bounds, found.x)
            ends.append(np.r_[y[: self._size], none])
            if found.success and found.nit > 2:
                break
        y = min(ends, key=self._merit)
        rows, centre, count = self._rows(y), np.r_[self.centre, betas, none], len(self._betas)
        prices = self._multipliers(y, *bounds)
        gain = self._cost(centre) - self._cost(y) + prices @ (rows - self._rows(centre))
        violation = max(-float(rows.min()), 0.0)
        return Solution(*self._parts(y), self._merit(y), violation, rows[:count], prices[:count], float(gain))

    def violated_constraints(self, z: Array) -> list[ConstraintFunction]:
        return [owner for owner, room in zip(self._limits.owners, self._rooms(z), strict=True) if room < -FEASIBLE]

    def _merit(self, y: Array) -> float:
        # The solver's own slight violation must not outweigh a real saving.
        violations = np.maximum(-self._rows(y), 0.0)
        return self._cost(y) + float(violations.sum() + _PENALTY * np.maximum(violations - FEASIBLE / 5, 0.0).sum())

    def _multipliers(self, y: Array, lower: Array, upper: Array) -> Array:
        is_active, unit = self._rows(y) < FEASIBLE, np.eye(len(y))
        normals = np.vstack([self._jacobian(y)[is_active], unit[y <= lower], -unit[y >= upper]])
        multipliers, gradient = np.zeros(len(is_active)), self._cost_gradient(y)
        multipliers[is_active] = scipy.optimize.nnls(normals.T, gradient, maxiter=1000)[0][: is_active.sum()]
        return multipliers

    def _parts(self, y: Array) -> tuple[Array, Array]:
        betas, size = self._betas.copy(), len(self.centre)
        betas[list(self._losses)] = y[size : self._size]
        return y[:size].copy(), betas

    def _cost(self, y: Array) -> float:
        return float(np.nan_to_num(self._expected_cost(*self._parts(y)) / self.scale, nan=1e6) + y[self._size :].sum())

    def _cost_gradient(self, y: Array) -> Array:
        z, betas = self._parts(y)
        by_betas = [-self._functions[loss](z) * normal_density(betas[i]) for i, loss in self._losses.items()]
        gradient = np.r_[self._differences(partial(self._expected_cost, betas=betas), z), by_betas] / self.scale
        return np.asarray(np.r_[gradient, np.ones(len(y) - self._size)])

    def _expected_cost(self, z: Array, betas: Array) -> float:
        losses = (self._functions[loss](z) * pf_from_beta(betas[i]) for i, loss in self._losses.items())
        return self._functions[self._initial_cost](z) + sum(losses)

    def _rows(self, y: Array) -> Array:
        """None may be negative."""
        margins = [each.value for each in self._quantiles(tuple(y[: self._size]))]
        return np.asarray(np.r_[margins, self._rooms(self._parts(y)[0])] + y[self._size :] / _PENALTY)

    def _rooms(self, z: Array) -> Array:
        values = np.array([self._functions[each](z) for each in self._limits.owners])
        return np.asarray(np.nan_to_num((self._limits.offsets - values) * self._limits.factors, nan=-1e3))

    def _new_quantiles(self, key: tuple[float, ...]) -> list[Quantile]:
        z, betas = self._parts(np.array(key))
        entries = zip(self._requirements, self._samples, betas, strict=True)
        return [Quantile(each, sample, self._space.design(z), beta) for each, sample, beta in entries]

    def _jacobian(self, y: Array) -> Array:
        z, quantiles = self._parts(y)[0], self._quantiles(tuple(y[: self._size]))
        matrix, steps = np.zeros((len(quantiles) + len(self._limits.owners), len(y))), self._steps(z)
        neighbours = [self._space.design(z + move) for move in np.diag(steps)]
        margins = [each.changes(neighbours) / steps for each in quantiles]
        matrix[:, : len(z)] = np.vstack([margins, self._differences(self._rooms, z)])
        matrix[:, self._size :] = np.eye(len(matrix)) / _PENALTY
        for column, i in enumerate(self._losses, len(z)):
            matrix[i, column] = quantiles[i].by_beta
        return matrix

    def _steps(self, z: Array) -> Array:
        return np.where(z + _STEP <= self.upper, _STEP, -_STEP)

    def _differences(self, function: Callable[[Array], Array | float], z: Array) -> Array:
        here = function(z)
        return np.asarray(
            np.nan_to_num([(function(z + move) - here) / move.sum() for move in np.diag(self._steps(z))]).T
        )

    def _by_coordinates(self, function: ProblemFunction, x: Array) -> Callable[[Array], float]:
        evaluator, space = self._evaluator, self._space
        if not evaluator.needs_run(function, x):
            return lambda z: evaluator.value(function, space.design(z))
        value, gradient = evaluator.value(function, x), evaluator.gradient_x(function, x) * space.slopes(x)
        return lambda z: float(value + gradient @ (z - self.centre))
