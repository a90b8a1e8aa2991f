"""A target or a failure cost on the surrogate, as a smooth function of the design."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from rbdo.arrays import Array
from rbdo.probability.beta import normal_density, pf_from_beta
from rbdo.problem.functions import CostFunction, least_beta_of
from rbdo.reliability.surrogate.event import SurrogateEvent, quantile

_BLUR = 0.04  # in units of beta. It makes the quantile smooth, and raises pf by under 1%.


@dataclass
class Requirement:
    """The margin's quantile at the probability Phi(-beta) must not be negative.

    Unlike pf itself, the quantile has a gradient however safe or unsafe the design is.
    """

    event: SurrogateEvent
    failure_cost: CostFunction | None
    beta: float  # the target or, with a failure cost, what the last solution chose
    offset: float = 0.0  # by how much the surrogate's beta was found too high

    @property
    def least_beta(self) -> float:
        return least_beta_of(self.event.target)

    @property
    def pf(self) -> float:
        return pf_from_beta(self.beta + self.offset)


class Quantile:
    """A requirement's margin at one design and beta, on a fixed sample of points with their weights."""

    def __init__(self, requirement: Requirement, sample: tuple[Array, Array], x: Array, beta: float) -> None:
        self._event, self._beta = requirement.event, beta + requirement.offset
        self._blur = blur = math.hypot(_BLUR, self._event.noises.max())
        self._points, self._weights = sample[0], sample[1] / len(sample[1])
        self._margins = margins = self._event.margins(x, self._points)
        rough = quantile(margins, sample[1], pf := pf_from_beta(self._beta))
        near = np.abs(margins - rough) < 12 * blur
        below, offsets, weights = self._weights[~near & (margins < rough)].sum(), margins[near], self._weights[near]

        def excess(level: float) -> float:
            return float(below + weights @ scipy.special.ndtr((level - offsets) / blur) - pf)

        ends = rough - 6 * blur, rough + 6 * blur
        is_bracketed = excess(ends[0]) < 0 < excess(ends[1])
        self.value: float = scipy.optimize.brentq(excess, *ends, xtol=1e-10) if is_bracketed else rough

    @property
    def _log_densities(self) -> Array:
        return np.asarray(np.log(self._weights) - ((self._margins - self.value) / self._blur) ** 2 / 2)

    def changes(self, neighbours: Sequence[Array]) -> Array:
        """Gives how it changes towards designs close by."""
        shares = scipy.special.softmax(self._log_densities)
        used = shares > 1e-3 * shares.max()
        changes = [self._event.margins(each, self._points[used]) - self._margins[used] for each in neighbours]
        return np.asarray(np.array(changes) @ shares[used] / shares[used].sum())

    @property
    def by_beta(self) -> float:
        density = float(np.exp(self._log_densities).sum()) / math.sqrt(2 * math.pi) / self._blur
        return max(-normal_density(self._beta) / max(density, 1e-300), -10.0)
