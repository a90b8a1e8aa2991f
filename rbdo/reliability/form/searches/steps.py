"""Two rules for how much of a step to take."""

from rbdo.arrays import Array, finite, length
from rbdo.evaluation.ahead import expect_gradient
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.reliability.form.geometry import FARTHEST, Tangent

# The longest step is a usual beta, and the halvings cut a step to 1e-4 of its length. Both are judgements, as are the
# shares in `MeritSteps`: they trade runs in the line search against further iterations.
_LONGEST_STEP = 3.0
_MOST_HALVINGS = 14
_HALVINGS_WHEN_NEAR = 2


def step_back(g: LimitStateFunction, here: Tangent, step: Array) -> Tangent | None:
    """Takes the whole step, or as much of it as stays where the limit state is defined."""
    share = 2 * FARTHEST / max(length(step), 2 * FARTHEST)
    for halvings in range(_MOST_HALVINGS):
        if (there := Tangent.at(g, here.u + share / 2**halvings * step)) is not None:
            return there
    return None


class MeritSteps:
    """Halves a step until the merit |u|^2 / 2 + c |g| falls (Zhang and Der Kiureghian 1995).

    With `corrects`, a whole step that misses a curved surface is moved back onto it before it is halved.
    """

    def __init__(self, g: LimitStateFunction, *, corrects: bool = False) -> None:
        self._g = g
        self._corrects = corrects
        self._share = 1.0

    def take(self, here: Tangent, step: Array) -> Tangent | None:
        u = here.u
        g = self._g
        price = 2 * max(length(u), min(length(u + step), FARTHEST)) / here.gradient_norm
        descent = u @ step - price * abs(here.value)

        def is_enough(trial: Array) -> bool:
            expect_gradient(g, trial)
            gain = (trial @ trial - u @ u) / 2 + price * (abs(g.value(trial)) - abs(here.value))
            return bool(gain <= 0.2 * self._share * descent)

        self._share = min(1.0, 4 * self._share, max(_LONGEST_STEP, length(u)) / length(step))
        # So near, a step that fails has met a ripple, and shorter ones would only trace that.
        rough = g.precision.rough_design_point
        is_near = length(here.hlrf_step) <= rough and abs(here.value) <= rough / 50 * here.gradient_norm
        for _ in range(_HALVINGS_WHEN_NEAR if is_near else _MOST_HALVINGS):
            trial = u + self._share * step
            if self._corrects and not is_enough(trial):
                miss = (g.value(trial) - (1 - self._share) * here.value) / here.gradient_norm
                if finite(miss) and abs(miss) < 0.3 * self._share * length(step):
                    trial = trial + miss * here.alpha
            if is_enough(trial) and (there := Tangent.at(g, trial)) is not None:
                return there
            self._share /= 2
        return None
