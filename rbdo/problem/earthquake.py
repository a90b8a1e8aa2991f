"""The earthquakes of a site, as a variable of a problem."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from numbers import Real

import numpy as np

from rbdo.errors import Diagnostic, ProblemError, RunFailed, listing
from rbdo.probability import marginals
from rbdo.probability.marginals import Marginal
from rbdo.problem.random_variables import Uncertain
from rbdo.problem.values import UserFunction, Values, call, real
from rbdo.seismic.components import Component, component_named
from rbdo.seismic.hazard import Curve, Hazard, curve_of, origin_of, with_dispersion
from rbdo.seismic.pairs import pair_of, pairing_of
from rbdo.seismic.record import Record
from rbdo.seismic.record_header import is_vertical
from rbdo.validation import check_name, checks_keywords, items_of, number, positive

AT_REST = 0.01  # the intensity in g of every run that is not made for a rate
_MOST_DISPERSION = 1.5  # the poorest ratings of FEMA P-695 add 0.87


@dataclass(frozen=True)
class Shaking(Uncertain):
    """The record's number or the intensity. Both stay put, unless the design that is given names their earthquake.

    A point's coordinate is then the number itself, or the logarithm of the intensity. It has no probability.
    """

    earthquake: str = field(kw_only=True)
    is_intensity: bool = field(kw_only=True)

    def marginal(self, design: Mapping[str, float]) -> Marginal:
        if isinstance(design, Values) or self.earthquake not in design:
            return marginals.discrete({AT_REST * self.is_intensity: 1.0})
        return Marginal(np.exp if self.is_intensity else np.round, AT_REST * self.is_intensity, 1.0, is_discrete=True)


@checks_keywords
class Earthquake:
    """The earthquakes of a site: a suite of equally likely records, and a hazard curve for their intensity.

    It goes among a problem's variables. A model gets the scaled record of each run from `motion`, and functions may
    read its intensity as `v["name.intensity"]`.

    Args:
        name: Its name.
        records: The suite, as `read_records` gives it.
        hazard: The `Hazard` of the site.
        period: What the records are scaled by. A period in seconds stands for the spectral acceleration Sa at 5%
            damping, and 0 for the peak ground acceleration. A list of periods stands for their average Sa, which is the
            geometric mean. A function of the design variables makes the period follow the design, and needs a hazard
            with several periods.
        component: Which horizontal motion the hazard is for: "geometric mean", "RotD50", "RotD100" or "single". The
            records are scaled to match, and for all but "single" the suite must hold both components of each. By
            default it is "single" for single components, and "geometric mean" for pairs.
        added_dispersion: The uncertainty that the runs do not hold, such as that of the model. It is the standard
            deviation of a lognormal factor, with the median 1, on the intensity at which a limit state fails.
        life: The years for which the structure stands. Only a failure cost needs it.
        interest_rate: The real rate of interest a year, such as 0.03, by which losses are discounted.

    Attributes:
        name: Its name.
        records: The suite, as a tuple.
        hazard: The `Hazard` of the site.
        period: What the records are scaled by.
        component: The horizontal motion that the intensity is that of.
        added_dispersion: The dispersion that is added to that of the runs.
        life: The years for which the structure stands, or None.
        interest_rate: The real rate of interest a year.
    """

    def __init__(
        self,
        name: str,
        records: Iterable[Record],
        hazard: Hazard,
        period: float | Sequence[float] | UserFunction,
        *,
        component: str | None = None,
        added_dispersion: float = 0.0,
        life: float | None = None,
        interest_rate: float = 0.0,
    ) -> None:
        check_name(name, "Earthquake")
        self.name = name
        self.records = items_of(records, (Record,), f"records of {name!r}")
        (self.hazard,) = items_of([hazard], (Hazard,), f"hazard of {name!r}")
        if len({each.acceleration.ndim for each in self.records}) != 1:
            raise ProblemError(f"Earthquake {name!r} needs records, either all pairs or all single components.")
        if vertical := [each.name for each in self.records if is_vertical(each.direction)]:
            raise ProblemError(
                f"A hazard is for horizontal motion, but {listing(vertical)} is vertical.", code="bad-data"
            )
        self.component = _default_component(self.records) if component is None else component_named(component)
        self._measured, self._doubts = _measured(self.records, self.component)
        if not 0 <= number(added_dispersion, "added_dispersion") <= _MOST_DISPERSION:
            raise ProblemError(f"added_dispersion is that of a logarithm, such as 0.4, not {added_dispersion}.")
        self.added_dispersion = float(added_dispersion)
        self.life = None if life is None else positive(life, "life")
        if not 0 <= number(interest_rate, "interest_rate") < 0.5:
            raise ProblemError(f"interest_rate is a fraction, such as 0.03, not {interest_rate}.")
        self.interest_rate = float(interest_rate)
        self.period = _checked_period(period, hazard, name)
        self._intensities: list[float] = []  # they stay unknown if the period follows the design
        if not callable(period):
            self._intensities = [intensity_of(self, i, {}) for i in range(len(self.records))]

    def motion(self, v: Mapping[str, float]) -> Record:
        """Gives the record of this run, scaled to its intensity.

        Args:
            v: The values of the variables, by name. To try a model yourself, give it "name.record", which counts from
                0, and "name.intensity" in g.

        Returns:
            The scaled `Record`.
        """
        i = round(v[f"{self.name}.record"])
        scale = v[f"{self.name}.intensity"] / intensity_of(self, i, v)
        return replace(self.records[i], acceleration=self.records[i].acceleration * scale)

    def __repr__(self) -> str:
        return f"<Earthquake {self.name!r}: {len(self.records)} records>"


def _default_component(records: Sequence[Record]) -> Component:
    return "single" if records[0].acceleration.ndim == 1 else "geometric mean"


def _checked_period(
    period: float | Sequence[float] | UserFunction, hazard: Hazard, name: str
) -> float | tuple[float, ...] | UserFunction:
    if callable(period):
        if len(hazard.periods) < 2:
            raise ProblemError(f"The period of {name!r} follows the design, so its hazard needs several periods.")
        return period
    if isinstance(period, Iterable):
        periods = tuple(positive(each, "A period") for each in items_of(period, (Real,), "period"))
        if hazard.periods or not periods:
            raise ProblemError(f"The average Sa of {name!r} needs periods, and a hazard curve for that average.")
        return periods
    if origin_of(hazard).is_average:
        raise ProblemError(f"The hazard of {name!r} is for the average Sa, so give the list of its periods.")
    curve_of(hazard, number(period, f"The period of {name!r}"))
    return float(period)


def _measured(records: Sequence[Record], component: Component) -> tuple[list[Record], list[Diagnostic]]:
    """Gives for each record the motion whose intensity counts, which is its pair unless the hazard is for one alone."""
    measured = list(records)
    if component == "single" or records[0].acceleration.ndim > 1:
        return measured, []
    try:
        pairing = pairing_of(records)
        for i, k in pairing.positions:
            measured[i] = measured[k] = pair_of(records[i], records[k])
    except ProblemError as error:
        raise ProblemError(
            f"component={component!r} scales each record by its pair, unlike 'single'. {error}", code="bad-data"
        ) from None
    return measured, pairing.doubts


def doubts_of(quake: Earthquake) -> Iterator[Diagnostic]:
    origin = origin_of(quake.hazard)
    yield from origin.doubts
    yield from quake._doubts
    if origin.component not in (None, quake.component):
        yield Diagnostic(
            "other-component",
            f"The hazard's file says that it is for {origin.component}, but the records of {quake.name!r} are scaled "
            f"as for component={quake.component!r}. Give component={origin.component!r}.",
        )


def parts_of(quake: Earthquake) -> tuple[Shaking, Shaking]:
    return (
        Shaking(f"{quake.name}.record", earthquake=quake.name, is_intensity=False),
        Shaking(f"{quake.name}.intensity", earthquake=quake.name, is_intensity=True),
    )


def periods_of(quake: Earthquake, design: Mapping[str, float]) -> tuple[float, ...]:
    if not callable(quake.period):
        return quake.period if isinstance(quake.period, tuple) else (quake.period,)
    owner = f"period of {quake.name!r}, which may depend on design variables only,"
    try:
        period = real(call(quake.period, design if isinstance(design, Values) else Values(design), owner), owner)
    except RunFailed as failure:
        raise ProblemError(f"There is no intensity: {failure}.") from None
    return (positive(period, f"The period of {quake.name!r}"),)


def intensity_of(quake: Earthquake, record: int, design: Mapping[str, float]) -> float:
    """Gives the intensity of the record with this number, before any scaling."""
    if quake._intensities:
        return quake._intensities[record]
    spectrum = quake._measured[record].spectrum(periods_of(quake, design), component=quake.component)
    return float(np.exp(np.log(spectrum).mean()))


def measure_of(quake: Earthquake, design: Mapping[str, float]) -> str:
    """Gives the intensity's name."""
    periods = periods_of(quake, design)
    if isinstance(quake.period, tuple):
        return f"average Sa({min(periods):.3g} to {max(periods):.3g} s)"
    return f"Sa({periods[0]:.3g} s)" if periods[0] else "PGA"


