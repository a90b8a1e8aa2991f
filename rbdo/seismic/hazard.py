"""How often a site is shaken at each intensity."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, ProblemError
from rbdo.seismic.components import Component
from rbdo.validation import checks_keywords, number, positive

_SAME_PERIOD = 0.005
_SHORTEST_PERIOD = 0.01  # where the peak ground acceleration stands among the periods
_MOST_INTENSITY = 100.0  # in g. Beyond it, the unit is surely another.
_SCATTER = np.linspace(-10, 10, 101)  # in standard deviations. On a steep curve, values far below the median count.
_SPACING = 0.04  # of the logarithms at which a curve with added dispersion is tabulated


class Curve:
    """A hazard curve in logarithms. It is straight between its points, and keeps its slopes beyond its ends."""

    def __init__(self, intensities: Array, rates: Array) -> None:
        self.intensities = intensities
        self.rates = rates

    def rate(self, logarithm: Array | float) -> Array:
        """Takes the logarithm of an intensity."""
        return np.asarray(np.exp(_extended(logarithm, self.intensities, self.rates)))

    def logarithm(self, rate: Array | float) -> Array:
        """Gives the logarithm of the intensity that has this rate."""
        return _extended(-np.log(rate), -self.rates, self.intensities)


def _extended(x: Array | float, xs: Array, ys: Array) -> Array:
    slopes = np.diff(ys) / np.diff(xs)
    return np.asarray(
        np.interp(x, xs, ys) + slopes[0] * np.minimum(x - xs[0], 0) + slopes[-1] * np.maximum(x - xs[-1], 0)
    )


def widened(function: Callable[[Array], Array], logarithms: Array, dispersion: float) -> Array:
    """Gives the mean of a function of an intensity's logarithm, if a normal scatter is added to each logarithm."""
    if dispersion == 0:
        return function(logarithms)
    weights = np.exp(-(_SCATTER**2) / 2)
    return np.asarray(function(logarithms[:, None] + dispersion * _SCATTER) @ (weights / weights.sum()))


def with_dispersion(curve: Curve, dispersion: float) -> Curve:
    """Gives the rate at which a capacity is exceeded, if that has a lognormal scatter about its median.

    For a straight curve with the slope -k, this multiplies the rates by exp(k^2 dispersion^2 / 2).
    """
    # So far beyond the table, the new curve is as straight as the old.
    reach = _SCATTER[-1] * dispersion
    logarithms = np.arange(curve.intensities[0] - reach, curve.intensities[-1] + reach + _SPACING, _SPACING)
    rates = widened(curve.rate, logarithms, dispersion)
    return Curve(logarithms[rates > 0], np.log(rates[rates > 0]))


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What a hazard's file says besides its curves."""

    description: str = ""
    is_average: bool = False  # whether it is for the average Sa
    component: Component | None = None
    doubts: tuple[Diagnostic, ...] = ()


@checks_keywords
class Hazard:
    """The hazard of a site: how often each intensity of shaking is exceeded.

    A curve is interpolated in log-log, without its zeros, and keeps its last slope beyond the table. Between two
    periods, the intensity at each rate is interpolated in log-log too.

    Args:
        intensities: The intensities, in g. With several periods, they may have a row for each.
        rates: How often each is exceeded in a year. With several periods, there is a row for each.
        periods: The period of each row in seconds, with 0 for the peak ground acceleration. By default there is one
            curve, which is taken to be for the intensity that the `Earthquake` has.
        years: With this, `rates` holds the probabilities of exceedance in so many years.

    Attributes:
        periods: The periods in ascending order, as a tuple. It is empty if none were given.
    """

    def __init__(
        self, intensities: Any, rates: Any, *, periods: Sequence[float] | None = None, years: float | None = None
    ) -> None:
        given = [] if periods is None else [number(each, "A period") for each in np.atleast_1d(periods).tolist()]
        rows = [_rows(intensities, max(len(given), 1)), _rows(rates, 1)]
        if len(set(given)) < len(given) or min(given, default=0) < 0 or {*map(len, rows)} != {max(len(given), 1)}:
            raise ProblemError("A hazard needs a row of rates for each period, and each period once.", code="bad-data")
        span = None if years is None else positive(years, "years")
        labels = [f"The hazard at {each:g} s" for each in given] or ["The hazard"]
        curves = []
        for xs, ys, label in zip(rows[0], rows[1], labels, strict=True):
            try:
                curves.append(checked_curve(xs, ys, span))
            except BadPoint as fault:
                raise ProblemError(f"{label} {fault}.", code="bad-data") from None
        self.periods = tuple(sorted(given))
        self._origin = Origin()
        self._curves = [curves[given.index(each)] for each in self.periods] or curves

    def rate(self, intensity: Any, period: float | None = None) -> Any:
        """Gives how often an intensity is exceeded.

        Args:
            intensity: The intensity in g, or an array of them.
            period: The period in seconds. It is needed only if the hazard has several.

        Returns:
            The rate a year, or an array of them.
        """
        return curve_of(self, period).rate(np.log(intensity))[()]

    def __repr__(self) -> str:
        return f"<Hazard at the periods {self.periods}>" if self.periods else "<Hazard of one curve>"


