"""All design points of a limit state that can be found, or the reason why there is none."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rbdo.arrays import Array, Mask, finite, length, unit_rows
from rbdo.codes import Code
from rbdo.errors import Diagnostic
from rbdo.evaluation.ahead import expect_gradient, run_ahead
from rbdo.evaluation.limit_state_function import FailureEvent, LimitStateFunction
from rbdo.execution.concurrency import together
from rbdo.probability.beta import pf_from_beta
from rbdo.reliability.form.exploration import FURTHER
from rbdo.reliability.form.geometry import FARTHEST, DesignPoint, start_near
from rbdo.reliability.form.inspection import Inspection, first_anchor
from rbdo.reliability.form.observed import Exhausted, ObservedFunction
from rbdo.reliability.form.searches.base import DesignPointSearch, Ending, Search

_REMOTE = 15.0  # a failure this far out lies far beyond any target


@dataclass(frozen=True)
class DesignPoints:
    points: tuple[DesignPoint, ...]  # the nearest first
    active: Mask  # the coordinates that were seen to matter
    beta: float = math.nan  # to first order
    trouble: Diagnostic | None = None  # why the search failed; then `points` holds where it ended
    constant: float | None = None  # with trouble: pf, 0 or 1, if every point that was tried agrees on it
    never_failed: bool = False  # with trouble: whether every run that had a value was safe, unless it was remote
    doubts: tuple[Diagnostic, ...] = ()
    several: tuple[Diagnostic, ...] = ()  # a warning that `beta` leaves out some of the points
    planes: tuple[DesignPoint, ...] = ()  # further tangent planes, where a mode bends towards the origin
    # The function on approximated responses, if that has foreseen every run so far. Its values take no run.
    approximation: FailureEvent | None = None
    # Given a point that fails, it looks for that mode. It gives all that is then known, or None if nothing is new.
    learn: Callable[[Array], "DesignPoints | None"] = field(default=lambda _: None, compare=False)
    # If the nearest point rests on gradients from far away, this gives them with that point found anew.
    relocated: Callable[[], "DesignPoints | None"] | None = field(default=None, compare=False)

    @property
    def nearest(self) -> DesignPoint:
        return self.points[0]

    @property
    def has_corners(self) -> bool:
        """Whether a point that matters lies at a kink, a jump or a collapse."""
        least = min(point.index for point in self.points)
        near = (point for point in self.points if point.index < least + FURTHER)
        return any(point.is_corner or point.faces for point in near)

    def depths(self, points: Array) -> Array:
        """Gives how far each point lies inside the failure that is known, to first order."""
        modes = (*self.points, *self.planes)
        return np.asarray(
            np.max([np.min([points @ e.alpha - e.beta for e in each.planes], axis=0) for each in modes], 0)
        )

    @property
    def pf(self) -> float:
        return pf_from_beta(self.beta)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return (*self.doubts, *self.several)


def find_design_points(
    g: LimitStateFunction,
    search: DesignPointSearch,
    start: Array,
    earlier: Sequence[DesignPoint] = (),
    beta: float = math.inf,
) -> DesignPoints:
    """Finds all design points that it can.

    The `earlier` ones are those of other designs. Modes far beyond the index `beta` are not looked for.
    """
    if g.effort.saves_rounds:
        run_ahead([partial(g.value, 0 * start), partial(expect_gradient, g, first_anchor(g, start, beta))])
    if not (observed := ObservedFunction(g)).value(0 * start) < 0:
        return _from_safe_origin(observed, search, start, earlier, beta)
    found = _from_safe_origin(ObservedFunction(g, sign=-1.0), search, start, (), math.inf)
    points = tuple(point.reversed for point in found.points)
    return replace(found, points=points, beta=-found.beta, planes=(), learn=lambda _: None)


def _from_safe_origin(
    g: ObservedFunction, search: DesignPointSearch, start: Array, earlier: Sequence[DesignPoint], beta: float
) -> DesignPoints:
    inspection = Inspection(g, search, beta)
    try:
        return _explored(inspection, g, search, start, earlier)
    except Exhausted:
        trouble = Diagnostic("no-design-point", f"FORM has not come to an end with the design points of {g.label}.")
        return DesignPoints(tuple(inspection.exploration.points), np.ones(g.dimension, dtype=bool), trouble=trouble)


def _explored(
    inspection: Inspection,
    g: ObservedFunction,
    search: DesignPointSearch,
    start: Array,
    earlier: Sequence[DesignPoint],
) -> DesignPoints:
    exploration = inspection.exploration
    may_look = search.probes != 0 and finite(g.value(0 * start))
    first = inspection.far_design_point(start) or _with_checked_gradients(g, search, start_near(g, start))
    if first.trouble and may_look:
        first = _from_second_starts(g, search, first)
    if not exploration.add(first) and may_look and (failing := exploration.nearer_failure()) is not None:
        exploration.follow(failing)
    if not exploration.points and may_look:
        inspection.scan_without_a_design_point(earlier)
    if not exploration.points:
        return _without_design_point(g, first, looked=search.probes != 0)
    # An origin within ten tolerances of the surface, by judgement, leaves no room for a nearer point.
    if exploration.points[0].beta > 10 * search.tolerance_for(g):
        inspection.run(earlier, has_other_start=bool(start.any()))
    if may_look and (failing := exploration.nearer_failure()) is not None:
        best = exploration.points[0]
        trouble = f"the best has index {best.beta:.3f}, but the sign changes within distance {length(failing):.3f}"
        return _without_design_point(g, Search(best, Ending.STUCK, trouble), looked=True)
    if (nearest := exploration.points[0]).beta > FARTHEST and g.sign > 0:
        text = f"Failure of {g.label} lies {nearest.beta:.3g} standard deviations away, which is as good as impossible."
        return DesignPoints(
            (nearest,), exploration.active, trouble=Diagnostic("failure-impossible", text), constant=0.0
        )
    return _found_by(inspection, g, may_learn=may_look)


def _from_second_starts(g: ObservedFunction, search: DesignPointSearch, failed: Search) -> Search:
    """Gives the first search that succeeds, or else the one that has `failed`."""
    is_at_an_edge = failed.ending is Ending.BLOCKED and g.nearest_collapse is not None
    if is_at_an_edge:
        return failed
    searches = (_with_checked_gradients(g, search, start) for start in _second_starts(g))
    return next((each for each in searches if each.trouble is None), failed)


def _found_by(inspection: Inspection, g: ObservedFunction, *, may_learn: bool) -> DesignPoints:
    exploration = inspection.exploration

    def learn(failing: Array) -> DesignPoints | None:
        with suppress(Exhausted):
            if may_learn and inspection.follow(failing):
                return _found_by(inspection, g, may_learn=True)
        return None

    def relocated() -> DesignPoints | None:
        with suppress(Exhausted):
            if inspection.relocate():
                return _found_by(inspection, g, may_learn=may_learn)
        return None

    points = tuple(exploration.points)
    return DesignPoints(
        points,
        exploration.active,
        points[0].beta,
        doubts=(*inspection.warnings(), *_at_a_corner(g, points[0]), *_bands(g, points)),
        several=tuple(_several(g, points)),
        planes=tuple(exploration.planes),
        approximation=inspection.approximation() if may_learn else None,
        learn=learn,
        relocated=relocated if inspection.has_an_approximate_point else None,
    )


def _with_checked_gradients(g: ObservedFunction, search: DesignPointSearch, start: Array) -> Search:
    found = search.search(g, start)
    again = found.trouble is not None
    while not g.verify_gradient(found.point.u, again=again):
        found = search.search(g, start)
        again = True
    if found.trouble is not None:
        return found
    tolerance = search.tolerance_for(g)
    point = found.point
    if point.beta < -tolerance:
        return found._replace(trouble="the search ended on the far side of a region, and missed its near side")
    # Both depths lie beyond the search's tolerance. The lesser one finds a thin failure region.
    depths = (2 * tolerance + 0.01, 3 * tolerance)
    needs_confirming = g.effort.always_confirms_crossing or g.nearest_failure is None
    if needs_confirming and all(g.value(point.u + depth * point.alpha) > 0 for depth in depths):
        return found._replace(trouble=f"it comes close to 0 at distance {point.beta:.3g} without crossing it")
    return found


def _second_starts(g: ObservedFunction) -> Iterator[Array]:
    """Yields points that fail. The first start may be flat or on a ridge, or downhill may lead away from failure."""
    size = g.dimension
    effort = g.effort
    random = np.random.default_rng(0)
    axes = np.eye(size) if size <= effort.max_start_axes else np.empty((0, size))
    scattered = random.standard_normal((effort.random_start_directions, size))
    directions = unit_rows(np.vstack([axes, np.ones(size), scattered]))
    directions = np.unique(np.vstack([directions, -directions]), axis=0)
    for radius in g.effort.start_radii:
        probes = radius * directions
        if len(failing := probes[np.array(together([partial(g.fails, probe) for probe in probes]))]):
            if not effort.refined_starts:
                yield failing[0]
            else:
                chosen = random.permutation(failing)[: effort.refined_starts]
                yield from (_start_towards(g, probe) for probe in chosen)
            return


def _start_towards(g: ObservedFunction, failing: Array) -> Array:
    """Gives a start near the surface's near side, on the ray from the origin to a point that fails."""
    # Eight points, a judgement, give a start that is close enough for the search to finish.
    ray = np.arange(9)[:, None] / 8 * failing
    first = next(i for i in range(1, 9) if g.fails(ray[i]))
    # A region that is flat at 0, or where runs fail, has a gradient only on its safe side.
    return np.asarray(ray[first - int(not g.value(ray[first]) < 0)])


