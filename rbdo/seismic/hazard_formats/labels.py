"""What a header of a hazard table says.

Known phrases are taken out of it one after the other. Whatever is left is not understood, and may change the meaning
of a whole column, as "log", "non-" or "per 1000" would.
"""

import re
import unicodedata
from dataclasses import dataclass
from typing import TypeVar

from rbdo.seismic.components import Component
from rbdo.seismic.hazard_formats.stated import AVERAGE_SA, DEVIATION, Facts, Quantity
from rbdo.seismic.units import PER_SECOND_SQUARED

T = TypeVar("T")

_NUMBER = r"(?<![\d.,])(\d+(?:[.,]\d+)?|\.\d+)"
_YEARS = r"(?:years?|yrs?|y|annum|a)"
_SA = r"(?:p?sa|spectral acceleration)"
_LONGEST = 500  # characters that are looked at
_DAMPING = 5.0  # in percent, by which records are scaled

_COMPONENTS: dict[Component, str] = {
    "RotD50": r"rot ?d ?50",
    "RotD100": r"rot ?d ?100|max(?:imum)?[ .-]*dir(?:ection)?",
    "geometric mean": r"geo(?:metric)?[ .-]*mean",
}
_DEVIATION = r"std(?:[ .]*dev)?|stdev|sigma|standard deviation|variance|cov"
_QUANTILE = r"(?:[\d.]+ ?(?:th|st|nd|rd|%)?[ -]?)?(?:percentile|fractile|quantile|%?ile)(?:[ -]?[\d.]+%?)?|median"
_OTHER_MEASURE = r"pg[vd]|^(?:p?s[vd]|ia|ai)|cav|arias|mmi|velocity|displacement|duration|vertical"
_AVERAGE = rf"(?:(?:avg|average)[ .]*{_SA}|sa[ ,]*(?:avg|ave|average)\d?)(?: ?\([^)]*\))?"
_PERIODS = (
    rf"(?:t1? ?= ?)?{_NUMBER}[ -]?(?:s|secs?|seconds?)",
    rf"(?:t1?|period) ?= ?{_NUMBER}",
    rf"p?sa ?[(\[] ?{_NUMBER}(?= ?[)\],;])",
    r"p?sa[ -]?(\d+[.,p]\d+|\d(?![\d.,]))",  # "SA10" may mean 1 s or 10 s
)
_RETURN_PERIOD = r"return[ -]?(?:periods?|times?)|recurrence (?:interval|period)s?|rp|tr|mri|ari"
_ANNUAL = rf"annual(?:ly|i[sz]ed)?|yearly|a year|(?:per |1? ?/ ?){_YEARS}|{_YEARS} ?\^?\(?[-\u2212]1"
_RATE = r"rates?|frequency|frequencies|freq|lambda|λ|mafe?|afo?e|maro?e"
_PROBABILITY = r"probability|probabilities|prob|poes?|pe|chance|pr?(?= ?[(\[])"
_INTENSITY = r"p?sa|spectral|pseudo|acc(?:el(?:erations?)?)?|ground[ -]?motions?|intensity|intensities|imls?|im|x"
_FILLERS = (
    r"of|the|at|in|for|over|within|mean|total|hazard|curves?|levels?|values?|measure|horizontal|units?|period|t1?"
)


@dataclass(frozen=True)
class Label:
    text: str
    facts: Facts
    names_intensity: bool  # by a word or a period
    speaks_of_exceedance: bool
    unknown: str  # the words that are not understood

    @property
    def is_of_intensity(self) -> bool:
        return self.names_intensity or self.facts.unit is not None


class _Phrases:
    """The part of a label that is not yet understood."""

    def __init__(self, text: str) -> None:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|[_\s]+", " ", unicodedata.normalize("NFKC", text))
        self._text = spaced.casefold()
        self._contradictions: list[str] = []

    def take(self, pattern: str) -> list[str]:
        """Removes the phrases that match and gives them, or their group if the pattern has one."""
        whole_words = re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")
        found: list[str] = whole_words.findall(self._text)
        self._text = whole_words.sub(" ", self._text)
        return found

    def take_numbers(self, pattern: str) -> set[float]:
        return {float(re.sub("[,p]", ".", each)) for each in self.take(pattern)}

    def has(self, pattern: str) -> bool:
        return re.search(pattern, self._text) is not None

    def only(self, found: set[T]) -> T | None:
        """Gives what the label says of one matter. If it says two things, it is not understood."""
        if len(found) > 1:
            self._contradictions.append(" and ".join(sorted(map(str, found))))
        return next(iter(found)) if len(found) == 1 else None

    @property
    def unknown(self) -> str:
        words = re.sub(r"[\s()\[\]{},.;:=>≥#'\"/\\-]+", " ", self._text).split()
        return " ".join([*words, *self._contradictions])


