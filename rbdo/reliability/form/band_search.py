"""Scans a limit state for bands of failure, and adds those that matter to its design points."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from rbdo.arrays import Array, length
from rbdo.errors import Diagnostic
from rbdo.evaluation.effort import THOROUGH, scan_spacing
from rbdo.execution.concurrency import together
from rbdo.reliability.form.bands import as_design_point, band_of, followed
from rbdo.reliability.form.exploration import Exploration
from rbdo.reliability.form.geometry import Band, DesignPoint
from rbdo.reliability.form.observed import ObservedFunction
from rbdo.reliability.form.scan import leads_on, scan_lines

_MOST_BANDS = 12
_THIN = 0.5  # in a wider dip, searches and samples find their way as in any other mode
_COVERED = 0.25  # failure in a band that lies this near to a known mode is left to the samples of that mode
_USUAL_BETA = 3.0  # it gives g a scale where there is no design point


class BandSearch:
    def __init__(self, g: ObservedFunction, exploration: Exploration) -> None:
        self._g = g
        self._exploration = exploration
        self._bands: list[Band] = []
        self._is_overrun = False

    def scan(self, lines: Sequence[Array], spacing: float, earlier: Sequence[DesignPoint] = ()) -> None:
        """Looks on these lines, whose points are so far apart, and where bands were at another design."""
        if self._g.sign < 0:  # a band of safety amid failure changes no decision
            return
        self._follow_leads(lines)
        thinnest = min((each.width for each in self._bands), default=math.inf)
        if thinnest < spacing:  # it was hit by luck, and may have others beside it
            probes = min(math.ceil(1.5 * scan_spacing(1) / thinnest), THOROUGH.probes)
            self._follow_leads(scan_lines(self._bands[0].normal, self._exploration.least_index, probes))
        for band in filter(None, (point.band for point in earlier)):
            if not self._is_known(band.design_point):
                self._bands += filter(None, [followed(self._g, band, band.design_point, self._exploration.reach)])
        for band in self._bands:
            if band.width <= _THIN:
                self._add(band)

    def add_wide_bands(self) -> None:
        """Adds those in which neither the probes nor a search lead to a design point."""
        for band in self._bands:
            if band.width > _THIN:
                self._add(band)

    def warnings(self) -> Iterator[Diagnostic]:
        if self._is_overrun:
            yield Diagnostic(
                "uncovered-failure",
                f"The {self._g.label} dips in more than {_MOST_BANDS} bands, and the others were left out. "
                "The probability may be too low.",
            )

    def _follow_leads(self, lines: Sequence[Array]) -> None:
        points = self._exploration.points
        scale = points[0].gradient_norm if points else self._at_origin / _USUAL_BETA
        leads = together([partial(leads_on, self._g, line, scale) for line in lines])
        for lead in sorted(chain.from_iterable(leads), key=lambda each: length(each.inside)):
            if self._is_known(lead.inside):
                continue
            if len(self._bands) == _MOST_BANDS:
                self._is_overrun = True
                return
            self._bands += filter(None, [band_of(self._g, lead, self._exploration.reach)])

    @property
    def _at_origin(self) -> float:
        return abs(self._g.value(np.zeros(self._g.dimension)))

    def _is_known(self, u: Array) -> bool:
        return any(each.holds(u) for each in self._bands)

    def _points_in(self, band: Band) -> list[DesignPoint]:
        return [each for each in self._exploration.points if each.band is None and band.holds(each.u)]

    def _points_outside(self, band: Band) -> list[DesignPoint]:
        return [each for each in self._exploration.points if each.band is not None or not band.holds(each.u)]

    def _matters(self, band: Band) -> bool:
        is_covered = any(each.depth(band.design_point) > -_COVERED for each in self._points_outside(band))
        return not is_covered and max(band.beta, band.index) < self._exploration.reach

    def _add(self, band: Band) -> None:
        """A search that has ended in the band has taken it for a mode whose far side fails. The band replaces that."""
        if not self._matters(band):
            return
        if band.curvature > 0 and not self._points_in(band):
            self._exploration.search_from(band.nearest_point)
        if band.width > _THIN and self._points_in(band):
            return
        points = [self._design_point_of(band), *self._points_outside(band)]
        self._exploration.points = sorted(points, key=lambda each: each.beta)

    def _design_point_of(self, band: Band) -> DesignPoint:
        point = as_design_point(band, self._at_origin)
        if inside := self._points_in(band):  # that search has placed the nearest point better than the planes do
            return replace(point, u=inside[0].u, gradient=inside[0].gradient)
        nearest = band.nearest_point
        if band.curvature > 0 and nearest.any():
            return replace(point, u=nearest, gradient=-nearest * point.gradient_norm / length(nearest))
        return point
