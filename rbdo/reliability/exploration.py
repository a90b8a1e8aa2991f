"""Looks for failures that the design points found so far do not explain."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from rbdo.arrays import Array, finite, length, unit_rows
from rbdo.reliability.curvature import concave_directions
from rbdo.reliability.searches.loop import DesignPointSearch, Search
from rbdo.reliability.surface import DesignPoint, Surface, aside

FEW_PROBES = 5
MANY_PROBES = 200
# At index 3, failure that begins this much farther out adds 2% to the probability, and at index 2, 6%.
FURTHER = 1.0
_MOST_POINTS = 32
_MOST_ROUNDS = 4
# The cosine above which a direction is taken for that of a known design point.
_ALIKE = 0.75
# Any half-space at the distance of the design point holds a tenth of a cloud that is this many times narrower.
_CLOUD = 1.3


class Exploration:
    """The origin is safe. All effort grows with the search's number of probes."""

    def __init__(self, surface: Surface, search: DesignPointSearch, first: DesignPoint) -> None:
        self._surface, self._search, self._size = surface, search, len(first.u)
        default = FEW_PROBES if surface.is_costly else MANY_PROBES
        self._probes = default if search.probes is None else int(search.probes)
        self._is_thorough = self._probes > FEW_PROBES
        self._random = np.random.default_rng(0)
        self._saddles: list[DesignPoint] = []
        self._unexplained: list[Array] = []
        self._failure: str | None = None
        self.points = [first]  # the nearest first
        self.active = (first.gradient != 0) | (not self._probes)  # the coordinates that were seen to matter

    @property
    def _radius(self) -> float:
        return self.points[0].beta + FURTHER

    def run(self, hints: Sequence[Array], *, has_other_start: bool) -> None:
        """`hints` are unit vectors in which the limit state has failed at other designs."""
        if not self._probes:
            return
        self._surface.is_probing = True
        self._leave_saddle(self.points[0])
        if self._is_thorough and has_other_start:
            self._add(self._search._search(self._surface, self._surface.start_near(np.zeros(self._size))))
        for _ in range(_MOST_ROUNDS):
            before = self._radius
            self._probe_shell(np.vstack([*hints, *self._back_and_sideways()]))
            self._follow_hidden_modes()
            if self._is_thorough:
                self._probe_thoroughly()
            if not self._is_thorough or self._radius > before - 0.05:
                break
        self._surface.is_probing = False

    def warnings(self) -> Iterator[str]:
        label = self._surface.label
        if self._failure is not None:
            yield (
                f"Runs fail at distance {self._radius:.2f}, away from the design point of {label}. If that means "
                f"failure, the probability may be too low: {self._failure}"
            )
        if any(length(probe) < self._radius + 0.01 and not self._explains(probe) for probe in self._unexplained):
            yield (
                f"The {label} also fails at distance {self._radius:.2f} in directions that its design points do "
                "not cover. The probability may be too low."
            )

    def _back_and_sideways(self) -> list[Array]:
        ahead = self.points[0].direction
        random = self._random.standard_normal((min(2, self._size - 1), self._size))
        sideways = unit_rows(random - np.outer(random @ ahead, ahead))
        return [-ahead, *(side * direction for direction in sideways for side in (1, -1))][: self._probes]

    def _probe_thoroughly(self) -> None:
        """On the spheres through and beyond the nearest point, inside them, and in a wide cloud."""
        count, nearest = math.ceil((self._probes - FEW_PROBES) / 4), self.points[0].beta
        axes = np.eye(self._size)[: 2 * count] if self._size > 2 else np.empty((0, self._size))
        inside = self._random.uniform(0.3, 1, (count, 1)) * self._spread(count)
        self._probe(0.99 * nearest * np.vstack([self._spread(count), inside]))
        self._probe_shell(np.vstack([axes, -axes, self._spread(count)]))
        self._follow_gradients(self._radius * self._spread(self._probes // 25))
        # In many dimensions, only points far outside the sphere have a fair chance to hit another mode.
        for _ in range(_MOST_POINTS):
            known = len(self.points)
            self._probe(max(self._radius / _CLOUD, 2.0) * self._random.standard_normal((2 * count, self._size)))
            if len(self.points) == known:
                return

    def _spread(self, count: int) -> Array:
        """Unit vectors among the coordinates that matter."""
        size, directions = np.count_nonzero(self.active), np.zeros((count, self._size))
        if size == 2:
            angles = 2 * np.pi * (np.arange(count) + self._random.uniform()) / max(count, 1)
            directions[:, self.active] = np.column_stack([np.cos(angles), np.sin(angles)])
        else:
            directions[:, self.active] = unit_rows(self._random.standard_normal((count, size)))
        return directions

    def _probe_shell(self, directions: Array) -> None:
        if failure := self._probe(self._radius * directions):
            self._failure = failure

    def _probe(self, probes: Array) -> str | None:
        """Search from probes that fail although the known tangent planes call them safe. Gives a run's failure."""
        probes = np.unique(probes[[not self._explains(probe) for probe in probes]], axis=0)
        if not len(probes):
            return None
        values = self._surface.sample(probes)
        failure = self._surface.last_failure if np.isnan(values).any() else None
        failing, vain_searches_left = list(probes[values <= 0]), 2 + self._probes // 100
        while vain_searches_left and (failing := [probe for probe in failing if not self._explains(probe)]):
            probe = failing.pop(int(np.argmin([self._depth(probe) for probe in failing])))
            if not self._search_from(probe):
                vain_searches_left -= 1
                if self._is_thorough and self._depth(probe) < -FURTHER:
                    self._pull_in(probe)
        return failure

    def _pull_in(self, failing: Array) -> None:
        """Shrink one coordinate after another while the point fails. No gradient leads to a region behind a jump."""
        for share in (0.0, 0.5, 0.8, 0.9):
            for i in np.flatnonzero(failing):
                trial = np.where(np.arange(self._size) == i, share * failing, failing)
                failing = trial if self._surface.sample(trial[None])[0] <= 0 else failing
        if length(failing) < self.points[0].beta:
            self._search_from(failing)

    def _follow_hidden_modes(self) -> None:
        """Opposite the known points their modes are safe, so the gradient there belongs to any other mode."""
        known = 0
        while known < len(self.points):
            known = len(self.points)
            together = np.sum([point.direction for point in self.points], axis=0)
            opposite = -self._radius * together / max(length(together), 0.1)
            self._follow_gradients((opposite + 0.1 * aside(self._size))[None])

    def _follow_gradients(self, places: Array) -> None:
        """Probe downhill from each place, unless that leads to a known point."""
        gradients = self._surface.study.runner.together([partial(self._surface.gradient, u) for u in places])
        usable = np.array([gradient for gradient in gradients if finite(gradient) and length(gradient) > 0])
        if len(usable):
            self.active |= (usable != 0).any(axis=0)
            downhill = unit_rows(-usable)
            likeness = downhill @ np.transpose([point.direction for point in self.points])
            unknown = downhill[likeness.max(axis=1) < (0.95 if self._is_thorough else _ALIKE)]
            self._probe_shell(unknown)
            self._probe((self._radius + FURTHER) * unknown)

    def _leave_saddle(self, point: DesignPoint) -> None:
        """A search from a symmetric start can end where the surface comes nearer on either side."""
        if point.is_corner:
            return
        surface = self._surface
        angles = np.array([0.1, 0.3, 0.7] if self._is_thorough else [0.3])[:, None]
        depth = 3 * self._search._tolerance(surface) * point.steepness
        for direction in concave_directions(surface, point, 1 + self._probes // 10):
            sides = [np.cos(angles) * point.u + side * np.sin(angles) * point.beta * direction for side in (1, -1)]
            for probes, values in zip(sides, np.split(surface.sample(np.vstack(sides)), 2), strict=True):
                if (values < -depth).any():
                    self._search_from(probes[np.nanargmin(values)])
                if values[0] < -depth and self.points[0].beta < point.beta:
                    self._saddles.append(point)
                    self.points = [known for known in self.points if known is not point]

    def _depth(self, probe: Array) -> float:
        """How far a point lies beyond the known tangent planes."""
        return max(float(point.direction @ probe) - point.beta for point in self.points)

    def _explains(self, probe: Array) -> bool:
        return self._depth(probe) >= 0

    def _search_from(self, probe: Array) -> bool:
        """True if that gave a new design point."""
        if len(self.points) >= _MOST_POINTS and length(probe) > self.points[0].beta:
            self._unexplained.append(probe)
            return False
        start = first_failure_towards(self._surface, probe) if self._is_thorough else probe
        search = self._search._search(self._surface, start)
        if search.trouble is not None or search.point.beta <= 0:
            self._unexplained.append(start)
        return self._add(search)

    def _add(self, search: Search) -> bool:
        point, _, trouble = search
        if trouble is not None or point.beta <= 0:
            return False
        is_nearest = point.beta < self.points[0].beta - 10 * self._search._tolerance(self._surface)
        alike = [known for known in self.points + self._saddles if length(point.u - known.u) <= 0.1 * known.beta]
        if alike and not is_nearest:
            return False
        others = [known for known in self.points if all(known is not each for each in alike)]
        self.points = sorted([point, *others], key=lambda known: known.beta)
        self.active |= point.gradient != 0
        if self._is_thorough:
            self._leave_saddle(point)
        return True


def first_failure_towards(surface: Surface, failing: Array) -> Array:
    """A start near the surface's near side, on the ray from the origin to a point that fails."""
    ray = np.arange(9)[:, None] / 8 * failing
    values = np.r_[1.0, surface.sample(ray[1:])]
    first = int(np.argmax(values <= 0))
    # A region that is flat at 0 has a gradient only on its safe side.
    return np.asarray(ray[first - int(values[first] == 0)])
