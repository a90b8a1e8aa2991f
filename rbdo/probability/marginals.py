"""Each distribution as a map from a standard normal z to the variable.

The maps are written from the tail in which they are used, so they keep their precision far out.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from rbdo.arrays import Array

FromNormal = Callable[[Array], Array]

# A value is looked for up to this many standard deviations out, far beyond any probability of interest.
REACH = 20.0


@dataclass(frozen=True)
class Marginal:
    from_normal: FromNormal
    mean: float
    std: float
    is_discrete: bool = False  # then `mean` is its most probable value, since a model may take no other


def discrete(probabilities: Mapping[float, float]) -> Marginal:
    values = np.array(sorted(probabilities))
    shares = np.array([probabilities[each] for each in values])
    below = np.cumsum(shares)[:-1]
    above = np.cumsum(shares[::-1])[::-1][1:]
    steps = np.where(below < 0.5, scipy.special.ndtri(below), -scipy.special.ndtri(above))
    std = math.sqrt(shares @ (values - shares @ values) ** 2)
    return Marginal(lambda z: values[np.searchsorted(steps, z)], float(values[shares.argmax()]), std, is_discrete=True)


def maximum(base: Marginal, count: float) -> Marginal:
    """Gives the largest of so many independent outcomes, whose distribution function is the base's to that power."""
    return _with_moments(lambda z: base.from_normal(scipy.special.ndtri_exp(scipy.special.log_ndtr(z) / count)))


def truncated(base: Marginal, lower: float, upper: float) -> Marginal:
    """Raises `ValueError` if the limits leave next to no probability."""
    low = z_of(base, lower)
    high = z_of(base, upper)
    if not low < high or low > 8 or high < -8:
        raise ValueError
    cut = scipy.stats.truncnorm(low, high)
    to_base = _by_tail(cut.ppf, cut.isf)
    return _with_moments(lambda z: np.clip(base.from_normal(to_base(z)), lower, upper))


def z_of(marginal: Marginal, value: float) -> float:
    """Gives the z at which a continuous variable has this value, or an infinite one beyond its range."""

    def excess(z: float) -> float:
        return float(marginal.from_normal(np.array([z]))[0]) - value

    with np.errstate(all="ignore"):
        if not excess(-REACH) < 0:
            return -math.inf
        return float(scipy.optimize.brentq(excess, -REACH, REACH, xtol=1e-13)) if excess(REACH) > 0 else math.inf


def _with_moments(from_normal: FromNormal) -> Marginal:
    z = np.linspace(-9, 9, 181)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    values = from_normal(z)
    mean = float(weights @ values)
    return Marginal(from_normal, mean, math.sqrt(weights @ (values - mean) ** 2))


def empirical(values: Array, weights: Array | None) -> tuple[Marginal, Array]:
    """Gives the marginal of recorded values, and for each of them the z that gives it exactly.

    Here z counts the distinct values from the median, in steps of a power of 2. It is only a key, and not normal.
    """
    distinct, ranks = np.unique(values, return_inverse=True)
    middle = int(np.median(ranks))
    per_unit = 2.0 ** (len(distinct).bit_length() - 2)
    gaps = np.diff(distinct, append=distinct[-1])

    def from_key(z: Array) -> Array:
        places = np.clip(z * per_unit + middle, 0, len(distinct) - 1)
        below = places.astype(np.intp)
        return np.asarray(distinct[below] + (places - below) * gaps[below])

    mean = float(np.average(values, weights=weights))
    std = math.sqrt(np.average((values - mean) ** 2, weights=weights))
    return Marginal(from_key, mean, std), (ranks - middle) / per_unit


def normal(mean: float, std: float) -> FromNormal:
    return lambda z: mean + std * z


def lognormal(mean: float, std: float) -> FromNormal:
    zeta = math.sqrt(math.log1p((std / mean) ** 2))
    return lambda z: mean * np.exp(zeta * z - zeta**2 / 2)


def gumbel(mean: float, std: float) -> FromNormal:
    scale = std * math.sqrt(6) / math.pi
    return lambda z: mean - scale * (np.euler_gamma + np.log(-scipy.special.log_ndtr(z)))


def frechet(mean: float, std: float) -> FromNormal:
    # At a power of -1/2 the variance becomes infinite.
    power = _power_of_exponential(std / mean, limit=-0.5 + 1e-9)
    return lambda z: mean / math.gamma(1 + power) * (-scipy.special.log_ndtr(z)) ** power


def weibull(mean: float, std: float) -> FromNormal:
    # A power of 20 is a c.o.v. of about 370,000, beyond any real variable.
    power = _power_of_exponential(std / mean, limit=20.0)
    return lambda z: mean / math.gamma(1 + power) * (-scipy.special.log_ndtr(-z)) ** power


def _power_of_exponential(cov: float, limit: float) -> float:
    """Gives the power, between 0 and `limit`, of a unit exponential variable that has this c.o.v."""
    from scipy.optimize import brentq

    def excess(power: float) -> float:
        return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) - math.log1p(cov**2)

    return float(brentq(excess, 0.0, limit, xtol=1e-15))


def exponential(mean: float, std: float) -> FromNormal:
    return lambda z: mean - std - std * scipy.special.log_ndtr(-z)


def uniform(mean: float, std: float) -> FromNormal:
    return lambda z: mean + math.sqrt(3) * std * scipy.special.erf(z / math.sqrt(2))


def gamma(mean: float, std: float) -> FromNormal:
    shape = (mean / std) ** 2
    scale = std**2 / mean
    return _by_tail(
        lambda p: scale * scipy.special.gammaincinv(shape, p), lambda p: scale * scipy.special.gammainccinv(shape, p)
    )


def beta(mean: float, std: float, lower: float, upper: float) -> FromNormal:
    width = upper - lower
    total = (mean - lower) * (upper - mean) / std**2 - 1
    a = total * (mean - lower) / width
    b = total * (upper - mean) / width
    return _by_tail(
        lambda p: lower + width * scipy.special.betaincinv(a, b, p),
        lambda p: upper - width * scipy.special.betaincinv(b, a, p),
    )


def from_scipy(distribution: Any) -> Marginal:
    if hasattr(distribution, "ppf"):
        from_normal = _by_tail(distribution.ppf, distribution.isf)
        std = distribution.std()
    else:
        from_normal = _by_tail(distribution.icdf, distribution.iccdf)
        std = distribution.standard_deviation()
    return Marginal(from_normal, float(distribution.mean()), float(std))


def _by_tail(lower_quantile: FromNormal, upper_quantile: FromNormal) -> FromNormal:
    def from_normal(z: Array) -> Array:
        tail = scipy.special.ndtr(-np.abs(z))
        lower = z < 0
        values = np.empty_like(z)
        for side, quantile in ((lower, lower_quantile), (~lower, upper_quantile)):
            if side.any():
                values[side] = quantile(tail[side])
        return values

    return from_normal
