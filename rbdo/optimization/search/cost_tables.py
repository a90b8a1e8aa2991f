"""The cost as tables over the entries, which are kept from step to step where it is a plain sum."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array
from rbdo.optimization.search.tabulation import Pairs, Tabulation

_CHECKS = 3  # random designs at which a sum must be exact
_ROUND_OFF = 1e-9  # of the cost's scale


@dataclass(frozen=True)
class CostTables:
    """Each table holds changes from the centre, in units of the cost's scale."""

    singles: list[Array]
    pairs: Pairs
    is_exact: bool


class CostTabulator:
    """The mass of a building is a sum over its groups. Each row then needs only one call of the cost, in all steps."""

    def __init__(self) -> None:
        self._base: Array | None = None
        self._changes: dict[tuple[int, float], float] = {}  # from the base, by entry and value
        self._is_a_sum = True

    def tables(
        self, cost: Callable[[Array], float], scale: float, centre: Array, candidates: Sequence[Array]
    ) -> CostTables:
        if self._is_a_sum:
            singles = self._singles(cost, centre, candidates)
            self._is_a_sum = _adds_up(cost, scale, centre, candidates, singles)
        if self._is_a_sum:
            return CostTables([each / scale for each in singles], {}, is_exact=True)
        singles, pairs = Tabulation(centre, candidates).cost(lambda w: cost(w) / scale)
        return CostTables(singles, pairs, is_exact=False)

    def _singles(self, cost: Callable[[Array], float], centre: Array, candidates: Sequence[Array]) -> list[Array]:
        base = self._base = centre if self._base is None else self._base
        at_base = cost(base)

        def change(i: int, value: float) -> float:
            if (i, value) not in self._changes:
                self._changes[i, value] = cost(np.r_[base[:i], value, base[i + 1 :]]) - at_base
            return self._changes[i, value]

        return [
            np.array([change(i, value) for value in values.tolist()]) - change(i, float(centre[i]))
            for i, values in enumerate(candidates)
        ]


def _adds_up(
    cost: Callable[[Array], float], scale: float, centre: Array, candidates: Sequence[Array], singles: list[Array]
) -> bool:
    random = np.random.default_rng(0)
    here = cost(centre)
    for _ in range(_CHECKS):
        picks = [random.integers(len(values)) for values in candidates]
        expected = here + sum(table[pick] for table, pick in zip(singles, picks, strict=True))
        found = cost(np.array([values[pick] for values, pick in zip(candidates, picks, strict=True)]))
        if not math.isclose(found, expected, rel_tol=0, abs_tol=_ROUND_OFF * scale):
            return False
    return True
