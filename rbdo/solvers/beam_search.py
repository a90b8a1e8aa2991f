"""Picks one candidate for each variable, by a beam search: a branch and bound that keeps only its best nodes.

The program is a multiple-choice knapsack problem with many limits. Its variables are fixed one after another, in all
nodes at once. The bound of a node is the cost of the linear relaxation, plus the reduced costs of its choices. On the
programs of a steel frame, this was fifty times as quick as a general solver, and its solutions were no dearer.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array, Indices

_WIDTH = 3000  # nodes. While there are no more than these, the solution is the best one.
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class SumOfTables:
    """A sum of one entry for each variable's choice, and one for the choices of some pairs of variables."""

    singles: Sequence[Array]
    pairs: Mapping[tuple[int, int], Array]

    def total(self, chosen: Indices) -> Array:
        """Takes a row of choices for each node."""
        parts = [table[chosen[:, i]] for i, table in enumerate(self.singles)]
        parts += [table[chosen[:, i], chosen[:, j]] for (i, j), table in self.pairs.items()]
        return np.asarray(np.sum(parts, axis=0))

    def added_by(self, variable: int, candidates: Indices, chosen: Indices) -> Array:
        """Gives a row for each node: what each candidate adds. A variable that is not fixed yet has the choice -1."""
        added = np.tile(self.singles[variable][candidates], (len(chosen), 1))
        for (i, j), table in self.pairs.items():
            if j == variable and chosen[0, i] >= 0:
                added += table[np.ix_(chosen[:, i], candidates)]
            elif i == variable and chosen[0, j] >= 0:
                added += table[np.ix_(candidates, chosen[:, j])].T
        return added


def beam_search(
    costs: SumOfTables, reduced_costs: SumOfTables, most_reduced: float, uses: Sequence[Array], limits: Array
) -> Indices | None:
    """Gives the place of each variable's choice, or None if it finds no solution.

    The reduced costs of a solution add up to at most `most_reduced`, and are infinite for what is forbidden. `uses` has
    a table for each variable, with a row for each candidate and a column for each of the `limits`.
    """
    candidates = [np.flatnonzero(np.isfinite(each) & (each <= most_reduced)) for each in reduced_costs.singles]
    if not all(map(len, candidates)):
        return None
    least_uses = [table[places].min(axis=0) for table, places in zip(uses, candidates, strict=True)]
    # Each node has a row of choices, a sum of reduced costs, and a column of what is left of the limits at best.
    chosen = np.full((1, len(uses)), -1)
    reduced = np.zeros(1)
    left = (limits + _ROUND_OFF - np.sum(least_uses, axis=0))[:, None]
    if (left < 0).any():
        return None
    needs = [(table[places] - least).T for table, places, least in zip(uses, candidates, least_uses, strict=True)]
    still_needed = np.sum([each.max(axis=1) for each in needs], axis=0)  # at most, by the variables that are not fixed
    live = np.arange(len(limits))  # the limits that some node may yet break
    for variable in sorted(range(len(uses)), key=lambda i: len(candidates[i])):
        may_break = left.min(axis=1) < still_needed[live] + _ROUND_OFF
        if not may_break.all():
            live = live[may_break]
            left = left[may_break]
        still_needed = still_needed - needs[variable].max(axis=1)
        places = candidates[variable]
        needed = needs[variable][live]
        sums = reduced[:, None] + reduced_costs.added_by(variable, places, chosen)
        fits = np.isfinite(sums) & (sums <= most_reduced)
        for limit in np.flatnonzero(needed.max(axis=1) > left.min(axis=1)):
            fits &= needed[limit] <= left[limit, :, None]
        fitting = np.flatnonzero(fits)
        if not len(fitting):
            return None
        parents, children = np.divmod(fitting[_least(sums.ravel()[fitting])], len(places))
        chosen = chosen[parents]
        chosen[:, variable] = places[children]
        reduced = sums[parents, children]
        left = left.take(parents, axis=1)
        left -= needed.take(children, axis=1)
    return np.asarray(chosen[np.argmin(costs.total(chosen))])


def _least(values: Array) -> Indices:
    """Gives the places of as many as the beam holds, in order. Of equal values the first come first."""
    bound = np.partition(values, _WIDTH)[_WIDTH] if len(values) > _WIDTH else np.inf
    places = np.flatnonzero(values <= bound)
    return places[np.argsort(values[places], kind="stable")[:_WIDTH]]
