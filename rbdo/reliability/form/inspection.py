"""Looks around a design point for all that it does not explain.

1. The scan looks for bands of failure.
2. The probes look for other modes in the tails. They are first compared with the limit state on approximated responses.
   If that foresees every run, it is explored in the model's place, which takes no further run.

The limit states of one load case share the runs of both.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from rbdo.arrays import length
from rbdo.errors import Diagnostic, ProblemError
from rbdo.evaluation.approximated_function import ApproximatedFunction
from rbdo.evaluation.effort import scan_spacing
from rbdo.evaluation.survey import Survey
from rbdo.execution.concurrency import together
from rbdo.problem.functions import LimitState
from rbdo.reliability.form.band_search import BandSearch
from rbdo.reliability.form.exploration import Exploration
from rbdo.reliability.form.geometry import DesignPoint, perturbation_direction
from rbdo.reliability.form.observed import ObservedFunction
from rbdo.reliability.form.scan import scan_lines
from rbdo.reliability.form.searches.base import DesignPointSearch


class Inspection:
    """`beta` is an index beyond which no mode is worth a run. The design points are those of its `exploration`."""

    def __init__(self, g: ObservedFunction, search: DesignPointSearch, beta: float) -> None:
        self._g = g
        self._search = search
        self._probes = g.effort.probes_for(search.probes)
        self.exploration = Exploration(g, search, beta)
        self._bands = BandSearch(g, self.exploration)

    def run(self, earlier: Sequence[DesignPoint], *, has_other_start: bool) -> None:
        """The `earlier` design points are those of other designs, which are looked for first."""
        if not self._probes:
            return
        g = self._g
        exploration = self.exploration
        with g.probing():
            survey = self._survey()
            self._bands.scan(survey.lines, scan_spacing(self._probes), earlier)
            if self.approximation() is not None:
                together([partial(g.value, probe) for probe in survey.probes])
            if not self._explores_approximation(earlier):
                exploration.run(earlier, has_other_start=has_other_start)
                exploration.follow_unexplained(np.vstack(survey.lines))
            self._bands.add_wide_bands()
            exploration.follow_nearer_failures()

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
        if g.source is None or g.sign < 0 or not g.differentiated or any(each.faces for each in points):
            return None
        evaluator, state, x = g.source
        assert isinstance(state, LimitState)
        anchor = min(g.differentiated, key=lambda u: length(u - points[0].u))
        approximation = evaluator.approximation_at_one_design(state, x, anchor)
        if approximation is None:
            return None
        function = ApproximatedFunction(approximation, g)
        seen, values = map(np.array, zip(*g.seen.values(), strict=True))
        with suppress(ProblemError):  # a limit state may be undefined for responses that no run has had
            return function if function.explains(seen, values, points[0].gradient_norm) else None
        return None

    def _survey(self) -> Survey:
        """Gives an earlier one of the same load cases and design, if it reaches about as far as this one needs."""
        surveys = []
        if self._g.source is not None:
            evaluator, state, x = self._g.source
            assert isinstance(state, LimitState)
            surveys = evaluator.surveys(state, x)
        beta = self.exploration.least_index
        for each in surveys:
            if each.reaches(beta) and len(each.probes) == self._probes:
                return each
        lines = scan_lines(self.exploration.points[0].alpha, beta, self._probes)
        surveys.append(Survey(beta, lines, self.exploration.first_probes()))
        return surveys[-1]

    def _explores_approximation(self, earlier: Sequence[DesignPoint]) -> bool:
        """Says whether that will do. Since it takes no run, it also finds the modes that decide nothing."""
        if (approximation := self.approximation()) is None:
            return False
        free = Exploration(ObservedFunction(approximation), self._search)
        free.points = list(self.exploration.points)
        free.run(earlier, has_other_start=False)
        return self.exploration.takes_over_from(free)
