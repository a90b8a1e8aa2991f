"""Looks around a design point for all that it does not explain.

1. The scan looks for bands of failure.
2. The probes look for other modes in the tails. They are first compared with the limit state on approximated responses.
   If that foresees every run, it is explored in the model's place, which takes no further run.

The limit states of one load case share the runs of both.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from rbdo.arrays import Array, length
from rbdo.errors import Diagnostic, ProblemError
from rbdo.evaluation.ahead import expect_values
from rbdo.evaluation.approximated_function import ApproximatedFunction
from rbdo.evaluation.effort import scan_spacing
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.evaluation.survey import Survey
from rbdo.execution.concurrency import together
from rbdo.problem.functions import LimitState
from rbdo.reliability.form.band_search import BandSearch
from rbdo.reliability.form.exploration import Exploration
from rbdo.reliability.form.geometry import DesignPoint, perturbation_direction
from rbdo.reliability.form.observed import ObservedFunction
from rbdo.reliability.form.scan import scan_lines
from rbdo.reliability.form.searches.base import DesignPointSearch, Search

_SAME_WAY = 0.9  # a cosine


def first_anchor(g: LimitStateFunction, start: Array, beta: float) -> Array:
    """Gives where the first gradient is taken. Searches that start beyond `beta` share one for each load case.

    The first search to ask sets that point, whether it is far or not.
    """
    if g.source is None or beta == math.inf:
        return start
    evaluator, state, x = g.source
    assert isinstance(state, LimitState)
    if length(start) > beta:
        return evaluator.shared_point(state, x, start * beta / length(start))
    evaluator.shared_point(state, x, start)
    return start


class Inspection:
    """`beta` is an index beyond which no mode is worth a run. The design points are those of its `exploration`."""

    def __init__(self, g: ObservedFunction, search: DesignPointSearch, beta: float) -> None:
        self._g = g
        self._search = search
        self._beta = beta
        self._probes = g.effort.probes_for(search.probes)
        self.exploration = Exploration(g, search, beta)
        self._bands = BandSearch(g, self.exploration)
        self._approximations: dict[bytes, ApproximatedFunction] = {}  # by anchor
        self._far_point: DesignPoint | None = None

    def far_design_point(self, start: Array) -> Search | None:
        """Finds a design point that decides nothing on the approximation, whose gradient a whole load case shares.

        None says that the point is nearer, or that the approximation does not foresee the runs there and of the survey.
        """
        g = self._g
        anchor = first_anchor(g, start, self._beta)
        if length(start) <= self._beta or g.sign < 0 or not self._probes:
            return None
        with g.probing(), suppress(ProblemError):
            if (function := self._approximation_at(anchor)) is None:
                return None
            found = self._search.search(ObservedFunction(function), start)
            if found.trouble is None and found.point.beta > self._beta and self._foresees(function, found):
                g.differentiated.append(anchor)
                self._far_point = found.point
                return found
        return None

    @property
    def has_an_approximate_point(self) -> bool:
        """Whether the nearest design point is still that of `far_design_point`."""
        return self.exploration.points[0] is self._far_point

    def relocate(self) -> bool:
        """Searches for that point with the model's own gradients there. Says whether it has found it."""
        points = self.exploration.points
        self._far_point = None
        with self._g.probing():
            found = self._search.search(self._g, points[0].u)
        if found.trouble is None:
            self.exploration.points = sorted([found.point, *points[1:]], key=lambda each: each.beta)
        return found.trouble is None

    def _foresees(self, function: ApproximatedFunction, found: Search) -> bool:
        exploration = Exploration(self._g, self._search, self._beta)
        exploration.add(found)
        survey = self._survey(exploration)
        points = np.vstack([found.point.u, *survey.lines, survey.probes])
        expect_values(self._g, points)
        values = np.array(together([partial(self._g.value, u) for u in points]))
        return function.explains(points, values, found.point.gradient_norm)

    def run(self, earlier: Sequence[DesignPoint], *, has_other_start: bool) -> None:
        """The `earlier` design points are those of other designs, which are looked for first."""
        if not self._probes:
            return
        g = self._g
        exploration = self.exploration
        with g.probing():
            survey = self._survey(exploration)
            if g.effort.saves_rounds:
                own = [exploration.first_probes()] if exploration.points[0].beta < self._beta else []
                expect_values(g, np.vstack([*survey.lines, survey.probes, *own]))
            else:
                expect_values(g, np.vstack(survey.lines))
            self._bands.scan(survey.lines, scan_spacing(self._probes), earlier)
            if self.approximation() is not None:
                together([partial(g.value, probe) for probe in survey.probes])
            if not self._explores_approximation(earlier):
                exploration.run(earlier, has_other_start=has_other_start)
                exploration.follow_unexplained(np.vstack(survey.lines))
            self._bands.add_wide_bands()
            self._follow_nearer_failures()

    def follow(self, failing: Array) -> bool:
        """Finds the mode in which this point fails, on the approximation if that foresees it. Says if it is new."""
        known = [*self.exploration.points, *self.exploration.planes]
        with self._g.probing():
            self._g.value(failing)
            if (free := self._on_approximation()) is not None and free.follow(failing):
                self.exploration.takes_over_from(free)
        found = [*self.exploration.points, *self.exploration.planes]
        return any(all(each is not old for old in known) for each in found) or self.exploration.follow(failing)

    def _follow_nearer_failures(self) -> None:
        """A search or a scan may have passed through a region of its own."""
        for _ in range(3):
            if (failing := self.exploration.nearer_failure()) is None or not self.follow(failing):
                break

    def scan_without_a_design_point(self, earlier: Sequence[DesignPoint]) -> None:
        """The structure may fail nowhere but in a band."""
        lines = scan_lines(perturbation_direction(self._g.dimension), self.exploration.least_index, self._probes)
        with self._g.probing():
            self._bands.scan(lines, scan_spacing(self._probes), earlier)
            self._bands.add_wide_bands()

    def warnings(self) -> Iterator[Diagnostic]:
        yield from self.exploration.warnings()
        yield from self._bands.warnings()

    def approximation(self) -> ApproximatedFunction | None:
        """Gives the function on responses that are linear in the variables, if that foresees all its runs so far."""
        g = self._g
        points = self.exploration.points
        foreseen = self.exploration.foreseen_jumps
        has_own_jump = any(each.faces and all(each is not known for known in foreseen) for each in points)
        if g.sign < 0 or not g.differentiated or has_own_jump:
            return None
        anchor = min(g.differentiated, key=lambda u: length(u - points[0].u))
        function = self._approximation_at(anchor)
        seen, values = map(np.array, zip(*g.seen.values(), strict=True))
        with suppress(ProblemError):  # a limit state may be undefined for responses that no run has had
            if function is not None and function.explains(seen, values, points[0].gradient_norm):
                return function
        return None

    def _approximation_at(self, anchor: Array) -> ApproximatedFunction | None:
        if self._g.source is not None and anchor.tobytes() not in self._approximations:
            evaluator, state, x = self._g.source
            assert isinstance(state, LimitState)
            if (approximation := evaluator.approximation_at_one_design(state, x, anchor)) is not None:
                self._approximations[anchor.tobytes()] = ApproximatedFunction(approximation, self._g)
        return self._approximations.get(anchor.tobytes())

    def _survey(self, exploration: Exploration) -> Survey:
        """Gives an earlier one of the same load cases and design, if it reaches about as far as this one needs."""
        surveys = []
        if self._g.source is not None:
            evaluator, state, x = self._g.source
            assert isinstance(state, LimitState)
            surveys = evaluator.surveys(state, x)
        beta = exploration.least_index
        nearest = exploration.points[0]
        lines = scan_lines(nearest.alpha, beta, self._probes)
        shared = next((each for each in surveys if each.reaches(beta) and len(each.probes) == self._probes), None)
        if shared is None:
            surveys.append(Survey(beta, nearest.alpha, lines, exploration.first_probes()))
            return surveys[-1]
        # A limit state that may decide is also scanned on the way to its own design point.
        needs_own_line = nearest.beta < self._beta and shared.alpha @ nearest.alpha < _SAME_WAY
        return replace(shared, lines=[*shared.lines, lines[0]]) if needs_own_line else shared

    def _explores_approximation(self, earlier: Sequence[DesignPoint]) -> bool:
        """Says whether that will do. Since it takes no run, it also finds the modes that decide nothing."""
        if (free := self._on_approximation()) is None:
            return False
        free.run(earlier, has_other_start=False)
        return self.exploration.takes_over_from(free)

    def _on_approximation(self) -> Exploration | None:
        if (approximation := self.approximation()) is None:
            return None
        free = Exploration(ObservedFunction(approximation), self._search)
        free.points = list(self.exploration.points)
        return free
