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
    """Minimizes |u|^2 / 2 + lambda g + r g^2 / 2, then adds r g to lambda (LAPC and LAPM).

    The "classical" `penalty` is r = rho, and the "modern" one of Matioli and Gonzaga (2008) r = lambda^2 rho.
    Rho grows fivefold unless |g| falls to a quarter. g is measured by its gradient at the origin.
    """

    penalty: str = "modern"
    max_iterations: int = 3000

    def __post_init__(self) -> None:
        super().__post_init__()
        choice(self.penalty, _PENALTIES, "penalty")

    def steps(self, g: LimitStateFunction, here: Tangent) -> Iterator[Tangent]:
        at_origin = length(g.gradient(0 * here.u))
        scale = at_origin if at_origin > 1e-4 * abs(g.value(0 * here.u)) else here.gradient_norm
        multiplier, rho, tolerance = 1.0, 1.0, self.tolerance_for(g) / 3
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
    """Raydan's (1997) gradient steps, which need only improve on the worst of the last ten."""

    def merit(u: Array) -> float:
        value = g.value(u)
        return float(u @ u / 2 + multiplier * value + weight * value * value / 2)

    def slope_at(point: Tangent) -> Array:
        return point.u + (multiplier + weight * point.value) * point.gradient

    recent, slope, size = deque([merit(here.u)], _MEMORY), slope_at(here), 1.0
    # While the point is off the surface, the multiplier is wrong and a closer minimum would be wasted.
    while length(slope) > max(tolerance, min(0.1, 0.1 * abs(here.value) / here.gradient_norm)):
        size = min(size, _LONGEST_STEP / length(slope))
        for _ in range(_MOST_HALVINGS):
            trial = here.u - size * slope
            if merit(trial) <= max(recent) - 1e-4 * size * (slope @ slope) and (there := Tangent.at(g, trial)):
                break
            size /= 2
        else:
            break
        if size * length(slope) < 1e-6 * tolerance:
            break  # against the edge of where the limit state is defined
        yield there
        curvature = float(slope @ (slope - slope_at(there)) / (size * (slope @ slope)))
        here, slope = there, slope_at(there)
        # The usual reset to a step as short as the slope would take thousands of steps to leave a saddle.
        size = 1 / curvature if curvature > 1e-10 else 4 * size
        recent.append(merit(here.u))
    return here
