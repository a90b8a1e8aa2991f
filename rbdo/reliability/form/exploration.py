"""Looks for failures that the design points found so far do not explain."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from rbdo.arrays import Array, finite, length, unit_rows
from rbdo.errors import Diagnostic, Failure
from rbdo.evaluation.failures import recording_failures
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.execution.concurrency import together
from rbdo.reliability.form.curvature import concave_directions
from rbdo.reliability.form.geometry import DesignPoint, perturbation_direction, start_near
from rbdo.reliability.form.observed import ObservedFunction
from rbdo.reliability.form.searches.base import DesignPointSearch, Search

# One probe lies behind the origin and four lie to the sides. Any more go to the wider patterns.
FEW_PROBES = 5
# Probes lie this much beyond the nearest design point. Failure that begins there adds 2% to the probability at beta =
# 3, and 6% at beta = 2.
FURTHER = 1.0
# These two only end the search on a surface that has design points everywhere. They are judgements.
_MOST_POINTS = 32
_MOST_ROUNDS = 4
# Above this cosine, a direction is taken for that of a known design point. It trades runs against a missed mode, and is
# a judgement.
_ALIKE = 0.75
# Any half-space at the distance of the design point holds a tenth of a cloud that is this many times narrower, since
# Phi(-1.3) is 0.1.
_CLOUD = 1.3


class Exploration:
    """Probes a function whose origin is safe.

    Its runs grow with the search's number of probes. The shares, angles and counts in its methods trade runs against a
    missed mode of failure. All are judgements.
    """

    def __init__(self, g: ObservedFunction, search: DesignPointSearch, first: DesignPoint) -> None:
        self._g, self._search, self._size = g, search, len(first.u)
        self._probes = g.effort.probes if search.probes is None else int(search.probes)
        self._probes_widely = self._probes > FEW_PROBES
        self._random = np.random.default_rng(0)
        self._saddles: list[DesignPoint] = []
        self._unexplained: list[Array] = []
        self._failure: Failure | None = None
        self.points = [first]  # the nearest first
        self.active = (first.gradient != 0) | (not self._probes)  # the coordinates that were seen to matter

    @property
    def _radius(self) -> float:
        return self.points[0].beta + FURTHER

    def run(self, hints: Sequence[Array], *, has_other_start: bool) -> None:
        """Looks for further design points. `hints` are unit vectors in which g has failed at other designs."""
        if self._probes:
            with self._g.probing():
                self._explore(hints, has_other_start)

    def _explore(self, hints: Sequence[Array], has_other_start: bool) -> None:
        self._leave_saddle(self.points[0])
        if self._probes_widely and has_other_start:
            self._add(self._search.search(self._g, start_near(self._g, np.zeros(self._size))))
        for _ in range(_MOST_ROUNDS):
            before = self._radius
            self._probe_shell(np.vstack([*hints, *self._back_and_sideways()]))
            self._follow_hidden_modes()
            if self._probes_widely:
                self._probe_widely()
            if not self._probes_widely or self._radius > before - 0.05:
                break

    def warnings(self) -> Iterator[Diagnostic]:
        label = self._g.label
        if self._failure is not None:
            yield Diagnostic(
                "failed-probes",
                f"Runs fail at distance {self._radius:.2f}, away from the design point of {label}. If that means "
                f"failure, the probability may be too low: {self._failure}",
            )
        if any(length(probe) < self._radius + 0.01 and not self._explains(probe) for probe in self._unexplained):
            yield Diagnostic(
                "uncovered-failure",
                f"The {label} also fails at distance {self._radius:.2f} in directions that its design points do "
                "not cover. The probability may be too low.",
            )

    def _back_and_sideways(self) -> list[Array]:
        ahead = self.points[0].alpha
        random = self._random.standard_normal((min(2, self._size - 1), self._size))
        sideways = unit_rows(random - np.outer(random @ ahead, ahead))
        return [-ahead, *(side * direction for direction in sideways for side in (1, -1))][: self._probes]

    def _probe_widely(self) -> None:
        """Probes on the spheres through and beyond the nearest point, inside them, and in a wide cloud."""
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
        """Gives unit vectors among the coordinates that matter."""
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

    def _probe(self, probes: Array) -> Failure | None:
        """Searches from probes that fail although the known tangent planes call them safe. Gives a run's failure."""
        probes = np.unique(probes[[not self._explains(probe) for probe in probes]], axis=0)
        if not len(probes):
            return None
        with recording_failures() as failures:
            values = self._g.values(probes)
        failure = failures.last if np.isnan(values).any() else None
        failing, vain_searches_left = list(probes[values <= 0]), 2 + self._probes // 100
        while vain_searches_left and (failing := [probe for probe in failing if not self._explains(probe)]):
            probe = failing.pop(int(np.argmin([self._depth(probe) for probe in failing])))
            if not self._search_from(probe):
                vain_searches_left -= 1
                if self._probes_widely and self._depth(probe) < -FURTHER:
                    self._pull_in(probe)
        return failure

    def _pull_in(self, failing: Array) -> None:
        """Shrinks each coordinate while the point fails, since no gradient leads to a region behind a jump."""
        for share in (0.0, 0.5, 0.8, 0.9):
            for i in np.flatnonzero(failing):
                trial = np.where(np.arange(self._size) == i, share * failing, failing)
                failing = trial if self._g.values(trial[None])[0] <= 0 else failing
        if length(failing) < self.points[0].beta:
            self._search_from(failing)

    def _follow_hidden_modes(self) -> None:
        """Follows the gradient opposite the known points, where their modes are safe and any other one shows."""
        known = 0
        while known < len(self.points):
            known = len(self.points)
            together = np.sum([point.alpha for point in self.points], axis=0)
            opposite = -self._radius * together / max(length(together), 0.1)
            self._follow_gradients((opposite + 0.1 * perturbation_direction(self._size))[None])

    def _follow_gradients(self, places: Array) -> None:
        """Probes downhill from each place, unless that leads to a known point."""
        gradients = together([partial(self._g.gradient, u) for u in places])
        usable = np.array([gradient for gradient in gradients if finite(gradient) and length(gradient) > 0])
        if len(usable):
            self.active |= (usable != 0).any(axis=0)
            downhill = unit_rows(-usable)
            likeness = downhill @ np.transpose([point.alpha for point in self.points])
            unknown = downhill[likeness.max(axis=1) < (0.95 if self._probes_widely else _ALIKE)]
            self._probe_shell(unknown)
            self._probe((self._radius + FURTHER) * unknown)

    def _leave_saddle(self, point: DesignPoint) -> None:
        """Probes beside a point, since a search from a symmetric start can end at a saddle."""
        if point.is_corner:
            return
        g = self._g
        angles = np.array([0.1, 0.3, 0.7] if self._probes_widely else [0.3])[:, None]
        depth = 3 * self._search.tolerance_for(g) * point.gradient_norm
        for direction in concave_directions(g, point, 1 + self._probes // 10):
            sides = [np.cos(angles) * point.u + side * np.sin(angles) * point.beta * direction for side in (1, -1)]
            for probes, values in zip(sides, np.split(g.values(np.vstack(sides)), 2), strict=True):
                if (values < -depth).any():
                    self._search_from(probes[np.nanargmin(values)])
                if values[0] < -depth and self.points[0].beta < point.beta:
                    self._saddles.append(point)
                    self.points = [known for known in self.points if known is not point]

    def _depth(self, probe: Array) -> float:
        """Gives how far a point lies beyond the known tangent planes."""
        return max(float(point.alpha @ probe) - point.beta for point in self.points)

    def _explains(self, probe: Array) -> bool:
        return self._depth(probe) >= 0

    def _search_from(self, probe: Array) -> bool:
        """Says whether that gave a new design point."""
        if len(self.points) >= _MOST_POINTS and length(probe) > self.points[0].beta:
            self._unexplained.append(probe)
            return False
        start = first_failure_towards(self._g, probe) if self._probes_widely else probe
        search = self._search.search(self._g, start)
        if search.trouble is not None or search.point.beta <= 0:
            self._unexplained.append(start)
        return self._add(search)

    def _add(self, search: Search) -> bool:
        point, _, trouble = search
        if trouble is not None or point.beta <= 0:
            return False
        is_nearest = point.beta < self.points[0].beta - 10 * self._search.tolerance_for(self._g)
        alike = [known for known in self.points + self._saddles if length(point.u - known.u) <= 0.1 * known.beta]
        if alike and not is_nearest:
            return False
        others = [known for known in self.points if all(known is not each for each in alike)]
        self.points = sorted([point, *others], key=lambda known: known.beta)
        self.active |= point.gradient != 0
        if self._probes_widely:
            self._leave_saddle(point)
        return True


def first_failure_towards(g: LimitStateFunction, failing: Array) -> Array:
    """Gives a start near the surface's near side, on the ray from the origin to a point that fails."""
    # Eight points, a judgement, give a start that is close enough for the search to finish.
    ray = np.arange(9)[:, None] / 8 * failing
    values = np.r_[1.0, g.values(ray[1:])]
    first = int(np.argmax(values <= 0))
    # A region that is flat at 0 has a gradient only on its safe side.
    return np.asarray(ray[first - int(values[first] == 0)])
