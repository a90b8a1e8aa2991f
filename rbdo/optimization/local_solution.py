"""What the values and gradients at the end of task B3 say: where to start again, and what holds the design."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array
from rbdo.solvers.optimality import row_lengths

_SCANNED_DESIGNS = 256  # they take no run
_SCANNED_REACH = 3.0  # in the design's coordinates: a factor of 20
_SCATTERED_DESIGNS = 6  # each takes a run for every kept point
_ACTIVE = -1e-3  # a scaled row above this holds the design; it is the loosest tolerance of task A1
_TIED = 1e-3  # unit normals that are this near to being dependent


@dataclass(frozen=True)
class LocalSolution:
    """Where a solver ended. The first `size` entries of z are the design's."""

    z: Array
    lower: Array
    upper: Array
    size: int
    values: Callable[[Array], Array]
    gradients: Callable[[Array], Array]

    def multistart_candidate(self, cost: Callable[[Array], float]) -> Array | None:
        """Gives a feasible design beyond a hill in the cost.

        The scan uses the cost and linearized constraints, so it takes no run unless it finds a candidate.
        """
        here = self.values(self.z)
        trials = self._random_designs(_SCANNED_DESIGNS, _SCANNED_REACH)
        trials = trials[(here[1:] + (trials - self.z) @ self.gradients(self.z)[1:].T <= 0).all(axis=1)]
        costs = np.nan_to_num([cost(z) for z in trials], nan=np.inf)
        if not (costs < here[0] - 0.01).any():
            return None
        best: Array = trials[np.argmin(costs)]
        return best if (self.values(best)[1:] <= 0).all() else None

    def with_small_variables_enlarged(self, tolerance: float) -> Array | None:
        """Gives the design with those variables enlarged that would pay, but are too small for a solver to notice.

        In logarithms, every derivative by a variable vanishes with it.
        """
        from scipy.optimize import nnls

        slopes = self.gradients(self.z)[np.r_[True, self.values(self.z)[1:] > _ACTIVE]]
        free = (self.lower < self.z) & (self.z < self.upper)
        multipliers = np.zeros(len(slopes) - 1)
        if len(multipliers) and free.any():
            multipliers = nnls(slopes[1:, free].T, -slopes[0, free])[0]
        weights = np.r_[1.0, multipliers]
        effect = weights @ np.abs(slopes)
        would_pay = (weights @ slopes < -0.05 * effect) | (effect < 1e-7)
        dormant = would_pay & (effect < min(5 * tolerance, 0.05 * effect.mean())) & (self.upper - self.z > 1)
        dormant[self.size :] = False
        if not dormant.any():
            return None
        growth = np.log(0.2 / np.maximum(effect, 1e-9))
        return np.where(dormant, np.minimum(self.z + growth, self.upper), self.z)

    def savings(self, relaxations: Array) -> Array:
        """Gives the fall of the objective by each of these alone, or NaN if it holds nothing.

        A relaxation has an entry for each row after the objective, then for each lower and each upper bound.
        """
        from scipy.optimize import linprog, nnls

        slopes = self.gradients(self.z)
        unit = np.eye(len(self.z))
        is_active = np.r_[self.values(self.z)[1:] > 5 * _ACTIVE, self.z <= self.lower, self.z >= self.upper]
        if not (is_active.any() and np.isfinite(slopes).all()):
            return np.full(len(relaxations), np.nan)
        normals = np.vstack([slopes[1:], -unit, unit])[is_active]
        lengths = row_lengths(normals)
        normals = (normals / lengths[:, None]).T
        relaxations = relaxations[:, is_active] / lengths
        multipliers = nnls(normals, -slopes[0], maxiter=100 * len(is_active))[0]
        multipliers[multipliers < 1e-6] = 0.0
        savings = np.where(relaxations @ multipliers > 0, relaxations @ multipliers, np.nan)
        if np.linalg.matrix_rank(normals, _TIED) == len(multipliers):
            return savings
        # Among ties the multipliers are not unique. Relaxing one saves the least that its own can be.
        pull = normals @ multipliers
        slack = _TIED * 0.1 * multipliers.max()
        balance = (np.vstack([normals, -normals]), np.r_[pull + slack, slack - pull])
        for i in np.flatnonzero(relaxations.any(axis=1)):
            size = np.abs(relaxations[i]).max()
            least, most = (linprog(sign * relaxations[i] / size, *balance) for sign in (1, -1))
            if least.success and least.fun * size < 0.9 * savings[i]:
                savings[i] = max(least.fun, 0.0) * size
            elif np.isnan(savings[i]) and most.success and -most.fun > 100 * slack:
                savings[i] = 0.0
        return savings

    def less_infeasible(self) -> Array | None:
        """Gives the best of a few far designs, to try before a target is declared out of reach."""
        corners = [np.r_[bounds[: self.size], self.z[self.size :]] for bounds in (self.upper, self.lower)]
        trials = [self.z, *corners, *self._random_designs(_SCATTERED_DESIGNS, np.inf)]
        violations = np.nan_to_num([np.maximum(self.values(z)[1:], 0.0).sum() for z in trials], nan=np.inf)
        return trials[int(np.argmin(violations))] if violations.min() < 0.5 * violations[0] else None

    def _random_designs(self, count: int, reach: float) -> Array:
        low = np.maximum(self.lower, self.z - reach)[: self.size]
        high = np.minimum(self.upper, self.z + reach)[: self.size]
        trials = np.tile(self.z, (count, 1))
        trials[:, : self.size] = np.random.default_rng(0).uniform(low, high, (count, self.size))
        return trials
