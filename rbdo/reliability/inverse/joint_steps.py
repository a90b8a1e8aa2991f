"""Iterations that move the design point and the unknown together.

They are the inverse-FORM of Der Kiureghian, Zhang and Li (1994) and its intermediate and hybrid BFGS variants, with
three repairs: the merit measures g by its gradient, BFGS enters only the step along the surface, and convergence
means that the optimality conditions hold.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.problem.functions import LimitState
from rbdo.reliability.form.geometry import FARTHEST, Tangent, start_near
from rbdo.reliability.inverse.unknown import Unknown


class Pair(NamedTuple):
    value: float
    u: Array
    iterations: int
    converged: bool


@dataclass(frozen=True)
class JointSteps:
    """One variant of the iteration.

    `keeps_update` decides, from the inverse Hessian before and after, whether BFGS goes on.
    """

    keeps_update: Callable[[Array, Array], bool]
    max_iterations: int = 1000
    max_halvings: int = 30
    only_to_the_sphere: bool = False

    def solve(self, unknown: Unknown, state: LimitState, target: float) -> Pair:
        evaluator = unknown.evaluator
        value = unknown.start
        tolerance = evaluator.precision.inverse_steps

        def g_at(value: float) -> LimitStateFunction:
            return evaluator.limit_state(state, unknown.design(value))

        def tangent_at(value: float, u: Array) -> Tangent | None:
            tangent = Tangent.at(g_at(value), u) if length(u) < FARTHEST else None
            return tangent if tangent is not None and tangent.gradient_norm > 0 else None

        u = start_near(g_at(value), np.zeros(evaluator.dimension))
        here = tangent_at(value, u)
        if here is not None and u.any():
            # Near a flat origin the first step would be huge, and downhill says little about the lower side.
            sides = [tangent_at(value, side * target * here.alpha) for side in (1, -1)]
            here = min(filter(None, sides), key=lambda tangent: tangent.value, default=None)
        if here is None:
            return Pair(value, u, 0, False)
        identity = np.eye(evaluator.dimension)
        inverse_hessian = identity
        learns = True
        for iteration in range(self.max_iterations):
            derivative = float(g_at(value).design_gradient(here.u, [unknown.position])[0])
            to_sphere = target * here.alpha - here.u
            to_root = -float(here.value + here.gradient @ to_sphere) / derivative if derivative else 0.0
            if max(length(to_sphere), abs(here.value) / here.gradient_norm) <= tolerance:
                return Pair(unknown.stepped(value, to_root), here.u + to_sphere, iteration, True)
            scaled = inverse_hessian @ here.gradient
            multiplier = float(here.value - scaled @ here.u) / float(scaled @ here.gradient)
            off_surface, off_sphere = self._merits(here, inverse_hessian, target)
            share = 1.0 if self.only_to_the_sphere else off_sphere / (off_surface + off_sphere)
            step = share * to_sphere - (1 - share) * (inverse_hessian @ here.u + multiplier * scaled)
            change = unknown.stepped(value, share * to_root) - value
            for halvings in range(self.max_halvings):
                size = 0.5**halvings
                there = tangent_at(value + size * change, here.u + size * step)
                if there and sum(self._merits(there, inverse_hessian, target)) < off_surface + off_sphere:
                    break
            else:
                break
            assert there is not None
            moved = there.u - here.u
            updated = _bfgs(inverse_hessian, moved, moved + multiplier * (there.gradient - here.gradient))
            learns = learns and self.keeps_update(inverse_hessian, updated)
            here = there
            value = value + size * change
            inverse_hessian = updated if learns else identity
        return Pair(value, here.u, iteration + 1, False)

    @staticmethod
    def _merits(here: Tangent, inverse_hessian: Array, target: float) -> tuple[float, float]:
        """Gives how far the point is from being a design point, and from the target's sphere."""
        scaled = inverse_hessian @ here.gradient
        sideways = inverse_hessian @ here.u - (scaled @ here.u) / (scaled @ here.gradient) * scaled
        return float(sideways @ sideways + (here.value / here.gradient_norm) ** 2) / 2, (
            length(here.u) - target
        ) ** 2 / 2


def _bfgs(inverse_hessian: Array, step: Array, change: Array) -> Array:
    # A step with so little curvature, by judgement, would make the update nearly singular.
    if not (finite(change) and step @ change > 1e-3 * length(step) * length(change)):
        return inverse_hessian
    projection = np.eye(len(step)) - np.outer(step, change) / (step @ change)
    return np.asarray(projection @ inverse_hessian @ projection.T + np.outer(step, step) / (step @ change))


def _never(before: Array, after: Array) -> bool:
    return False


def _always(before: Array, after: Array) -> bool:
    return True


def _while_it_settles(before: Array, after: Array) -> bool:
    """Says whether the inverse Hessian has come no farther from the identity.

    What the hybrid's paper calls the determinant in this switch is, by its tables, the spectral norm.
    """
    old, new = (abs(float(np.linalg.norm(matrix, 2)) - 1) for matrix in (before, after))
    return old < 1e-9 or new <= old


PUBLISHED = {
    "inverse-form": JointSteps(_never),
    "intermediate-bfgs": JointSteps(_always),
    "hybrid-bfgs": JointSteps(_while_it_settles),
}
# This takes few steps where the surface is nearly flat. Elsewhere it stops early, and its result is only a start. The
# limits are judgements.
FIRST_GUESS = JointSteps(_never, max_iterations=10, max_halvings=3, only_to_the_sphere=True)
