"""The target and failure cost of a series system, as a function of its members' balls."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from rbdo.arrays import Array, length
from rbdo.domain.system import System
from rbdo.optimization.failure_mode import FailureMode
from rbdo.reliability.surface import density, index_of, probability

# Members that are far from failing get no larger balls than leave them this share of the probability.
_IDLE_SHARE = 0.02
_MOST_CORRELATION = 0.9999


class SeriesTarget:
    """Each member's radius is a variable of task B3, so the risk goes to the members where safety costs most.

    The system's probability is Hunter's (1976) bound, which is smooth, and exact to first order for two members.
    The factor `t` corrects the rest.
    """

    def __init__(self, system: System, members: Sequence[FailureMode]) -> None:
        self.state, self.members = system, members
        self.target, self.t = system._target_index, 1.0
        self._pairs: list[tuple[int, int, float]] = []
        for mode in members:
            mode.index = max(mode.target, index_of(probability(self.target) / len(members)))

    @property
    def radius(self) -> float:
        return self.target * self.t

    @property
    def largest_radius(self) -> float:
        if self.state.failure_cost:
            return math.inf
        return index_of(_IDLE_SHARE * probability(self.radius) / len(self.members))

    @property
    def violation(self) -> float:
        """Of the balls as they are, as an index."""
        return self.radius - self.index(np.array([mode.radius for mode in self.members]))[0]

    def correlate(self) -> None:
        """Pair the members along the tree that tightens the bound most, by their worst points."""
        from scipy.sparse.csgraph import minimum_spanning_tree

        directions = np.array([mode.worst / (length(mode.worst) or 1.0) for mode in self.members])
        correlations = np.clip(directions @ directions.T, -_MOST_CORRELATION, _MOST_CORRELATION)
        radii = np.array([mode.radius for mode in self.members])
        both = _both_fail(radii[:, None], radii, correlations) / probability(radii.min())
        rows, columns = minimum_spanning_tree(np.triu(2 - both, 1)).nonzero()
        self._pairs = [(i, j, float(correlations[i, j])) for i, j in zip(rows, columns, strict=True)]

    def index(self, radii: Array) -> tuple[float, Array]:
        """The first-order index of the system, and its derivatives by the radii."""
        pf, shares = float(special.ndtr(-radii).sum()), np.ones(len(radii))
        for i, j, rho in self._pairs:
            pf -= float(_both_fail(radii[i], radii[j], np.array(rho)))
            for own, other in ((i, j), (j, i)):
                shares[own] -= special.ndtr((rho * radii[own] - radii[other]) / math.sqrt(1 - rho**2))
        index = index_of(min(pf, 0.99))
        return index, shares * np.array([density(radius) for radius in radii]) / density(index)


def _both_fail(first: Array, second: Array, rho: Array) -> Array:
    """That two correlated normals exceed these positive indices (Owen 1956)."""
    spread = np.sqrt(1 - rho**2)
    halves = [
        special.ndtr(-own) / 2 - special.owens_t(own, (other - rho * own) / (own * spread))
        for own, other in ((first, second), (second, first))
    ]
    return np.asarray(halves[0] + halves[1])
