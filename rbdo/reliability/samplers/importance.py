"""Importance sampling at the design points."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rbdo.arrays import Array
from rbdo.reliability.samplers.loop import Contributions, Sampler, Trial
from rbdo.reliability.samplers.mixture import Mixture

_WIDE_SHARE = 0.1


@dataclass(frozen=True)
class ImportanceSampling(Sampler):
    """Draws from normals centred on the design points.

    It assumes nothing about the shape of the failure region near those points.
    """

    _name = "importance"

    def _fewest_samples(self, trial: Trial) -> int:
        return 500

    def _prepare(self, trial: Trial) -> Contributions:
        mixture, found = Mixture(trial, _WIDE_SHARE), trial.found
        # Where the origin fails, it is the safe side that lies in the tail, if it has but one design point.
        safe_is_rare = len(found.points) == 1 and found.nearest.beta < 0 and not found.has_corners
        distances = mixture.betas if safe_is_rare else np.maximum(mixture.betas, 0.0)

        def contributions(normals: Array) -> Array:
            chosen, along, across = mixture.draw(normals)
            u = across + (along + distances[chosen])[:, None] * mixture.directions[chosen]
            log_ratios = []
            for share, distance, direction in zip(mixture.shares, distances, mixture.directions, strict=True):
                ahead = u @ direction
                widening = mixture.widening(u - np.outer(ahead, direction))
                log_ratios.append(np.log(share * widening) + distance * ahead - distance**2 / 2)
            weights, fails = np.exp(-special.logsumexp(log_ratios, axis=0)), trial.values(u) <= 0
            return np.asarray(1 - weights * ~fails if safe_is_rare else weights * fails)

        return contributions
