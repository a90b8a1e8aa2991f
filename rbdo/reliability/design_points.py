"""Finds a limit state's design point, then looks for failures that this point does not explain."""

from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array, length
from rbdo.reliability.hlrf import ImprovedHLRF, Search
from rbdo.reliability.surface import DesignPoint, Surface

# At usual indices, failure that begins this much farther out adds under 3% to the probability.
_FURTHER = 1.0


@dataclass(frozen=True)
class DesignPoints:
    points: tuple[DesignPoint, ...]  # the nearest first
    trouble: str | None = None  # why the search failed; then `points` holds where it ended
    warnings: tuple[str, ...] = ()

    @property
    def nearest(self) -> DesignPoint:
        return self.points[0]


def find_design_points(surface: Surface, method: ImprovedHLRF, start: Array) -> DesignPoints:
    first = _with_checked_gradients(surface, method, surface.start_near(start))
    if first.trouble is not None and not surface.is_costly and (failing := _any_failure(surface)) is not None:
        first = _with_checked_gradients(surface, method, failing)
    trouble = first.trouble
    if trouble is None and abs(first.point.beta) > 1e-3 and first.point.beta * surface.value(0 * start) < 0:
        trouble = "the search ended on the far side of a region, and missed its near side"
    if trouble is not None:
        return DesignPoints((first.point,), f"FORM found no design point of {surface.state._label}: {trouble}.")
    if first.point.beta <= 0:
        return DesignPoints((first.point,))
    return _with_other_regions(surface, method, first.point)


def _with_checked_gradients(surface: Surface, method: ImprovedHLRF, start: Array) -> Search:
    search = method._search(surface, start)
    again = search.trouble is not None
    while not surface.study.confirm_gradients(surface.state, surface.x, search.point.u, again=again):
        search, again = method._search(surface, start), True
    return search


def _any_failure(surface: Surface) -> Array | None:
    """A second start. Downhill can lead away from failure, as where a difference only tends to 0."""
    size = surface.study.dimension
    directions = np.vstack([np.eye(size), -np.eye(size), np.random.default_rng(0).standard_normal((32, size))])
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    for radius in (2.0, 4.0, 8.0, 16.0, 32.0):
        if len(failing := directions[surface.sample(radius * directions) <= 0]):
            return np.asarray(radius * failing[0])
    return None


def _with_other_regions(surface: Surface, method: ImprovedHLRF, first: DesignPoint) -> DesignPoints:
    label, radius = surface.state._label, first.beta + _FURTHER
    probes = radius * _probe_directions(first.direction, surface.is_costly)
    values = surface.sample(probes)
    points, warnings = [first], []
    if surface.is_costly and np.isnan(values).any():
        warnings.append(
            f"Runs fail at distance {radius:.2f}, away from the design point of {label}. If that is collapse, "
            f"the probability may be too low: {surface.study.last_failure}"
        )
    searches_left, unexplained = 2 if surface.is_costly else 6, False
    for probe in probes[np.argsort(values)][: np.count_nonzero(values <= 0)]:
        if any(point.direction @ probe >= point.beta for point in points):
            continue
        search = method._search(surface, probe) if searches_left else None
        searches_left = max(0, searches_left - 1)
        if search is None or search.trouble is not None or search.point.beta <= 0:
            unexplained = True
        elif all(length(search.point.u - point.u) > 0.1 * point.beta for point in points):
            points.append(search.point)
    points.sort(key=lambda point: point.beta)
    points = [point for point in points if point.beta <= points[0].beta + _FURTHER]
    if unexplained:
        warnings.append(
            f"The {label} also fails at distance {radius:.2f} in directions that its design points do not "
            "cover. The probability may be too low."
        )
    if len(points) > 1:
        indices = ", ".join(f"{point.beta:.3f}" for point in points)
        warnings.append(
            f"The {label} has several design points (indices {indices}). FORM counts only the nearest; "
            "importance sampling counts all."
        )
    return DesignPoints(tuple(points), None, tuple(warnings))


def _probe_directions(towards_failure: Array, costly: bool) -> Array:
    """Backwards and sideways; where runs are cheap, also along each axis and obliquely."""
    size = len(towards_failure)
    random = np.random.default_rng(0).standard_normal((2 if costly else 8, size))
    sideways = random - np.outer(random @ towards_failure, towards_failure)
    both_ways = sideways[: size - 1] if costly else np.vstack([sideways[: size - 1], np.eye(size), random])
    directions = np.vstack([-towards_failure, both_ways, -both_ways])
    directions = np.unique(np.round(directions / np.linalg.norm(directions, axis=1)[:, None], 12), axis=0)
    return np.asarray(directions[directions @ towards_failure < 0.75])