def _without_design_point(g: ObservedFunction, search: Search, *, looked: bool) -> DesignPoints:
    end, ending, trouble = search
    reason = Diagnostic("no-design-point", f"FORM found no design point of {g.label}: {trouble}.")
    is_one_sided = g.nearest_failure is None
    is_remote = g.nearest_failure is None or length(g.nearest_failure) > _REMOTE
    found = DesignPoints((end,), np.ones(len(end.u), dtype=bool), trouble=reason, never_failed=is_remote and g.sign > 0)
    if not (looked and is_one_sided) or ending is Ending.BLOCKED:
        return found
    verdict, side = ("impossible", "is safe") if g.sign > 0 else ("certain", "fails")
    evidence = f"every point that was tried, out to {g.effort.start_radii[-1]:g} standard deviations, {side}"
    # A search that is stuck on its way downhill may have been near a narrow region that no probe hits.
    if ending is Ending.STUCK and abs(g.value(end.u)) < FARTHEST * end.gradient_norm:
        return replace(found, trouble=Diagnostic(reason.code, f"{reason} Failure may be {verdict}: {evidence}."))
    code: Code = "failure-impossible" if g.sign > 0 else "failure-certain"
    return replace(
        found,
        trouble=Diagnostic(code, f"Failure appears to be {verdict}: {evidence}. {reason}"),
        constant=float(g.sign < 0),
    )