def read_label(text: str) -> Label:
    phrases = _Phrases(text if len(text) <= _LONGEST else f"{text[:_LONGEST]} (and more)")
    component = phrases.only({name for name, pattern in _COMPONENTS.items() if phrases.take(pattern)})
    statistic = DEVIATION if phrases.take(_DEVIATION) else phrases.only(set(phrases.take(_QUANTILE)))
    is_return_period = bool(phrases.take(_RETURN_PERIOD))
    unit = _unit(phrases)
    measure = _measure(phrases)
    is_percent = bool(phrases.take(r"percent(?:age)?|pct|(?<!\d)%"))
    years = phrases.take_numbers(rf"{_NUMBER}[ -]?{_YEARS}")
    speaks_of_exceedance = phrases.has("exceed")
    quantity = _quantity(phrases, years, is_return_period=is_return_period, is_percent=is_percent)
    names_intensity = bool(phrases.take(_INTENSITY)) or measure is not None
    phrases.take(_FILLERS)
    facts = Facts(
        measure=measure,
        unit=unit,
        quantity=quantity,
        years=phrases.only(years),
        is_percent=is_percent or None,
        statistic=statistic,
        component=component,
    )
    return Label(text, facts, names_intensity, speaks_of_exceedance or quantity is not None, phrases.unknown)


def measure_named(name: str) -> float | str:
    """Takes the name of an intensity measure, such as "SA(1.0)", "SA1P0" or "PGV"."""
    label = read_label(name)
    if label.unknown or label.facts.measure is None or not label.facts.is_acceleration:
        return name
    return label.facts.measure


def _unit(phrases: _Phrases) -> str | None:
    units = {f"{length}/s2" for length in phrases.take(PER_SECOND_SQUARED)}
    units |= {f"{length}/s2" for length in phrases.take(r"(mm|cm|m)[ .·]?s ?\^?[-\u2212]2")}
    if phrases.take(r"(?:%|percent) ?(?:of )?g|milli-?g|mg"):
        units.add("a fraction of g")
    if phrases.take("gals?"):
        units.add("cm/s2")
    if phrases.take("g(?:'?s)?"):
        units.add("g")
    return phrases.only(units)


def _measure(phrases: _Phrases) -> float | str | None:
    dampings = phrases.take_numbers(rf"{_NUMBER} ?%[ -]?damp(?:ing|ed)")
    dampings |= phrases.take_numbers(rf"(?:damping(?: ratio)?|ξ|ζ)[ =:]*{_NUMBER} ?%")
    if phrases.has(_SA):
        phrases.take(r"(?<![\d.])5 ?%(?! ?in)")
    is_average = bool(phrases.take(_AVERAGE))
    measures: set[float | str] = {float(f"{1 / each:.3g}") for each in phrases.take_numbers(rf"{_NUMBER} ?hz") if each}
    for pattern in _PERIODS:
        measures |= phrases.take_numbers(pattern)
    if phrases.take(r"pga|peak ground acc(?:el(?:eration)?)?"):
        measures.add(0.0)
    if others := phrases.take(_OTHER_MEASURE):
        return others[0].upper() if len(others[0]) <= 3 else others[0]
    if dampings - {_DAMPING}:
        return f"Sa at {max(dampings - {_DAMPING}):g}% damping"
    return AVERAGE_SA if is_average else phrases.only(measures)


def _quantity(phrases: _Phrases, years: set[float], *, is_return_period: bool, is_percent: bool) -> Quantity | None:
    """An annual probability adds its one year to `years`."""
    is_annual = bool(phrases.take(_ANNUAL))
    is_exceedance = bool(phrases.take(r"exceed[ae]nces?|exceed(?:ed|ing|s)?"))
    quantities: set[Quantity] = set()
    if is_return_period:
        quantities.add("return periods")
        phrases.take(_YEARS)
    if phrases.take(_RATE):
        quantities.add("rates")
    if phrases.take("aep|apoe?"):
        quantities.add("probabilities")
        is_annual = True
    if phrases.take(_PROBABILITY) or (is_exceedance and (years or is_percent)):
        quantities.add("probabilities")
    if is_annual and "probabilities" in quantities:
        years.add(1.0)
    elif is_annual:
        quantities.add("rates")
    return phrases.only(quantities)
