"""The best values of the continuous design variables on the approximations, by sequential quadratic programming."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from rbdo.arrays import Array
from rbdo.optimization.requirements.base import Index
from rbdo.optimization.scaling import finite_bounds
from rbdo.optimization.search.entries import Design, Entries
from rbdo.optimization.search.program import DesignProgram
from rbdo.optimization.search.trust_region import TrustRegion

_ACCURACY = 1e-6  # of the scaled cost, and of the rows
_NO_VALUE = 100.0  # it stands for the scaled cost, or the shortfall, of a design that has none


class ContinuousStep:
    """The discrete entries stay as they are at the `start`.

    The solver's vector w holds the coordinates of the free variables, the auxiliary variables, and last a slack by
    which every index may miss its level.
    """

    def __init__(
        self, program: DesignProgram, entries: Entries, region: TrustRegion, centre: Design, start: Design
    ) -> None:
        self._program = program
        self._entries = entries
        self._start = start
        space = entries.space
        lower, upper = finite_bounds(space)
        lower = np.maximum(lower, space.coordinates(centre.x) - region.radius)
        upper = np.minimum(upper, space.coordinates(centre.x) + region.radius)
        continuous = [
            (i, entries.places[i][0]) for i in np.flatnonzero(~entries.is_discrete).tolist() if i != region.held
        ]
        self._free_entries = [i for i, place in continuous if lower[place] < upper[place]]
        self._free = [place for _, place in continuous if lower[place] < upper[place]]
        self._bounds = [(lower[place], upper[place]) for place in self._free]
        self._bounds += [(each.level, max(each.level, each.highest)) for each in program.in_objective]
        x = start.x
        self._coordinates = space.coordinates(x)
        self._scale = program.scale(centre.x)
        self._first = np.r_[self._coordinates[self._free], program.auxiliaries(x), 0.0]
        self._components = lru_cache(2)(self._components_at)

    def best(self) -> Design:
        """Gives the cheapest feasible design or, if there is none, the one that violates least."""
        if not self._free:
            return self._start
        cheapest = self._minimize_cost(self._first)
        if self._is_feasible(cheapest):
            return self._design(cheapest)
        mended = self._minimize_violation()
        if self._is_feasible(mended) and self._is_feasible(cheapest := self._minimize_cost(mended)):
            return self._design(cheapest)
        return self._design(mended)

    def _minimize_cost(self, first: Array) -> Array:
        return self._minimize(self._cost, self._cost_gradient, np.r_[first[:-1], 0.0], most_slack=0.0)

    def _minimize_violation(self) -> Array:
        slack = min(self._program.violation(self._design(self._first).x), _NO_VALUE)
        gradient = np.eye(len(self._first))[-1]
        return self._minimize(lambda w: w[-1], lambda w: gradient, np.r_[self._first[:-1], slack], most_slack=slack)

    def _minimize(
        self, value: Callable[[Array], float], gradient: Callable[[Array], Array], first: Array, most_slack: float
    ) -> Array:
        from scipy.optimize import minimize

        bounds = np.array([*self._bounds, (0.0, most_slack)])
        found = minimize(
            value,
            np.clip(first, *bounds.T),
            jac=gradient,
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": self._rows, "jac": self._row_gradients},
            options={"ftol": _ACCURACY, "maxiter": 40 + 2 * len(first)},
        )
        # Round-off must not keep a variable off its bound.
        nearest_bounds = np.where(found.x - bounds[:, 0] < bounds[:, 1] - found.x, *bounds.T)
        return np.asarray(np.where(np.abs(found.x - nearest_bounds) < 1e-9, nearest_bounds, found.x))

    def _is_feasible(self, w: Array) -> bool:
        return self._program.is_feasible(self._design(w).x)

    def _design(self, w: Array) -> Design:
        coordinates = self._coordinates.copy()
        coordinates[self._free] = w[: len(self._free)]
        entries = np.array(self._start.entries)
        entries[self._free_entries] = self._entries.space.design(coordinates)[self._free]
        return self._entries.design(entries)

    def _auxiliaries(self, w: Array) -> list[float]:
        return list(w[len(self._free) : -1])

    def _cost(self, w: Array) -> float:
        cost = self._program.objective.value(self._design(w).x, self._auxiliaries(w))
        return float(np.nan_to_num(cost / self._scale, nan=_NO_VALUE))

    def _cost_gradient(self, w: Array) -> Array:
        x = self._design(w).x
        gradient = np.nan_to_num(self._program.objective.gradient(x, self._auxiliaries(w))) / self._scale
        return np.concatenate([self._by_coordinates(gradient[: len(x)]), gradient[len(x) :], [0.0]])

    def _components_at(self, w: tuple[float, ...]) -> list[Array]:
        x = self._design(np.array(w)).x
        return [np.nan_to_num(each.components(x), nan=-_NO_VALUE) for each in self._program.indices]

    def _rows(self, w: Array) -> Array:
        """Gives what each index has to spare. The first row serves a program without any."""
        auxiliaries = iter(self._auxiliaries(w))
        rows = [np.ones(1)]
        for each, components in zip(self._program.indices, self._components(tuple(w)), strict=True):
            level = next(auxiliaries) if each.is_in_objective else each.level
            rows.append(_weight(each) * (each.indices(components) - each.offset - level + w[-1]))
        return np.concatenate(rows)

    def _row_gradients(self, w: Array) -> Array:
        x = self._design(w).x
        auxiliary_places = iter(range(len(self._free), len(w) - 1))
        blocks = [np.zeros((1, len(w)))]
        for each, components in zip(self._program.indices, self._components(tuple(w)), strict=True):
            by_design = self._by_coordinates(each.weights(components) @ each.gradients(x))
            block = np.zeros((len(by_design), len(w)))
            block[:, : len(self._free)] = by_design
            block[:, -1] = 1.0
            if each.is_in_objective:
                block[:, next(auxiliary_places)] = -1.0
            blocks.append(_weight(each) * block)
        return np.vstack(blocks)

    def _by_coordinates(self, by_logarithms: Array) -> Array:
        return np.asarray((by_logarithms * self._entries.space.unit)[..., self._free])


def _weight(index: Index) -> float:
    """Makes the solver's accuracy a tenth of the index's tolerance."""
    return 10 * _ACCURACY / index.tolerance
