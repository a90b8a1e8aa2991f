"""A density that covers a surrogate's failure region, by the cross-entropy method. Its samples cost no run."""

import math
import warnings
from collections.abc import Callable

import numpy as np
import scipy

from rbdo.arrays import Array

# These are judgements: they trade the surrogate's own time against the scatter of its probabilities.
_CENTRES = 12
_SAMPLES = 1500
_MOST_ROUNDS = 12
_WIDE_SHARE = 0.25  # around the origin, so that a new mode is noticed
_ELITE = 0.1  # the share of a round's samples that leads to the next


class Proposal:
    """A mixture of standard normals around some centres, and a wide one around the origin."""

    def __init__(self, dimension: int, random: np.random.Generator) -> None:
        self.centres = np.zeros((1, dimension))
        self.shares = np.ones(1)
        self._random = random

    def draw(self, count: int) -> tuple[Array, Array]:
        """Gives points, and weights that turn their means into those of the standard normal."""
        size = self.centres.shape[1]
        squares = (self.centres**2).sum(axis=1)
        stretch = math.sqrt(1 + max(float(self.shares @ squares), 4.0) / size)
        shares = np.r_[(1 - _WIDE_SHARE) * self.shares, _WIDE_SHARE]
        chosen = self._random.choice(len(shares), count, p=shares)
        points = self._random.standard_normal((count, size)) * np.where(chosen == len(squares), stretch, 1.0)[:, None]
        points += np.vstack([self.centres, np.zeros(size)])[chosen]
        wide = (points**2).sum(axis=1) / 2 * (1 - stretch**-2) - size * math.log(stretch)
        ratios = np.column_stack([points @ self.centres.T - squares / 2, wide])
        return points, 1 / (np.exp(np.minimum(ratios, 600.0)) @ shares)

    def add(self, centres: Array) -> None:
        self.centres = np.vstack([self.centres, centres])
        self.shares = np.r_[0.7 * self.shares, np.full(len(centres), 0.3 / len(centres))]

    def adapt(self, look: Callable[[Array, Array, float], tuple[Array, bool]]) -> None:
        """Moves the centres to the failure region.

        `look` gets points, their weights and a share of them. It gives the chance that each point fails, for a limit
        that is eased until that share does, and whether it had to be eased.
        """
        for _ in range(_MOST_ROUNDS):
            points, weights = self.draw(_SAMPLES)
            chances, was_eased = look(points, weights, _ELITE)
            self._fit(points, weights * chances)
            if not was_eased:
                return

    def _fit(self, points: Array, masses: Array) -> None:
        from sklearn.cluster import KMeans

        matters = masses > 1e-5 * masses.max()
        if not matters.any():
            return
        points = points[matters]
        masses = masses[matters] / masses.max()
        count = int(np.clip(masses.sum() ** 2 / (masses @ masses) / 4, min(3, len(points)), _CENTRES))
        # The root gives a slight mode a centre of its own.
        with warnings.catch_warnings(action="ignore"):
            clusters = KMeans(count, n_init=1, max_iter=8, random_state=0).fit(points, sample_weight=np.sqrt(masses))
        members = scipy.sparse.csr_array((masses, (clusters.labels_, np.arange(len(points)))))
        totals = members.sum(axis=1)
        self.centres = (members @ points)[totals > 0] / totals[totals > 0, None]
        self.shares = totals[totals > 0] ** 0.7 / (totals**0.7).sum()
