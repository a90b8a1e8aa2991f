"""Solves beta(value) = target, where each beta comes from a whole forward analysis."""

import logging
import math
from collections.abc import Iterator
from itertools import islice, pairwise

from rbdo.arrays import Array
from rbdo.problem.system import System, Target
from rbdo.reliability.form.first_order import FirstOrder
from rbdo.reliability.form.searches.base import DesignPointSearch
from rbdo.reliability.inverse.unknown import Unknown

log = logging.getLogger("rbdo")

# Kinks in a model keep its beta from settling more closely than this. It is the default tolerance of its searches.
CLOSE_ENOUGH = 1e-3
# The scan of the bounds follows, so this limit, a judgement, only saves runs.
_MOST_NEWTON_STEPS = 20


class BetaEquation:
    """Takes Newton steps, then scans the bounds for a change of sign, and bisects wherever there is one.

    The shares that say when a step has gained too little trade forward analyses against each other, and are judgements.
    """

    def __init__(self, unknown: Unknown, target: Target, target_beta: float, search: DesignPointSearch) -> None:
        self._unknown = unknown
        self._target = target
        self._target_beta = target_beta
        self._search = search
        self._effort = unknown.evaluator.effort
        precision = unknown.evaluator.precision
        self._tolerance = precision.inverse_root_of_a_system if isinstance(target, System) else precision.inverse_root
        self._latest: FirstOrder | None = None
        self.analyses: dict[float, FirstOrder] = {}

    def analyse(self, value: float, start: Array | None = None) -> FirstOrder:
        if value not in self.analyses:
            evaluator = self._unknown.evaluator
            self.analyses[value] = first = FirstOrder.search(
                evaluator, self._target, self._unknown.design(value), self._search, start, self._latest
            )
            self._latest = self._latest if first.found.trouble else first
            message = "FORM: %s = %.6g gives index %.4f, after %d runs"
            log.info(message, self._unknown.name, value, first.found.beta, evaluator.runs.total)
        return self.analyses[value]

    def solve(self, value: float, start: Array | None) -> float:
        """Gives the value that came closest."""
        self.analyse(value, start)
        for proposal in islice(self._proposals(value), self._effort.max_forward_analyses):
            if abs(self.excess(proposal)) <= self._tolerance:
                break
        return self._closest()

    def excess(self, value: float) -> float:
        """Gives beta over its target: infinite where failure is impossible or certain, and NaN where it is unknown."""
        found = self.analyse(value).found
        return found.beta - self._target_beta if found.constant is None else math.inf * (0.5 - found.constant)

    def _closest(self) -> float:
        return min(self.analyses, key=lambda value: (math.isnan(self.excess(value)), abs(self.excess(value))))

    def _proposals(self, first: float) -> Iterator[float]:
        yield first
        yield from self._newton()
        yield from self._bisections()
        centre = self._unknown.coordinate(self._unknown.start)
        for reach in self._effort.scan_reaches:
            for value in dict.fromkeys(self._unknown.at(centre + side * reach) for side in (1, -1)):
                if value not in self.analyses:
                    yield value
                    yield from self._bisections()
        yield from self._newton()
        yield from self._bisections()

    def _newton(self) -> Iterator[float]:
        share = 1.0
        for _ in range(_MOST_NEWTON_STEPS):
            if self._brackets() or share < 0.2:
                return
            value = self._closest()
            proposal = value + share * (self._newton_step(value) - value)
            # The solution may lie between here and where beta is unknown.
            unknown = [each for each in self.analyses if math.isnan(self.excess(each))]
            if passed := [each for each in unknown if min(value, proposal) <= each <= max(value, proposal)]:
                proposal = self._middle(*sorted((value, min(passed, key=lambda each: abs(each - value)))))
            if proposal == value:
                return
            yield proposal
            if not math.isnan(self.excess(proposal)):
                share = 1.0 if abs(self.excess(proposal)) < 0.9 * abs(self.excess(value)) else share / 2

    def _newton_step(self, value: float) -> float:
        if not math.isfinite(excess := self.excess(value)):
            return value
        derivative = float(self.analyses[value].beta_gradient([self._unknown.position])[0])
        return self._unknown.stepped(value, -excess / derivative) if derivative else value

    def _bisections(self) -> Iterator[float]:
        was_quick = True
        while brackets := self._brackets():
            low, high = min(brackets, key=lambda ends: min(abs(end - self._unknown.start) for end in ends))
            better = min(low, high, key=lambda end: abs(self.excess(end)))
            proposal = self._newton_step(better) if was_quick else better
            if not low < proposal < high or proposal in self.analyses:
                proposal = self._middle(low, high)
            yield proposal
            was_quick = not was_quick or abs(self.excess(proposal)) < 0.5 * abs(self.excess(better))

    def _middle(self, low: float, high: float) -> float:
        """Gives the middle of the widest gap, since values with an unknown beta may lie between."""
        places = [self._unknown.coordinate(value) for value in sorted(self.analyses) if low <= value <= high]
        return self._unknown.at(sum(max(pairwise(places), key=lambda gap: gap[1] - gap[0])) / 2)

    def _brackets(self) -> list[tuple[float, float]]:
        """Gives neighbours on either side of the target, unless they only enclose a jump or unknown betas."""
        known = [value for value in sorted(self.analyses) if not math.isnan(self.excess(value))]
        narrowest = self._unknown.evaluator.precision.narrowest_bracket
        return [
            (low, high)
            for low, high in pairwise(known)
            if (self.excess(low) > 0) != (self.excess(high) > 0)
            and self._unknown.coordinate(high) - self._unknown.coordinate(low) > narrowest
            and sum(low < value < high for value in self.analyses) < 6
        ]
