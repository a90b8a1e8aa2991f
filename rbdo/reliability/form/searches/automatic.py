"""The searches by name, and the default, which escalates through them."""

from dataclasses import dataclass

from rbdo.arrays import Array
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.reliability.form.searches.augmented_lagrangian import AugmentedLagrangian
from rbdo.reliability.form.searches.base import DesignPointSearch, Ending, Search
from rbdo.reliability.form.searches.corner import corner_search
from rbdo.reliability.form.searches.finite_step import FiniteStep
from rbdo.reliability.form.searches.hlrf import HLRF, ImprovedHLRF
from rbdo.reliability.form.searches.quasi_newton import QuasiNewton
from rbdo.validation import checks_keywords, choice


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class AutomaticSearch(DesignPointSearch):
    """The default design-point search, which tries sturdier searches where a quick one fails.

    It begins with `QuasiNewton`. Where that stalls or cycles, `ImprovedHLRF` takes over, and then `FiniteStep`. With
    thorough effort, `AugmentedLagrangian` follows. If all are stuck, the point is looked for at a corner.

    Args:
        tolerance: How near, in standard deviations, the point must come to being a design point. By default it is 1e-4
            for a formula, and 1e-3 for a model, or more if that is noisy.
        max_iterations: The number of steps after which each search gives up, by default 200.
        probes: At how many points other design points are looked for afterwards. By default the effort decides.
    """

    def search(self, g: LimitStateFunction, start: Array) -> Search:
        rules = [
            QuasiNewton,
            ImprovedHLRF,
            FiniteStep,
            *([AugmentedLagrangian] if g.effort.tries_augmented_lagrangian else []),
        ]
        for rule in rules:
            stage = rule(tolerance=self.tolerance, max_iterations=self.max_iterations)
            search = stage.search(g, start, patience=g.effort.patience)
            if search.ending is not Ending.STUCK:
                return search
            start = search.point.u
        iterations = min(int(self.max_iterations), g.effort.corner_iterations)
        corner = corner_search(g, start, self.tolerance_for(g), iterations)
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
