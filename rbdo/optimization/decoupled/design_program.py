"""The deterministic problem of task B3, in scaled numbers."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.evaluation.ahead import run_ahead
from rbdo.evaluation.evaluator import Evaluator
from rbdo.execution.concurrency import together
from rbdo.optimization.decoupled.balls import Ball, KeptPoint
from rbdo.optimization.decoupled.series import SeriesTarget
from rbdo.optimization.local_solution import LocalSolution
from rbdo.optimization.method import Budget
from rbdo.optimization.requirements.base import Index
from rbdo.optimization.scaling import ConstraintRows, cost_scale, finite_bounds
from rbdo.probability.beta import normal_density, pf_from_beta
from rbdo.problem.functions import ConstraintFunction, costs_of, expected_total, has_target
from rbdo.results.optimization import ActiveConstraint
from rbdo.solvers.base import NonlinMultiIneqOpt, ParallelValues
from rbdo.solvers.sqp import SQPNonlinMultiIneqOpt

_MAY_BE_LAST = 0.2  # in the coordinates. A longer step is hardly the last of task B3.
_DEAR = 8  # a gradient that costs so many plain runs is worth a few of them to spare; a judgement


class DesignProgram:
    """z holds the design's coordinates, then the index of each limit state with a failure cost or in the system.

    The rows are the objective, each limit of a constraint, each kept point of each limit state, and the system.
    """

    minimizes_cost = True

    def __init__(self, evaluator: Evaluator, modes: Sequence[Ball], series: SeriesTarget | None) -> None:
        self._evaluator = evaluator
        self._space = evaluator.space
        self._objective = evaluator.problem.objective
        self._size = len(self._space.names)
        self._modes = list(modes)
        self._unions = [] if series is None else [series]
        self._priced = [mode for mode in modes if mode.is_priced]
        self._free = [mode for mode in modes if mode in self._priced or (series and mode in series.members)]
        self.z: Array = np.r_[np.zeros(self._size), [mode.beta for mode in self._free]]
        self._latest_trial = self.z
        self.memory: Any = None
        self._limits = ConstraintRows(evaluator)
        self._cost_scale = math.inf
        self.cost_is_free = not any(evaluator.needs_run(cost, self.x) for cost in costs_of(self._objective))
        self.has_enlarged_in_vain = False
        self.has_feasible_design = False  # for the kept points, wherever the solver then ended

    @property
    def x(self) -> Array:
        return self._design(self.z)

    @property
    def cost(self) -> float:
        return self._cost(self.z)

    @property
    def _lower(self) -> Array:
        return np.asarray(np.r_[finite_bounds(self._space)[0], [mode.target_beta for mode in self._free]])

    @property
    def _upper(self) -> Array:
        def highest(mode: Ball) -> float:
            unions = [each for each in self._unions if mode in each.members]
            usual = max(mode.target_beta + 1, Index.highest, *(each.radius + 2 for each in unions))
            if mode in self._priced:
                return usual
            return max(mode.target_beta, min(usual, max(each.largest_beta for each in unions)))

        return np.asarray(np.r_[finite_bounds(self._space)[1], [*map(highest, self._free)]])

    def clip_to_bounds(self) -> None:
        self.z = np.clip(self.z, self._lower, self._upper)

    def largest_violation(self, z: Array) -> float:
        return float(self._values(z)[1:].max())

    def move_to(self, z: Array) -> None:
        self.z = z
        for mode, beta in zip(self._free, z[self._size :].tolist(), strict=True):
            mode.beta = beta

    @property
    def owners(self) -> list[ConstraintFunction | Ball | SeriesTarget]:
        """What each row after the objective belongs to."""
        return [*self._limits.owners, *(mode for mode, _ in self._kept()), *self._unions]

    def active(self) -> Iterator[ActiveConstraint]:
        """Yields what holds the optimum, by the multipliers from gradients that the solver has already had."""
        owners = self.owners
        factors = self._factors()[1:]
        x = self.x
        relaxations: dict[tuple[str, str, str, float], Array]
        relaxations = defaultdict(lambda: np.zeros(len(owners) + 2 * len(self.z)))
        for row, owner in enumerate(owners):
            if isinstance(owner, ConstraintFunction):
                side = "upper" if factors[row] > 0 else "lower"
                limit = float(self._limits.offsets[row])
                relaxations["constraint", owner.name, side, limit][row] = abs(factors[row])
            elif owner not in self._free:
                rate = 1.0 if isinstance(owner, SeriesTarget) else owner.t * owner.kept[-1].slope * factors[row]
                relaxations["target", owner.target.name, "lower", owner.target_beta][row] = rate
        for mode in filter(lambda mode: has_target(mode.target), self._free):
            relaxations["target", mode.target.name, "lower", mode.target_beta][len(owners) + self._place(mode)] = 1.0
        for side, first in (("lower", len(owners)), ("upper", len(owners) + len(self.z))):
            for i, (name, slope) in enumerate(zip(self._space.names, self._space.slopes(x), strict=True)):
                relaxations["bound", name, side, float(x[i])][first + i] = 1 / slope
        savings = self.local_solution().savings(np.array(list(relaxations.values()))) * self._cost_scale
        for (kind, name, side, limit), saving in zip(relaxations, savings.tolist(), strict=True):
            if finite(saving):
                yield ActiveConstraint(kind=kind, name=name, side=side, limit=limit, saving=saving)

    def violations(self) -> dict[ConstraintFunction | Ball | SeriesTarget, float]:
        largest = dict.fromkeys(self.owners, 0.0)
        for owner, value in zip(self.owners, self._values(self.z)[1:].tolist(), strict=True):
            largest[owner] = max(largest[owner], value)
        return largest

    def local_solution(self) -> LocalSolution:
        return LocalSolution(self.z, self._lower, self._upper, self._size, self._values, self._gradients)

    def scaled_cost(self, z: Array) -> float:
        return self._cost(z) / self._cost_scale

    def try_from(self, start: Array, solver: NonlinMultiIneqOpt, tolerance: float) -> bool:
        """Descends from another start, and stays only if that ends cheaper. Says whether it stayed."""
        before = (self.z, self.memory)
        cost = self._cost(self.z)
        self.z = start
        self.memory = None
        if self.descend(solver, tolerance) and self._cost(self.z) < cost - 10 * tolerance**2 * self._cost_scale:
            return True
        self.z, self.memory = before
        return False

    def prefetch_gradients(self, z: Array) -> None:
        x = self._design(z)
        jobs = [
            partial(mode.prefetch_gradient_x, x, self._radius(mode, z) * point.unit) for mode, point in self._kept()
        ]
        together(jobs)

    def _expect(self, trials: list[Array]) -> None:
        """Runs these points with their gradients. After a short step to the first, task B1 may be next."""
        jobs = [partial(self.prefetch_gradients, z) for z in trials]
        z = trials[0]
        if np.abs(z - self._latest_trial).max() < _MAY_BE_LAST:
            jobs += [partial(mode.expect_task_b1, self._design(z), self._radius(mode, z)) for mode in self._modes]
        self._latest_trial = z
        run_ahead(jobs)

    def descend(self, solver: NonlinMultiIneqOpt, tolerance: float) -> bool:
        if (is_dear := self._has_dear_gradients) and isinstance(solver, SQPNonlinMultiIneqOpt):
            solver = replace(solver, has_dear_gradients=True)

        def values(z: Array) -> Array:
            if solver.accepts_most_steps and not is_dear:
                self.prefetch_gradients(z)
            return self._values(z)

        bounds = (self._lower, self._upper)
        saves_rounds = self._evaluator.effort.saves_rounds and not is_dear
        given = ParallelValues(values, self._expect) if saves_rounds else values
        solution = solver.solve(given, self._gradients, self.z.copy(), *bounds, tolerance, self.memory)
        self.z = np.clip(solution.point, *bounds)
        self.memory = solution.memory
        return solution.converged

    @property
    def _has_dear_gradients(self) -> bool:
        dear = max(_DEAR, self._evaluator.effort.batch)
        return any(self._evaluator.cost_of_gradient_x(mode.target) >= dear for mode in self._modes)

    def _values(self, z: Array) -> Array:
        x = self._design(z)
        jobs: list[Callable[[], float]] = [partial(self._cost, z)]
        jobs += self._limits.value_jobs(x)
        jobs += [partial(mode.value, x, self._radius(mode, z) * point.unit) for mode, point in self._kept()]
        margins = [point.margin * mode.scale for mode in self._modes for point in mode.kept]
        offsets = np.r_[0.0, self._limits.offsets, margins]
        values = (together(jobs) - offsets) * self._factors()
        return np.asarray(np.r_[values, [each.target_beta - self._union_beta(each, z)[0] for each in self._unions]])

    def _gradients(self, z: Array) -> Array:
        jobs: list[Callable[[], Array]] = [partial(self._cost_gradient, z)]
        jobs += [lambda job=job: self._by_z(z, job()) for job in self._limits.gradient_jobs(self._design(z))]
        jobs += [partial(self._point_gradient, mode, point, z) for mode, point in self._differentiated(z)]
        gradients = np.array(together(jobs)) * self._factors()[:, None]
        return np.vstack([gradients, *(-self._union_beta(each, z)[1] for each in self._unions)])

    def _differentiated(self, z: Array) -> Iterator[tuple[Ball, KeptPoint]]:
        """Yields each kept point or, where gradients are dear, one whose gradient will do for it."""
        x = self._design(z)
        is_dear = self._has_dear_gradients
        for mode in self._modes:
            points = mode.stand_ins(x, self._radius(mode, z)) if is_dear and len(mode.kept) > 1 else mode.kept
            yield from ((mode, point) for point in points)

    def _union_beta(self, union: SeriesTarget, z: Array) -> tuple[float, Array]:
        """Gives its beta, and the gradient of that by z."""
        places = [self._place(mode) for mode in union.members]
        gradient = np.zeros(len(z))
        beta, gradient[places] = union.beta(z[places])
        return beta / union.t, gradient / union.t

    def _betas(self, z: Array) -> dict[str, tuple[float, Array]]:
        """Gives the beta of all that has a failure cost, with its gradient by z."""
        betas = {m.target.name: (z[self._place(m)], np.eye(len(z))[self._place(m)]) for m in self._priced}
        priced = (each for each in self._unions if each.is_priced)
        return betas | {each.target.name: self._union_beta(each, z) for each in priced}

    def _place(self, mode: Ball) -> int:
        return self._size + self._free.index(mode)

    def _factors(self) -> Array:
        by_point = [-1 / mode.scale for mode, _ in self._kept()]
        return np.asarray(np.r_[1 / self._cost_scale, self._limits.factors, by_point])

    def _kept(self) -> list[tuple[Ball, KeptPoint]]:
        return [(mode, point) for mode in self._modes for point in mode.kept]

    def _design(self, z: Array) -> Array:
        return self._space.design(z[: self._size])

    def _radius(self, mode: Ball, z: Array) -> float:
        return mode.t * (z[self._place(mode)] if mode in self._free else mode.target_beta)

    def _by_z(self, z: Array, by_design: Array, by_betas: Array | None = None) -> Array:
        rest = np.zeros(len(self._free)) if by_betas is None else by_betas
        return np.asarray(np.r_[by_design * self._space.slopes(self._design(z)), rest])

    def _probabilities(self, z: Array) -> dict[str, float]:
        return {name: pf_from_beta(beta) for name, (beta, _) in self._betas(z).items()}

    def _cost(self, z: Array) -> float:
        return expected_total(
            self._objective, partial(self._evaluator.value, x=self._design(z)), self._probabilities(z)
        )

    def _cost_gradient(self, z: Array) -> Array:
        x = self._design(z)
        objective = self._objective
        gradient = self._by_z(
            z, expected_total(objective, partial(self._evaluator.gradient_x, x=x), self._probabilities(z))
        )
        for name, (beta, by_z) in self._betas(z).items():
            gradient -= self._evaluator.value(objective.failure_costs[name], x) * normal_density(beta) * by_z
        return gradient

    def _point_gradient(self, mode: Ball, point: KeptPoint, z: Array) -> Array:
        evaluator = self._evaluator
        x = self._design(z)
        radius = self._radius(mode, z)
        unit = point.unit
        by_design = partial(mode.gradient_x, x, radius * unit)
        if mode not in self._free:
            return self._by_z(z, by_design())
        by_beta = np.array([mode is other for other in self._free]) * mode.t
        if point is mode.kept[-1] and z[self._place(mode)] == mode.target_beta and finite(point.slope):
            # At its bound, the index only has to know whether to leave it. Task B1's latest slope says so.
            return self._by_z(z, by_design(), by_beta * point.slope)
        # One plain run gives the derivative by the radius. DDM would need every random variable for it.
        step = evaluator.difference_step(mode.target)
        inside = partial(mode.value, x, (radius - step) * unit)
        jobs: list[Callable[[], Any]] = [by_design, inside]
        gradient, value_inside = together(jobs)
        by_radius = (mode.value(x, radius * unit) - value_inside) / step
        return self._by_z(z, gradient, by_beta * by_radius)

    def rescale(self) -> bool:
        """Makes a unit step change each function by about 1. Says whether the cost's scale had to change."""
        self._limits.rescale(self.x)
        bounds = (self._lower, self._upper) if self.cost_is_free else None
        scale = cost_scale(self._cost, self.z, length(self._cost_gradient(self.z)), bounds)
        if 1 / 3 < scale / self._cost_scale < 3:
            return False
        self._cost_scale = scale
        self.memory = None
        return True


class BudgetProgram(DesignProgram):
    """Maximizes one beta. The cost is then limited by one of the problem's constraints."""

    minimizes_cost = False

    def __init__(
        self,
        evaluator: Evaluator,
        modes: Sequence[Ball],
        series: SeriesTarget | None,
        budget: Budget,
    ) -> None:
        super().__init__(evaluator, modes, series)
        self._budget = budget.limit

    @property
    def cost(self) -> float:
        return self._evaluator.value(self._budget, self.x)

    def _cost(self, z: Array) -> float:
        return -sum(beta for beta, _ in self._betas(z).values())

    def _cost_gradient(self, z: Array) -> Array:
        return -np.asarray(np.sum([by_z for _, by_z in self._betas(z).values()], axis=0))
