"""The augmented Lagrangian on the global Barzilai-Borwein solver."""

from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass

from rbdo.arrays import Array, length
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.reliability.form.geometry import Tangent
from rbdo.reliability.form.searches.base import UpdateRule
from rbdo.validation import checks_keywords, choice

_PENALTIES = {"classical": False, "modern": True}
# The penalty's update and the memory of ten steps are usual for these methods. The limits on rounds, weight, step and
# halvings only end a search that gets nowhere, and are judgements, as are the tolerances below.
_REQUIRED_DROP = 0.25
_PENALTY_FACTOR = 5.0
_MOST_ROUNDS = 60
_LARGEST_WEIGHT = 1e12
_MEMORY = 10
_LONGEST_STEP = 3.0
_MOST_HALVINGS = 40


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class AugmentedLagrangian(UpdateRule):
    """A design-point search by the augmented Lagrangian (LAPC and LAPM). It is sturdy, but takes many runs.

    It minimizes `|u|^2 / 2 + lambda g + r g^2 / 2`, and then adds r g to lambda. The penalty's rho grows fivefold
    unless `|g|` falls to a quarter. g is measured by its gradient at the origin.

    Args:
        tolerance: How near, in standard deviations, the point must come to being a design point. By default it is 1e-4
            for a formula, and 1e-3 for a model, or more if that is noisy.
        max_iterations: The number of steps after which the search gives up, by default 3000.
        probes: At how many points other design points are looked for afterwards. By default the effort decides.
        penalty: "classical" for r = rho, or "modern", the default, for r = lambda^2 rho (Matioli and Gonzaga 2008).
    """

    penalty: str = "modern"
    max_iterations: int = 3000

    def __post_init__(self) -> None:
        super().__post_init__()
        choice(self.penalty, _PENALTIES, "penalty")

    def steps(self, g: LimitStateFunction, here: Tangent) -> Iterator[Tangent]:
        at_origin = length(g.gradient(0 * here.u))
        scale = at_origin if at_origin > 1e-4 * abs(g.value(0 * here.u)) else here.gradient_norm
        multiplier = 1.0
        rho = 1.0
        tolerance = self.tolerance_for(g) / 3
        for _ in range(_MOST_ROUNDS):
            weight = rho * multiplier**2 if _PENALTIES[self.penalty] else rho
            if weight > _LARGEST_WEIGHT or abs(multiplier) > _LARGEST_WEIGHT:
                return
            before = abs(here.value)
            here = yield from _barzilai_borwein(g, here, multiplier / scale, weight / scale**2, tolerance)
            multiplier += weight * here.value / scale
            if abs(here.value) > max(_REQUIRED_DROP * before, tolerance * here.gradient_norm):
                rho *= _PENALTY_FACTOR


def _barzilai_borwein(
    g: LimitStateFunction, here: Tangent, multiplier: float, weight: float, tolerance: float
) -> Generator[Tangent, None, Tangent]:
    """Takes Raydan's (1997) gradient steps, which need only improve on the worst of the last ten."""

    def merit(u: Array) -> float:
        value = g.value(u)
        return float(u @ u / 2 + multiplier * value + weight * value * value / 2)

    def merit_gradient(point: Tangent) -> Array:
        return point.u + (multiplier + weight * point.value) * point.gradient

    recent = deque([merit(here.u)], _MEMORY)
    gradient = merit_gradient(here)
    size = 1.0
    # While the point is off the surface, the multiplier is wrong and a closer minimum would be wasted.
    while length(gradient) > max(tolerance, min(0.1, 0.1 * abs(here.value) / here.gradient_norm)):
        size = min(size, _LONGEST_STEP / length(gradient))
        for _ in range(_MOST_HALVINGS):
            trial = here.u - size * gradient
            if merit(trial) <= max(recent) - 1e-4 * size * (gradient @ gradient) and (there := Tangent.at(g, trial)):
                break
            size /= 2
        else:
            break
        if size * length(gradient) < 1e-6 * tolerance:
            break  # against the edge of where the limit state is defined
        yield there
        curvature = float(gradient @ (gradient - merit_gradient(there)) / (size * (gradient @ gradient)))
        here = there
        gradient = merit_gradient(there)
        # The usual reset to a step as short as the gradient would take thousands of steps to leave a saddle.
        size = 1 / curvature if curvature > 1e-10 else 4 * size
        recent.append(merit(here.u))
    return here
