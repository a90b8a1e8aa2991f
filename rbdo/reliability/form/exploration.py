"""Looks for modes of failure that the design points found so far do not explain.

A probe that fails is followed to that mode's nearest point. `probes.py` says where the probes lie.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from functools import partial

import numpy as np

from rbdo.arrays import Array, Mask, length
from rbdo.errors import Diagnostic, Failure
from rbdo.evaluation.ahead import gradients_at_once, run_ahead
from rbdo.evaluation.failures import recording_failures
from rbdo.execution.concurrency import together
from rbdo.reliability.form.boundary import bisect, locate, located_again, nearest_within, shrunk, smooth_face
from rbdo.reliability.form.curvature import concave_directions
from rbdo.reliability.form.geometry import FARTHEST, DesignPoint, Tangent, perturbation_direction, start_near
from rbdo.reliability.form.observed import ObservedFunction
from rbdo.reliability.form.probes import MARGIN, TAIL_PROBES, Probe, first_probes, probes_short_of, pushed_back
from rbdo.reliability.form.searches.base import DesignPointSearch, Search, UpdateRule

# The tails lie this much beyond the nearest design point. Failure that begins there adds 2% to the probability at beta
# = 3, and 6% at beta = 2.
FURTHER = 1.0
# Modes up to this much beyond it are located, since there may be dozens.
_WORTH_LOCATING = 1.8
# After so many probes that only show a known mode to be curved, the margin grows with each further one.
_FREE_FALSE_ALARMS = 3
# Above this cosine, a plane is taken for one of a known mode, unless this share of their difference lies in variables
# that the mode does not read.
_ALIKE = 0.9
_OWN_SHARE = 0.4
# The error of a gradient that only has to tell that. It is a third of the angle between alike planes.
_ROUGH_TANGENT = 0.15
# This ends the search on a surface that has design points everywhere.
_MOST_POINTS = 100
# Most rounds of a rehearsal take plain runs, so it may have this many times more steps than gradients fit into one.
_MOST_REHEARSED = 2


class Exploration:
    """Probes a function whose origin is safe. benchmarks/modes.py measures what it misses, and at what cost.

    `beta` is an index beyond which no mode matters, whatever has been found.
    """

    def __init__(self, g: ObservedFunction, search: DesignPointSearch, beta: float = math.inf) -> None:
        self._g = g
        self._search = search
        self._size = g.dimension
        self._beta = beta
        self._probes = g.effort.probes_for(search.probes)
        self._random = np.random.default_rng(0)
        self._saddles: list[DesignPoint] = []
        self._fences: list[DesignPoint] = []  # planes that only keep probes out
        self._false_alarms = 0
        self._to_safety: Callable[[Array], Array] = lambda probe: probe
        self._is_overrun = False
        self._all_matter = False
        self._trusts_bends = False
        self._undefined: Failure | None = None  # a probe's bug or crash, which says nothing about the structure
        self.points: list[DesignPoint] = []  # the nearest first
        self.planes: list[DesignPoint] = []  # tangent where a mode bends towards the origin, for the samplers
        # Points at a jump that the limit state itself makes, as where a code's formula has two branches.
        self.foreseen_jumps: list[DesignPoint] = []

    @property
    def active(self) -> Mask:
        """The coordinates that were seen to matter."""
        known = (*self.points, *self.planes)
        return np.asarray(
            np.any([each.gradient != 0 for each in known], axis=0) | (self._all_matter or not self._probes)
        )

    @property
    def least_index(self) -> float:
        return min([self._beta, *(each.index for each in self.points)])

    @property
    def reach(self) -> float:
        """The index up to which modes are located."""
        return min(self.least_index, FARTHEST) + _WORTH_LOCATING

    def run(self, earlier: Sequence[DesignPoint], *, has_other_start: bool) -> None:
        """Looks for further modes. The `earlier` ones are those of other designs, which are looked for first."""
        with self._g.probing():
            steps = [Exploration._leave_first_saddle, Exploration._follow_probes, Exploration._try_idle_variables]
            self._rehearse([*steps, Exploration._follow_probes_a_round_ahead])
            self._leave_first_saddle()
            if self._probes > TAIL_PROBES and has_other_start:
                self.add(self._search.search(self._g, start_near(self._g, np.zeros(self._size))))
            for point in earlier:
                if point.band is None:
                    self._find_again(point)
            self._follow_probes()
            self._try_idle_variables()

    def _rehearse(self, steps: Sequence[Callable[["Exploration"], object]]) -> None:
        """Takes steps side by side, which saves rounds where they prove to be independent.

        Each has a copy of what has been found. The function is shared, so it remembers their runs.
        """
        steps = steps[: _MOST_REHEARSED * gradients_at_once(self._g)]
        if len(steps) > 1:
            run_ahead([partial(step, self._copy()) for step in steps])

    def _copy(self) -> "Exploration":
        other = copy(self)
        other._random = deepcopy(self._random)
        other._saddles = list(self._saddles)
        other._fences = list(self._fences)
        other.points = list(self.points)
        other.planes = list(self.planes)
        return other

    def _leave_first_saddle(self) -> None:
        self._leave_saddle(self.points[0])

    def _follow_probes(self) -> None:
        self._probe(self.follow, may_rehearse=True)

    def _follow_probes_a_round_ahead(self) -> None:
        """A run nearly always confirms a bend of a known mode, so this rehearsal does not wait for it."""
        self._trusts_bends = True
        self._follow_probes()

    def follow_unexplained(self, points: Array) -> None:
        """Follows the nearest of these points that fails as far from all that is known as a probe would."""
        unexplained = (u for u in sorted(points, key=length) if self._depth(u) < -MARGIN and self._g.fails(u))
        if (failing := next(unexplained, None)) is not None:
            self.follow(failing)

    def first_probes(self) -> Array:
        """Gives the points with which `run` would begin now."""
        probes = first_probes(self._probes, self.points[0], np.random.default_rng(0))
        return np.array([self._place(each) for each in probes])

    def takes_over_from(self, other: "Exploration") -> bool:
        """Takes up the modes of an approximation. Says whether runs confirm the nearest, and each jump that matters."""
        if other._is_overrun or other._undefined:
            return False
        new = _not_among(other.points, self.points)
        jumps_that_matter = [each for each in new if each.faces and each.beta < self.least_index + FURTHER]
        if not all(together([partial(self._has_jump, each) for each in jumps_that_matter])):
            return False
        nearest = other.points[0]
        needs_search = not nearest.faces and any(nearest is each for each in new)
        if needs_search and not self.search_from(nearest.u):
            return False
        for point in new:
            if point.faces or point is not nearest:
                self.add(Search(point))
        self.foreseen_jumps += [each for each in new if each.faces]
        self.planes += _not_among(other.planes, self.planes)
        self._all_matter |= other._all_matter
        return True

    def _has_jump(self, point: DesignPoint) -> bool:
        return self._g.fails(nearest_within(point.faces, MARGIN / 4))

    def probe(
        self, g: ObservedFunction, follow: Callable[[Array], DesignPoint], to_safety: Callable[[Array], Array]
    ) -> None:
        """Probes g, whose known modes were found on a surrogate.

        `follow` gives the plane of a probe that fails, and `to_safety` moves a probe to where the surrogate is safe.
        """
        self._g = g
        self._to_safety = to_safety
        with g.probing():
            self._probe(lambda failing: self._fences.append(follow(failing)), may_rehearse=False)

    def nearer_failure(self) -> Array | None:
        """Gives a point that was seen to fail, and is nearer than any design point beyond a search's inaccuracy."""
        seen = [each for each in (self._g.nearest_failure, self._g.nearest_collapse) if each is not None]
        seen = [each for each in seen if not self._is_in_a_band(each)]
        bound = 0.99 * self.points[0].beta - 0.02 if self.points else math.inf
        return min((each for each in seen if length(each) < bound), key=length, default=None)

    def warnings(self) -> Iterator[Diagnostic]:
        if self._undefined is not None:
            yield Diagnostic(
                "failed-probes",
                f"Runs fail in the tails, where {self._g.label} was probed for other modes of failure. "
                f"One may be hidden there: {self._undefined}",
            )
        if self._is_overrun:
            yield Diagnostic(
                "uncovered-failure",
                f"The {self._g.label} fails in more directions than {_MOST_POINTS} design points cover. "
                "The probability may be too low.",
            )

    def follow(self, failing: Array) -> bool:
        """Finds the mode in which this point fails, and says whether that has added a point or a plane."""
        g = self._g
        before = (*self.points, *self.planes)
        with g.probing():
            face, edge = self._face_before(failing)
            if face is None:
                self._locate(shrunk(g.fails, edge, g.effort))
            elif face.beta < self.reach:
                self._follow_smooth(face, edge)
            else:
                self._fences.append(face)
                self._false_alarms += self._is_alike(face)
        return any(all(each is not known for known in before) for each in (*self.points, *self.planes))

    def _face_before(self, failing: Array) -> tuple[DesignPoint | None, Array]:
        """Gives the plane, if it is smooth, that a ray from the origin meets, and a point that fails just behind it."""
        g = self._g
        rough = self._g.roughly(_ROUGH_TANGENT)
        # Where a gradient takes few runs, it tells a mere bend of a known mode sooner than halving does.
        is_cheap = g.has_direct_gradient or rough is not g or gradients_at_once(g)
        tangent = Tangent.at(rough, failing) if is_cheap else None
        if tangent and 0 <= -tangent.value < tangent.gradient_norm and self._is_alike(tangent.projection):
            # A rough plane may lie too far out, and must not hide a nearer mode.
            least_beta = tangent.projection.beta * (1 - 2 * _ROUGH_TANGENT**2)
            if rough is g or least_beta > self.points[0].beta:
                return tangent.projection, failing
        safe, edge = bisect(g.fails, 0 * failing, failing, length(failing) / 50, g.effort)
        return smooth_face(g, safe, edge), edge

    def add(self, search: Search) -> bool:
        """Takes in the end of a search, and says whether that is a new design point."""
        point, _, trouble = search
        if trouble is not None or (point.beta <= 0 and self.points):
            return False
        is_nearest = not self.points or point.beta < self.points[0].beta - 10 * self._search.tolerance_for(self._g)
        if self._is_in_a_band(point.u):
            return False
        alike = [known for known in self.points + self._saddles if length(point.u - known.u) <= 0.1 * known.beta]
        if alike and not is_nearest:
            return False
        others = [known for known in self.points if all(known is not each for each in alike)]
        self.points = sorted([point, *others], key=lambda known: known.beta)
        return True

    def _is_in_a_band(self, u: Array) -> bool:
        return any(each.band.holds(u) for each in self.points if each.band is not None)

    def _try_idle_variables(self) -> None:
        """A variable may have no gradient and still bend the surface, as by its square."""
        if (idle := ~self.active).any():
            inside = self.points[0].u + 0.02 * self.points[0].alpha
            move = idle * perturbation_direction(self._size)
            values = _values(self._g, inside + np.outer([0, 1, -1], move / np.abs(move).max()))
            self._all_matter = not (values == values[0]).all()

    def _probe(self, follow: Callable[[Array], object], *, may_rehearse: bool) -> None:
        """Runs the probes until none fails. Each mode that one of them shows pushes the others back."""
        served = list(self.points[:1])
        pending = first_probes(self._probes, self.points[0], self._random)
        while pending and len(self._fences) + len(self.planes) < 3 * _MOST_POINTS:
            places = [self._place(probe) for probe in pending]
            failing = together([partial(self._is_unexplained_failure, place) for place in places])
            again = []
            order = sorted(np.flatnonzero(failing).tolist(), key=lambda i: self._depth(places[i]))
            if may_rehearse:
                self._rehearse([partial(Exploration.follow, failing=places[i]) for i in order])
            for i in order:
                if len(self.points) >= _MOST_POINTS:
                    self._is_overrun = True
                    return
                if length(self._place(pending[i]) - places[i]) < 0.05:
                    follow(places[i])
                if length(self._place(pending[i]) - places[i]) >= 0.05:
                    again.append(pending[i])
            for point in self.points:
                if point.beta < self.least_index + FURTHER and all(point is not each for each in served):
                    served.append(point)
                    again += probes_short_of(point, self._random)
            pending = again

    def _place(self, probe: Probe) -> Array:
        # It is rounded, so that limit states with a like beta share their runs.
        tail = math.ceil(2 * (self.least_index + FURTHER)) / 2
        margin = MARGIN * (1 + max(self._false_alarms - _FREE_FALSE_ALARMS, 0))
        known = [*self.points, *self.planes, *self._fences]
        return self._to_safety(pushed_back(probe.in_tails_at(tail), known, margin))

    def _is_unexplained_failure(self, probe: Array) -> bool:
        if self._depth(probe) >= 0:
            return False
        with recording_failures() as failures:
            fails = self._g.fails(probe)
        # An error matters only if it also comes as near as a mode that would.
        if failures and not fails and self._undefined is None:
            with recording_failures() as nearer:
                self._g.value(probe * min((self.least_index + FURTHER) / length(probe), 1.0))
            self._undefined = nearer.last
        return fails

    def _depth(self, probe: Array) -> float:
        return max(each.depth(probe) for each in (*self.points, *self.planes, *self._fences))

    def _is_alike(self, face: DesignPoint) -> bool:
        """Members under one load have nearly the same alpha, but each reads variables of its own."""
        return any(
            face.alpha @ point.alpha > _ALIKE
            and length(face.alpha[point.gradient == 0]) <= _OWN_SHARE * length(face.alpha - point.alpha)
            for point in self.points
            if not point.faces or (face.faces and not point.is_corner)
        )

    def _follow_smooth(self, face: DesignPoint, edge: Array) -> None:
        g = self._g
        within = (max(face.beta, 0.0) + 0.2) * face.alpha
        is_nearer = not self.points or face.beta < self.points[0].beta - 0.02
        is_alike = self._is_alike(face)
        is_real = (self._trusts_bends and is_alike and not is_nearer) or g.fails(within)
        if not is_alike or (is_real and is_nearer):
            # The edge may lie far out in variables that this mode does not read.
            starts = (within, within + 1.5 * face.alpha, edge * (face.gradient != 0))
            if self.search_from(next(filter(g.fails, starts), edge)):
                return
        if is_real and not is_nearer:
            self.planes.append(replace(face, u=face.beta * face.alpha))
            self._false_alarms += is_alike
        else:
            self._locate(within if is_real else shrunk(g.fails, edge, g.effort))

    def _locate(self, failing: Array) -> None:
        reach = self.reach
        point, is_smooth = locate(self._g, failing, reach)
        if point.beta >= reach:
            self._fences.append(point)
        elif is_smooth and self.search_from(point.u):
            return
        elif is_smooth and not self.points and isinstance(self._search, UpdateRule):
            return  # the search that the user chose has failed on a smooth surface, which rough planes must not hide
        elif self.points and self._is_a_bend(point, is_smooth=is_smooth):
            self.planes.append(point)
            self._false_alarms += 1
        elif not self.add(Search(point)):
            self._false_alarms += 1

    def _is_a_bend(self, point: DesignPoint, *, is_smooth: bool) -> bool:
        """Says whether a point at which no search ends belongs to a known mode."""
        if is_smooth:
            return point.beta > self.points[0].beta - 0.2
        return not point.is_corner and point.beta > self.points[0].beta and self._is_alike(point)

    def _find_again(self, earlier: DesignPoint) -> None:
        """A mode of another design may have moved, so it is looked for a little farther out."""
        if any(earlier.alpha @ point.alpha > 0.99 for point in self.points):
            return
        if earlier.faces:
            if (point := located_again(self._g, earlier)) is not None:
                self.add(Search(point))
            elif self._is_unexplained_failure(probe := nearest_within(earlier.faces, _WORTH_LOCATING)):
                self.follow(probe)
            return
        for distance in sorted({max(earlier.beta, self.least_index) + 0.3, self.least_index + _WORTH_LOCATING}):
            if self._is_unexplained_failure(probe := distance * earlier.alpha):
                if not self.search_from(probe):
                    self.follow(probe)
                return

    def search_from(self, start: Array) -> bool:
        """Says whether a search from here has ended at a new design point."""
        search = self._search.search(self._g, start)
        # A difference across a jump looks like a steep surface, with nothing behind it.
        if search.trouble or not self._g.fails(search.point.u + 0.02 * search.point.alpha):
            return False
        if (is_new := self.add(search)) and self._probes > TAIL_PROBES:
            self._leave_saddle(search.point)
        return is_new

    def _leave_saddle(self, point: DesignPoint) -> None:
        """Probes beside a point, since a search from a symmetric start can end at a saddle."""
        if point.is_corner or point.faces:
            return
        g = self._g
        angles = np.array([0.1, 0.3, 0.7] if self._probes > TAIL_PROBES else [0.3])[:, None]
        depth = 3 * self._search.tolerance_for(g) * point.gradient_norm
        for direction in concave_directions(g, point, 1 + (self._probes > TAIL_PROBES) * self._probes // 10):
            sides = [np.cos(angles) * point.u + side * np.sin(angles) * point.beta * direction for side in (1, -1)]
            for probes, values in zip(sides, np.split(_values(g, np.vstack(sides)), 2), strict=True):
                if (values < -depth).any():
                    self.search_from(probes[np.nanargmin(values)])
                if values[0] < -depth and self.points[0].beta < point.beta:
                    self._saddles.append(point)
                    self.points = [known for known in self.points if known is not point]


def _values(g: ObservedFunction, points: Array) -> Array:
    """Gives them through the cache, where a rehearsal leaves its runs."""
    return np.array(together([partial(g.value, u) for u in points]))


def _not_among(points: list[DesignPoint], known: list[DesignPoint]) -> list[DesignPoint]:
    return [point for point in points if all(point is not each for each in known)]