def _at_a_corner(g: ObservedFunction, point: DesignPoint) -> Iterator[Diagnostic]:
    collapse = g.nearest_collapse
    if point.band is not None and (collapse is None or not point.band.holds(collapse)):
        return
    if point.faces:
        yield Diagnostic(
            "no-gradient",
            f"The design point of {g.label} has no usable gradient, as where runs collapse or its value jumps, so its "
            "index is only rough. A collapse counts as failure. If it is not meant, let the model go on to its limit.",
        )
    elif point.is_corner:
        yield Diagnostic(
            "corner",
            f"The design point of {g.label} lies at a corner, where FORM's probability can be far off. "
            "Sample it, or give its parts as a System.",
        )


def _bands(g: ObservedFunction, points: Sequence[DesignPoint]) -> Iterator[Diagnostic]:
    least = min(each.index for each in points)
    for band in (each.band for each in points if each.band is not None and each.index < least + FURTHER):
        yield Diagnostic(
            "thin-band",
            f"The {g.label} fails in a band {band.width:.2g} standard deviations wide, which lies "
            f"{abs(band.centre):.2g} from the medians, as in a resonance. Sampling counts it, and FORM overrates it.",
        )


def _several(g: ObservedFunction, points: Sequence[DesignPoint]) -> Iterator[Diagnostic]:
    if len(near := [point for point in points if point.beta <= points[0].beta + FURTHER]) > 1:
        betas = ", ".join(f"{g.sign * point.beta:.3f}" for point in near)
        yield Diagnostic(
            "several-design-points",
            f"The {g.label} has several design points (indices {betas}). FORM counts only the nearest; "
            "SORM and sampling count all that were found.",
        )
