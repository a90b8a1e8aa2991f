"""A system at one design, as one function in standard normal space."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial, reduce
from typing import TypeVar

import numpy as np

from rbdo.arrays import Array
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.limit_state_function import FailureEvent
from rbdo.problem.problem import limit_states_of
from rbdo.problem.system import System
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.form.geometry import scale_at

Key = TypeVar("Key")


def cut_set_values(members: Mapping[Key, Array], cut_sets: Sequence[Sequence[Key]]) -> Array:
    """Gives a row for each cut-set: the largest of its members. One whose run failed counts as having failed."""
    return np.array([reduce(np.fmax, (members[key] for key in dict.fromkeys(cut))) for cut in cut_sets])


class SystemEvent(FailureEvent):
    """The least, over the cut-sets, of the largest of their limit states."""

    def __init__(self, evaluator: Evaluator, system: System, x: Array) -> None:
        super().__init__(evaluator.dimension)
        states = limit_states_of(evaluator.problem, system)
        self.label = system.label
        self.effort = evaluator.effort
        self.cut_sets = system.minimal_cut_sets
        self.members = {state.name: evaluator.limit_state(state, x) for state in states}
        self.runs_per_point = evaluator.runs_per_point(states)
        self.source = (evaluator, system, x)
        self._sample_members: Callable[[Array], Array] = partial(evaluator.sample, states, x)
        self.scales = dict.fromkeys(self.members, 1.0)  # of each limit state, per unit of beta

    def measure(self, found: Mapping[str, DesignPoints]) -> None:
        """Puts the members on one scale: at their design points, or at the origin where they have none."""
        for name, g in self.members.items():
            has_point = name in found and found[name].trouble is None
            origin = np.zeros(self.dimension)
            self.scales[name] = found[name].nearest.gradient_norm if has_point else scale_at(g, origin)

    def on_approximations(self, found: Mapping[str, DesignPoints], remote: float) -> "SystemEvent | None":
        """Gives the same system on its members' approximations, if all have one whose index is below `remote`."""
        members = [found[name] for name in self.members]
        if any(each.approximation is None and not each.beta > remote for each in members):
            return None

        def values(member: DesignPoints, points: Array) -> Array:
            if member.approximation is None:
                return -member.depths(points) * member.nearest.gradient_norm
            return member.approximation.values(points)

        event = copy(self)
        event._sample_members = lambda points: np.array([values(each, points) for each in members])
        return event

    def values(self, points: Array) -> Array:
        rows = self._sample_members(points)

        def combined(failed_run: float) -> Array:
            values = np.where(np.isnan(rows), failed_run, rows)
            scaled = {name: row / self.scales[name] for name, row in zip(self.members, values, strict=True)}
            return np.asarray(cut_set_values(scaled, self.cut_sets).min(axis=0))

        # A failed run leaves the system without a value only where it decides between failure and safety.
        worst = combined(-np.inf)
        if not np.isnan(rows).any():
            return worst
        return np.where((worst <= 0) & (combined(np.inf) > 0), np.nan, worst)
