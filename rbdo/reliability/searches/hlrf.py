"""The Hasofer-Lind-Rackwitz-Fiessler iteration, plain and with a line search."""

from collections.abc import Iterator
from dataclasses import dataclass

from rbdo.reliability.searches.loop import UpdateRule
from rbdo.reliability.searches.steps import MeritSteps, step_back
from rbdo.reliability.surface import Surface, Tangent


@dataclass(frozen=True, kw_only=True)
class HLRF(UpdateRule):
    """Steps to the design point of the linearized surface (Rackwitz and Fiessler 1978).

    It cycles where the surface curves away from the origin by more than 1 / index.
    """

    def _steps(self, surface: Surface, here: Tangent) -> Iterator[Tangent]:
        while there := step_back(surface, here, here.hlrf_step):
            yield (here := there)


@dataclass(frozen=True, kw_only=True)
class ImprovedHLRF(UpdateRule):
    """HL-RF steps, halved until the merit |u|^2 / 2 + c |g| falls (Zhang and Der Kiureghian 1995)."""

    def _steps(self, surface: Surface, here: Tangent) -> Iterator[Tangent]:
        steps = MeritSteps(surface)
        while there := steps.take(here, here.hlrf_step):
            yield (here := there)
