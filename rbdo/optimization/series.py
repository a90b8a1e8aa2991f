"""The target and failure cost of a series system, as a function of its members' balls."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from rbdo.arrays import Array, unit_rows
from rbdo.domain.system import System
from rbdo.optimization.failure_mode import FailureMode
from rbdo.reliability.surface import aside, density, index_of, probability
from rbdo.reliability.systems.polyhedra import Polyhedron, union_faces, union_probability

# Members that are far from failing get no larger balls than leave them this share of the probability.
_IDLE_SHARE = 0.02
_MOST_CORRELATION = 0.9999
_AT_REST = 0.01
_UNSETTLED = 1e-3


class SeriesTarget:
    """Each member's index is a variable of task B3, so the risk goes to the members where safety costs most.

    The system's index is Hunter's (1976) bound, which is smooth and quick, plus a linear term that gives it the
    value and the slopes of the first-order analysis where the balls now are. Each member's own t corrects
    its part, and the system's `t` the rest.
    """

    def __init__(self, system: System, members: Sequence[FailureMode]) -> None:
        self.state, self.members = system, members
        self.target, self.t = system._target_index, 1.0
        self._pairs: list[tuple[int, int, float]] = []
        self._anchor = np.zeros((len(members), 1))  # the worst points for which the linear term was made
        self._offset, self._slopes = 0.0, np.zeros(len(members))
        self._updates = 0
        self._has_just_changed = False
        for mode in members:
            mode.index = max(mode.target, index_of(probability(self.target) / len(members)))

    @property
    def radius(self) -> float:
        return self.target * self.t

    @property
    def largest_index(self) -> float:
        if self.state.failure_cost:
            return math.inf
        return index_of(_IDLE_SHARE * probability(self.radius) / len(self.members))

    @property
    def violation(self) -> float:
        """Of the balls as they are, as an index."""
        violation = self.radius - self.index(np.array([mode.index for mode in self.members]))[0]
        return max(violation, _UNSETTLED) if self._has_just_changed else violation

    def update(self) -> None:
        """Follow the members' worst points, if these have moved."""
        directions, indices = self._directions, np.array([mode.index for mode in self.members])
        points = indices[:, None] * directions
        # The allowance grows, so that the rounds of task A1 end even if the points never rest.
        self._has_just_changed = bool(np.abs(points - self._anchor).max() > _AT_REST * 1.3**self._updates)
        if not self._has_just_changed:
            return
        self._anchor, self._updates = points, self._updates + 1
        self._pair(np.clip(directions @ directions.T, -_MOST_CORRELATION, _MOST_CORRELATION), indices)
        exact, (bound, bound_slopes) = self.exact_index(indices), self._bound(indices)
        self._slopes = (
            np.array([slope for slope, _ in union_faces(self._planes(indices))]) / density(exact) - bound_slopes
        )
        self._offset = exact - bound - float(self._slopes @ indices)

    def exact_index(self, indices: Array) -> float:
        """Of planes at these distances, in the directions of the worst points."""
        return index_of(union_probability(self._planes(indices))[0])

    @property
    def _directions(self) -> Array:
        fallback = aside(len(self.members[0].worst))
        return unit_rows(np.array([mode.worst if mode.worst.any() else fallback for mode in self.members]))

    def _planes(self, indices: Array) -> list[Polyhedron]:
        return [Polyhedron(*plane) for plane in zip(self._directions[:, None], indices[:, None], strict=True)]

    def _pair(self, correlations: Array, indices: Array) -> None:
        """Along the tree that tightens the bound most."""
        from scipy.sparse.csgraph import minimum_spanning_tree

        both = _both_fail(indices[:, None], indices, correlations) / probability(indices.min())
        rows, columns = minimum_spanning_tree(np.triu(2 - both, 1)).nonzero()
        self._pairs = [(i, j, float(correlations[i, j])) for i, j in zip(rows, columns, strict=True)]

    def index(self, indices: Array) -> tuple[float, Array]:
        """A smooth stand-in for `exact_index` near the present indices, and its derivatives by them."""
        bound, slopes = self._bound(indices)
        return bound + self._offset + float(self._slopes @ indices), slopes + self._slopes

    def _bound(self, indices: Array) -> tuple[float, Array]:
        pf, shares = float(scipy.special.ndtr(-indices).sum()), np.ones(len(indices))
        for i, j, rho in self._pairs:
            pf -= float(_both_fail(indices[i], indices[j], np.array(rho)))
            for own, other in ((i, j), (j, i)):
                shares[own] -= scipy.special.ndtr((rho * indices[own] - indices[other]) / math.sqrt(1 - rho**2))
        index = index_of(min(pf, 0.99))
        return index, shares * np.array([density(each) for each in indices]) / density(index)


def _both_fail(first: Array, second: Array, rho: Array) -> Array:
    """That two correlated normals exceed these positive indices (Owen 1956)."""
    spread = np.sqrt(1 - rho**2)
    halves = [
        scipy.special.ndtr(-own) / 2 - scipy.special.owens_t(own, (other - rho * own) / (own * spread))
        for own, other in ((first, second), (second, first))
    ]
    return np.asarray(halves[0] + halves[1])
