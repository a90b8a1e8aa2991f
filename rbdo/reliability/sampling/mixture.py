"""How line and importance sampling spread their samples: over the design points, and sideways from each."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from rbdo.arrays import Array, Indices
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.form.geometry import DesignPoint

# A design point with less than this share of the probability gets no samples. It is a judgement, far below any c.o.v.
_NEGLIGIBLE = 1e-4
# This share is spread more evenly over the points, in case FORM underrates one. It is a judgement.
_EVEN_SHARE = 0.2


class Mixture:
    """Each point gets samples by its first-order probability, and a few in case that is far too low.

    A `wide_share` of them is drawn farther out sideways. Where a surface bends towards the origin, rare far
    samples carry much of the probability, and an estimate that misses them is too low and looks precise.
    """

    def __init__(self, groups: Sequence[DesignPoints], random: np.random.Generator, wide_share: float) -> None:
        """Each of the `groups` gets an equal part of the samples."""
        self.random = random
        self._wide_share = wide_share
        by_group = [distinct(found) for found in groups]
        self.points = [point for points in by_group for point in points]
        self.directions = np.array([point.alpha for point in self.points])
        self.betas = np.array([point.beta for point in self.points])
        self.shares = np.concatenate([_shares(points) for points in by_group]) / len(groups)
        # Variables that seem not to matter would thin out the widening of those that do.
        active = np.any([found.active for found in groups], axis=0)
        masks = [np.ones(len(active), dtype=bool), *([] if active.all() else [active])]
        self._masks = [mask for mask in masks if np.count_nonzero(mask) > 1]
        # The stretch falls with the dimension, so that the weights scatter about alike in any. Its size is a judgement.
        self._stretches = [1 + 1.2 / math.sqrt(np.count_nonzero(mask) - 1) for mask in self._masks]

    def draw(self, normals: Array) -> tuple[Indices, Array, Array]:
        """Gives for each row its design point, its part along that point's alpha, and its widened part across."""
        for_point, for_width = self.random.random((len(normals), 2)).T
        chosen = np.searchsorted(np.cumsum(self.shares)[:-1], for_point)
        along = np.einsum("ij,ij->i", normals, self.directions[chosen])
        across = normals - along[:, None] * self.directions[chosen]
        for i, (mask, stretch) in enumerate(zip(self._masks, self._stretches, strict=True)):
            across[np.ix_(np.floor(for_width / self._wide_share * len(self._masks)) == i, mask)] *= stretch
        return chosen, along, across

    def widening(self, across: Array) -> Array:
        """Gives how many times as often as a standard normal `draw` gives each part across."""
        return np.exp(self.log_widening(across))

    def log_widening(self, across: Array) -> Array:
        if not self._masks:
            return np.zeros(len(across))
        parts = [np.full(len(across), math.log(1 - self._wide_share))]
        for mask, stretch in zip(self._masks, self._stretches, strict=True):
            by_distance = (across[:, mask] ** 2).sum(axis=1) / 2 * (1 - stretch**-2)
            by_volume = (mask.sum() - 1) * math.log(stretch)
            parts.append(math.log(self._wide_share / len(self._masks)) + by_distance - by_volume)
        return np.asarray(np.logaddexp.reduce(parts, axis=0))


def distinct(found: DesignPoints) -> list[DesignPoint]:
    points = [found.nearest]
    # By judgement, directions within about a degree count as one, and a mode's samples cover its slight bends.
    for point, cosine in (*((each, 0.9999) for each in found.points[1:]), *((each, 0.95) for each in found.planes)):
        is_new = point.band is not None or all(point.alpha @ known.alpha < cosine or known.band for known in points)
        if is_new and scipy.special.ndtr(-point.index) > _NEGLIGIBLE * found.pf:
            points.append(point)
    return points


def _shares(points: Sequence[DesignPoint]) -> Array:
    logs = scipy.special.log_ndtr([-point.index for point in points])
    return np.asarray((1 - _EVEN_SHARE) * scipy.special.softmax(logs) + _EVEN_SHARE * scipy.special.softmax(logs / 3))
