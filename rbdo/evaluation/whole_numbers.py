"""Design variables that a problem takes only at their allowed values, as by `int(n)` or in a table.

The optimizers need values between those. They get them by interpolating runs at allowed values.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.errors import ProblemError
from rbdo.evaluation.chain_rule import ChainRule
from rbdo.execution.concurrency import together
from rbdo.problem.choice import Property
from rbdo.problem.design_variables import allowed_near, is_discrete
from rbdo.problem.functions import LimitState, ProblemFunction

# Two places between neighbouring values, at which `int` and `round` each give the same.
_BETWEEN = (0.15, 0.35)


def whole_variables(chain: ChainRule, x: Array, functions: Sequence[ProblemFunction]) -> list[int]:
    """Gives those between whose allowed values a function has no value, or stays put though it changes at them."""
    origin = np.zeros(chain.dimension)

    def values(i: int, value: float) -> Array:
        design = np.r_[x[:i], value, x[i + 1 :]]
        return np.array([chain.value(e, design, origin if isinstance(e, LimitState) else None) for e in functions])

    def is_whole(i: int) -> bool:
        low, high = cell_around(chain, i, x[i])
        try:
            near, far = together([partial(values, i, low + share * (high - low)) for share in _BETWEEN])
        except ProblemError:
            return True
        if finite(near, far) and (near != far).all():
            return False
        ends = values(i, low), values(i, high)
        return bool((((near == far) | np.isnan(near)) & (np.abs(ends[0] - ends[1]) > 0)).any())

    # A variable with derivatives of the model's own enters it smoothly.
    direct = set().union(*(each.direct for each in chain.differentiators))
    places = [
        i
        for i, each in enumerate(chain.problem.design_variables)
        if is_discrete(each) and len(allowed_near(each, x[i], 2)) > 1 and each.name not in direct
        if not isinstance(each, Property) or i in chain.design_variables_behind(chain.readers.names_read)
    ]
    return [i for i, verdict in zip(places, together([partial(is_whole, i) for i in places]), strict=True) if verdict]


def cell_around(chain: ChainRule, i: int, value: float) -> tuple[float, float]:
    """Gives the two neighbouring allowed values around this one, or the last two before it."""
    near = allowed_near(chain.problem.design_variables[i], value, 2)
    above = int(np.clip(np.searchsorted(near, value, side="right"), 1, len(near) - 1))
    return near[above - 1], near[above]


class Interpolation:
    """The chain rule's values and gradients, linear on the simplex of allowed designs around x (after Kuhn).

    That takes a run more for each whole variable, where a full grid would double them.
    """

    def __init__(self, chain: ChainRule) -> None:
        self._chain = chain

    def nearest(self, x: Array) -> Array:
        if not self._chain.whole:
            return x
        corners, weights, _ = self._simplex(x)
        return corners[int(weights.argmax())]

    def value(self, function: ProblemFunction, x: Array, u: Array | None = None) -> float:
        return float(self.between(x, lambda corner: self._chain.value(function, corner, u)))

    def sample(self, states: Sequence[LimitState], x: Array, points: Array) -> Array:
        return self.between(x, lambda corner: self._chain.sample(states, corner, points))

    def gradient_u(self, state: LimitState, x: Array, u: Array) -> Array:
        return self.between(x, lambda corner: self._chain.gradient_u(state, corner, u))

    def gradient_x(
        self, function: ProblemFunction, x: Array, u: Array | None = None, only: Sequence[int] | None = None
    ) -> Array:
        gradient = self.between(x, lambda corner: self._chain.gradient_x(function, corner, u, only))
        if not self._chain.whole:
            return gradient
        (corners, _, order) = self._simplex(x)
        wanted = list(range(len(x)) if only is None else only)
        values = together([partial(self._chain.value, function, corner, u) for corner in corners])
        for step, i in enumerate(order):
            if i in wanted:
                gradient[wanted.index(i)] = (values[step + 1] - values[step]) / (corners[-1][i] - corners[0][i])
        return gradient

    def between(self, x: Array, at: Callable[[Array], Array | float]) -> Array:
        """Interpolates any function that takes only allowed designs."""
        if not self._chain.whole:
            return np.asarray(at(x))
        corners, weights, _ = self._simplex(x)
        used = np.flatnonzero(weights)
        return np.tensordot(weights[used], together([partial(at, corners[i]) for i in used]), 1)

    def _simplex(self, x: Array) -> tuple[list[Array], Array, list[int]]:
        """Gives the corners and their weights. From each corner to the next, one variable steps up, in this order."""
        cells = {i: cell_around(self._chain, i, x[i]) for i in self._chain.whole}
        shares = {i: (x[i] - low) / (high - low) for i, (low, high) in cells.items()}
        order = sorted(shares, key=lambda i: -shares[i])
        corners = [x.copy()]
        corners[0][list(cells)] = [low for low, _ in cells.values()]
        for i in order:
            corners.append(np.r_[corners[-1][:i], cells[i][1], corners[-1][i + 1 :]])
        return corners, -np.diff([1.0, *(shares[i] for i in order), 0.0]), order
