"""The target and failure cost of a series system, as a function of its members' balls."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from rbdo.arrays import Array, unit_rows
from rbdo.optimization.decoupled.requirements import FailureMode, Requirement
from rbdo.probability.beta import beta_from_pf, normal_density, pf_from_beta
from rbdo.problem.functions import target_beta_of
from rbdo.problem.system import System
from rbdo.reliability.form.geometry import perturbation_direction
from rbdo.reliability.systems.polyhedra import Polyhedron, union_faces, union_probability

# Members that are far from failing get no larger balls than leave them this share of the probability.
_IDLE_SHARE = 0.02
_MOST_CORRELATION = 0.9999  # the bound is singular at 1
_AT_REST = 0.01  # a smaller move of a worst point changes the system's beta by less than task A1 resolves
_UNSETTLED = 1e-3  # the loosest tolerance of task A1, so that it goes on after a change


class SeriesTarget(Requirement):
    """Each member's index is a variable of task B3, so the risk goes to the members where safety costs most.

    The system's index is Hunter's (1976) bound, which is smooth and quick, plus a linear term that gives it the
    value and the slopes of the first-order analysis where the balls now are. Each member's own t corrects
    its part, and the system's `t` the rest.
    """

    target: System

    def __init__(self, system: System, members: Sequence[FailureMode]) -> None:
        super().__init__(system, target_beta_of(system))
        self.members = members
        self._pairs: list[tuple[int, int, float]] = []
        self._anchor = np.zeros((len(members), 1))  # the worst points for which the linear term was made
        self._offset, self._slopes = 0.0, np.zeros(len(members))
        self._updates = 0
        self._has_just_changed = False
        for mode in members:
            mode.beta = max(mode.target_beta, beta_from_pf(pf_from_beta(self.target_beta) / len(members)))

    @property
    def radius(self) -> float:
        return self.target_beta * self.t

    @property
    def largest_beta(self) -> float:
        if self.target.failure_cost:
            return math.inf
        return beta_from_pf(_IDLE_SHARE * pf_from_beta(self.radius) / len(self.members))

    @property
    def violation(self) -> float:
        """How far the balls as they are fall short of the target, in units of beta."""
        violation = self.radius - self.beta(np.array([mode.beta for mode in self.members]))[0]
        return max(violation, _UNSETTLED) if self._has_just_changed else violation

    def follow_worst_points(self) -> None:
        """Renews the linear term, if the members' worst points have moved."""
        directions, betas = self._directions, np.array([mode.beta for mode in self.members])
        points = betas[:, None] * directions
        # The allowance grows, so that the rounds of task A1 end even if the points never rest.
        self._has_just_changed = bool(np.abs(points - self._anchor).max() > _AT_REST * 1.3**self._updates)
        if not self._has_just_changed:
            return
        self._anchor, self._updates = points, self._updates + 1
        self._pair(np.clip(directions @ directions.T, -_MOST_CORRELATION, _MOST_CORRELATION), betas)
        exact, (bound, bound_slopes) = self.exact_beta(betas), self._bound(betas)
        self._slopes = (
            np.array([slope for slope, _ in union_faces(self._planes(betas))]) / normal_density(exact) - bound_slopes
        )
        self._offset = exact - bound - float(self._slopes @ betas)

    def exact_beta(self, betas: Array) -> float:
        """Gives the system's beta for planes at these distances, in the directions of the worst points."""
        return beta_from_pf(union_probability(self._planes(betas))[0])

    @property
    def _directions(self) -> Array:
        fallback = perturbation_direction(len(self.members[0].worst))
        return unit_rows(np.array([mode.worst if mode.worst.any() else fallback for mode in self.members]))

    def _planes(self, betas: Array) -> list[Polyhedron]:
        return [Polyhedron(*plane) for plane in zip(self._directions[:, None], betas[:, None], strict=True)]

    def _pair(self, correlations: Array, betas: Array) -> None:
        """Pairs the members along the tree that tightens the bound most."""
        from scipy.sparse.csgraph import minimum_spanning_tree

        both = _both_fail(betas[:, None], betas, correlations) / pf_from_beta(betas.min())
        rows, columns = minimum_spanning_tree(np.triu(2 - both, 1)).nonzero()
        self._pairs = [(i, j, float(correlations[i, j])) for i, j in zip(rows, columns, strict=True)]

    def beta(self, betas: Array) -> tuple[float, Array]:
        """Gives a smooth stand-in for `exact_beta` near the present betas, and its derivatives by them."""
        bound, slopes = self._bound(betas)
        return bound + self._offset + float(self._slopes @ betas), slopes + self._slopes

    def _bound(self, betas: Array) -> tuple[float, Array]:
        pf, shares = float(scipy.special.ndtr(-betas).sum()), np.ones(len(betas))
        for i, j, rho in self._pairs:
            pf -= float(_both_fail(betas[i], betas[j], np.array(rho)))
            for own, other in ((i, j), (j, i)):
                shares[own] -= scipy.special.ndtr((rho * betas[own] - betas[other]) / math.sqrt(1 - rho**2))
        beta = beta_from_pf(min(pf, 0.99))
        return beta, shares * np.array([normal_density(each) for each in betas]) / normal_density(beta)


def _both_fail(first: Array, second: Array, rho: Array) -> Array:
    """Gives the probability that two correlated normals exceed these positive indices (Owen 1956)."""
    spread = np.sqrt(1 - rho**2)
    halves = [
        scipy.special.ndtr(-own) / 2 - scipy.special.owens_t(own, (other - rho * own) / (own * spread))
        for own, other in ((first, second), (second, first))
    ]
    return np.asarray(halves[0] + halves[1])
