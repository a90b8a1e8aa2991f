"""A problem's inputs in words, for a checker who has only the report."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real

import numpy as np

from rbdo.problem.choice import Property
from rbdo.problem.correlation import Correlation
from rbdo.problem.data import Recorded
from rbdo.problem.design_variables import DesignVariable
from rbdo.problem.discrete import Discrete
from rbdo.problem.earthquake import Earthquake, Shaking, hazard_at, intensity_of, measure_of
from rbdo.problem.families import Beta, Normal, Uniform
from rbdo.problem.functions import CostFunction, as_cost
from rbdo.problem.observations import Measurement, Observation, years_observed
from rbdo.problem.problem import Problem, choices_of, earthquake_of, labels_of, named_variables, systems_of, year_of
from rbdo.problem.random_variables import ByMoments, Derived, RandomVariable, Uncertain, Variable, Wrapped
from rbdo.problem.source import code_of_function
from rbdo.problem.yearly import Year, Yearly
from rbdo.results.shaking import EarthquakeDetails, RecordDetails
from rbdo.seismic.hazard import origin_of

_LARGEST_MATRIX = 30  # that is written out


def of_variables(problem: Problem) -> dict[str, str]:
    choices = {
        each.name: f"Chosen among {len(each.labels)} rows, from {each.labels[0]} to {each.labels[-1]}"
        for each in choices_of(problem)
    }
    quakes = {each.name: _of_earthquake(each) for each in filter(None, [earthquake_of(problem)])}
    others = (each for each in named_variables(problem) if not isinstance(each, Property | Shaking | Year))
    return choices | quakes | {each.name: _of_variable(each) for each in others}


def of_failures(problem: Problem) -> dict[str, str]:
    """Gives the code of each limit state and observation, and the system's members."""
    found = {each.name: code_of_function(each.function) for each in problem.limit_states}
    for system in systems_of(problem):
        cut_sets = (" and ".join(each) for each in system.cut_sets)
        found[system.name] = f"It fails if any of these does: {'; '.join(cut_sets)}"
    return found | {each.name: _of_observation(each) for each in problem.observations}


def of_formulas(problem: Problem) -> dict[str, str]:
    """Gives the code of the costs and the constraints."""
    costs = {"cost": problem.cost} | {
        f"failure cost of {each.name}": as_cost(each.failure_cost or None)
        for each in (*problem.limit_states, *systems_of(problem))
    }
    found = {name: _of_cost(cost) for name, cost in costs.items() if cost is not None}
    if problem.interest_rate:
        found["interest"] = f"{problem.interest_rate:.2%} a year, from the year of failure"
    return found | {f"constraint {each.name}": code_of_function(each.function) for each in problem.constraints}


def _of_cost(cost: CostFunction) -> str:
    lines = [code_of_function(cost.function) if callable(cost.function) else f"{cost.function:g}"]
    if cost.interest_rate is not None:
        lines.append(f"for an event of the rate {cost.occurrence_rate:g}, at an interest of {cost.interest_rate:.2%}")
    return "\n".join(lines)


def of_targets(problem: Problem) -> dict[str, str]:
    """Gives each target as it was stated."""
    found: dict[str, str] = {}
    for each in (*problem.limit_states, *systems_of(problem)):
        given = {
            "an index of": each.target_beta,
            "a probability of": each.target_pf,
            "a buffered probability of": each.target_buffered_pf,
            "a rate of": each.target_rate,
        }
        which = "the worst of " if each.worst_year else ""
        period = "" if each.years is None else f" in {which}{each.years:g} years"
        for words, value in given.items():
            if value is not None:
                found[each.name] = f"{words} {value:g}{period}"
    return found