def hazard_at(quake: Earthquake, design: Mapping[str, float], *, is_trial: bool = False) -> Curve:
    """Gives the site's curve for this design. For a trial design, the nearest period of the hazard will do."""
    return curve_of(quake.hazard, _period_of_hazard(quake, design, is_trial))


def failure_rates_at(quake: Earthquake, design: Mapping[str, float], *, is_trial: bool = False) -> Curve:
    """Gives the rate of failure against the capacity that runs find. It is the hazard with the added dispersion."""
    return _failure_rates(quake.hazard, _period_of_hazard(quake, design, is_trial), quake.added_dispersion)


@lru_cache(maxsize=32)
def _failure_rates(hazard: Hazard, period: float, dispersion: float) -> Curve:
    curve = curve_of(hazard, period)
    return with_dispersion(curve, dispersion) if dispersion else curve


def _period_of_hazard(quake: Earthquake, design: Mapping[str, float], is_trial: bool) -> float:
    period = periods_of(quake, design)[0]
    known = quake.hazard.periods
    return float(np.clip(period, known[0], known[-1])) if is_trial and known else period


def discounted_years(quake: Earthquake) -> float:
    """Gives the present value of losing 1 a year throughout the life."""
    if quake.life is None:
        raise ProblemError(f"An expected loss needs the structure's life. Give Earthquake {quake.name!r} life=50, say.")
    return -math.expm1(-quake.interest_rate * quake.life) / quake.interest_rate if quake.interest_rate else quake.life
