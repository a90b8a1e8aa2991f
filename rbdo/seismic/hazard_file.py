"""Reads a hazard file: finds its format, chooses among its curves, and turns them into rates a year."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, ProblemError, listing, sentence, suggestion, warn_caller
from rbdo.io import workbook
from rbdo.io.columns import check_file, limited
from rbdo.io.layout import MOST_ROWS, find_layout, header_above_numbers
from rbdo.io.rows import FileOptions
from rbdo.io.text import check_size, text_of
from rbdo.seismic.hazard import BadPoint, Hazard, Origin, checked_curve, with_origin
from rbdo.seismic.hazard_formats import openquake, usgs
from rbdo.seismic.hazard_formats.labels import read_label
from rbdo.seismic.hazard_formats.notes import notes_in, with_notes
from rbdo.seismic.hazard_formats.plain_table import curves_of_table
from rbdo.seismic.hazard_formats.stated import AVERAGE_SA, DEVIATION, Facts, StatedCurve, Unclear
from rbdo.seismic.units import IN_G, unit_named
from rbdo.validation import checks_keywords, choice, positive

_MOST_BYTES = 10**7
_VALUES = {
    "rates": Facts(quantity="rates"),
    "probabilities": Facts(quantity="probabilities"),
    "percentages": Facts(quantity="probabilities", is_percent=True),
    "return periods": Facts(quantity="return periods"),
}
_NEARLY_CERTAIN = 0.95


@checks_keywords
def read_hazard(
    path: str | os.PathLike[str],
    *,
    years: float | None = None,
    values: str | None = None,
    unit: str | None = None,
    curve: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Hazard:
    """Reads the hazard curves of one site.

    It takes USGS's JSON and CSV, the CSV of nshmp-haz, OpenQuake's CSV and NRML, and plain tables in CSV or .xlsx. A
    table has a column or a row of intensities, and one of rates a year for each period. Their headers name the periods,
    as "PGA", "0.2s" or "SA(1.0)" do. A file that leaves a doubt is refused, with the keyword that settles it.

    Args:
        path: The file.
        years: Says that the file holds probabilities of exceedance in so many years.
        values: What a table holds beside the intensities: "rates", "probabilities", "percentages" or "return periods".
        unit: The unit of a table's intensities: "g", "m/s2", "cm/s2", "gal", "mm/s2", "in/s2" or "ft/s2".
        curve: The name of the site, the model or the column to read, if the file has several.
        sheet: The name of a workbook's sheet, if several have a table or that one is hidden.
        decimal: The decimal mark, "." or ",". It is needed only if the file is refused as ambiguous.

    Returns:
        The `Hazard`.

    Raises:
        ProblemError: If the file is not understood, or contradicts the keywords.
    """
    given = replace(
        Facts() if values is None else choice(values, _VALUES, "kind of values"),
        years=None if years is None else positive(years, "years"),
        unit=None if unit is None else unit_named(unit),
    )
    file = Path(path)
    name = None if curve is None else str(curve)
    try:
        stated = _stated_curves(file, FileOptions(decimal, sheet=sheet), given, name)
        curves = [_completed(each, given) for each in _of_one_site(_of_accelerations(stated), name)]
        hazard = _hazard(curves)
    except Unclear as fault:
        raise ProblemError(sentence(f"In {file}, {fault}"), code="bad-data") from None
    origin = _origin(file, curves, stated)
    for doubt in origin.doubts:
        warn_caller(doubt)
    return with_origin(hazard, origin)


def _stated_curves(path: Path, options: FileOptions, given: Facts, name: str | None) -> list[StatedCurve]:
    check_size(path, _MOST_BYTES)
    if not workbook.is_workbook(path):
        text = text_of(path)
        if text.lstrip().startswith(("{", "[")):
            return usgs.curves_of_json(text)
        if text.lstrip().startswith("<"):
            return openquake.curves_of_nrml(text)
    check_file(path, MOST_ROWS)
    layout = find_layout(path, options, header_above_numbers(2))
    if layout is None:
        raise Unclear("there is no table of intensities and rates")
    rows = list(limited(layout.source.rows(), path, MOST_ROWS))
    if curves := openquake.curves_of_csv(layout, rows) or usgs.curves_of_blocks(layout, rows):
        return curves
    if curves := usgs.curves_of_sites(layout, rows):
        facts = with_notes(curves[0].facts, given, notes_in(row for row in rows if not layout.is_in_body(row)))
        return [replace(each, facts=facts) for each in curves]
    return curves_of_table(layout, rows, given, name)


def _of_accelerations(curves: Sequence[StatedCurve]) -> list[StatedCurve]:
    """Leaves out the curves of measures that are known to be of no use, such as PGV."""
    if not curves:
        raise Unclear("there is no curve of the total hazard")
    usable = [each for each in curves if each.facts.is_acceleration]
    others = [str(each.facts.measure) for each in curves if not each.facts.is_acceleration]
    if not usable:
        raise Unclear(f"the intensity is {others[0]}. Records are scaled by PGA, or by Sa at 5% damping")
    for measure in others:
        if read_label(measure).facts.is_acceleration:
            raise Unclear(f"the intensity {measure!r} is not understood. Write it as 'PGA' or 'SA(1.0)', or remove it")
    return usable


def _of_one_site(curves: Sequence[StatedCurve], name: str | None) -> list[StatedCurve]:
    """Gives one curve for each period."""
    names = list(dict.fromkeys(each.name for each in curves))
    if name is None and usgs.TOTAL in names:
        name = usgs.TOTAL
    chosen = [each for each in curves if name in (None, each.name)]
    if not chosen:
        raise Unclear(f"there is no curve {name!r}. {suggestion(name, filter(None, names))}")
    periods = {each.facts.measure for each in chosen if isinstance(each.facts.measure, float)}
    if len(chosen) in (1, len(periods)):
        return chosen
    if name is None and len(names) > 1:
        raise Unclear(f"there are {len(chosen)} curves: {listing(names, 8)}. Choose one by curve=")
    raise Unclear(f"there are {len(chosen)} curves, which nothing tells apart. Keep one for each period")


def _completed(curve: StatedCurve, given: Facts) -> StatedCurve:
    facts = curve.facts.joined(given, "the file and the keywords")
    if facts.statistic == DEVIATION:
        raise Unclear("the curve is the standard deviation of the hazard. Take its mean")
    if facts.unit not in (None, *IN_G):
        raise Unclear(f"the unit of the intensities is {facts.unit}. Convert them to g")
    if curve.intensities.with_sign:
        raise Unclear(f"{curve.intensities.places[curve.intensities.with_sign[0]]}, is a percentage and no intensity")
    if facts.quantity is None and curve.values.with_sign:
        facts = replace(facts, quantity="probabilities")
    if facts.years is not None or facts.is_percent:
        if facts.quantity not in (None, "probabilities"):
            raise Unclear(f"the values are {facts.quantity}, but a number of years or a percent sign is stated too")
        facts = replace(facts, quantity="probabilities")
    if facts.quantity == "probabilities" and not (facts.years or 0) > 0:
        raise Unclear("the values are probabilities of exceedance. Give the years= that they are for")
    return replace(curve, facts=facts)


def _hazard(curves: Sequence[StatedCurve]) -> Hazard:
    points = [_points(each) for each in curves]
    periods = [each.facts.measure for each in curves if isinstance(each.facts.measure, float)]
    return Hazard([x for x, _ in points], [rates for _, rates in points], periods=periods or None)


def _points(curve: StatedCurve) -> tuple[Array, Array]:
    """Gives the intensities in g, and their rates a year."""
    intensities = curve.intensities.values * IN_G[curve.facts.unit or "g"]
    values = curve.values.values
    if len(intensities) != len(values):
        raise Unclear(f"a curve has {len(intensities)} intensities, but {len(values)} values")
    if curve.facts.is_percent:
        has_sign = np.isin(np.arange(len(values)), curve.values.with_sign)
        values = np.where(has_sign, values, values / 100)
    if curve.facts.quantity == "return periods":
        values = np.divide(1, values, out=np.zeros(len(values)), where=values != 0)
    try:
        checked = checked_curve(intensities, values, curve.facts.years)
    except BadPoint as fault:
        series = curve.intensities if fault.is_intensity else curve.values
        place = "" if fault.position is None else f". See {series.places[fault.position]}"
        raise Unclear(f"the hazard {fault}{place}") from None
    if curve.facts.quantity is None and values.max() <= 1 and (values > _NEARLY_CERTAIN).sum() > 1:
        raise Unclear("the values level off at 1, as probabilities do. Give their years=, or else values='rates'")
    # The rates of a real hazard fall faster than its intensities rise, and end far below them.
    is_plausible = np.ptp(checked.rates) > np.ptp(checked.intensities) and checked.rates[-1] < checked.intensities[0]
    if curve.is_order_assumed and not is_plausible:
        raise Unclear("no header says which column holds the intensities. Add headers, as 'Sa (g)' and 'Annual rate'")
    return np.exp(checked.intensities), np.exp(checked.rates)


def _origin(path: Path, curves: Sequence[StatedCurve], stated: Sequence[StatedCurve]) -> Origin:
    facts = curves[0].facts
    values = {
        "probabilities": f"probabilities of exceedance in {facts.years or 1:g} year{'' if facts.years == 1 else 's'}",
        "rates": "rates a year",
        None: "values that it does not name, taken as rates a year",
    }.get(facts.quantity, str(facts.quantity))
    unit = f"intensities in {facts.unit}" if facts.unit else "intensities without a unit, taken as g"
    names = {each.name for each in curves}
    part = f", curve {curves[0].name!r}" if len(names) == 1 and curves[0].name else ""
    unused = dict.fromkeys(str(each.facts.measure) for each in stated if not each.facts.is_acceleration)
    left_out = f". Its curves of {listing(unused)} are not used" if unused else ""
    return Origin(
        description=f"{path.name}{part}: {unit}, and {values}{left_out}",
        is_average=facts.measure == AVERAGE_SA,
        component=facts.component,
        doubts=tuple(dict.fromkeys(doubt for each in curves for doubt in _doubts(path, each))),
    )


def _doubts(path: Path, curve: StatedCurve) -> Iterator[Diagnostic]:
    if curve.facts.statistic is not None:
        yield Diagnostic(
            "hazard-not-mean",
            f"The hazard in {path.name} is not the mean, but the {curve.facts.statistic}. A target rate is for the "
            "mean hazard of all sources and models.",
        )
    if curve.unheeded_note:
        yield Diagnostic(
            "hazard-unlabelled",
            f"In {path.name}, the note {curve.unheeded_note[:60]!r} is not understood, and was taken to change "
            "nothing. If that is right, remove it, or say what the table holds by values= and unit=.",
        )
    if curve.facts.quantity is None and curve.is_order_assumed:
        yield Diagnostic(
            "hazard-unlabelled",
            f"No header in {path.name} says what stands beside the intensities, so it was taken as rates a year. "
            "If that is right, give values='rates'. For probabilities, give their years=.",
        )