def _of_observation(observation: Observation) -> str:
    years = years_observed(observation)
    when = (
        f"in the years {years[0]} to {years[-1]}" if len(years) > 1 else f"in year {years[0]}" if years[0] else "today"
    )
    found = "to be above 0"
    if isinstance(observation, Measurement):
        found = f"as {observation.value:g}, with an error of std {observation.std:g}"
    return f"Observed {when} {found}:\n{code_of_function(observation.function)}"


def _of_earthquake(quake: Earthquake) -> str:
    measure = "Sa at the design's period" if callable(quake.period) else measure_of(quake, {})
    life = f", a life of {quake.life:g} years at an interest of {quake.interest_rate:.1%}" if quake.life else ""
    added = f", an added dispersion of {quake.added_dispersion:g}" if quake.added_dispersion else ""
    return f"Earthquake, {len(quake.records)} records scaled by {measure} ({quake.component}){added}{life}"


def of_shaking(quake: Earthquake, design: Mapping[str, float]) -> EarthquakeDetails:
    hazard = hazard_at(quake, design, is_trial=True)

    def intensity_in_50_years(probability: float) -> float:
        return math.exp(hazard.logarithm(-math.log1p(-probability) / 50))

    records = [
        RecordDetails(
            name=record.name,
            direction=record.direction,
            station=record.station,
            event=record.event,
            duration=record.steps * record.dt,
            intensity=intensity_of(quake, i, design),
        )
        for i, record in enumerate(quake.records)
    ]
    return EarthquakeDetails(
        measure=measure_of(quake, design),
        component=quake.component,
        at_10_percent=intensity_in_50_years(0.1),
        at_2_percent=intensity_in_50_years(0.02),
        source=origin_of(quake.hazard).description,
        records=tuple(records),
    )


def _of_variable(variable: Variable) -> str:
    has_characteristic = isinstance(variable, Uncertain) and variable.characteristic is not None
    return _of_kind(variable) + (f", characteristic value {variable.characteristic:g}" if has_characteristic else "")  # type: ignore[union-attr]


def hints(problem: Problem) -> Iterator[str]:
    """Yields remarks on inputs that are valid, but may not be meant."""
    yield from _about_the_tables(problem)
    yield from _about_the_service(problem)
    for variable in problem.random_variables:
        while isinstance(variable, Wrapped):
            variable = variable.base
        if isinstance(variable, ByMoments):
            yield from _about_the_moments(variable)


def _about_the_tables(problem: Problem) -> Iterator[str]:
    depths = {e.name: e.start for e in problem.design_variables if isinstance(e, Property) and e.name.endswith(".d")}
    if depths and max(depths.values()) > 15 * min(depths.values()):
        least = min(depths, key=depths.__getitem__)
        most = max(depths, key=depths.__getitem__)
        yield (
            f"At the start, {least!r} is {depths[least]:g} and {most!r} is {depths[most]:g}. "
            "Are the tables of both choices in the same unit?"
        )


def _about_the_moments(variable: ByMoments) -> Iterator[str]:
    mean, std, cov = (
        each if isinstance(each, float) else math.nan for each in (variable.mean, variable.std, variable.cov)
    )
    if cov > 2:
        yield f"The cov of {variable.label} is {cov:g}. If it is meant in percent, divide it by 100."
    elif isinstance(variable, Uniform) and 0 <= mean < std and (mean or std.is_integer()):
        yield (
            f"{variable.label} has the mean {mean:g} and the std {std:g}. If these are meant as its bounds, write "
            f"rbdo.Uniform.between({variable.name!r}, {mean:g}, {std:g})."
        )
    # So small a spread is usual only for dimensions, which are taken as normal or uniform.
    elif not isinstance(variable, Normal | Uniform) and 0.02 <= std < min(1.0, 0.005 * abs(mean)):
        yield f"{variable.label} has a std of only {std:g} on a mean of {mean:g}. Is cov={std:g} meant?"


