"""Tries designs that no small step would reach, so that "cheapest" and "infeasible" are more than local findings."""

import math
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

from rbdo.execution.concurrency import together
from rbdo.optimization.requirements.base import Index, Requirement
from rbdo.optimization.search.descent import Descent
from rbdo.optimization.search.entries import Design
from rbdo.optimization.search.outer_approximation import OuterApproximation, View, consistent_cuts
from rbdo.optimization.search.program import DesignProgram
from rbdo.optimization.search.screening import screened
from rbdo.optimization.search.trust_region import TrustRegion

_FAR_TRIALS = 8  # so many proposals of one kind may fail
_OTHER_STARTS = 6
_LEAST_GAIN = 0.002  # of the cost. A building of many groups has dozens of smaller ones, which nearly all prove false.


@dataclass(frozen=True)
class _Omission:
    """A design in which one entry has gone to an end of its range."""

    entry: int
    design: Design
    cost: float


class Exploration:
    def __init__(self, descent: Descent) -> None:
        self._descent = descent
        self._entries = descent.entries
        self._trials = descent.trials
        self._failures = Counter[str]()  # by the kind of proposal
        self._omitted: list[int] = []  # entries
        self._renewed: list[Design] = []

    def look_for_cheaper(self) -> None:
        self._omit_parallel_members()
        if not self._entries.has_discrete:
            return
        self._try_all(self._any_feasible)
        self._try_all(self._cheaper_anywhere)
        if self._has_given_up(self._cheaper_anywhere):
            self._try_all(self._cheaper_on_the_safe_side)
        self._try_all(self._cheaper_by_one_entry)

    def look_for_feasible(self) -> None:
        """The descent may have ended at a local peak of reliability, or where all is flat."""
        self._try_all(self._any_feasible)
        if not self._trials.is_without_hope():
            return
        before = self._trials.least_infeasible()
        starts = self._entries.far_apart(_OTHER_STARTS)
        self._descent.expect(starts, -math.inf)
        for design in starts:
            if design not in self._trials:
                self._descent.try_design(design)
        if (design := self._trials.least_infeasible()) != before:
            self._descent.move_to(design)
            self._descent.descend()
            self.look_for_cheaper()

    def _omit_parallel_members(self) -> None:
        """In a parallel system, other members may do the work of a dear one. So it is left out, one at a time."""
        count = max(each.parallel_members for each in self._descent.requirements)
        while count > 1 and len(self._omitted) < count:
            centre = self._trials.best() or self._descent.centre
            omission = min(self._omissions(centre), key=lambda each: each.cost, default=None)
            if omission is None or not omission.cost < self._cost_of_building(centre):
                return
            self._omitted.append(omission.entry)
            with self._trials.set_aside():
                self._descent.restart_from(omission.design, held=omission.entry)

    def _omissions(self, centre: Design) -> list[_Omission]:
        omissions = []
        for end in self._entries.far_apart(2):
            for entry in sorted(set(range(len(centre.entries))).difference(self._omitted)):
                design = self._entries.changed(centre, entry, end.entries[entry])
                omissions.append(_Omission(entry, design, self._cost_of_building(design)))
        return omissions

    def _cost_of_building(self, design: Design) -> float:
        cost = self._descent.program.objective.cost_of_building(design.x)
        return math.inf if math.isnan(cost) else cost

    def _try_all(self, propose: Callable[[], Design | None]) -> None:
        """Tries one proposal after another, and descends from each. One that fails leaves a cut."""
        descent = self._descent
        while descent.designs_left > 0 and not self._has_given_up(propose):
            if (design := propose()) is None:
                return
            if not descent.makes_an_excursion(design):
                self._failures[propose.__name__] += 1

    def _has_given_up(self, propose: Callable[[], Design | None]) -> bool:
        return self._failures[propose.__name__] >= _FAR_TRIALS

    def _any_feasible(self) -> Design | None:
        """Cuts alone lead out of a tie between two checks in one function, which no change of one entry can mend."""
        if self._best is not None:
            return None
        return self._descent.propose(self._with_cuts(View.CUTS_ALONE), TrustRegion(math.inf))

    def _cheaper_anywhere(self) -> Design | None:
        if (best := self._best) is None:
            return None
        self._descent.return_to(best)
        self._renew_what_rules_out_cheaper_designs(best)
        step = self._descent.mixed_integer_step(self._with_cuts(View.OPTIMISTIC), TrustRegion(math.inf), best)
        return step.minimize_cost(self._worth_a_far_trial(best))

    def _cheaper_on_the_safe_side(self) -> Design | None:
        if (best := self._best) is None:
            return None
        self._descent.return_to(best)
        step = self._descent.mixed_integer_step(self._with_cuts(View.AS_APPROXIMATED), TrustRegion(math.inf), best)
        return step.minimize_cost(self._worth_a_far_trial(best))

    def _cheaper_by_one_entry(self) -> Design | None:
        if (best := self._best) is None:
            return None
        self._descent.return_to(best)
        self._renew_what_rules_out_cheaper_designs(best)
        step = self._descent.mixed_integer_step(self._with_cuts(View.OPTIMISTIC), TrustRegion(math.inf), best)
        return step.change_one_entry(self._worth_a_far_trial(best))

    def _renew_what_rules_out_cheaper_designs(self, best: Design) -> None:
        """A requirement far above its level keeps old gradients. Those alone must not rule out a cheaper design."""
        if best in self._renewed:
            return
        self._renewed.append(best)
        descent = self._descent
        to_beat = self._worth_a_far_trial(best)
        old = [each for each in descent.requirements if each.has_old_gradients(best.x) and not each.is_in_objective]
        while old:
            step = descent.mixed_integer_step(self._with_cuts(View.OPTIMISTIC, old), TrustRegion(math.inf), best)
            deciding = screened(step.neighbours(to_beat), old, self._entries.space, best).deciding
            if (cheapest := step.minimize_cost(to_beat)) is not None:
                deciding += [each for each in old if each not in deciding and each.is_missed_by(cheapest.x)]
            if not deciding:
                return
            together([partial(each.renew, best.x) for each in deciding])
            old = [each for each in old if each not in deciding]

    def _worth_a_far_trial(self, best: Design) -> float:
        """Gives the cost to beat for a design beyond the trust region."""
        least_gain = _LEAST_GAIN * self._descent.program.scale(best.x)
        return min(self._trials.to_beat(), self._trials.cost(best) - least_gain)

    @property
    def _best(self) -> Design | None:
        return self._trials.best() or self._trials.verified

    def _with_cuts(self, view: View, left_out: Collection[Requirement] = ()) -> DesignProgram:
        descent = self._descent
        space = self._entries.space
        measured = self._trials.measured
        indices: list[Index] = []
        for each in descent.requirements:
            if each in left_out:
                continue
            if view is View.CUTS_ALONE or each.approximated.any():
                cuts = consistent_cuts(descent.cuts[each], each, space, measured, descent.centre)
                indices.append(OuterApproximation(each, cuts, space, view, descent.centre))
            else:
                indices.append(each)
        return DesignProgram(descent.program.objective, indices)
