"""Keshtegar's finite step length."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from rbdo.arrays import length
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.reliability.form.geometry import Tangent
from rbdo.reliability.form.searches.base import UpdateRule
from rbdo.reliability.form.searches.steps import step_back
from rbdo.validation import checks_keywords, positive

# The dynamic length is that of Keshtegar's rule. The factor by which lambda shrinks trades speed against cycling,
# and is a judgement.
_DYNAMIC_LENGTH = 35.0
_SHRINKING = 1.4


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class FiniteStep(UpdateRule):
    """A design-point search that steps to where the ray through u - lambda grad g meets the linearized surface.

    It is from Keshtegar, "Step size effect on convergence of the first order reliability method of structures", with
    the sign of its eq. 9 reversed. Lambda shrinks when the steps grow and, beyond the paper, when they swing to and fro
    without halving.

    Args:
        tolerance: How near, in standard deviations, the point must come to being a design point. By default it is 1e-4
            for a formula, and 1e-3 for a model, or more if that is noisy.
        max_iterations: The number of steps after which the search gives up, by default 1000.
        probes: At how many points other design points are looked for afterwards. By default the effort decides.
        step_length: The first lambda, which is 15 in the paper's fixed variant. By default it is the dynamic
            `35 / |grad g|`, which does not depend on the scale of g.
    """

    step_length: float | None = None
    max_iterations: int = 1000

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step_length is not None:
            positive(self.step_length, "step_length")

    def steps(self, g: LimitStateFunction, here: Tangent) -> Iterator[Tangent]:
        step_length = self.step_length or _DYNAMIC_LENGTH / here.gradient_norm
        last = 0 * here.u
        last_length = math.inf
        while True:
            ray = here.u - step_length * here.gradient
            # The cosine, a judgement, rules out a ray that is nearly parallel to the plane.
            if ray @ here.alpha <= 0.1 * length(ray):
                ray = here.alpha  # the other would meet the plane far away, or not at all
            there = step_back(g, here, here.projection.beta / (ray @ here.alpha) * ray - here.u)
            if there is None:
                return
            yield there
            step = there.u - here.u
            if length(step) > last_length * (0.5 if step @ last < 0 else 1.0):
                step_length /= _SHRINKING
            here = there
            last = step
            last_length = length(step)