def _about_the_service(problem: Problem) -> Iterator[str]:
    year = year_of(problem)
    if year is not None and year.last > 1 and not any(isinstance(each, Yearly) for each in problem.variables):
        yield (
            f"No variable is Yearly, so each is drawn once for all {year.last} years. Wrap a load that comes afresh "
            "each year in rbdo.Yearly, or the life will seem too long."
        )
    if problem.observations and problem.design_variables:
        starts = {each.name: each.start for each in problem.design_variables}
        rows = [f"{name} = {label}" for name, label in labels_of(problem, starts).items()]
        sizes = [f"{each.name} = {each.start:g}" for each in problem.design_variables if not isinstance(each, Property)]
        yield f"The observations are taken to be of the start design, with {', '.join([*rows, *sizes])}."


def _of_kind(variable: Variable) -> str:
    if isinstance(variable, DesignVariable):
        words = [f"Designed, {of_limits(variable.lower, variable.upper)}"]
        if variable.step is not None:
            words.append(f"in steps of {variable.step:g}")
        if variable.allowed is not None:
            words.append(f"one of {', '.join(f'{each:g}' for each in variable.allowed)}")
    elif isinstance(variable, ByMoments):
        words = _of_moments(variable)
    elif isinstance(variable, Derived):
        cut = f"truncated, {of_limits(variable.lower, variable.upper)}"
        words = [_of_kind(variable.base), cut if variable.count == 1 else f"largest of {variable.count:g}"]
    elif isinstance(variable, Yearly):
        words = [_of_kind(variable.base), "drawn afresh each year"]
    elif isinstance(variable, Discrete):
        pairs = zip(variable.values, variable.probabilities, strict=True)
        words = ["Discrete", *(f"{value:g} with probability {share:g}" for value, share in pairs)]
    elif isinstance(variable, RandomVariable):
        words = [_of_distribution(variable)]
    else:
        assert isinstance(variable, Recorded)
        values = variable.values
        mean = variable.marginal({}).mean
        words = [f"Data, {len(values)} rows"]
        if variable.weights is not None:
            words.append("weighted")
        words += [f"least {values.min():g}", f"mean {mean:g}", f"greatest {values.max():g}"]
    return ", ".join(words)


def _of_moments(variable: ByMoments) -> list[str]:
    words = [type(variable).__name__]
    for role, value in {"mean": variable.mean, "std": variable.std, "c.o.v.": variable.cov}.items():
        if isinstance(value, DesignVariable):
            words.append(f"{role} {value.name}")
        elif callable(value):
            words.append(f"{role} by a function")
        elif value is not None:
            words.append(f"{role} {value:g}")
    if isinstance(variable, Beta):
        words.append(of_limits(variable.lower, variable.upper))
    return words


def of_limits(lower: float | None, upper: float | None) -> str:
    low, high = (None if each is None or math.isinf(each) else f"{each:g}" for each in (lower, upper))
    if low and high:
        return f"from {low} to {high}"
    return f"at least {low}" if low else f"at most {high}" if high else "without bounds"


def of_correlation(correlation: Correlation) -> str:
    given = correlation.coefficient
    if isinstance(given, Real):
        coefficient = f"Each pair {float(given):g}"
    elif len(correlation.variables) <= _LARGEST_MATRIX:
        coefficient = f"The matrix {given!r}"
    else:
        pairs = np.array(given)[np.triu_indices(len(correlation.variables), 1)]
        coefficient = f"A matrix with coefficients from {pairs.min():.3g} to {pairs.max():.3g}"
    return f"{coefficient}: {', '.join(map(str, correlation.variables))}"


def _of_distribution(variable: RandomVariable) -> str:
    distribution = variable.distribution
    name = getattr(getattr(distribution, "dist", None), "name", None) or type(distribution).__name__
    quantile = getattr(distribution, "ppf", None) or distribution.icdf
    low, middle, high = (float(quantile(share)) for share in (0.05, 0.5, 0.95))
    return f"scipy's {name}, median {middle:g}, 90% from {low:g} to {high:g}"
