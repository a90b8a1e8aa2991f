"""Importance sampling at the design points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from rbdo.arrays import Array
from rbdo.reliability.design_points import DesignPoints
from rbdo.reliability.samplers.loop import Contributions, Sampler, Trial
from rbdo.reliability.samplers.mixture import Mixture

_WIDE_SHARE = 0.1


@dataclass(frozen=True)
class ImportanceSampling(Sampler):
    """Draws from normals centred on the design points.

    It assumes nothing about the shape of the failure region near those points.
    """

    _name = "importance"
    _gives_buffered = True

    def _fewest_samples(self, trial: Trial) -> int:
        return 500

    def _prepare(self, trial: Trial) -> Contributions:
        mixture, found = widened_mixture([trial.found], trial.random), trial.found
        # Where the origin fails, it is the safe side that lies in the tail, if it has but one design point.
        safe_is_rare = len(found.points) == 1 and found.nearest.beta < 0 and not found.has_corners
        distances = mixture.betas if safe_is_rare else np.maximum(mixture.betas, 0.0)

        def contributions(normals: Array) -> Array:
            u, weights = weighted_points(mixture, normals, distances)
            fails = trial.fails(u, weights)
            return np.asarray(1 - weights * ~fails if safe_is_rare else weights * fails)

        return contributions


def widened_mixture(groups: Sequence[DesignPoints], random: np.random.Generator) -> Mixture:
    return Mixture(groups, random, _WIDE_SHARE)


def weighted_points(mixture: Mixture, normals: Array, distances: Array) -> tuple[Array, Array]:
    """Moves each row to one of the centres, which lie at these distances, and gives the weights that undo it."""
    chosen, along, across = mixture.draw(normals)
    u = across + (along + distances[chosen])[:, None] * mixture.directions[chosen]
    log_ratios = []
    for share, distance, direction in zip(mixture.shares, distances, mixture.directions, strict=True):
        ahead = u @ direction
        widening = mixture.widening(u - np.outer(ahead, direction))
        log_ratios.append(np.log(share * widening) + distance * ahead - distance**2 / 2)
    return u, np.exp(-scipy.special.logsumexp(log_ratios, axis=0))
