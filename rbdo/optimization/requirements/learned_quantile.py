"""The quantile of a margin on the Gaussian process, as a smooth function of the design."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from rbdo.arrays import Array
from rbdo.probability.beta import normal_density, pf_from_beta
from rbdo.reliability.surrogate.event import SurrogateEvent, quantile

_BLUR = 0.04  # in units of beta. It makes the quantile smooth, and raises pf by under 1%.


class SmoothQuantile:
    """The margin that is undercut with the probability Phi(-beta), on a fixed sample of points with their weights.

    Unlike pf itself, the quantile has a gradient however safe or unsafe the design is (Moustapha and others 2016).
    """

    def __init__(self, event: SurrogateEvent, sample: tuple[Array, Array], x: Array, beta: float) -> None:
        self._event = event
        self._beta = beta
        self._blur = blur = math.hypot(_BLUR, event.noises.max())
        self._points = sample[0]
        self._weights = sample[1] / len(sample[1])
        self._margins = margins = event.margins(x, self._points)
        rough = quantile(margins, sample[1], pf := pf_from_beta(self._beta))
        near = np.abs(margins - rough) < 12 * blur
        below = self._weights[~near & (margins < rough)].sum()
        offsets = margins[near]
        weights = self._weights[near]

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
