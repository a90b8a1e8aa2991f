"""The cost and the constraints that take no run, as tables over each variable's candidates."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.problem.functions import ConstraintFunction
from rbdo.solvers.choice_program import Tables

# A pair is worth a table from this interaction on, relative to the cost's scale, and up to this size. Both are
# judgements; tests/optimization/test_discrete.py compares the outcome with enumeration.
_INTERACTION, _LARGEST_PAIR = 3e-3, 10_000
# A limit may be passed by this share of it, which is round-off.
_ROUND_OFF = 1e-9


class Tabulation:
    """The tables hold changes from the `centre`, a vector with an entry for each list of `candidates`."""

    def __init__(self, centre: Array, candidates: Sequence[Array]) -> None:
        self._centre, self._candidates = centre, candidates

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

    def cost(self, cost: Callable[[Array], float]) -> tuple[list[Array], dict[tuple[int, int], Array]]:
        """Tabulates the cost for each entry, and for the pairs that act together most, such as a width and a depth."""
        candidates, size = self._candidates, len(self._candidates)
        base, singles = cost(self._centre), self.singles(cost, range(size))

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
        candidates = self._candidates
        corners = [[-((k * i + j) % 2) for i in range(len(candidates))] for j in (0, 1) for k in (0, 1)]
        fits = []
        for straighten in (float, _logarithm):

            def value(z: Array, straighten: Callable[[float], float] = straighten) -> float:
                return straighten(function(z))

            tables, base = self.singles(value, among), value(self._centre)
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


def _logarithm(value: float) -> float:
    return math.log(value) if value > 0 else math.nan
