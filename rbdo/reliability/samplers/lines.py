"""Line sampling along the directions of the design points."""

import sys
from dataclasses import dataclass

import numpy as np
import scipy

from rbdo.arrays import Array, Indices
from rbdo.reliability.design_points import DesignPoints
from rbdo.reliability.samplers.crossings import Lines, cross_once, crossings
from rbdo.reliability.samplers.loop import Accuracy, Contributions, Sampler, Trial
from rbdo.reliability.samplers.mixture import Mixture, distinct
from rbdo.reliability.surface import DesignPoint, Event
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
        with_a_model = 30 if trial.has_small_scatter else 50
        return (with_a_model if trial.is_costly else 200) * min(len(distinct(trial.found)), 2)

    def _prepare(self, trial: Trial) -> Contributions:
        if len(trial.found.points) > 1 and trial.found.nearest.beta < 0:
            trial.doubt = "the origin fails and there are several design points"
        return _contributions(trial, is_rough=False)


def rough_pf(event: Event, point: DesignPoint, accuracy: Accuracy) -> tuple[float, float]:
    """With its standard error. From the first lines that `LineSampling` would draw, at little more than one run each,
    and without its checks."""
    found = DesignPoints((point,), point.gradient != 0, point.beta)
    trial = Trial(event, found, accuracy, most_runs=sys.maxsize)
    count = trial.whole_batches(LineSampling()._fewest_samples(trial))
    normals = np.random.default_rng(int(accuracy.seed)).standard_normal((count, trial.size))
    contributions = _contributions(trial, is_rough=True)(normals)
    return float(contributions.mean()), float(contributions.std() / np.sqrt(count))


def _contributions(trial: Trial, *, is_rough: bool) -> Contributions:
    mixture = Mixture([trial.found], trial.random, _WIDE_SHARE)
    flat_pf, flat_error = union_probability([Polyhedron.beyond([each]) for each in mixture.points], trial.cov / 50)
    steepness = np.array([point.steepness for point in mixture.points])
    lottery = trial.random.spawn(1)[0]

    def contributions(normals: Array) -> Array:
        is_first_batch, count = trial.runs == 0, len(normals)
        chosen, _, bases = mixture.draw(normals)
        entries = _entries(mixture, chosen, bases)
        lines = Lines(bases, mixture.directions[chosen], entries, mixture.betas[chosen], steepness[chosen])
        lots = np.ones(count) if is_rough else lottery.random(count) * trial.is_costly
        found, errors, if_safe, guessed, chances = crossings(trial, lines, lots)
        if np.mean((found == np.inf) / chances) > _MOST_WITHOUT_ROOT:
            trial.doubt = trial.doubt or "many lines never reach the failure region"
        elif is_first_batch and not is_rough and not cross_once(trial, lines, found):
            trial.doubt = trial.doubt or "some lines cross the surface more than once"
        weights, ratio = 1 / (mixture.shares[chosen] * mixture.widening(bases)), trial.expected / flat_pf
        trial.numerical_error += float((weights * errors / chances) @ np.exp(-(found**2) / 2)) / np.sqrt(2 * np.pi)
        trial.numerical_error += count * ratio * flat_error
        tails, guesses = _tail(found), _tail(guessed)
        trial.at_stake += float(weights / chances @ (tails - _tail(if_safe)))
        # A line that was searched further stands for those that were not, which keeps the mean unbiased.
        tails = np.where(chances == 1, tails, guesses + (tails - guesses) / chances)
        # Weighting only the departure from the tangent planes adds no scatter where the surface is flat.
        return np.asarray(ratio * flat_pf + weights * (tails - ratio * _tail(np.maximum(lines.betas, entries))))

    return contributions


def _tail(positions: Array) -> Array:
    return np.asarray(scipy.special.ndtr(-positions))


def _entries(mixture: Mixture, chosen: Indices, bases: Array) -> Array:
    """Where each line begins to lie farther beyond its own point's tangent plane than beyond any other."""
    approach = np.maximum(1 - mixture.directions[chosen] @ mixture.directions.T, 1e-12)
    entries = (bases @ mixture.directions.T - mixture.betas + mixture.betas[chosen, None]) / approach
    entries[np.arange(len(chosen)), chosen] = -np.inf
    return np.asarray(entries.max(axis=1))
