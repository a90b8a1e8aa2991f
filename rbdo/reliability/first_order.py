"""FORM of a limit state or a system, in the user's own variables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from rbdo.arrays import Array
from rbdo.domain.functions import LimitState
from rbdo.domain.system import System
from rbdo.evaluation.study import Study
from rbdo.reliability.design_points import DesignPoints, find_design_points
from rbdo.reliability.searches.loop import DesignPointSearch
from rbdo.reliability.surface import DesignPoint, Event, Surface
from rbdo.reliability.systems.event import SystemEvent
from rbdo.reliability.systems.pieces import SystemPoints, system_points
from rbdo.results.reliability import DesignPointResult

Subject = LimitState | System


def event_of(study: Study, subject: Subject, x: Array) -> Surface | SystemEvent:
    return Surface(study, subject, x) if isinstance(subject, LimitState) else SystemEvent(study, subject, x)


def surfaces_of(event: Event) -> dict[str, Surface]:
    if isinstance(event, Surface):
        return {event.state.name: event}
    assert isinstance(event, SystemEvent)
    return event.members


@dataclass(frozen=True)
class FirstOrder:
    """Where the search had trouble, everything is empty."""

    event: Event
    found: DesignPoints

    @classmethod
    def search(
        cls, event: Event, search: DesignPointSearch, start: Array | None = None, earlier: "FirstOrder | None" = None
    ) -> "FirstOrder":
        """The points of an `earlier` design are the starts and hints for this one."""
        surfaces, jobs = surfaces_of(event), []
        for name, surface in surfaces.items():
            before = None if earlier is None else earlier.members[name]
            known = () if before is None or before.trouble else before.points
            first = known[0].u if known else np.zeros(event.study.dimension) if start is None else start
            jobs.append(partial(find_design_points, surface, search, first, [point.direction for point in known[1:]]))
        members = dict(zip(surfaces, event.study.runner.together(jobs), strict=True))
        return cls(event, system_points(event, members) if isinstance(event, SystemEvent) else members.popitem()[1])

    @property
    def members(self) -> dict[str, DesignPoints]:
        if isinstance(self.found, SystemPoints):
            return dict(self.found.members)
        return dict.fromkeys(surfaces_of(self.event), self.found)

    @property
    def _owned_points(self) -> list[tuple[tuple[str, ...], DesignPoint]]:
        """Each design point, the nearest first, with the limit states that it belongs to."""
        if self.found.trouble is not None:
            return []
        if isinstance(self.found, SystemPoints):
            return [(tuple(piece.planes), piece.point) for piece in self.found.pieces]
        return [(tuple(self.members), point) for point in self.found.points]

    @cached_property
    def design_points(self) -> tuple[DesignPointResult, ...]:
        return tuple(
            DesignPointResult(
                limit_states=names,
                beta=point.beta,
                values=self._named(self.event.study.nataf(self.event.x).physical(point.u)),
                importance=self._named(self._importance_at(point)),
            )
            for names, point in self._owned_points
        )

    @property
    def design_point(self) -> dict[str, float]:
        return {} if self.found.trouble else self.design_points[0].values

    @property
    def importance(self) -> dict[str, float]:
        """For a system, the mean over its planes, by how much each moves its index."""
        if self.found.trouble is not None:
            return {}
        total = np.sum([weight * self._importance_at(plane) for _, plane, weight in self._planes], axis=0)
        return self._named(total / total.sum()) if np.any(total) else self.design_points[0].importance

    @property
    def components(self) -> dict[str, float]:
        if not isinstance(self.found, SystemPoints):
            return {}
        extremes = {0.0: math.inf, 1.0: -math.inf}
        return {name: extremes.get(each.constant, each.beta) for name, each in self.found.members.items()}  # type: ignore[arg-type]

    def index_gradient(self, variables: Sequence[int]) -> Array:
        """The derivatives of the index by these design variables."""
        largest = max(weight for _, _, weight in self._planes)
        planes = [entry for entry in self._planes if entry[2] > 1e-5 * largest]
        jobs = [partial(surface.index_gradient, plane, variables) for surface, plane, _ in planes]
        gradients = np.reshape(self.event.study.runner.together(jobs), (len(planes), len(variables)))
        return np.asarray(np.array([weight for _, _, weight in planes]) @ gradients)

    @property
    def _planes(self) -> list[tuple[Surface, DesignPoint, float]]:
        surfaces = surfaces_of(self.event)
        if isinstance(self.found, SystemPoints):
            return [(surfaces[name], plane, weight) for name, plane, weight in self.found.weighted_planes]
        return [(surface, self.found.nearest, 1.0) for surface in surfaces.values()]

    def _importance_at(self, point: DesignPoint) -> Array:
        """Squared direction cosines by the correlated normals, which do not depend on the variables' order."""
        squares = np.linalg.solve(self.event.study.nataf(self.event.x).factor.T, point.direction) ** 2
        return np.asarray(squares / squares.sum())

    def _named(self, values: Array) -> dict[str, float]:
        return dict(zip(self.event.study.nataf(self.event.x).names, values.tolist(), strict=True))
