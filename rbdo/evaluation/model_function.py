"""The `LimitStateFunction` of the real model."""

from collections.abc import Sequence
from copy import copy
from functools import partial

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.evaluation.chain_rule import ChainRule
from rbdo.evaluation.gradient_trust import GradientTrust
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.evaluation.screening import WORTH_SCREENING, Estimate, Screening
from rbdo.evaluation.sensitivities import Differentiator
from rbdo.evaluation.whole_numbers import Interpolation
from rbdo.problem.functions import LimitState


class ModelFunction(LimitStateFunction):
    def __init__(
        self, chain: ChainRule, trust: GradientTrust, screening: Screening, state: LimitState, x: Array
    ) -> None:
        super().__init__(chain.dimension)
        self._chain = chain
        self._trust = trust
        self._screening = screening
        self._state = state
        self._x = x
        self.label = state.label
        self._between = Interpolation(chain)
        self._error = 0.0  # that a gradient may have
        self._beside: tuple[Array, Array] | None = None

    def value(self, u: Array) -> float:
        return self._between.value(self._state, self._x, u)

    def values(self, points: Array) -> Array:
        return np.asarray(self._between.sample([self._state], self._x, points)[0])

    def gradient(self, u: Array) -> Array:
        if not self._error:
            return self._full_gradient(u)
        if self._beside is not None:
            start, gradient = self._beside
            return gradient + self._change(start, u, length(gradient))
        estimate = self._screening.known.get(self._place(u))
        if estimate is None or estimate.error > self._error:
            estimate = self._screening.estimate(partial(self._slopes, u), u, self._error, may_refine=self._may_refine)
        # A full one is worked out again from its runs, since a check may have rejected some of them meanwhile.
        return self._screening.note(self._place(u), estimate) if estimate and estimate.error else self._full_gradient(u)

    def roughly(self, error: float, beside: tuple[Array, Array] | None = None) -> LimitStateFunction:
        # Noise would hide how much a rough gradient lacks.
        is_smooth = all(not each.is_central and each.noise < error / 10 for each in self._models)
        is_dear = self._gradient_cost >= max(WORTH_SCREENING, self.effort.batch)
        if not (self.effort.screens_variables and is_smooth and is_dear):
            return self._with_error(0.0, None) if self._error else self
        return self._with_error(error, beside)

    def design_gradient(self, u: Array, variables: Sequence[int]) -> Array:
        return self._between.gradient_x(self._state, self._x, u, variables)

    @property
    def gradient_noise(self) -> float:
        return max((each.noise for each in self._models), default=0.0)

    @property
    def has_direct_gradient(self) -> bool:
        return all(each.is_direct_for(self._random_names) for each in self._models)

    def verify_gradient(self, u: Array, *, again: bool = False) -> bool:
        return self._trust.confirm(self._chain, self._state, self._between.nearest(self._x), u, again=again)

    @property
    def _models(self) -> list[Differentiator]:
        return self._chain.differentiators_of(self._state)

    @property
    def _random_names(self) -> Sequence[str]:
        return self._chain.names[len(self._x) :]

    @property
    def _gradient_cost(self) -> float:
        return min((each.cost_for(self._random_names) for each in self._models), default=0.0)

    @property
    def _may_refine(self) -> bool:
        """Differences by single variables pay only where the full gradient is made of them."""
        return self._gradient_cost > self.dimension / 2

    def _with_error(self, error: float, beside: tuple[Array, Array] | None) -> "ModelFunction":
        other = copy(self)
        other._error = error
        other._beside = beside
        return other

    def _place(self, u: Array) -> bytes:
        return self._x.tobytes() + (u + 0.0).tobytes()

    def _full_gradient(self, u: Array) -> Array:
        return self._screening.note(self._place(u), Estimate(self._between.gradient_u(self._state, self._x, u), 0.0))

    def _change(self, start: Array, end: Array, scale: float) -> Array:
        """Gives the change of the gradient, which the errors of two rough ones would swamp."""

        def slopes(directions: Array) -> Array:
            return self._slopes(end, directions) - self._slopes(start, directions)

        change = self._screening.estimate(slopes, start, self._error, may_refine=self._may_refine, scale=scale)
        if change is not None:
            return change.gradient
        before, after = (self._between.gradient_u(self._state, self._x, u) for u in (start, end))
        return after - before

    def _slopes(self, u: Array, directions: Array) -> Array:
        if not finite(here := self.value(u)):
            return np.full(len(directions), here)
        step = max(each.step for each in self._models)
        return np.asarray((self.values(u + step * directions) - here) / step)
