"""The target and failure cost of a series system, as a function of its members' balls."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from rbdo.arrays import Array, unit_rows
from rbdo.optimization.decoupled.balls import Ball, CorrectedTarget
from rbdo.probability.beta import beta_from_pf, normal_density, pf_from_beta
from rbdo.problem.system import Target
from rbdo.reliability.form.geometry import perturbation_direction
from rbdo.reliability.systems.polyhedra import Polyhedron, union_faces, union_probability

# Members that are far from failing get no larger balls than leave them this share of the probability.
_IDLE_SHARE = 0.02
_AT_REST = 0.01  # a smaller move of a worst point changes the system's beta by less than task A1 resolves
_PRECISION = 5e-4  # of the union's probability, which is 1e-4 in beta
# These keep the mean well scaled, and a member that others mask in sight. They are judgements.
_MOST_POWER = 4.0
_LEAST_EXCLUSIVE = 1e-3
_UNSETTLED = 1e-3  # the loosest tolerance of task A1, so that it goes on after a change


class SeriesTarget(CorrectedTarget):
    """A series system.

    Each member's index is a variable of task B3, so the risk goes to the members where safety costs most. For that
    task the union's probability is a power mean of the members'. That is smooth and convex, exact for independent
    members, and gets the value and the derivatives of the first-order analysis where the balls now are. Each member's
    own t corrects its part, and the union's `t` the rest.
    """

    def __init__(self, target: Target, target_beta: float, members: Sequence[Ball]) -> None:
        super().__init__(target, target_beta)
        for mode in members:
            mode.beta = max(mode.target_beta, beta_from_pf(pf_from_beta(self.target_beta) / len(members)))
        self.members = list(members)
        self._anchor = np.zeros((len(members), 1))  # the worst points for which the mean was fitted
        self._log_pf = 0.0
        self._log_members = np.zeros(len(members))
        self._elasticities = np.ones(len(members))
        self._power = 1.0
        self._updates = 0
        self._has_just_changed = False

    def start_over(self) -> None:
        self._updates = 0

    @property
    def radius(self) -> float:
        return self.target_beta * self.t

    @property
    def largest_beta(self) -> float:
        if self.is_priced:
            return math.inf
        return beta_from_pf(_IDLE_SHARE * pf_from_beta(self.radius) / len(self.members))

    @property
    def violation(self) -> float:
        """How far the balls as they are fall short of the target, in units of beta."""
        violation = self.radius - self.beta(np.array([mode.beta for mode in self.members]))[0]
        return max(violation, _UNSETTLED) if self._has_just_changed else violation

    def follow_worst_points(self) -> None:
        """Fits the mean again, if the members' worst points have moved."""
        directions = self._directions
        betas = np.array([mode.beta for mode in self.members])
        points = betas[:, None] * directions
        # The allowance grows, so that the rounds of task A1 end even if the points never rest.
        self._has_just_changed = bool(np.abs(points - self._anchor).max() > _AT_REST * 1.3**self._updates)
        if not self._has_just_changed:
            return
        self._anchor = points
        self._updates += 1
        planes = self._planes(betas)
        pf = union_probability(planes, _PRECISION)[0]
        members = scipy.special.ndtr(-betas)
        exclusive = np.array([density for density, _ in union_faces(planes)]) / [*map(normal_density, betas)]
        # The more the members overlap, the more the largest alone counts. The power also grows to damp the rounds.
        self._power = min(members.sum() / pf, _MOST_POWER) * 1.2 ** max(self._updates - 3, 0)
        self._log_pf = math.log(pf)
        self._log_members = np.log(members)
        self._elasticities = np.maximum(exclusive, _LEAST_EXCLUSIVE) * members / pf

    def exact_beta(self, betas: Array, *, is_rough: bool = False) -> float:
        """Gives the system's beta for planes at these distances, in the directions of the worst points."""
        return beta_from_pf(union_probability(self._planes(betas), 0.02 if is_rough else _PRECISION)[0])

    @property
    def _directions(self) -> Array:
        fallback = perturbation_direction(len(self.members[0].worst))
        return unit_rows(np.array([mode.worst if mode.worst.any() else fallback for mode in self.members]))

    def _planes(self, betas: Array) -> list[Polyhedron]:
        return [Polyhedron(*plane) for plane in zip(self._directions[:, None], betas[:, None], strict=True)]

    def beta(self, betas: Array) -> tuple[float, Array]:
        """Gives a smooth stand-in for `exact_beta` near the present betas, and its derivatives by them."""
        logs = scipy.special.log_ndtr(-betas)
        total = self._elasticities.sum()
        terms = np.log(self._elasticities / total) + self._power * (logs - self._log_members)
        pf = math.exp(min(self._log_pf + total / self._power * scipy.special.logsumexp(terms), -0.01))
        beta = beta_from_pf(max(pf, 1e-300))
        hazards = np.exp(-(betas**2) / 2 - logs) / math.sqrt(2 * math.pi)
        return beta, total * scipy.special.softmax(terms) * hazards * pf / normal_density(beta)
