"""The designs that the search has tried, and which of them is the best."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rbdo.optimization.requirements.base import Requirement
from rbdo.optimization.search.entries import Design
from rbdo.optimization.search.program import DesignProgram

_MOST_TRIES = 3  # of one design. A mode that comes and goes would have it tried for ever.
_NEAR_MISS = 0.04  # in an index
_HOPELESS = 1.0  # in an index. No sample makes up for a larger shortfall.


class Trials:
    """It judges them by the requirements' present offsets, so that a verification bears on all of them."""

    def __init__(self, program: DesignProgram, requirements: Sequence[Requirement]) -> None:
        self._program = program
        self._requirements = requirements
        self._designs: list[Design] = []
        self._tries = Counter[Design]()
        self._sampled: list[Design] = []
        self.verified: Design | None = None  # the cheapest that was
        self._verified_cost = math.inf
        self._ceiling = math.inf

    def __contains__(self, design: Design) -> bool:
        return design in self._designs

    @property
    def measured(self) -> list[Design]:
        """Those whose measurements still hold, though modes may have been found since."""
        return [design for design in self._designs if not self._is_worth_another_try(design)]

    def _is_worth_another_try(self, design: Design) -> bool:
        is_forgotten = any(each.has_forgotten(design.x) for each in self._requirements)
        return is_forgotten and self._tries[design] < _MOST_TRIES

    def add(self, design: Design) -> None:
        self._tries[design] += 1
        self._designs = [*(each for each in self._designs if each != design), design]

    def keep_only(self, design: Design) -> None:
        self._designs = [design]

    @contextmanager
    def set_aside(self) -> Iterator[None]:
        """Lets a descent from another start go its way, however good the designs so far are."""
        earlier = self._designs
        self._designs = []
        verified_cost = self._verified_cost
        self._verified_cost = math.inf
        yield
        self._designs += [each for each in earlier if each not in self._designs]
        self._verified_cost = verified_cost

    @contextmanager
    def below(self, cost: float) -> Iterator[None]:
        """Makes no dearer design worth a try, even if the best one comes into doubt meanwhile."""
        self._ceiling = cost
        yield
        self._ceiling = math.inf

    def forget_verifications(self) -> None:
        self._sampled = []
        self.verified = None
        self._verified_cost = math.inf

    def note_sampled(self, design: Design) -> None:
        self._sampled.append(design)

    def takes_as_verified(self, design: Design) -> bool:
        """Notes a design that has met its targets, if it is the cheapest such."""
        if self.cost(design) >= self._verified_cost:
            return False
        self.verified = design
        self._verified_cost = self.cost(design)
        return True

    def cost(self, design: Design) -> float:
        return self._program.cost(design.x)

    def best(self) -> Design | None:
        """Gives the cheapest design that seems feasible, if that is worth a verification."""
        worth_verifying = self._worth_verifying()
        for design in sorted(self.measured, key=self.cost):
            is_open = self.cost(design) < worth_verifying and design not in self._sampled
            if is_open and self._program.is_feasible(design.x):
                return design
        return None

    def near_miss(self) -> Design | None:
        """Gives the cheapest design that would beat the best, and misses its targets by less than FORM may err."""
        best = self.best()
        worth_it = self._worth_verifying() if best is None else self.cost(best) - self._resolution(best)
        for design in sorted(self.measured, key=self.cost):
            is_open = self.cost(design) < worth_it and design not in self._sampled
            if is_open and self.is_nearly_feasible(design):
                return design
        return None

    def is_nearly_feasible(self, design: Design) -> bool:
        return self._program.violation(design.x) < _NEAR_MISS and not self._breaks_a_constraint(design)

    def to_beat(self) -> float:
        """Gives the cost below which a design is worth a try. It is infinite until one is known to be feasible."""
        best = self.best()
        if best is None:
            return min(self._worth_verifying(), self._ceiling)
        least_gain = max(each.least_gain for each in self._requirements)
        return min(self.cost(best) - least_gain * self._program.scale(best.x), self._ceiling)

    def least_infeasible(self) -> Design:
        def rank(design: Design) -> tuple[bool, float]:
            return self._breaks_a_constraint(design), self._program.violation(design.x)

        return min(reversed(self._designs), key=rank)

    def is_without_hope(self) -> bool:
        """Says whether no design seems feasible, and no sample could show that the best of them is."""
        if self.to_beat() < math.inf:
            return False
        design = self.least_infeasible()
        is_far_off = self._program.violation(design.x) > _HOPELESS
        return is_far_off or design in self._sampled or self._breaks_a_constraint(design)

    def _worth_verifying(self) -> float:
        if self.verified is None:
            return math.inf
        return self._verified_cost - self._resolution(self.verified)

    def _resolution(self, design: Design) -> float:
        return max(each.resolution for each in self._requirements) * self._program.scale(design.x)

    def _breaks_a_constraint(self, design: Design) -> bool:
        return any(each.is_missed_by(design.x) for each in self._requirements if not each.is_reliability)
