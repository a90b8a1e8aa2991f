"""Importance sampling at the design points."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rbdo.arrays import Array
from rbdo.reliability.sampling import Sampler, Trial


@dataclass(frozen=True)
class ImportanceSampling(Sampler):
    """Draws from unit normals centred on the design points, each in proportion to its first-order probability.

    It assumes nothing about the shape of the failure region near those points.
    """

    _name = "importance"

    def _fewest_samples(self, is_costly: bool) -> int:
        return 500

    def _contributions(self, trial: Trial, normals: Array, extra: Array) -> Array:
        centres = np.array([point.u for point in trial.points])
        log_shares = special.log_softmax([special.log_ndtr(-point.beta) for point in trial.points])
        chosen = np.searchsorted(np.cumsum(np.exp(log_shares))[:-1], special.ndtr(extra))
        u = centres[chosen] + normals
        weights = np.exp(-special.logsumexp(log_shares + u @ centres.T - (centres**2).sum(axis=1) / 2, axis=1))
        fails = trial.values(u) <= 0
        # Where the origin fails, it is the safe side that lies in the tail.
        return np.asarray(weights * fails if trial.points[0].beta >= 0 else 1 - weights * ~fails)
