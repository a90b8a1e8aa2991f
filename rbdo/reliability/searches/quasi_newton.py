"""Sequential quadratic programming for the design point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import length
from rbdo.reliability.searches.loop import UpdateRule
from rbdo.reliability.searches.steps import MeritSteps
from rbdo.reliability.surface import Surface, Tangent
from rbdo.tools.optimality import damped_bfgs


@dataclass(frozen=True, kw_only=True)
class QuasiNewton(UpdateRule):
    """HL-RF with the Lagrangian's curvature learned by BFGS (after Pericaro and others 2015).

    The curvature comes from how the gradient turns, not from how it grows, so it does not depend on the scale
    in which the limit state is written. The first step is that of HL-RF.
    """

    def _steps(self, surface: Surface, here: Tangent) -> Iterator[Tangent]:
        steps, hessian = MeritSteps(surface, corrects=True), np.eye(len(here.u))
        while True:
            inward, across = np.linalg.lstsq(hessian, np.column_stack([here.u, here.direction]), rcond=None)[0].T
            multiplier = (here.value / here.steepness + here.direction @ inward) / (here.direction @ across)
            if (there := steps.take(here, multiplier * across - inward)) is None:
                return
            yield there
            moved = there.u - here.u
            # A step straight at the surface says little about the curvature along it.
            if abs(moved @ here.direction) < 0.9 * length(moved):
                turn = there.direction - here.direction
                hessian = damped_bfgs(hessian, moved, moved - max(there.projection.beta, 0.0) * turn)
            here = there
