"""Picks one candidate for each variable, by mixed-integer linear programming with HiGHS."""

import ctypes
import math
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbdo.arrays import Array, Indices, Mask

Tables = Sequence[Array]  # for each variable, a number for each of its candidates; NaN forbids the candidate


@dataclass(frozen=True)
class Thoroughness:
    """These trade time against the quality of a proposal, which is checked afterwards.

    The limit is on nodes and not on time, so that the answer is the same on every machine.
    """

    gap: float = 0.05  # relative to the cost
    nodes: int = 300
    kernel: int = 250  # candidates. With three times as many, a solution took ten times as long.


class ChoiceProgram:
    """A mixed-integer program whose cost is a sum over the variables, plus one over some pairs of them.

    A variable that is not discrete may lie between its candidates.
    """

    def __init__(
        self, candidates: Tables, is_discrete: Mask, singles: Tables, pairs: Mapping[tuple[int, int], Array]
    ) -> None:
        self._candidates = candidates
        self._is_discrete = is_discrete
        self._starts = np.cumsum([0, *map(len, singles), *(table.size for table in pairs.values())])
        self._count = len(singles)
        self._costs = np.concatenate([*singles, *(table.ravel() for table in pairs.values())])
        self._is_forbidden = np.isnan(self._costs)
        self._rows: list[tuple[Indices, Array, float, float]] = []  # columns, their factors, and both limits
        for i in range(self._count):
            self._add(self._columns(i), 1.0, 1.0, 1.0)
        # A pair's shares add up to the choices of both its variables.
        for k, ((i, j), table) in enumerate(pairs.items(), start=self._count):
            columns = self._columns(k).reshape(table.shape)
            for variable, lines in ((i, columns), (j, columns.T)):
                for choice, line in zip(self._columns(variable), lines, strict=True):
                    self._add(np.r_[line, choice], np.r_[np.ones(len(line)), -1.0], 0.0, 0.0)

    def limit(self, tables: Tables, most: float) -> None:
        """Limits the sum of the chosen entries."""
        factors = np.concatenate(tables)
        self._is_forbidden[: len(factors)] |= np.isnan(factors)
        columns = np.flatnonzero(np.nan_to_num(factors))
        self._add(columns, factors[columns], -np.inf, most)

    def exclude(self, values: Array, among: Iterable[int] | None = None) -> None:
        """Forbids these variables, by default the discrete ones, to all have these values again."""
        among = np.flatnonzero(self._is_discrete).tolist() if among is None else among
        places = [self._columns(i)[self._candidates[i] == values[i]] for i in among]
        if all(map(len, places)):
            self._add(np.array([each[0] for each in places], dtype=int), 1.0, -np.inf, len(places) - 1)

    def solve(self, thoroughness: Thoroughness, below: float = math.inf) -> Array | None:
        """With `below`, dearer solutions are of no interest, and the most promising candidates are searched first."""
        limits = self._limits()
        kernels = [~self._is_forbidden]
        if below < math.inf:
            least_costs = self._least_costs(limits)
            if least_costs is None or least_costs.min() > below:
                return None
            ranked = np.sort(least_costs[self._is_whole & ~self._is_forbidden])
            ends = np.unique(np.minimum([ranked[: thoroughness.kernel].max(initial=-np.inf), np.inf], below))
            kernels = [~(self._is_forbidden | (self._is_whole & (least_costs > end))) for end in ends]
        for kernel in kernels:
            solution = self._solution(limits, kernel, thoroughness)
            if solution is not None and np.nan_to_num(self._costs) @ solution <= below:
                return np.array([self._value(i, solution) for i in range(self._count)])
        return None

    @property
    def _is_whole(self) -> Mask:
        is_whole = np.repeat(self._is_discrete, [*map(len, self._candidates)])
        return np.pad(is_whole, (0, len(self._costs) - len(is_whole)))

    def _limits(self) -> Any:
        from scipy import optimize, sparse

        columns, factors, least, most = zip(*self._rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
        entries = (np.concatenate(factors), np.concatenate(columns).astype(np.int32), starts)
        matrix = sparse.csr_array(entries, shape=(len(columns), len(self._costs)))
        return optimize.LinearConstraint(matrix, least, most)

    def _solution(self, limits: Any, is_allowed: Mask, thoroughness: Thoroughness) -> Array | None:
        from scipy import optimize

        with _no_output():
            found = optimize.milp(
                np.nan_to_num(self._costs),
                integrality=self._is_whole,
                bounds=optimize.Bounds(0.0, is_allowed.astype(float)),
                constraints=limits,
                options={"mip_rel_gap": thoroughness.gap, "node_limit": thoroughness.nodes},
            )
        solution: Array | None = found.x
        return solution

    def _least_costs(self, limits: Any) -> Array | None:
        """Gives a bound on the cost of any solution with each candidate, by the reduced costs of the relaxation."""
        from scipy.optimize import linprog

        is_equal = limits.lb == limits.ub
        rows = [part for mask in (~is_equal, is_equal) for part in (limits.A[np.flatnonzero(mask)], limits.ub[mask])]
        most = np.where(self._is_forbidden, 0.0, np.inf)
        with _no_output():
            found = linprog(np.nan_to_num(self._costs), *rows, bounds=np.column_stack([0 * self._is_forbidden, most]))
        if found.status == 2:  # infeasible
            return None
        return np.asarray(found.fun + found.lower.marginals) if found.success else np.full(len(most), -np.inf)

    def _value(self, i: int, solution: Array) -> float:
        shares = solution[self._columns(i)]
        values = self._candidates[i]
        if self._is_discrete[i] or shares.max() > 1 - 1e-6:
            return float(values[shares.argmax()])
        return float(np.clip(shares @ values, values.min(), values.max()))

    def _columns(self, i: int) -> Indices:
        return np.arange(self._starts[i], self._starts[i + 1])

    def _add(self, columns: Indices, factors: Array | float, least: float, most: float) -> None:
        self._rows.append((columns, np.broadcast_to(factors, len(columns)), least, most))


@contextmanager
def _no_output() -> Iterator[None]:
    """Hides the line that HiGHS prints when it repairs a solution, whatever its options."""
    flush = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush
    kept = os.dup(1)
    try:
        flush(None)
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        flush(None)
        os.dup2(kept, 1)
        os.close(kept)