def with_origin(hazard: Hazard, origin: Origin) -> Hazard:
    hazard._origin = origin
    return hazard


def origin_of(hazard: Hazard) -> Origin:
    return hazard._origin


def curve_of(hazard: Hazard, period: float | None) -> Curve:
    periods = hazard.periods
    curves = hazard._curves
    if not periods or (period is None and len(periods) == 1):
        return curves[0]
    known = ", ".join(f"{each:g}" for each in periods)
    if period is None:
        raise ProblemError(f"Say which period of the hazard is meant: {known} s.")
    for each, curve in zip(periods, curves, strict=True):
        if math.isclose(each, period, rel_tol=_SAME_PERIOD):
            return curve
    if not periods[0] < period < periods[-1]:
        raise ProblemError(f"The hazard has curves at {known} s, which do not reach {period:.3g} s.", code="bad-data")
    above = int(np.searchsorted(periods, period))
    low, high = curves[above - 1 : above + 1]
    share = np.interp(math.log(period), np.log(np.maximum(periods[above - 1 : above + 1], _SHORTEST_PERIOD)), [0, 1])
    rates = np.union1d(low.rates, high.rates)[::-1]
    rates = rates[rates >= min(max(low.rates[-1], high.rates[-1]), rates[1])]
    return Curve((1 - share) * low.logarithm(np.exp(rates)) + share * high.logarithm(np.exp(rates)), rates)


def _rows(given: Any, count: int) -> list[Array]:
    try:
        if np.ndim(given[0]) == 0:
            return [np.array(given, dtype=float)] * count
        return [np.array(each, dtype=float) for each in given]
    except (TypeError, ValueError, LookupError):
        raise ProblemError(f"A hazard needs lists of numbers, not {given!r}.", code="bad-data") from None


class BadPoint(Exception):
    """A fault of a curve, in a phrase that can follow "The hazard". `position` is that of the value at fault."""

    def __init__(self, text: str, position: int | None = None, *, is_intensity: bool = False) -> None:
        super().__init__(text)
        self.position = position
        self.is_intensity = is_intensity


def checked_curve(intensities: Array, values: Array, years: float | None) -> Curve:
    """Takes rates a year, or with `years` the probabilities of exceedance in so many."""
    if intensities.shape != values.shape:
        raise BadPoint("needs one rate for each intensity")
    for i in np.flatnonzero(~(intensities >= 0) | (intensities > _MOST_INTENSITY)).tolist():
        raise BadPoint(f"has the intensity {intensities[i]:g}. Give intensities in g", i, is_intensity=True)
    for i in np.flatnonzero(~np.isfinite(values) | (values < 0)).tolist():
        raise BadPoint(f"has the value {values[i]:g}, and none may be negative or missing", i)
    if years is not None:
        for i in np.flatnonzero(values > 1).tolist():
            raise BadPoint(f"has the probability {values[i]:g}. Give fractions, not percentages", i)
    order = np.argsort(intensities, kind="stable")
    for below, above in pairwise(order):
        if intensities[above] == intensities[below] > 0:
            raise BadPoint(f"has the intensity {intensities[above]:g} g twice", above, is_intensity=True)
    # A rate of 0 has no logarithm, and a probability of 1 tells no rate.
    is_usable = (intensities > 0) & (values > 0) & (values < (math.inf if years is None else 1))
    order = order[is_usable[order]]
    for below, above in pairwise(order):
        if values[above] > values[below]:
            text = f"must fall as the intensity rises, but does not after {intensities[below]:g} g"
            raise BadPoint(f"{text}. Give rates of exceedance", above)
    rates = values[order] if years is None else -np.log1p(-values[order]) / years
    is_kept = np.diff(rates, append=0.0) < 0  # of equal rates, the last is on the safe side
    if is_kept.sum() < 2:
        raise BadPoint("needs at least two different rates above 0")
    return Curve(np.log(intensities[order][is_kept]), np.log(rates[is_kept]))
