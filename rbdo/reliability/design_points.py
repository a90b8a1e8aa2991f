"""Finds a limit state's design point, then looks for failures that this point does not explain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.reliability.hlrf import ImprovedHLRF, Search
from rbdo.reliability.surface import DesignPoint, Surface, aside

# At usual indices, failure that begins this much farther out adds under 3% to the probability.
_FURTHER = 1.0
_MOST_POINTS = 24
# The cosine above which a direction is taken for that of a known design point.
_ALIKE = 0.75


@dataclass(frozen=True)
class DesignPoints:
    points: tuple[DesignPoint, ...]  # the nearest first
    trouble: str | None = None  # why the search failed; then `points` holds where it ended
    warnings: tuple[str, ...] = ()

    @property
    def nearest(self) -> DesignPoint:
        return self.points[0]


def find_design_points(
    surface: Surface, method: ImprovedHLRF, start: Array, hints: Sequence[Array] = ()
) -> DesignPoints:
    """`hints` are unit vectors in which the limit state has failed at other designs."""
    first = _with_checked_gradients(surface, method, surface.start_near(start))
    if first.trouble is not None and (failing := _any_failure(surface)) is not None:
        first = _with_checked_gradients(surface, method, failing)
    trouble = first.trouble
    if trouble is None and abs(first.point.beta) > 1e-3 and first.point.beta * surface.value(0 * start) < 0:
        trouble = "the search ended on the far side of a region, and missed its near side"
    if trouble is not None:
        return DesignPoints((first.point,), f"FORM found no design point of {surface.state._label}: {trouble}.")
    if first.point.beta <= 0:
        return DesignPoints((first.point,))
    exploration = _Exploration(surface, method, first.point)
    exploration.probe(np.vstack([*hints, _probe_directions(first.point.direction, surface.is_costly)]))
    exploration.follow_hidden_modes()
    return exploration.outcome()


def _with_checked_gradients(surface: Surface, method: ImprovedHLRF, start: Array) -> Search:
    search = method._search(surface, start)
    again = search.trouble is not None
    while not surface.study.confirm_gradients(surface.state, surface.x, search.point.u, again=again):
        search, again = method._search(surface, start), True
    return search


def _any_failure(surface: Surface) -> Array | None:
    """A second start. The first may be flat or on a ridge, or downhill may lead away from failure."""
    size = surface.study.dimension
    axes = np.eye(size) if size <= 12 or not surface.is_costly else np.empty((0, size))
    random = _unit_rows(np.random.default_rng(0).standard_normal((4 if surface.is_costly else 16, size)))
    directions = _unit_rows(np.vstack([axes, np.ones(size), random]))
    directions = np.unique(np.vstack([directions, -directions]), axis=0)
    for radius in (3.0, 6.0) if surface.is_costly else (2.0, 4.0, 8.0, 16.0, 32.0):
        if len(failing := directions[surface.sample(radius * directions) <= 0]):
            return np.asarray(radius * failing[0])
    return None


class _Exploration:
    """Probes on a sphere a little beyond the first design point."""

    def __init__(self, surface: Surface, method: ImprovedHLRF, first: DesignPoint) -> None:
        self._surface, self._method = surface, method
        self._radius = first.beta + _FURTHER
        self._points = [first]
        self._vain_searches_left = 2 if surface.is_costly else 6
        self._unexplained = False
        self._failure: str | None = None

    def probe(self, directions: Array) -> None:
        """Search from each probe that fails although the known points' tangent planes call it safe."""
        probes = np.array([probe for probe in self._radius * directions if not self._explains(probe)])
        if not len(probes):
            return
        values = self._surface.sample(probes)
        if np.isnan(values).any():
            self._failure = self._surface.study.last_failure
        for probe in probes[np.argsort(values)][: np.count_nonzero(values <= 0)]:
            if not self._explains(probe):
                self._search_from(probe)

    def follow_hidden_modes(self) -> None:
        """Opposite the known points their modes are safe, so the gradient there belongs to any other mode."""
        known = 0
        while known < len(self._points):
            known = len(self._points)
            directions = np.array([point.direction for point in self._points])
            if length(together := directions.sum(axis=0)) < 0.1:
                return
            opposite = -self._radius * together / length(together) + 0.1 * aside(len(together))
            gradient = self._surface.gradient(opposite)
            if finite(gradient) and gradient.any() and (directions @ -gradient).max() < _ALIKE * length(gradient):
                self.probe(_unit_rows(-gradient[None]))

    def outcome(self) -> DesignPoints:
        label, warnings = self._surface.state._label, []
        points = sorted(self._points, key=lambda point: point.beta)
        points = [point for point in points if point.beta <= points[0].beta + _FURTHER]
        if self._failure is not None:
            warnings.append(
                f"Runs fail at distance {self._radius:.2f}, away from the design point of {label}. If that means "
                f"failure, the probability may be too low: {self._failure}"
            )
        if self._unexplained:
            warnings.append(
                f"The {label} also fails at distance {self._radius:.2f} in directions that its design points do "
                "not cover. The probability may be too low."
            )
        if len(points) > 1:
            indices = ", ".join(f"{point.beta:.3f}" for point in points)
            warnings.append(
                f"The {label} has several design points (indices {indices}). FORM counts only the nearest; "
                "importance sampling counts all that were found."
            )
        return DesignPoints(tuple(points), None, tuple(warnings))

    def _explains(self, probe: Array) -> bool:
        return any(point.direction @ probe >= point.beta for point in self._points)

    def _search_from(self, probe: Array) -> None:
        if not self._vain_searches_left or len(self._points) >= _MOST_POINTS:
            self._unexplained = True
            return
        point, trouble = self._method._search(self._surface, probe)
        if trouble is not None or point.beta <= 0:
            self._unexplained = True
        elif all(length(point.u - known.u) > 0.1 * known.beta for known in self._points):
            self._points.append(point)
            return
        self._vain_searches_left -= 1


def _probe_directions(towards_failure: Array, costly: bool) -> Array:
    """Backwards and sideways; where runs are cheap, also along each axis and obliquely."""
    size = len(towards_failure)
    random = np.random.default_rng(0).standard_normal((2 if costly else 8, size))
    sideways = random - np.outer(random @ towards_failure, towards_failure)
    both_ways = sideways[: size - 1] if costly else np.vstack([sideways[: size - 1], np.eye(size), random])
    directions = np.unique(np.round(_unit_rows(np.vstack([-towards_failure, both_ways, -both_ways])), 12), axis=0)
    return np.asarray(directions[directions @ towards_failure < _ALIKE])


def _unit_rows(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1)[:, None])
