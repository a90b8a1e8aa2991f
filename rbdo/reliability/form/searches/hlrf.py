"""The Hasofer-Lind-Rackwitz-Fiessler iteration, plain and with a line search."""

from collections.abc import Iterator
from dataclasses import dataclass

from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.reliability.form.geometry import Tangent
from rbdo.reliability.form.searches.base import UpdateRule
from rbdo.reliability.form.searches.steps import MeritSteps, step_back
from rbdo.validation import checks_keywords


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class HLRF(UpdateRule):
    """Steps to the design point of the linearized surface (Rackwitz and Fiessler 1978).

    It cycles where the surface curves away from the origin by more than 1 / index.
    """

    def steps(self, g: LimitStateFunction, here: Tangent) -> Iterator[Tangent]:
        while there := step_back(g, here, here.hlrf_step):
            yield (here := there)


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class ImprovedHLRF(UpdateRule):
    """HL-RF steps, halved until the merit |u|^2 / 2 + c |g| falls (Zhang and Der Kiureghian 1995)."""

    def steps(self, g: LimitStateFunction, here: Tangent) -> Iterator[Tangent]:
        steps = MeritSteps(g)
        while there := steps.take(here, here.hlrf_step):
            yield (here := there)
