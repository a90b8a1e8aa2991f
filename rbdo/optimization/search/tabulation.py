"""The cost and the constraints that take no run, as tables over each variable's candidates."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.problem.functions import ConstraintFunction
from rbdo.solvers.choice_program import Tables

# A pair is worth a table from this interaction on, relative to the cost's scale, and up to this size. Both are
# judgements; tests/optimization/test_discrete.py compares the outcome with enumeration.
_INTERACTION = 3e-3
_LARGEST_PAIR = 10_000
# A limit may be passed by this share of it, which is round-off.
_ROUND_OFF = 1e-9

Pairs = dict[tuple[int, int], Array]


class _Fit(NamedTuple):
    """A constraint as a sum of tables, in units of their whole range."""

    tables: list[Array]
    limits: list[float | None]  # the lower and the upper one
    misfit: float
    is_finite: bool


class Tabulation:
    """The tables hold changes from the `centre`, a vector with an entry for each list of `candidates`."""

    def __init__(self, centre: Array, candidates: Sequence[Array]) -> None:
        self._centre = centre
        self._candidates = candidates

    def _moved(self, changes: Mapping[int, float]) -> Array:
        z = self._centre.copy()
        z[list(changes)] = list(changes.values())
        return z

    def singles(self, function: Callable[[Array], float], among: Sequence[int]) -> list[Array]:
        """Gives the change of a function with each of these entries alone."""
        base = function(self._centre)
        return [
            np.array([function(self._moved({i: value})) - base if i in among else 0.0 for value in values])
            for i, values in enumerate(self._candidates)
        ]

    def cost(self, cost: Callable[[Array], float]) -> tuple[list[Array], Pairs]:
        """Tabulates the cost for each entry, and for the pairs that act together most, such as a width and a depth."""
        candidates = self._candidates
        size = len(self._candidates)
        base = cost(self._centre)
        singles = self.singles(cost, range(size))

        def together(i: int, j: int, first: int, second: int) -> float:
            both = cost(self._moved({i: candidates[i][first], j: candidates[j][second]}))
            return float(np.nan_to_num(both - base - singles[i][first] - singles[j][second]))

        far = [int(np.abs(values - at).argmax()) for values, at in zip(candidates, self._centre, strict=True)]
        small = (
            pair
            for pair in combinations(range(size), 2)
            if math.prod(len(candidates[i]) for i in pair) <= _LARGEST_PAIR
        )
        strengths = {(i, j): abs(together(i, j, far[i], far[j])) for i, j in small}
        pairs = sorted((pair for pair in strengths if strengths[pair] > _INTERACTION), key=strengths.__getitem__)
        return singles, {
            (i, j): np.array(
                [[together(i, j, a, b) for b in range(len(candidates[j]))] for a in range(len(candidates[i]))]
            )
            for i, j in pairs[-size:]
        }

    def limits(
        self, constraint: ConstraintFunction, function: Callable[[Array], float], among: Sequence[int]
    ) -> Iterator[tuple[Tables, float]]:
        """Tabulates it as a sum over the entries, or as a product if that fits better, as A / (b h) does exactly.

        `function` gives its value, which depends on the entries `among`.
        """
        fit = self._fit(constraint, function, among, float)
        product = self._fit(constraint, function, among, _logarithm)
        if product.is_finite and product.misfit < fit.misfit:
            fit = product
        for sign, limit in zip((-1, 1), fit.limits, strict=True):
            if limit is not None:
                # What the misfit lets through is excluded when it is met.
                yield [sign * table for table in fit.tables], sign * limit + fit.misfit + _ROUND_OFF

    def _fit(
        self,
        constraint: ConstraintFunction,
        function: Callable[[Array], float],
        among: Sequence[int],
        transform: Callable[[float], float],
    ) -> _Fit:
        def value(z: Array) -> float:
            return transform(function(z))

        tables = self.singles(value, among)
        base = value(self._centre)
        misfit = self._misfit(value, tables, among)
        scale = sum(np.ptp(np.nan_to_num(table)) for table in tables) or 1.0
        ends = (constraint.lower, constraint.upper)
        limits = [None if end is None else (transform(end) - base) / scale for end in ends]
        return _Fit(
            tables=[table / scale for table in tables],
            limits=limits,
            misfit=float(np.nan_to_num(misfit / scale)),
            is_finite=finite(misfit, *tables, *filter(None, limits)),
        )

    def _misfit(self, function: Callable[[Array], float], tables: Sequence[Array], among: Sequence[int]) -> float:
        """Gives the largest error of the tables' sum, at four corners of the candidates."""
        base = function(self._centre)
        errors = []
        for pattern in ((0, 0), (0, -1), (-1, -1), (-1, 0)):
            ends = {i: pattern[i % 2] for i in among}
            corner = self._moved({i: self._candidates[i][end] for i, end in ends.items()})
            errors.append(abs(function(corner) - base - sum(tables[i][end] for i, end in ends.items())))
        return float(np.max(errors))


def _logarithm(value: float) -> float:
    return math.log(value) if value > 0 else math.nan
