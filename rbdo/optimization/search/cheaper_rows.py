"""The next cheaper rows or allowed values of each entry, and the requirements that rule them out."""

from collections.abc import Collection

import numpy as np

from rbdo.optimization.requirements.base import Requirement
from rbdo.optimization.search.descent import NEAR, Descent
from rbdo.optimization.search.entries import Design

_NEXT_CHEAPER = 3  # rows. The very next one is often of another series, and far from fit.


def cheaper_rows(descent: Descent, design: Design) -> dict[int, list[Design]]:
    """Gives a few designs for each discrete entry, in which it alone is a little cheaper to build."""
    entries = descent.entries
    everything = entries.candidates(design, 0.0, np.zeros(len(design.x), dtype=bool))
    found = {}
    for i in np.flatnonzero(entries.is_discrete).tolist():
        others = [entries.changed(design, i, value) for value in everything[i]]
        costs = {each: descent.program.objective.cost_of_building(each.x) for each in others}
        cheaper = sorted((each for each in others if costs[each] < costs.get(design, 0.0)), key=costs.__getitem__)
        if cheaper:
            found[i] = cheaper[-_NEXT_CHEAPER:]
    return found


def with_old_gradients(descent: Descent) -> list[Requirement]:
    """Gives the requirements that have had too much to spare to get new gradients at the centre."""
    x = descent.centre.x
    return [each for each in descent.requirements if each.approximated.any() and each.shortfall(x) <= -NEAR]


def in_doubt(descent: Descent, rows: Collection[Design], old: Collection[Requirement]) -> dict[Design, Requirement]:
    """Gives each design that only these `old` requirements rule out, with the one that it seems to miss most."""
    trusted = [each for each in descent.requirements if each not in old]
    trusted.sort(key=lambda each: -each.shortfall(descent.centre.x))  # the likeliest to rule one out come first
    found = {}
    for design in rows:
        if old and not any(each.is_missed_by(design.x) for each in trusted):
            worst = max(old, key=lambda each: each.shortfall(design.x))
            if worst.is_missed_by(design.x):
                found[design] = worst
    return found
