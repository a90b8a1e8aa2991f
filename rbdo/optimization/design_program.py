"""The deterministic problem of task B3, in scaled numbers."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from rbdo.arrays import Array, Mask, finite, length
from rbdo.domain.functions import ConstraintFunction
from rbdo.evaluation.study import Study
from rbdo.optimization.failure_mode import FailureMode, KeptPoint
from rbdo.optimization.restarts import Stop
from rbdo.optimization.scaling import Limits, cost_scale, finite_bounds
from rbdo.optimization.series import SeriesTarget
from rbdo.reliability.surface import density, probability
from rbdo.results.optimization import ActiveConstraint
from rbdo.tools.base import NonlinMultiIneqOpt

HIGHEST_INDEX = 9.0


class DesignProgram:
    """z holds the design's coordinates, then the index of each limit state with a failure cost or in the system.

    The rows are the objective, each limit of a constraint, each kept point of each limit state, and the system.
    If it `maximizes`, the objective is minus the index of what has a failure cost; the last constraint is the cost.
    """

    def __init__(
        self, study: Study, modes: Sequence[FailureMode], series: SeriesTarget | None, *, maximizes: bool
    ) -> None:
        self.maximizes = maximizes
        self._study, self._modes, self._space = study, modes, study.space
        self._objective = study.problem.objective
        self._series = series
        self._priced = [mode for mode in modes if mode.state.name in self._objective.failure_costs]
        self._free = [mode for mode in modes if mode in self._priced or (series and mode in series.members)]
        self._size = len(self._space.names)
        self.z: Array = np.r_[np.zeros(self._size), [mode.index for mode in self._free]]
        self._limits = Limits(study)
        self._cost_scale = math.inf
        self.cost_is_free = not any(study.needs_run(cost, self.x) for cost in self._objective._costs)
        self._awakened_in_vain = False
        self.has_feasible_design = False  # for the kept points, wherever the solver then ended
        self.memory: Any = None

    @property
    def x(self) -> Array:
        return self._design(self.z)

    @property
    def cost(self) -> float:
        return self._study.value(self._study.problem.constraints[-1], self.x) if self.maximizes else self._cost(self.z)

    @property
    def _lower(self) -> Array:
        return np.asarray(np.r_[finite_bounds(self._space)[0], [mode.target for mode in self._free]])

    @property
    def _upper(self) -> Array:
        def highest(mode: FailureMode) -> float:
            usual = max(mode.target + 1, HIGHEST_INDEX, self._series.radius + 2 if self._series else 0.0)
            if mode in self._priced or self._series is None:
                return usual
            return max(mode.target, min(usual, self._series.largest_index))

        return np.asarray(np.r_[finite_bounds(self._space)[1], [*map(highest, self._free)]])

    def solve(self, solver: NonlinMultiIneqOpt, tolerance: float, *, is_final: bool) -> bool:
        """Move to the optimum, and say whether the solver converged."""
        self.z = np.clip(self.z, self._lower, self._upper)
        self._rescale()
        converged = self._descend(solver, tolerance)
        self.has_feasible_design = converged or float(self._values(self.z)[1:].max()) <= tolerance**2
        if not self.has_feasible_design and (start := self.view().less_infeasible()) is not None:
            self.has_feasible_design = float(self._values(start)[1:].max()) <= 0
            self.z = start
            self._rescale()
            converged = self._descend(solver, tolerance)
        if converged and self.cost_is_free:
            self._try_from(self.view().cheaper_valley(self.scaled_cost), solver, tolerance)
        if converged and is_final and not self._awakened_in_vain:
            start = self.view().awakened(tolerance)
            self._awakened_in_vain = not self._try_from(start, solver, tolerance) and start is not None
        # A tolerance means little if the cost has fallen far below the scale that it was measured by.
        while converged and self._rescale():
            converged = self._descend(solver, tolerance)
        self.move_to(self.z)
        return converged

    def move_to(self, z: Array) -> None:
        self.z = z
        for mode, index in zip(self._free, z[self._size :].tolist(), strict=True):
            mode.index = index

    def refined(self, z: Array, solver: NonlinMultiIneqOpt, tolerance: float, pinned: Mask) -> Array:
        """With the entries that are not `pinned` at their optimum, if the solver finds it."""
        self.z, bounds = z, (np.where(pinned, z, self._lower), np.where(pinned, z, self._upper))
        return self.z if self._descend(solver, tolerance, bounds) else z

    @property
    def owners(self) -> list[ConstraintFunction | FailureMode | SeriesTarget]:
        """Of the rows after the objective."""
        return [*self._limits.owners, *(mode for mode, _ in self._kept()), *filter(None, [self._series])]

    def active(self) -> Iterator[ActiveConstraint]:
        """By the multipliers at the optimum, from gradients that the solver has already had."""
        owners, factors, x = self.owners, self._factors()[1:], self.x
        relaxations: dict[tuple[str, str, str, float], Array]
        relaxations = defaultdict(lambda: np.zeros(len(owners) + 2 * len(self.z)))
        for row, owner in enumerate(owners):
            if isinstance(owner, ConstraintFunction):
                side, limit = "upper" if factors[row] > 0 else "lower", float(self._limits.offsets[row])
                relaxations["constraint", owner.name, side, limit][row] = abs(factors[row])
            elif owner not in self._free:
                rate = 1.0 if isinstance(owner, SeriesTarget) else owner.t * owner.kept[-1].slope * factors[row]
                relaxations["target", owner.state.name, "lower", owner.target][row] = rate
        for mode in filter(lambda mode: mode.state._has_target, self._free):
            relaxations["target", mode.state.name, "lower", mode.target][len(owners) + self._place(mode)] = 1.0
        for side, first in (("lower", len(owners)), ("upper", len(owners) + len(self.z))):
            for i, (name, slope) in enumerate(zip(self._space.names, self._space.slopes(x), strict=True)):
                relaxations["bound", name, side, float(x[i])][first + i] = 1 / slope
        savings = self.view().savings(np.array(list(relaxations.values()))) * self._cost_scale
        for (kind, name, side, limit), saving in zip(relaxations, savings.tolist(), strict=True):
            if finite(saving):
                yield ActiveConstraint(kind=kind, name=name, side=side, limit=limit, saving=saving)

    def violations(self) -> dict[ConstraintFunction | FailureMode | SeriesTarget, float]:
        largest = dict.fromkeys(self.owners, 0.0)
        for owner, value in zip(self.owners, self._values(self.z)[1:].tolist(), strict=True):
            largest[owner] = max(largest[owner], value)
        return largest

    def view(self) -> Stop:
        return Stop(self.z, self._lower, self._upper, self._size, self._values, self._gradients)

    def scaled_cost(self, z: Array) -> float:
        return self._cost(z) / self._cost_scale

    def _try_from(self, start: Array | None, solver: NonlinMultiIneqOpt, tolerance: float) -> bool:
        """Descend from another start, and stay only if that ends cheaper."""
        if start is None:
            return False
        before, cost = (self.z, self.memory), self._cost(self.z)
        self.z, self.memory = start, None
        if self._descend(solver, tolerance) and self._cost(self.z) < cost - 10 * tolerance**2 * self._cost_scale:
            return True
        self.z, self.memory = before
        return False

    def expect_gradients(self, z: Array) -> None:
        expect = partial(self._study.expect_gradient_x, x=self._design(z))
        jobs = [partial(expect, mode.state, u=self._radius(mode, z) * point.unit) for mode, point in self._kept()]
        self._study.runner.together(jobs)

    def _descend(self, solver: NonlinMultiIneqOpt, tolerance: float, bounds: tuple[Array, Array] | None = None) -> bool:
        def values(z: Array) -> Array:
            if solver._takes_most_steps:
                self.expect_gradients(z)
            return self._values(z)

        bounds = bounds or (self._lower, self._upper)
        solution = solver.solve(values, self._gradients, self.z.copy(), *bounds, tolerance, self.memory)
        self.z, self.memory = np.clip(solution.point, *bounds), solution.memory
        return solution.converged

    def _values(self, z: Array) -> Array:
        x, study = self._design(z), self._study
        jobs: list[Callable[[], float]] = [partial(self._cost, z)]
        jobs += self._limits.value_jobs(x)
        jobs += [
            partial(study.value, mode.state, x, self._radius(mode, z) * point.unit) for mode, point in self._kept()
        ]
        margins = [point.margin * mode.scale for mode in self._modes for point in mode.kept]
        offsets = np.r_[0.0, self._limits.offsets, margins]
        values = (study.runner.together(jobs) - offsets) * self._factors()
        return np.asarray(np.r_[values, [self._series.target - self._system_index(z)[0]] if self._series else []])

    def _gradients(self, z: Array) -> Array:
        jobs: list[Callable[[], Array]] = [partial(self._cost_gradient, z)]
        jobs += [lambda job=job: self._by_z(z, job()) for job in self._limits.gradient_jobs(self._design(z))]
        jobs += [partial(self._point_gradient, mode, point, z) for mode, point in self._kept()]
        gradients = np.array(self._study.runner.together(jobs)) * self._factors()[:, None]
        return np.vstack([gradients, *([-self._system_index(z)[1]] if self._series else [])])

    def _system_index(self, z: Array) -> tuple[float, Array]:
        """With its gradient by z."""
        assert self._series is not None
        places, gradient = [self._place(mode) for mode in self._series.members], np.zeros(len(z))
        index, gradient[places] = self._series.index(z[places])
        return index / self._series.t, gradient / self._series.t

    def _indices(self, z: Array) -> dict[str, tuple[float, Array]]:
        """The index of all that has a failure cost, with its gradient by z."""
        indices = {m.state.name: (z[self._place(m)], np.eye(len(z))[self._place(m)]) for m in self._priced}
        if self._series is not None and self._series.state.name in self._objective.failure_costs:
            indices[self._series.state.name] = self._system_index(z)
        return indices

    def _place(self, mode: FailureMode) -> int:
        return self._size + self._free.index(mode)

    def _factors(self) -> Array:
        by_point = [-1 / mode.scale for mode, _ in self._kept()]
        return np.asarray(np.r_[1 / self._cost_scale, self._limits.factors, by_point])

    def _kept(self) -> list[tuple[FailureMode, KeptPoint]]:
        return [(mode, point) for mode in self._modes for point in mode.kept]

    def _design(self, z: Array) -> Array:
        return self._space.design(z[: self._size])

    def _radius(self, mode: FailureMode, z: Array) -> float:
        return mode.t * (z[self._place(mode)] if mode in self._free else mode.target)

    def _by_z(self, z: Array, by_design: Array, by_indices: Array | None = None) -> Array:
        rest = np.zeros(len(self._free)) if by_indices is None else by_indices
        return np.asarray(np.r_[by_design * self._space.slopes(self._design(z)), rest])

    def _probabilities(self, z: Array) -> dict[str, float]:
        return {name: probability(index) for name, (index, _) in self._indices(z).items()}

    def _cost(self, z: Array) -> float:
        if self.maximizes:
            return -sum(index for index, _ in self._indices(z).values())
        return self._objective._total(partial(self._study.value, x=self._design(z)), self._probabilities(z))

    def _cost_gradient(self, z: Array) -> Array:
        if self.maximizes:
            return -np.asarray(np.sum([by_z for _, by_z in self._indices(z).values()], axis=0))
        x, objective = self._design(z), self._objective
        gradient = self._by_z(z, objective._total(partial(self._study.gradient_x, x=x), self._probabilities(z)))
        for name, (index, by_z) in self._indices(z).items():
            gradient -= self._study.value(objective.failure_costs[name], x) * density(index) * by_z
        return gradient

    def _point_gradient(self, mode: FailureMode, point: KeptPoint, z: Array) -> Array:
        study, x, radius, unit = self._study, self._design(z), self._radius(mode, z), point.unit
        by_design = partial(study.gradient_x, mode.state, x, radius * unit)
        if mode not in self._free:
            return self._by_z(z, by_design())
        by_index = np.array([mode is other for other in self._free]) * mode.t
        if point is mode.kept[-1] and z[self._place(mode)] == mode.target and finite(point.slope):
            # At its bound, the index only has to know whether to leave it. Task B1's latest slope says so.
            return self._by_z(z, by_design(), by_index * point.slope)
        # One plain run gives the derivative by the radius. DDM would need every random variable for it.
        step = study.differentiator(mode.state).step
        inside = partial(study.value, mode.state, x, (radius - step) * unit)
        jobs: list[Callable[[], Any]] = [by_design, inside]
        gradient, value_inside = study.runner.together(jobs)
        by_radius = (study.value(mode.state, x, radius * unit) - value_inside) / step
        return self._by_z(z, gradient, by_index * by_radius)

    def _rescale(self) -> bool:
        """Make a unit step change each function by about 1. True if the cost's scale had to change."""
        self._limits.rescale(self.x)
        bounds = (self._lower, self._upper) if self.cost_is_free else None
        scale = cost_scale(self._cost, self.z, length(self._cost_gradient(self.z)), bounds)
        if 1 / 3 < scale / self._cost_scale < 3:
            return False
        self._cost_scale, self.memory = scale, None
        return True
