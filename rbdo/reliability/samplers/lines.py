"""Line sampling along the directions of the design points."""

from dataclasses import dataclass

import numpy as np
import scipy

from rbdo.arrays import Array, Indices
from rbdo.reliability.samplers.crossings import Lines, cross_once, crossings
from rbdo.reliability.samplers.loop import Contributions, Sampler, Trial
from rbdo.reliability.samplers.mixture import Mixture
from rbdo.reliability.systems.polyhedra import Polyhedron, union_probability

_WIDE_SHARE = 0.3
_MOST_WITHOUT_ROOT = 0.2


@dataclass(frozen=True)
class LineSampling(Sampler):
    """Finds where each of many lines enters the failure region, and averages their tail probabilities.

    It needs few runs where the surface is nearly flat, and assumes that each line crosses it once. Each design
    point's lines cover the part of the space that lies farthest beyond its tangent plane.
    """

    _name = "line"

    def _fewest_samples(self, trial: Trial) -> int:
        return (50 if trial.is_costly else 200) * min(len(Mixture([trial.found], trial.random, _WIDE_SHARE).points), 2)

    def _prepare(self, trial: Trial) -> Contributions:
        mixture = Mixture([trial.found], trial.random, _WIDE_SHARE)
        flat_pf, flat_error = union_probability([Polyhedron.beyond([each]) for each in mixture.points], trial.cov / 50)
        steepness = np.array([point.steepness for point in mixture.points])
        if len(trial.found.points) > 1 and trial.found.nearest.beta < 0:
            trial.doubt = "the origin fails and there are several design points"

        def contributions(normals: Array) -> Array:
            is_first_batch = trial.runs == 0
            chosen, _, bases = mixture.draw(normals)
            entries = _entries(mixture, chosen, bases)
            lines = Lines(bases, mixture.directions[chosen], entries, mixture.betas[chosen], steepness[chosen])
            found, errors, if_safe = crossings(trial, lines)
            if np.mean(found == np.inf) > _MOST_WITHOUT_ROOT:
                trial.doubt = trial.doubt or "many lines never reach the failure region"
            elif is_first_batch and not cross_once(trial, lines, found):
                trial.doubt = trial.doubt or "some lines cross the surface more than once"
            weights, ratio = 1 / (mixture.shares[chosen] * mixture.widening(bases)), trial.expected / flat_pf
            trial.numerical_error += float((weights * errors) @ np.exp(-(found**2) / 2)) / np.sqrt(2 * np.pi)
            trial.numerical_error += len(normals) * ratio * flat_error
            trial.at_stake += float(weights @ (scipy.special.ndtr(-found) - scipy.special.ndtr(-if_safe)))
            # Weighting only the departure from the tangent planes adds no scatter where the surface is flat.
            departures = scipy.special.ndtr(-found) - ratio * scipy.special.ndtr(-np.maximum(lines.betas, entries))
            return np.asarray(ratio * flat_pf + weights * departures)

        return contributions


def _entries(mixture: Mixture, chosen: Indices, bases: Array) -> Array:
    """Where each line begins to lie farther beyond its own point's tangent plane than beyond any other."""
    approach = np.maximum(1 - mixture.directions[chosen] @ mixture.directions.T, 1e-12)
    entries = (bases @ mixture.directions.T - mixture.betas + mixture.betas[chosen, None]) / approach
    entries[np.arange(len(chosen)), chosen] = -np.inf
    return np.asarray(entries.max(axis=1))
