"""The search for a design point."""

from dataclasses import dataclass
from typing import NamedTuple

from rbdo.arrays import Array, finite, length
from rbdo.domain.validation import positive, whole
from rbdo.reliability.surface import DesignPoint, Surface

_LONGEST_STEP = 3.0
_FARTHEST = 37.0  # beyond this, probabilities underflow
_MOST_HALVINGS = 14
# The fibres of a section put small kinks into the surface. This residual changes the index by about 1e-4.
_GOOD_ENOUGH_AT_A_KINK = 0.02


class Search(NamedTuple):
    point: DesignPoint
    trouble: str | None = None  # why the point is no design point


@dataclass(frozen=True, kw_only=True)
class ImprovedHLRF:
    """HL-RF steps, halved until the merit |u|^2 / 2 + c |g| falls.

    It has converged when the point lies within `tolerance` of both the surface and the surface's normal through
    the origin: by default 1e-3 with a model and 1e-4 without.
    """

    tolerance: float | None = None
    max_iterations: int = 200

    def __post_init__(self) -> None:
        if self.tolerance is not None:
            positive(self.tolerance, "tolerance")
        whole(self.max_iterations, "max_iterations")

    def _search(self, surface: Surface, u: Array) -> Search:
        tolerance = self.tolerance or (1e-3 if surface.is_costly else 1e-4)
        value, gradient, size = surface.value(u), surface.gradient(u), 1.0
        for _ in range(self.max_iterations):
            here, steepness = DesignPoint(u, gradient), length(gradient)
            if not finite(value, gradient):
                return Search(here, f"it has no gradient: {surface.study.last_failure}")
            if length(u) > _FARTHEST or steepness <= 1e-9 * abs(value) or not steepness:
                reached = "failure" if value > 0 else "safe state"
                return Search(here, f"no {reached} was found, and the search ended at distance {length(u):.3g}")
            on_surface = DesignPoint(u + value / steepness * here.direction, gradient)
            step = on_surface.beta * here.direction - u
            if length(step) <= tolerance:
                return Search(on_surface)
            price = 2 * max(length(u), min(abs(on_surface.beta), _FARTHEST)) / steepness
            descent = u @ step - price * abs(value)
            size = min(1.0, 4 * size, max(_LONGEST_STEP, length(u)) / length(step))
            for _ in range(_MOST_HALVINGS):
                trial = u + size * step
                there = surface.value(trial)
                gain = (trial @ trial - u @ u) / 2 + price * (abs(there) - abs(value))
                if gain <= 0.2 * size * descent and finite(gradient_there := surface.gradient(trial)):
                    u, value, gradient = trial, there, gradient_there
                    break
                size /= 2
            else:
                if length(step) <= _GOOD_ENOUGH_AT_A_KINK and abs(value) <= tolerance * steepness:
                    return Search(on_surface)
                cause = f"runs fail ({surface.study.last_failure})" if not finite(there) else "no step improves on it"
                return Search(here, f"the search stalled at distance {length(u):.3g}, where {cause}")
        return Search(DesignPoint(u, gradient), f"the search did not settle in {self.max_iterations} iterations")
