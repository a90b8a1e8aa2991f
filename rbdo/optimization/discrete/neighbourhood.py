"""The allowed designs around one design, with the cost and the constraints that take no run as tables."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from rbdo.arrays import Array, Mask, finite
from rbdo.evaluation.evaluator import Evaluator
from rbdo.optimization.decoupled.design_program import DesignProgram
from rbdo.problem.design_variables import allowed_near
from rbdo.problem.functions import ConstraintFunction
from rbdo.solvers.choice_program import ChoiceProgram, Tables

# These trade the size of the mixed-integer program against missing the cheapest design. They are judgements;
# tests/optimization/test_discrete.py compares the outcome with enumeration.
_REACH = 0.45  # in a variable's coordinate
_NEAREST = 6  # allowed values on either side that are always candidates, if they lie within reach
_OFFSETS = np.array([0.01, 0.03, 0.06, 0.1, 0.17, 0.27, _REACH])  # of further candidates
_POINTS_OF_A_BETA = 17
_INTERACTION = 3e-3  # that is worth a table, relative to the cost's scale
# A limit may be passed by this share of it, which is round-off.
ROUND_OFF = 1e-9


class Neighbourhood:
    def __init__(self, evaluator: Evaluator, program: DesignProgram, centre: Array, is_discrete: Mask) -> None:
        self._evaluator, self._program, self._centre, self._is_discrete = evaluator, program, centre, is_discrete
        self._variables = evaluator.problem.design_variables

    def choices(self, width: float, constraints: Sequence[ConstraintFunction]) -> ChoiceProgram:
        candidates = self._candidates(width)
        choices = ChoiceProgram(candidates, self._is_discrete, *self._cost_tables(candidates))
        for constraint in constraints:
            for tables, limit in self._limit_rows(constraint, candidates):
                choices.limit(tables, limit)
        return choices

    def _candidates(self, width: float) -> list[Array]:
        """Gives the candidates for each entry of z.

        A continuous one gets a grid, and a beta one over its whole range.
        """
        local, space, size = self._program.local_solution(), self._evaluator.space, len(self._variables)
        offsets = width * np.r_[-_OFFSETS, 0.0, _OFFSETS, np.linspace(-_REACH, _REACH, round(8 * (width - 1)))]
        grids = np.clip(self._centre + offsets[:, None], local.lower, local.upper)
        designs = np.array([space.design(row[:size]) for row in grids])
        candidates = [np.unique(column) for column in grids.T]
        for i in range(size, len(candidates)):
            candidates[i] = np.union1d(candidates[i], np.linspace(local.lower[i], local.upper[i], _POINTS_OF_A_BETA))
        for i in np.flatnonzero(self._is_discrete).tolist():
            near, x = partial(allowed_near, self._variables[i]), designs[len(_OFFSETS)]
            values = {*near(x[i], 2), *(each for value in designs[:, i] for each in near(value, 1)[:1])}
            nearest = near(x[i], round(width * _NEAREST))
            values |= {each for each in nearest if designs[:, i].min() <= each <= designs[:, i].max()}
            candidates[i] = np.array([space.coordinates(np.r_[x[:i], each, x[i + 1 :]])[i] for each in sorted(values)])
        return candidates

    def _moved(self, changes: dict[int, float]) -> Array:
        z = self._centre.copy()
        z[list(changes)] = list(changes.values())
        return z

    def _tables(self, function: Callable[[Array], float], candidates: list[Array], among: list[int]) -> Tables:
        """Gives the change of a function with each of these entries alone."""
        base = function(self._centre)
        return [
            np.array([function(self._moved({i: value})) - base if i in among else 0.0 for value in values])
            for i, values in enumerate(candidates)
        ]

    def _cost_tables(self, candidates: list[Array]) -> tuple[Tables, dict[tuple[int, int], Array]]:
        """Tabulates the cost for each entry, and for the pairs that act together most, such as a width and a depth."""
        cost, size = self._program.scaled_cost, len(candidates)
        if not self._program.cost_is_free:
            slopes = self._program.local_solution().gradients(self._centre)[0]
            return [slope * values for slope, values in zip(slopes, candidates, strict=True)], {}
        base, singles = cost(self._centre), self._tables(cost, candidates, list(range(size)))

        def together(i: int, j: int, first: int, second: int) -> float:
            both = cost(self._moved({i: candidates[i][first], j: candidates[j][second]}))
            return float(np.nan_to_num(both - base - singles[i][first] - singles[j][second]))

        far = [int(np.abs(values - at).argmax()) for values, at in zip(candidates, self._centre, strict=True)]
        strengths = {(i, j): abs(together(i, j, far[i], far[j])) for i, j in combinations(range(size), 2)}
        pairs = sorted((pair for pair in strengths if strengths[pair] > _INTERACTION), key=strengths.__getitem__)
        return singles, {
            (i, j): np.array(
                [[together(i, j, a, b) for b in range(len(candidates[j]))] for a in range(len(candidates[i]))]
            )
            for i, j in pairs[-size:]
        }

    def _limit_rows(self, constraint: ConstraintFunction, candidates: list[Array]) -> Iterator[tuple[Tables, float]]:
        """Tabulates it as a sum over the entries, or as a product if that fits better, as A / (b h) does exactly."""
        among = self._evaluator.design_variables_read(constraint, self._design(self._centre))
        corners = [[-((k * i + j) % 2) for i in range(len(candidates))] for j in (0, 1) for k in (0, 1)]
        fits = []
        for straighten in (float, _logarithm):

            def value(z: Array, straighten: Callable[[float], float] = straighten) -> float:
                return straighten(self._evaluator.value(constraint, self._design(z)))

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
                yield [sign * table for table in tables], sign * limit / scale + misfit + ROUND_OFF

    def _design(self, z: Array) -> Array:
        return self._evaluator.space.design(z[: len(self._variables)])


def _logarithm(value: float) -> float:
    return math.log(value) if value > 0 else math.nan
