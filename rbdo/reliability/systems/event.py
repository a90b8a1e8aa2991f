"""A system at one design, as one function in standard normal space."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TypeVar

import numpy as np

from rbdo.arrays import Array
from rbdo.domain.system import System
from rbdo.evaluation.study import Study
from rbdo.reliability.design_points import DesignPoints
from rbdo.reliability.surface import Event, Surface

Key = TypeVar("Key")


def cut_set_values(members: Mapping[Key, Array], cut_sets: Sequence[Sequence[Key]]) -> Array:
    """A row for each cut-set: the largest of its members."""
    return np.array([reduce(np.maximum, (members[key] for key in dict.fromkeys(cut))) for cut in cut_sets])


class SystemEvent(Event):
    """The least, over the cut-sets, of the largest of their limit states."""

    def __init__(self, study: Study, system: System, x: Array) -> None:
        super().__init__(study, x, system._label)
        states = {state.name: state for state in study.problem.limit_states}
        self.members = {name: Surface(study, states[name], x) for name in system._members}
        self.cut_sets = system._minimal_cut_sets
        self.runs_per_point = 1 if self.is_costly else len(self.members)
        self.scales = dict.fromkeys(self.members, 1.0)  # of each limit state, per unit of index

    def measure(self, found: Mapping[str, DesignPoints]) -> None:
        """Put the members on one scale: at their design points, or at the origin where they have none."""
        for name, surface in self.members.items():
            has_point = name in found and found[name].trouble is None
            origin = np.zeros(self.study.dimension)
            self.scales[name] = found[name].nearest.steepness if has_point else surface.scale_at(origin)

    def sample(self, points: Array) -> Array:
        rows = self.study.sample([surface.state for surface in self.members.values()], self.x, points)

        def combined(failed_run: float) -> Array:
            values = np.where(np.isnan(rows), failed_run, rows)
            scaled = {name: row / self.scales[name] for name, row in zip(self.members, values, strict=True)}
            return np.asarray(cut_set_values(scaled, self.cut_sets).min(axis=0))

        worst = combined(-np.inf)
        if not np.isnan(rows).any():
            return worst
        return np.where((worst <= 0) & (combined(np.inf) > 0), np.nan, worst)
