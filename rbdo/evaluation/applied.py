"""One of the problem's functions, applied to rows of numbers in place of runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rbdo.arrays import Array, Indices
from rbdo.evaluation.failures import unrecorded_failures
from rbdo.evaluation.readers import Readers
from rbdo.problem.functions import CostFunction, ProblemFunction, is_vectorized
from rbdo.problem.rows import BlockValues

# Both are shares of a response's scale. The shift breaks the ties of a symmetric structure, and so outweighs the step.
_SHIFT = 1e-6
_STEP = 1e-8
_TRIAL_ROWS = 4


@dataclass(frozen=True)
class _Group:
    """Places in a row, and how much the function changes where all of them move."""

    places: Indices
    change: float


class Applied:
    """A row has the values of all variables, and then the responses of each load case in turn."""

    def __init__(self, readers: Readers, function: ProblemFunction, responses: Mapping[int, Sequence[str]]) -> None:
        self._readers = readers
        self._function = function
        self._layout = readers.layout(tuple(name for names in responses.values() for name in names))
        self._cases = list(responses)

    def values(self, rows: Array) -> Array:
        """Gives NaN where the function has no value."""
        if len(rows) > 1 and self._takes_blocks(rows[0]):
            values = self._at_once(rows)
            if values is not None:
                return values
        return self._one_by_one(rows)

    def _one_by_one(self, rows: Array) -> Array:
        with unrecorded_failures():
            return np.array([self._apply(row)[0] for row in rows])

    def _at_once(self, rows: Array) -> Array | None:
        """None says that the function cannot take these rows at once. Single calls then show why."""
        assert not isinstance(self._function, CostFunction)
        try:
            with np.errstate(all="ignore"):
                values = np.broadcast_to(self._function.function(BlockValues(self._layout, rows)), len(rows))
            return np.where(np.isfinite(values), values, np.nan).astype(float, casting="same_kind")
        except Exception:
            return None

    def _takes_blocks(self, row: Array) -> bool:
        """A vectorized function is tried once on a few rows, since it may mix them, as `max` of a response does."""
        known = self._readers.takes_blocks
        if self._function not in known and is_vectorized(self._function) and self._readers.has_a_model:
            rows = row * np.random.default_rng(0).uniform(0.95, 1.05, (_TRIAL_ROWS, len(row)))
            values = self._at_once(rows)
            known[self._function] = values is not None and np.allclose(values, self._one_by_one(rows), 1e-10, 0)
        return known.get(self._function, False)

    def places_read(self, row: Array) -> Indices:
        with unrecorded_failures():
            return self._layout.places_of(self._apply(row)[1])

    def slopes(self, row: Array, scales: Array) -> Array:
        """Gives the derivatives by the numbers whose scale is not 0.

        A check of a few members reads the forces of all. So the numbers move in groups, and only a group that changes
        the function is split further (Dorfman 1943).
        """
        shifts, steps = _uneven(len(row)) * scales
        row = row + _SHIFT * shifts
        moved = row + _STEP * steps

        def changes(groups: list[Indices]) -> Array:
            trials = np.tile(row, (len(groups), 1))
            for trial, places in zip(trials, groups, strict=True):
                trial[places] = moved[places]
            return self.values(trials) - here

        slopes = np.zeros(len(row))
        here = float(self.values(row[None])[0])
        read = np.intersect1d(self.places_read(row), np.flatnonzero(moved != row))
        if not (math.isfinite(here) and len(read)):
            return slopes
        if self._takes_blocks(row):  # then one call for all of them is quicker
            # The first group is empty. It gives the value as a block rounds it.
            unmoved, *found = changes([read[:0], *read[:, None]])
            slopes[read] = (found - unmoved) / (moved - row)[read]
            return np.nan_to_num(slopes)
        # Those that have mattered before are tried apart, so that one call usually settles all the others.
        likely = self._readers.places_that_mattered.get((self._function, self._layout), read)
        parts = [each for each in (np.setdiff1d(read, likely), np.intersect1d(read, likely)) if len(each)]
        waiting = [_Group(places, change) for places, change in zip(parts, changes(parts), strict=True)]
        while waiting:
            whole = waiting.pop()
            if whole.change == 0:
                continue
            if len(whole.places) == 1:
                slopes[whole.places] = whole.change / (moved - row)[whole.places]
                continue
            first_half, second_half = np.array_split(whole.places, 2)
            first = _Group(first_half, changes([first_half])[0])
            waiting.append(first)
            if first.change == 0:
                waiting.append(_Group(second_half, whole.change))
            elif first.change != whole.change:
                waiting.append(_Group(second_half, changes([second_half])[0]))
        self._readers.places_that_mattered[self._function, self._layout] = np.flatnonzero(slopes)
        return np.nan_to_num(slopes)

    def _apply(self, row: Array) -> tuple[float, set[str]]:
        return self._readers.apply_to_row(self._function, self._layout, row, self._cases)


@lru_cache(maxsize=64)
def _uneven(size: int) -> Array:
    """Gives two rows of unequal factors, so that the moves of several responses do not cancel."""
    return np.random.default_rng(0).uniform(0.5, 1.0, (2, size))
