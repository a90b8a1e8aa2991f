"""Solves index(value) = target, where each index comes from a whole forward analysis."""

import logging
import math
from collections.abc import Iterator
from itertools import islice, pairwise

from rbdo.arrays import Array
from rbdo.domain.system import System
from rbdo.reliability.first_order import FirstOrder, Subject, event_of
from rbdo.reliability.inverse.unknown import Unknown
from rbdo.reliability.searches.loop import DesignPointSearch

log = logging.getLogger("rbdo")

# Kinks in a model keep its index from settling more closely.
CLOSE_ENOUGH = 1e-3
_MOST_NEWTON_STEPS = 20


class IndexEquation:
    """Newton steps, then a scan of the bounds for a change of sign, and bisection wherever there is one."""

    def __init__(self, unknown: Unknown, subject: Subject, target: float, search: DesignPointSearch) -> None:
        self._unknown, self._subject, self._target, self._search = unknown, subject, target, search
        self._is_costly = unknown.study.problem.model is not None
        self._tolerance = 3e-4 if self._is_costly else 1e-4 if isinstance(subject, System) else 2e-7
        self._latest: FirstOrder | None = None
        self.analyses: dict[float, FirstOrder] = {}

    def analyse(self, value: float, start: Array | None = None) -> FirstOrder:
        if value not in self.analyses:
            study = self._unknown.study
            event = event_of(study, self._subject, self._unknown.design(value))
            self.analyses[value] = first = FirstOrder.search(event, self._search, start, self._latest)
            self._latest = self._latest if first.found.trouble else first
            message = "FORM: %s = %.6g gives index %.4f, after %d runs"
            log.info(message, self._unknown.name, value, first.found.beta, study.runner.counts.total)
        return self.analyses[value]

    def solve(self, value: float, start: Array | None) -> float:
        """The value that came closest."""
        self.analyse(value, start)
        for proposal in islice(self._proposals(value), 40 if self._is_costly else 150):
            if abs(self.excess(proposal)) <= self._tolerance:
                break
        return self._closest()

    def excess(self, value: float) -> float:
        """Infinite where failure is impossible or certain, and NaN where the index is unknown."""
        found = self.analyse(value).found
        return found.beta - self._target if found.constant is None else math.inf * (0.5 - found.constant)

    def _closest(self) -> float:
        return min(self.analyses, key=lambda value: (math.isnan(self.excess(value)), abs(self.excess(value))))

    def _proposals(self, first: float) -> Iterator[float]:
        yield first
        yield from self._newton()
        yield from self._bisections()
        centre = self._unknown.coordinate(self._unknown.start)
        for reach in (0, 0.5, 1.5, 4, 16) if self._is_costly else (0, 0.25, 0.5, 1, 2, 4, 8, 16):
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
            # The solution may lie between here and where the index is unknown.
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
        slope = float(self.analyses[value].index_gradient([self._unknown.index])[0])
        return self._unknown.stepped(value, -excess / slope) if slope else value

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
        """Of the widest gap, since values with an unknown index may lie between."""
        places = [self._unknown.coordinate(value) for value in sorted(self.analyses) if low <= value <= high]
        return self._unknown.at(sum(max(pairwise(places), key=lambda gap: gap[1] - gap[0])) / 2)

    def _brackets(self) -> list[tuple[float, float]]:
        """Neighbours on either side of the target, unless they only enclose a jump or unknown indices."""
        known = [value for value in sorted(self.analyses) if not math.isnan(self.excess(value))]
        narrowest = 1e-4 if self._is_costly else 1e-9
        return [
            (low, high)
            for low, high in pairwise(known)
            if (self.excess(low) > 0) != (self.excess(high) > 0)
            and self._unknown.coordinate(high) - self._unknown.coordinate(low) > narrowest
            and sum(low < value < high for value in self.analyses) < 6
        ]
