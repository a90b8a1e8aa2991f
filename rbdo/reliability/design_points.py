"""All design points of a limit state that can be found, or the reason why there is none."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbdo.arrays import Array, Mask, length, unit_rows
from rbdo.reliability.exploration import FURTHER, Exploration, first_failure_towards
from rbdo.reliability.searches.loop import DesignPointSearch, Ending, Search
from rbdo.reliability.surface import FARTHEST, DesignPoint, Surface, probability

_MOST_SECOND_STARTS = 4


@dataclass(frozen=True)
class DesignPoints:
    points: tuple[DesignPoint, ...]  # the nearest first
    active: Mask  # the coordinates that were seen to matter
    beta: float = math.nan  # to first order
    trouble: str | None = None  # why the search failed; then `points` holds where it ended
    constant: float | None = None  # with trouble: pf, 0 or 1, if every point that was tried agrees on it
    never_failed: bool = False  # with trouble: whether every run that had a value was safe
    doubts: tuple[str, ...] = ()
    several: tuple[str, ...] = ()  # a warning that `beta` leaves out some of the points

    @property
    def nearest(self) -> DesignPoint:
        return self.points[0]

    @property
    def has_corners(self) -> bool:
        return any(point.is_corner and point.beta < self.nearest.beta + FURTHER for point in self.points)

    @property
    def pf(self) -> float:
        return probability(self.beta)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.doubts, *self.several)


def find_design_points(
    surface: Surface, search: DesignPointSearch, start: Array, hints: Sequence[Array] = ()
) -> DesignPoints:
    """`hints` are unit vectors in which the limit state has failed at other designs."""
    if not surface.value(0 * start) < 0:
        found = _from_safe_origin(surface, search, start, hints)
    else:
        found = _from_safe_origin(Surface(surface.study, surface.state, surface.x, -surface.sign), search, start, ())
        found = replace(found, points=tuple(point.reversed for point in found.points))
    return found if found.trouble else replace(found, beta=found.nearest.beta)


def _from_safe_origin(
    surface: Surface, search: DesignPointSearch, start: Array, hints: Sequence[Array]
) -> DesignPoints:
    first = _with_checked_gradients(surface, search, surface.start_near(start))
    for second_start in _second_starts(surface) if first.trouble and search.probes != 0 else ():
        if (again := _with_checked_gradients(surface, search, second_start)).trouble is None:
            first = again
            break
    if first.trouble is not None:
        return _without_design_point(surface, first, looked=search.probes != 0)
    exploration = Exploration(surface, search, first.point)
    if first.point.beta > 10 * search._tolerance(surface):
        exploration.run(hints, has_other_start=bool(start.any()))
    points, failing = tuple(exploration.points), surface.nearest_failure
    if failing is not None and length(failing) < 0.99 * points[0].beta - 0.02:
        trouble = (
            f"the best has index {points[0].beta:.3f}, but the sign changes within distance {length(failing):.3f}, "
            "perhaps at a corner or a jump"
        )
        return _without_design_point(surface, Search(points[0], Ending.STUCK, trouble), looked=True)
    doubts, several = (*exploration.warnings(), *_at_a_corner(surface, points[0])), tuple(_several(surface, points))
    return DesignPoints(points, exploration.active, doubts=doubts, several=several)


def _with_checked_gradients(surface: Surface, search: DesignPointSearch, start: Array) -> Search:
    found = search._search(surface, start)
    again = found.trouble is not None
    while not surface.study.confirm_gradients(surface.state, surface.x, found.point.u, again=again):
        found, again = search._search(surface, start), True
    if found.trouble is not None:
        return found
    tolerance, point = search._tolerance(surface), found.point
    if point.beta < -tolerance:
        return found._replace(trouble="the search ended on the far side of a region, and missed its near side")
    depths = (2 * tolerance + 0.01, 3 * tolerance)
    is_in_doubt = not surface.is_costly or surface.nearest_failure is None
    if is_in_doubt and all(surface.value(point.u + depth * point.direction) > 0 for depth in depths):
        return found._replace(trouble=f"it comes close to 0 at distance {point.beta:.3g} without crossing it")
    return found


def _second_starts(surface: Surface) -> Iterator[Array]:
    """Points that fail. The first start may be flat or on a ridge, or downhill may lead away from failure."""
    size, costly, random = surface.study.dimension, surface.is_costly, np.random.default_rng(0)
    axes = np.eye(size) if size <= 12 or not costly else np.empty((0, size))
    scattered = random.standard_normal((4 if costly else 64, size))
    directions = unit_rows(np.vstack([axes, np.ones(size), scattered]))
    directions = np.unique(np.vstack([directions, -directions]), axis=0)
    for radius in _radii(surface):
        probes = radius * directions
        if len(failing := probes[surface.sample(probes) <= 0]):
            if costly:
                yield failing[0]
            else:
                chosen = random.permutation(failing)[:_MOST_SECOND_STARTS]
                yield from (first_failure_towards(surface, probe) for probe in chosen)
            return


def _without_design_point(surface: Surface, search: Search, *, looked: bool) -> DesignPoints:
    end, ending, trouble = search
    reason = f"FORM found no design point of {surface.label}: {trouble}."
    is_one_sided = surface.nearest_failure is None
    found = DesignPoints(
        (end,), np.ones(len(end.u), dtype=bool), trouble=reason, never_failed=is_one_sided and surface.sign > 0
    )
    if not (looked and is_one_sided) or ending is Ending.BLOCKED:
        return found
    verdict, side = ("impossible", "is safe") if surface.sign > 0 else ("certain", "fails")
    evidence = f"every point that was tried, out to {_radii(surface)[-1]:g} standard deviations, {side}"
    # A search that is stuck on a slope may have been on its way to a narrow region that no probe hits.
    if ending is Ending.STUCK and abs(surface.value(end.u)) < FARTHEST * end.steepness:
        return replace(found, trouble=f"{reason} Failure may be {verdict}: {evidence}.")
    return replace(
        found, trouble=f"Failure appears to be {verdict}: {evidence}. {reason}", constant=float(surface.sign < 0)
    )


def _radii(surface: Surface) -> tuple[float, ...]:
    return (3.0, 6.0) if surface.is_costly else (1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 32.0)


def _at_a_corner(surface: Surface, point: DesignPoint) -> Iterator[str]:
    if point.is_corner:
        yield (
            f"The design point of {surface.label} lies at a corner, where FORM's probability can be far off. "
            "Sample it, or give its parts as a System."
        )


def _several(surface: Surface, points: Sequence[DesignPoint]) -> Iterator[str]:
    if len(near := [point for point in points if point.beta <= points[0].beta + FURTHER]) > 1:
        indices = ", ".join(f"{surface.sign * point.beta:.3f}" for point in near)
        yield (
            f"The {surface.label} has several design points (indices {indices}). FORM counts only the nearest; "
            "SORM and sampling count all that were found."
        )
