"""Picks one candidate for each variable, by mixed-integer linear programming.

HiGHS solves the linear relaxation, and any program with continuous variables. A beam search takes the others.
"""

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
from rbdo.solvers.beam_search import SumOfTables, beam_search

Tables = Sequence[Array]  # for each variable, a number for each of its candidates; NaN forbids the candidate

# These trade time against the quality of a proposal, which is checked afterwards. The limit is on nodes and not on
# time, so that the answer is the same on every machine.
_GAP = 0.05  # relative to the cost
_MOST_NODES = 300
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class _Limits:
    """`uses @ shares <= most`, where each candidate that is chosen has the share 1."""

    uses: Array
    most: Array


@dataclass(frozen=True)
class _Relaxation:
    """No solution costs less than this `cost` plus the reduced costs of its candidates."""

    cost: float
    reduced_costs: Array


class ChoiceProgram:
    """A mixed-integer program whose cost is a sum over the variables, plus one over some pairs of them.

    A variable that is not discrete may lie between its candidates. The program has a column for each candidate, and
    then one for each entry of the pairs' tables.
    """

    def __init__(
        self, candidates: Tables, is_discrete: Mask, singles: Tables, pairs: Mapping[tuple[int, int], Array]
    ) -> None:
        self._candidates = candidates
        self._is_discrete = is_discrete | [len(each) == 1 for each in candidates]
        self._pairs = pairs
        self._starts = np.cumsum([0, *map(len, singles), *(table.size for table in pairs.values())])
        self._count = len(singles)
        costs = np.concatenate([*singles, *(table.ravel() for table in pairs.values())])
        self._costs = np.nan_to_num(costs)
        self._is_forbidden = np.isnan(costs)
        self._owners = np.repeat(np.arange(self._count), [len(each) for each in singles])  # of the candidates
        self._uses: list[Array] = []
        self._most: list[float] = []

    def limit(self, tables: Tables, most: float) -> None:
        """Limits the sum of the chosen entries."""
        uses = np.concatenate(tables)
        self._is_forbidden[: len(uses)] |= np.isnan(uses)
        self._uses.append(np.nan_to_num(uses))
        self._most.append(most)

    def exclude(self, values: Array, among: Iterable[int]) -> None:
        """Forbids these variables to all have these values again."""
        among = set(among)
        tables = [1.0 * (each == values[i]) if i in among else 0 * each for i, each in enumerate(self._candidates)]
        if sum(each.any() for each in tables) == len(among):
            self.limit(tables, len(among) - 1)

    def solve(self, below: float = math.inf) -> Array | None:
        """Gives a value for each variable. Solutions that cost more than `below` are of no interest."""
        if (is_allowed := self._allowed(below)) is None:
            return None
        limits = self._tightened_limits(is_allowed)
        if (relaxation := self._relaxation(limits, is_allowed)) is None:
            return None
        if self._is_discrete.all():
            shares = self._by_beam_search(limits, relaxation, below)
        else:
            is_too_dear = self._is_whole & (relaxation.cost + relaxation.reduced_costs > below)
            shares = self._by_highs(limits, is_allowed & ~is_too_dear)
        if shares is None or self._costs @ shares > below:
            return None
        return np.array([self._value(i, shares) for i in range(self._count)])

    @property
    def _is_whole(self) -> Mask:
        return np.pad(self._is_discrete[self._owners], (0, len(self._costs) - len(self._owners)))

    def _allowed(self, below: float) -> Mask | None:
        """Rules out each candidate that breaks a limit whatever the others are. None says that no solution is left."""
        size = len(self._owners)
        least_of_pairs = sum(np.nanmin(table, initial=0.0) for table in self._pairs.values())
        uses = np.array([*self._uses, self._costs[:size]])
        most = np.array([*self._most, below - least_of_pairs]) + _ROUND_OFF
        is_allowed: Mask = ~self._is_forbidden
        while True:
            least = np.minimum.reduceat(np.where(is_allowed[:size], uses, np.inf), self._starts[: self._count], axis=1)
            if np.isinf(least).any() or (least.sum(axis=1) > most).any():
                return None
            at_best = uses - least[:, self._owners] + least.sum(axis=1, keepdims=True)
            breaks = (at_best > most[:, None]).any(axis=0) & is_allowed[:size] & self._is_whole[:size]
            if not breaks.any():
                return is_allowed
            is_allowed[:size] &= ~breaks

    def _tightened_limits(self, is_allowed: Mask) -> _Limits:
        """Gives limits with the same solutions and a closer relaxation (Savelsbergh 1994).

        A candidate that meets a limit whatever the others are is taken to do only just that. The relaxation would
        otherwise mix a little of a very strong section with a weak one.
        """
        size = len(self._owners)
        uses = np.reshape(self._uses, (-1, size))
        largest = np.maximum.reduceat(np.where(is_allowed[:size], uses, -np.inf), self._starts[: self._count], axis=1)
        excess = largest.sum(axis=1) - self._most
        can_break = excess > _ROUND_OFF
        reliefs = (uses - largest[:, self._owners])[can_break]
        excess = excess[can_break]
        reliefs = np.where(self._is_whole[:size], np.maximum(reliefs, -excess[:, None]), reliefs)
        return _Limits(reliefs * is_allowed[:size], -excess)

    def _relaxation(self, limits: _Limits, is_allowed: Mask) -> _Relaxation | None:
        from scipy.optimize import linprog

        columns = np.flatnonzero(is_allowed)
        sums, totals = self._equalities()
        with _no_output():
            found = linprog(
                self._costs[columns], self._padded(limits)[:, columns], limits.most, sums[:, columns], totals
            )
        if found.status == 2:  # infeasible
            return None
        reduced_costs = np.full(len(self._costs), np.inf)
        reduced_costs[columns] = found.lower.marginals if found.success else 0.0
        return _Relaxation(found.fun if found.success else -math.inf, reduced_costs)

    def _by_beam_search(self, limits: _Limits, relaxation: _Relaxation, below: float) -> Array | None:
        places = beam_search(
            costs=self._as_tables(self._costs),
            reduced_costs=self._as_tables(relaxation.reduced_costs),
            most_reduced=below - relaxation.cost + _ROUND_OFF,
            uses=[limits.uses[:, self._columns(i)].T for i in range(self._count)],
            limits=limits.most,
        )
        if places is None:
            return None
        shares = np.zeros(len(self._costs))
        shares[self._starts[: self._count] + places] = 1.0
        for k, ((i, j), table) in enumerate(self._pairs.items(), start=self._count):
            shares[self._columns(k).reshape(table.shape)[places[i], places[j]]] = 1.0
        return shares

    def _by_highs(self, limits: _Limits, is_allowed: Mask) -> Array | None:
        from scipy import optimize

        sums, totals = self._equalities()
        with _no_output():
            found = optimize.milp(
                self._costs,
                integrality=self._is_whole,
                bounds=optimize.Bounds(0.0, is_allowed.astype(float)),
                constraints=[
                    optimize.LinearConstraint(sums, totals, totals),
                    optimize.LinearConstraint(self._padded(limits), -np.inf, limits.most),
                ],
                options={"mip_rel_gap": _GAP, "node_limit": _MOST_NODES},
            )
        shares: Array | None = found.x
        return shares

    def _equalities(self) -> tuple[Any, Array]:
        """Gives a matrix and its totals. A variable's shares add up to 1, and a pair's to those of its variables."""
        from scipy import sparse

        rows = [(self._columns(i), np.ones(len(each))) for i, each in enumerate(self._candidates)]
        for k, ((i, j), table) in enumerate(self._pairs.items(), start=self._count):
            columns = self._columns(k).reshape(table.shape)
            for variable, lines in ((i, columns), (j, columns.T)):
                for choice, line in zip(self._columns(variable), lines, strict=True):
                    rows.append((np.r_[line, choice], np.r_[np.ones(len(line)), -1.0]))
        places, factors = zip(*rows, strict=True)
        starts = np.cumsum([0, *map(len, places)], dtype=np.int32)
        entries = (np.concatenate(factors), np.concatenate(places).astype(np.int32), starts)
        matrix = sparse.csr_array(entries, shape=(len(rows), len(self._costs)))
        return matrix, (np.arange(len(rows)) < self._count).astype(float)

    def _padded(self, limits: _Limits) -> Any:
        """Gives the matrix of the limits, with the columns of the pairs."""
        from scipy import sparse

        matrix = sparse.csr_array(limits.uses)
        matrix.resize(len(limits.most), len(self._costs))
        return matrix

    def _as_tables(self, by_column: Array) -> SumOfTables:
        parts = np.split(by_column, self._starts[1:-1])
        pairs = zip(self._pairs.items(), parts[self._count :], strict=True)
        return SumOfTables(parts[: self._count], {pair: part.reshape(table.shape) for (pair, table), part in pairs})

    def _value(self, i: int, solution: Array) -> float:
        shares = solution[self._columns(i)]
        values = self._candidates[i]
        if self._is_discrete[i] or shares.max() > 1 - 1e-6:
            return float(values[shares.argmax()])
        return float(np.clip(shares @ values, values.min(), values.max()))

    def _columns(self, i: int) -> Indices:
        return np.arange(self._starts[i], self._starts[i + 1])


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
