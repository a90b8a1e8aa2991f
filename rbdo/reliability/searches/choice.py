"""The searches by name, and the default, which escalates through them."""

from dataclasses import dataclass

from rbdo.arrays import Array
from rbdo.domain.validation import choice
from rbdo.reliability.searches.augmented_lagrangian import AugmentedLagrangian
from rbdo.reliability.searches.corner import corner_search
from rbdo.reliability.searches.finite_step import FiniteStep
from rbdo.reliability.searches.hlrf import HLRF, ImprovedHLRF
from rbdo.reliability.searches.loop import DesignPointSearch, Ending, Search
from rbdo.reliability.searches.quasi_newton import QuasiNewton
from rbdo.reliability.surface import Surface


@dataclass(frozen=True, kw_only=True)
class AutomaticSearch(DesignPointSearch):
    """The quasi-Newton search. Where that stalls or cycles, improved HL-RF takes over, then the finite step.

    Without a model, the augmented Lagrangian follows. If all are stuck, the point is looked for at a corner.
    `max_iterations` holds for each of them.
    """

    def _search(self, surface: Surface, start: Array) -> Search:
        rules = [QuasiNewton, ImprovedHLRF, FiniteStep, *([] if surface.is_costly else [AugmentedLagrangian])]
        for rule in rules:
            stage = rule(tolerance=self.tolerance, max_iterations=self.max_iterations)
            search = stage._search(surface, start, patience=8 if surface.is_costly else 25)
            if search.ending is not Ending.STUCK:
                return search
            start = search.point.u
        iterations = min(int(self.max_iterations), 15 if surface.is_costly else 50)
        corner = corner_search(surface, start, self._tolerance(surface), iterations)
        return search if corner is None else Search(corner)


SEARCHES: dict[str, DesignPointSearch] = {
    "automatic": AutomaticSearch(),
    "hlrf": HLRF(),
    "improved-hlrf": ImprovedHLRF(),
    "finite-step-fixed": FiniteStep(step_length=15.0),
    "finite-step-dynamic": FiniteStep(),
    "lapc": AugmentedLagrangian(penalty="classical"),
    "lapm": AugmentedLagrangian(penalty="modern"),
    "quasi-newton": QuasiNewton(),
}


def chosen_search(method: str | DesignPointSearch | None) -> DesignPointSearch:
    if isinstance(method, DesignPointSearch):
        return method
    return choice("automatic" if method is None else method, SEARCHES, "search")
