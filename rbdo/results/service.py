"""What results hold of observations and of a service life."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from rbdo.results.tables import Block, Table, figure

_YEARS_SHOWN = 6
_NOTICEABLE = 0.05  # of a standard deviation, by which the observations must change a variable for it to be shown


@dataclass(frozen=True, kw_only=True)
class Life:
    """The reliability over the years of a service life. An index is NaN in a year that is too safe for the sample.

    Attributes:
        years: The number of years.
        worst_year: Whether the probability and the target are those of the worst year, and not of the whole life.
        beta_up_to: For each year from 1, the index of failing in it or before it.
        beta_within: For each year, the index of failing in it, given that the structure has stood until then.
        first_missed: The first year in which the target is missed, or None. The remaining life is one year less.
        discounted_pf: What a failure cost is multiplied by: the probability of the whole life, with each year's part
            discounted by the problem's `interest_rate`.
        beta_as_it_stands: For the report of an optimization, the start design's index in each year, of the kind that
            the target is for. It is empty unless the call had `sketches=True`.
    """

    years: int
    worst_year: bool
    beta_up_to: tuple[float, ...] = field(repr=False)
    beta_within: tuple[float, ...] = field(repr=False)
    first_missed: int | None
    discounted_pf: float
    beta_as_it_stands: tuple[float, ...] = field(default=(), repr=False)


@dataclass(frozen=True, kw_only=True)
class UpdatedVariable:
    """A random variable before and after the observations, in its own unit.

    Attributes:
        mean_before: Its mean as the problem gives it.
        std_before: Its standard deviation as the problem gives it.
        mean: Its mean given the observations.
        std: Its standard deviation given the observations.
        edges: The edges of the bins of a histogram.
        shares_before: The probability of each bin as the problem gives it.
        shares: The probability of each bin given the observations.
    """

    mean_before: float
    std_before: float
    mean: float
    std: float
    edges: tuple[float, ...] = field(repr=False)
    shares_before: tuple[float, ...] = field(repr=False)
    shares: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class InServiceFields:
    """The fields that only a problem with observations or a service life has."""

    life: Life | None = field(default=None, repr=False)
    updated: dict[str, UpdatedVariable] = field(default_factory=dict, repr=False)


def targeted_indices(life: Life) -> tuple[float, ...]:
    return life.beta_within if life.worst_year else life.beta_up_to


def period_of(life: Life | None) -> str:
    """Gives the words that follow "probability"."""
    if life is None:
        return ""
    span = "one year" if life.years == 1 else f"{life.years} years"
    return f" in the worst of {span}" if life.worst_year else f" in {span}"


def changed_variables(states: Mapping[str, InServiceFields]) -> dict[str, UpdatedVariable]:
    """Gives those that the observations have changed."""
    updated = next((each.updated for each in states.values() if each.updated), {})
    return {
        name: each
        for name, each in updated.items()
        if abs(each.mean - each.mean_before) + abs(each.std - each.std_before) > _NOTICEABLE * each.std_before
    }


def service_tables(states: Mapping[str, InServiceFields]) -> Iterator[Block]:
    for name, life in ((name, each.life) for name, each in states.items() if each.life and each.life.years > 1):
        if life.first_missed is not None:
            remaining = "one year" if life.first_missed == 2 else f"{life.first_missed - 1} years"
            yield f"The target of {name!r} is first missed in year {life.first_missed}, so it is met for {remaining}."
        years = sorted({1 + round(i * (life.years - 1) / (_YEARS_SHOWN - 1)) for i in range(_YEARS_SHOWN)})
        curves = {"up to that year": life.beta_up_to, "within that year": life.beta_within}
        rows = [(label, *(figure(curve[year - 1], ".2f") for year in years)) for label, curve in curves.items()]
        yield Table((f"index of {name}", *(f"year {year}" for year in years)), rows)
    if changed := changed_variables(states):
        rows = [
            (name, f"{each.mean_before:.4g}", f"{each.std_before:.3g}", f"{each.mean:.4g}", f"{each.std:.3g}")
            for name, each in changed.items()
        ]
        yield Table(("updated variable", "mean before", "std before", "mean after", "std after"), rows)
