"""Sequential quadratic programming for the design point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import length
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.reliability.form.geometry import Tangent
from rbdo.reliability.form.searches.base import UpdateRule
from rbdo.reliability.form.searches.steps import MeritSteps
from rbdo.solvers.optimality import damped_bfgs
from rbdo.validation import checks_keywords


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class QuasiNewton(UpdateRule):
    """A design-point search by HL-RF, with the Lagrangian's curvature learned by BFGS.

    It is after Pericaro and others (2015). The curvature comes from how the gradient turns, not from how it grows, so
    it does not depend on the scale in which the limit state is written. The first step is that of HL-RF.

    Args:
        tolerance: How near, in standard deviations, the point must come to being a design point. By default it is 1e-4
            for a formula, and 1e-3 for a model, or more if that is noisy.
        max_iterations: The number of steps after which the search gives up, by default 200.
        probes: At how many points other design points are looked for afterwards. By default the effort decides.
    """

    def steps(self, g: LimitStateFunction, here: Tangent) -> Iterator[Tangent]:
        steps = MeritSteps(g, corrects=True)
        hessian = np.eye(len(here.u))
        while True:
            inward, across = np.linalg.lstsq(hessian, np.column_stack([here.u, here.alpha]), rcond=None)[0].T
            multiplier = (here.value / here.gradient_norm + here.alpha @ inward) / (here.alpha @ across)
            if (there := steps.take(here, multiplier * across - inward)) is None:
                return
            yield there
            moved = there.u - here.u
            # A step straight at the surface says little about the curvature along it. The cosine is a judgement.
            if abs(moved @ here.alpha) < 0.9 * length(moved):
                turn = there.alpha - here.alpha
                hessian = damped_bfgs(hessian, moved, moved - max(there.projection.beta, 0.0) * turn)
            here = there
