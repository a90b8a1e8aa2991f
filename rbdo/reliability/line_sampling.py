"""Line sampling along the direction of the design point."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from rbdo.arrays import Array, length
from rbdo.reliability.sampling import Sampler, Trial

_REACH = 8.0  # a line that has not crossed this far from the index has probability 0 or 1
_LONGEST_STEP = 2.0
_MOST_STEPS = 60
_WIDE_SHARE = 0.3


@dataclass(frozen=True)
class LineSampling(Sampler):
    """Finds where each of many parallel lines enters the failure region, and averages their tail probabilities.

    It needs few runs where the surface is nearly flat, and assumes that each line crosses it once.
    """

    _name = "line"

    def _fewest_samples(self, is_costly: bool) -> int:
        return 50 if is_costly else 200

    def _contributions(self, trial: Trial, normals: Array, extra: Array) -> Array:
        direction, is_first_batch = trial.points[0].direction, trial.runs == 0
        bases = normals - np.outer(normals @ direction, direction)
        bases, weights = _widened(bases, extra)
        crossings, errors = _crossings(trial, bases)
        trial.numerical_error += float((weights * errors) @ np.exp(-(crossings**2) / 2)) / math.sqrt(2 * math.pi)
        if len(trial.points) > 1:
            trial.doubt = "there are several design points"
        elif is_first_batch and not _cross_once(trial, bases, crossings):
            trial.doubt = "some lines cross the surface more than once"
        # Weighting only the departure from the estimate so far adds no scatter where the surface is flat.
        return np.asarray(trial.expected + weights * (special.ndtr(-crossings) - trial.expected))


def _widened(bases: Array, extra: Array) -> tuple[Array, Array]:
    """Move a share of the lines outwards, and give the weights that undo it.

    Where a surface bends towards the origin, rare far lines carry much of the probability. A sample that misses
    them is too low and looks precise.
    """
    sideways = bases.shape[1] - 1
    if not sideways:
        return bases, np.ones(len(bases))
    stretch = 1 + 1.2 / math.sqrt(sideways)
    bases = bases * np.where(special.ndtr(extra) < _WIDE_SHARE, stretch, 1.0)[:, None]
    log_ratio = (bases**2).sum(axis=1) / 2 * (1 - stretch**-2) - sideways * math.log(stretch)
    return bases, 1 / (1 - _WIDE_SHARE + _WIDE_SHARE * np.exp(log_ratio))


def _crossings(trial: Trial, bases: Array) -> tuple[Array, Array]:
    """Each line's crossing and its likely error, by secant steps that are kept inside the line's bracket."""
    point, count = trial.points[0], len(bases)
    steepness = length(point.gradient)
    nearest, farthest = min(point.beta, 0.0) - _REACH, max(point.beta, 0.0) + _REACH
    # An error in a crossing biases pf by the index times as much, which must stay well below the c.o.v.
    tolerance = 0.1 * min(trial.cov, 0.02) / max(1.0, abs(point.beta))
    position, slope = np.full(count, point.beta), np.full(count, -1.0)
    safe, failing = np.full(count, -np.inf), np.full(count, np.inf)
    last_position, last_value = np.full(count, np.nan), np.full(count, np.nan)
    searching, errors = np.ones(count, dtype=bool), np.zeros(count)
    for step_count in range(_MOST_STEPS):
        value = np.full(count, np.nan)
        value[searching] = trial.values(bases[searching] + np.outer(position[searching], point.direction)) / steepness
        safe, failing = np.where(value > 0, position, safe), np.where(value <= 0, position, failing)
        with np.errstate(all="ignore"):
            secant = (value - last_value) / (position - last_position)
            usable = np.isfinite(secant) & (secant < 0)
            slope = np.where(usable, secant, slope)
            step = np.clip(-value / slope, -_LONGEST_STEP, _LONGEST_STEP)
            # The error after a secant step is the product of the last two distances times a curvature.
            span = np.where(usable, np.abs(position + step - last_position), 1.0)
            curvature = np.where(usable, np.clip(np.abs(np.log(-slope)) + 0.2, 0.2, 10), 1.0)
            error = np.where(np.abs(value) <= 0.1, np.abs(step) * span * curvature, np.inf)
            found = error <= tolerance
            bracketed = np.isfinite(failing - safe)
            # A flat or wrongly sloped stretch is crossed in long strides.
            lost = ~bracketed & ~found & (step_count > 0) & (~usable | (step_count > 5))
            proposal = position + np.where(lost, np.sign(value) * _LONGEST_STEP, step)
            outside = ~((safe < proposal) & (proposal < failing))
            slow = step_count > 5 and step_count % 2 == 0
            proposal = np.where(bracketed & ~found & (outside | slow), (safe + failing) / 2, proposal)
            error = np.minimum(error, (failing - safe) / 2)
            found = error <= tolerance
        errors = np.where(searching & found, error, errors)
        proposal = np.select([safe >= farthest, failing <= nearest], [np.inf, -np.inf], proposal)
        last_position, last_value = position, value
        position = np.where(searching, proposal, position)
        searching &= ~found & np.isfinite(position)
        if not searching.any():
            return position, errors
    trial.doubt = "the crossing of some lines was not found"
    return position, errors


def _cross_once(trial: Trial, bases: Array, crossings: Array) -> bool:
    """Spot checks that lines are safe before their crossing and fail after it."""
    point = trial.points[0]
    count = 3 if trial.is_costly else 50
    bases, crossings = bases[:count], crossings[:count]
    within = np.clip(crossings, point.beta - 3, point.beta + 3)
    places = [within + 1, np.minimum(within, 0.0) - abs(point.beta)]
    if not trial.is_costly:
        places += [within + 0.4, within - 1, np.minimum(within, 0.0) - 0.1]
    positions = np.concatenate(places)
    fails = trial.values(np.tile(bases, (len(places), 1)) + np.outer(positions, point.direction)) <= 0
    beyond = positions - np.tile(crossings, len(places))
    return bool(((fails == (beyond > 0)) | (np.abs(beyond) < 0.05)).all())
