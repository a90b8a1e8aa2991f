"""The search: it improves a design on approximations of the model, and has the real model verify the best one.

1. The `Descent` is a trust-region method. It tries what the approximations propose, and moves there if that is better.
2. The `Exploration` then tries far designs, which no small step would reach.
3. `verify` samples the best design. Its estimates correct the approximations.

The three are repeated until no design is left that seems cheaper than the cheapest verified one.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from rbdo.arrays import Array
from rbdo.errors import Diagnostic
from rbdo.execution.concurrency import together
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.diagnostics import maybe_not_cheapest
from rbdo.optimization.method import Candidate, Sweep
from rbdo.optimization.requirements.base import Requirement
from rbdo.optimization.search.descent import Descent
from rbdo.optimization.search.entries import Design, Entries
from rbdo.optimization.search.exploration import Exploration
from rbdo.optimization.search.objective import Objective
from rbdo.optimization.search.outcome import candidate_of, infeasible, refusal
from rbdo.optimization.search.verification import verify

_MOST_LOOPS = 15
_MUCH = 0.02  # of the cost
_SLIGHT = 0.01  # a change of an index that is lost in the error of a verification


class Search(Sweep):
    def __init__(
        self,
        context: OptimizationContext,
        entries: Entries,
        requirements: Sequence[Requirement],
        objective: Objective,
        start: Array,
        most_designs: int = 300,
    ) -> None:
        """It begins at the allowed design that is nearest to `start`."""
        self._context = context
        self._requirements = requirements
        self._objective = objective
        self._descent = Descent(context, entries, requirements, objective, entries.nearest(start), most_designs)
        self._trials = self._descent.trials
        self._calibrated: list[Design] = []

    def optimum(self) -> Candidate:
        """Gives the cheapest verified design for the requirements' present levels."""
        candidate = self.optimum_below(math.inf)
        assert candidate is not None
        return candidate

    def optimum_below(self, cost: float) -> Candidate | None:
        """Gives None where the optimum is not cheaper than this, and so is not worth verifying."""
        descent = self._descent
        trials = self._trials
        exploration = Exploration(descent)
        verified: Candidate | None = None
        descent.begin()
        self._calibrate()
        for descent.loop in range(1, _MOST_LOOPS + 1):
            descent.follow_corrections()
            exploration.look_for_cheaper()
            if trials.is_without_hope():
                exploration.look_for_feasible()
            if trials.is_without_hope():
                raise refusal(descent, infeasible(descent))
            if descent.loop == 1 and self._takes_a_closer_look_at_a_near_miss():
                continue
            if self._takes_a_closer_look_at_the_best():
                continue
            best = trials.best()
            if verified is not None and best is None:
                return self._in_doubt(verified) if self._has_ended_far_below() else verified
            if verified is None and best is not None and trials.cost(best) >= cost:
                return None
            # Only sampling can tell whether the best of the infeasible designs really is.
            verified = self._verified(best or trials.least_infeasible()) or verified
        if verified is None:
            text = f"No design met its targets when it was sampled, in {_MOST_LOOPS} loops."
            raise refusal(descent, Diagnostic("not-settled", text))
        return self._in_doubt(verified)

    def retarget(self, names: Collection[str], beta: float) -> None:
        for each in self._requirements:
            if each.is_reliability and each.name in names:
                each.level = each.level_for(beta)

    @property
    def keeps_to_allowed_values(self) -> bool:
        return self._descent.entries.has_discrete

    def with_allowed_values(self) -> "Search":
        """Gives a search that goes on from this one's relaxed optimum, with the same approximations."""
        entries = Entries(self._context.evaluator)
        return Search(self._context, entries, self._requirements, self._objective, self._descent.centre.x)

    def _has_ended_far_below(self) -> bool:
        """Says whether a continuous descent has come to rest at a much cheaper design, which it could not mend."""
        verified = self._trials.verified
        assert verified is not None
        saving = self._trials.cost(verified) - self._trials.cost(self._descent.centre)
        return not self.keeps_to_allowed_values and saving > _MUCH * self._descent.program.scale(verified.x)

    def _in_doubt(self, verified: Candidate) -> Candidate:
        doubt = maybe_not_cheapest("cheaper designs came near the targets, and the search could not settle on one.")
        return replace(verified, warnings=[*verified.warnings, doubt])

    def _calibrate(self) -> None:
        """Corrects the approximations with few runs, so that one verification will usually do."""
        centre = self._descent.centre
        if self._descent.is_blocked:  # perhaps by a mode that is not known yet
            self._finds_new_modes(centre)
        elif not self.keeps_to_allowed_values and self._trials.is_nearly_feasible(centre):
            self._calibrate_at(centre)  # the descent may have come from the unsafe side, far from any feasible trial
        elif (best := self._trials.best()) is not None:
            self._calibrate_at(best)

    def _takes_a_closer_look_at_a_near_miss(self) -> bool:
        """A cheaper row may miss its target only by the error of FORM. Says whether there was one."""
        near_miss = self._trials.near_miss() if self.keeps_to_allowed_values else None
        if near_miss is None or near_miss in self._calibrated:
            return False
        self._descent.return_to(near_miss, near=0.0)  # only what it misses needs new gradients
        self._calibrate_at(near_miss)
        return True

    def _takes_a_closer_look_at_the_best(self) -> bool:
        """With other rows, other limit states govern. Says whether that has changed the picture."""
        best = self._trials.best() if self.keeps_to_allowed_values else None
        if best is None or best in self._calibrated:
            return False
        before = [each.offset for each in self._requirements]
        self._calibrate_at(best)
        changes = [abs(each.offset - offset) for each, offset in zip(self._requirements, before, strict=True)]
        return self._trials.best() != best or max(changes) > _SLIGHT

    def _calibrate_at(self, design: Design) -> None:
        self._calibrated.append(design)
        self._descent.return_to(design)
        together([partial(each.calibrate, design.x) for each in self._requirements])

    def _finds_new_modes(self, design: Design) -> bool:
        return any(together([partial(each.finds_new_modes, design.x) for each in self._requirements]))

    def _may_stay(self, design: Design) -> bool:
        return self.keeps_to_allowed_values and self._trials.is_nearly_feasible(design)

    def _verified(self, design: Design) -> Candidate | None:
        """Gives the design as a candidate, unless the real model shows that the search must go on."""
        descent = self._descent
        program = self._descent.program
        seemed_feasible = program.is_feasible(design.x)
        descent.return_to(design)
        if seemed_feasible and not program.is_feasible(design.x):
            return None
        # After a new mode a continuous design always moves. A row may stay, and its sample corrects the approximations.
        if self._finds_new_modes(design) and not self._may_stay(design):
            return None
        self._trials.note_sampled(design)
        verdict = verify(self._context, self._requirements, design.x, is_one_of_many=self.keeps_to_allowed_values)
        descent.end_history_with(design)
        if not (verdict.is_met and self._trials.takes_as_verified(design)):
            return None
        return candidate_of(descent, design, verdict)
