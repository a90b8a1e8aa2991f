"""Task B3 for variables with allowed values: a mixed-integer model of the problem near its continuous optimum."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.domain.functions import ConstraintFunction
from rbdo.evaluation.study import Study
from rbdo.optimization.design_program import DesignProgram
from rbdo.tools.base import NonlinMultiIneqOpt
from rbdo.tools.choice_program import ChoiceProgram, Tables

_REACH = 0.45  # in a variable's coordinate
_NEAREST = 6  # allowed values on either side that are always candidates, if they lie within reach
_OFFSETS = np.array([0.01, 0.03, 0.06, 0.1, 0.17, 0.27, _REACH])  # of further candidates
_MOST_WIDENINGS = 3
_MOST_SOLUTIONS = 300
# Designs that may be run once a feasible one is known, with and without the model's own gradients.
_TRIALS = {True: 25, False: 6}
_WORTHWHILE = 1e-3  # a saving, relative to the cost's scale
_ROUND_OFF = 1e-9


class NoAllowedDesign(Exception):
    pass


class Rounding:
    """The cost and those constraints that take no run are tabulated. Each other row is linearized at the continuous
    optimum and at every design that is tried (outer approximation, Duran and Grossmann 1986)."""

    def __init__(self, study: Study, program: DesignProgram) -> None:
        self._study, self._program, self._centre = study, program, program.z
        self._variables = study.problem.design_variables
        self._is_discrete = np.zeros(len(program.z), dtype=bool)
        self._is_discrete[: len(self._variables)] = [variable._is_discrete for variable in self._variables]
        self._free = [each for each in study.problem.constraints if not study.needs_run(each, program.x)]
        self._cuts: list[tuple[Array, float]] = []  # slopes @ z <= limit
        self._has_started = False

    def solve(self, solver: NonlinMultiIneqOpt, tolerance: float) -> None:
        """Moves to the cheapest allowed design that it finds. The present one stays while it is feasible."""
        program = self._program
        if self._linearize(program.z) <= tolerance**2 and self._has_started:
            return
        self._has_started = True
        for widening in range(_MOST_WIDENINGS):
            if (best := self._search(self._candidates(2.5**widening), tolerance**2)) is not None:
                program.move_to(best)
                if not self._is_discrete[: len(self._variables)].all():
                    program.refine(solver, tolerance, self._is_discrete)
                return
            self._cuts.clear()  # they may have cut off designs, where a limit state is not convex
            self._linearize(self._centre)
        raise NoAllowedDesign(
            "No design of allowed values was found that meets all targets and constraints. "
            "The result holds the continuous optimum. Allow finer steps, or wider bounds and limits."
        )

    def _search(self, candidates: list[Array], tolerance: float) -> Array | None:
        choices = ChoiceProgram(*self._cost_tables(candidates))
        for constraint in self._free:
            for tables, limit in self._limit_rows(constraint, candidates):
                choices.limit(tables, limit)
        best, least, margin, known = None, math.inf, 0.0, 0
        trials = _TRIALS[self._study.problem.model is None or bool(self._study.models[0].direct)]
        for _ in range(_MOST_SOLUTIONS):
            for slopes, limit in self._cuts[known:]:
                choices.limit(
                    [slope * each for slope, each in zip(slopes, candidates, strict=True)], limit, is_soft=True
                )
            known = len(self._cuts)
            if (picks := choices.solve(margin)) is None:
                if not margin:
                    break
                margin = 0.0
                continue
            z = np.array([each[pick] for each, pick in zip(candidates, picks, strict=True)])
            if (involved := self._in_a_broken_limit(z)) is not None:
                choices.exclude(picks, involved)
                continue
            choices.exclude(picks, range(len(z)))
            cost = self._program.scaled_cost(z)
            if cost > least - _WORTHWHILE or (best is not None and (trials := trials - 1) < 0):
                break
            if (violation := self._linearize(z)) <= tolerance and finite(cost):
                best, least, margin = z, cost, 0.0
            elif best is None and finite(violation):
                margin += violation / 2  # first get a feasible design, and then a cheaper one
        return best

    def _linearize(self, z: Array) -> float:
        """Adds the cuts at a design, and gives its largest violation. NaN if a run fails."""
        view = self._program.view()
        rows = [i for i, owner in enumerate(self._program.owners, start=1) if owner not in self._free]
        self._program.expect_gradients(z)
        if not finite(values := view.values(z)[rows]):
            return math.nan
        for value, slopes in zip(values, view.gradients(z)[rows], strict=True):
            if finite(slopes):
                self._cuts.append((slopes, float(slopes @ z - value)))
        return float(values.max())

    def _candidates(self, width: float) -> list[Array]:
        """For each entry of z. One that is continuous gets a grid, and is refined afterwards."""
        view, space = self._program.view(), self._study.space
        offsets = width * np.r_[-_OFFSETS, 0.0, _OFFSETS]
        grids = np.clip(self._centre + offsets[:, None], view.lower, view.upper)
        designs = np.array([space.design(row[: len(self._variables)]) for row in grids])
        candidates = [np.unique(column) for column in grids.T]
        for i in np.flatnonzero(self._is_discrete).tolist():
            near, x = self._variables[i]._allowed_near, designs[len(_OFFSETS)]
            values = {*near(x[i], 2), *(each for value in designs[:, i] for each in near(value, 1)[:1])}
            values |= {each for each in near(x[i], _NEAREST) if designs[:, i].min() <= each <= designs[:, i].max()}
            candidates[i] = np.array([space.coordinates(np.r_[x[:i], each, x[i + 1 :]])[i] for each in sorted(values)])
        return candidates

    def _moved(self, changes: dict[int, float]) -> Array:
        z = self._centre.copy()
        z[list(changes)] = list(changes.values())
        return z

    def _tables(self, function: Callable[[Array], float], candidates: list[Array], among: list[int]) -> Tables:
        """The change of a function with each of these entries alone."""
        base = function(self._centre)
        return [
            np.array([function(self._moved({i: value})) - base if i in among else 0.0 for value in values])
            for i, values in enumerate(candidates)
        ]

    def _cost_tables(self, candidates: list[Array]) -> tuple[Tables, dict[tuple[int, int], Array]]:
        """For each entry, and for the pairs that act together most, such as a width and a depth."""
        cost, size = self._program.scaled_cost, len(candidates)
        if not self._program.cost_is_free:
            slopes = self._program.view().gradients(self._centre)[0]
            return [slope * values for slope, values in zip(slopes, candidates, strict=True)], {}
        base, singles = cost(self._centre), self._tables(cost, candidates, list(range(size)))

        def together(i: int, j: int, first: int, second: int) -> float:
            both = cost(self._moved({i: candidates[i][first], j: candidates[j][second]}))
            return float(np.nan_to_num(both - base - singles[i][first] - singles[j][second]))

        far = [int(np.abs(values - at).argmax()) for values, at in zip(candidates, self._centre, strict=True)]
        strengths = {(i, j): abs(together(i, j, far[i], far[j])) for i, j in combinations(range(size), 2)}
        pairs = sorted((pair for pair in strengths if strengths[pair] > 3 * _WORTHWHILE), key=strengths.__getitem__)
        return singles, {
            (i, j): np.array(
                [[together(i, j, a, b) for b in range(len(candidates[j]))] for a in range(len(candidates[i]))]
            )
            for i, j in pairs[-size:]
        }

    def _limit_rows(self, constraint: ConstraintFunction, candidates: list[Array]) -> Iterator[tuple[Tables, float]]:
        """As a sum over the entries, or as a product if that fits better. A ratio such as A / (b h) is one exactly."""
        among = self._study.design_variables_read(constraint, self._design(self._centre))
        corners = [[-((k * i + j) % 2) for i in range(len(candidates))] for j in (0, 1) for k in (0, 1)]
        fits = []
        for straighten in (float, _logarithm):

            def value(z: Array, straighten: Callable[[float], float] = straighten) -> float:
                return straighten(self._study.value(constraint, self._design(z)))

            tables, base = self._tables(value, candidates, among), value(self._centre)
            misfit = np.max(
                [
                    abs(
                        value(self._moved({i: candidates[i][ends[i]] for i in among}))
                        - base
                        - sum(tables[i][ends[i]] for i in among)
                    )
                    for ends in corners
                ]
            )
            limits = [
                None if limit is None else straighten(limit) - base for limit in (constraint.lower, constraint.upper)
            ]
            scale = sum(np.ptp(np.nan_to_num(table)) for table in tables) or 1.0
            if straighten is float or finite(misfit, *tables, *filter(None, limits)):
                fits.append((np.nan_to_num(misfit / scale), [table / scale for table in tables], limits, scale))
        misfit, tables, limits, scale = min(fits, key=lambda fit: fit[0])
        for sign, limit in zip((-1, 1), limits, strict=True):
            if limit is not None:
                # What the misfit lets through is excluded when it is met.
                yield [sign * table for table in tables], sign * limit / scale + misfit + _ROUND_OFF

    def _in_a_broken_limit(self, z: Array) -> list[int] | None:
        for constraint in self._free:
            value = self._study.value(constraint, x := self._design(z))
            lower, upper = (value if limit is None else limit for limit in (constraint.lower, constraint.upper))
            if not lower - _ROUND_OFF * abs(lower) <= value <= upper + _ROUND_OFF * abs(upper):
                return self._study.design_variables_read(constraint, x)
        return None

    def _design(self, z: Array) -> Array:
        return self._study.space.design(z[: len(self._variables)])


def _logarithm(value: float) -> float:
    return math.log(value) if value > 0 else math.nan
