"""A normal density that is centred on failure, found without a gradient.

A few rounds of samples fit g by a sum of parabolas, one for each variable. The density is the standard normal times
exp(-tilt * fit), which is exponential tilting (Siegmund 1976).
"""

import math
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array
from rbdo.reliability.sampling.base import GiveUp, SamplingContext

_SAMPLES_PER_COEFFICIENT = 5  # in each round
_MOST_ROUNDS = 8
_LONGEST_MOVE = 2.0  # of the density in one round, as a distance in standard normal space
_WIDEST = 2.0  # standard deviation of a variable
_NARROWEST = 0.75  # below 0.71 the weights could have no finite variance


@dataclass(frozen=True)
class Density:
    """Independent normals."""

    means: Array
    stds: Array

    def distance_to(self, other: "Density") -> float:
        """Gives that between the means of two unit normals with the same Kullback-Leibler divergence."""
        ratios = (self.stds / other.stds) ** 2
        return math.sqrt(np.sum(((self.means - other.means) / other.stds) ** 2 + ratios - 1 - np.log(ratios)))


@dataclass(frozen=True)
class Fit:
    """g is about constant + slopes @ u + curvatures @ u**2, with a residual of this variance."""

    constant: float
    slopes: Array
    curvatures: Array
    variance: float

    @classmethod
    def of(cls, u: Array, values: Array) -> "Fit":
        centre = u.mean(axis=0)
        offsets = u - centre
        terms = np.column_stack([np.ones(len(u)), offsets, offsets**2])
        coefficients = np.linalg.lstsq(terms, values)[0]
        variance = float(np.sum((values - terms @ coefficients) ** 2)) / (len(u) - terms.shape[1])
        errors = np.sqrt(variance * np.linalg.pinv(terms.T @ terms, hermitian=True).diagonal())
        at_centre, curvatures = map(_shrunk, np.split(coefficients[1:], 2), np.split(errors[1:], 2))
        slopes = at_centre - 2 * curvatures * centre
        constant = float(np.mean(values - u @ slopes - u**2 @ curvatures))
        return cls(constant, slopes, curvatures, variance)

    def tilted(self, tilt: float) -> Density:
        variances = 1 / np.clip(1 + 2 * tilt * self.curvatures, _WIDEST**-2, None)
        return Density(-tilt * self.slopes * variances, np.maximum(np.sqrt(variances), _NARROWEST))

    def margin(self, tilt: float) -> float:
        """Gives the mean of g under that density, less the part of the way to failure that the residual goes."""
        density = self.tilted(tilt)
        mean = self.constant + self.slopes @ density.means + self.curvatures @ (density.means**2 + density.stds**2)
        return float(mean) - tilt * self.variance

    def next_tilt(self, last: Density) -> float:
        """Gives the tilt that centres the density on failure or, if that is too far from the last, a step to it."""
        spread = math.sqrt(self.slopes @ self.slopes + 2 * self.curvatures @ self.curvatures + self.variance)
        if not spread > 0:
            raise GiveUp("The limit state has the same value in all samples.")
        tilts: list[float] = np.linspace(0, 10 / spread, 400).tolist()
        wanted = next((each for each in tilts if self.margin(each) <= 0), tilts[-1])
        distances = {each: self.tilted(each).distance_to(last) for each in tilts if each <= wanted}
        reach = max(_LONGEST_MOVE, min(distances.values()))
        return max(each for each, distance in distances.items() if distance <= reach)


def fit_near_failure(context: SamplingContext) -> tuple[Fit, float]:
    """Gives the fit, and the tilt that centres its density on failure."""
    dimension = context.dimension
    count = context.whole_batches(_SAMPLES_PER_COEFFICIENT * (2 * dimension + 1))
    density = Density(np.zeros(dimension), np.ones(dimension))
    points: list[Array] = []
    values: list[Array] = []
    was_centred = False
    for _ in range(_MOST_ROUNDS):
        points.append(density.means + density.stds * context.random.standard_normal((count, dimension)))
        values.append(_without_outliers(context.values(points[-1])))
        fit = Fit.of(np.vstack(points[-2:]), np.concatenate(values[-2:]))
        tilt = fit.next_tilt(density)
        is_centred = fit.margin(tilt) <= 0
        # The last fit must rest on samples near failure.
        if is_centred and was_centred:
            return fit, tilt
        density = fit.tilted(tilt)
        was_centred = is_centred
    raise GiveUp(f"No density was found for its failure in {_MOST_ROUNDS} rounds.")


def _shrunk(coefficients: Array, errors: Array) -> Array:
    """Draws those within two standard errors of their median onto it (the garrote of Breiman 1995).

    The noise of so many coefficients would otherwise scatter the weights.
    """
    median = np.median(coefficients)
    departures = coefficients - median
    kept = np.maximum(1 - (2 * errors) ** 2 / np.maximum(departures**2, 1e-300), 0.0)
    return np.asarray(median + kept * departures)


def _without_outliers(values: Array) -> Array:
    """A failed run counts as one of the lowest values."""
    if np.isnan(values).all():
        raise GiveUp("All runs of a round have failed.")
    low, high = np.nanquantile(values, [0.02, 0.98])
    return np.asarray(np.clip(np.nan_to_num(values, nan=-np.inf), low, high))
