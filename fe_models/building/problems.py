"""The design of a building as rbdo's problems: by the code's partial factors, or by reliability."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

import rbdo
from fe_models.building.cases import Basis, Case, Deflection, Drift, Fixed, RandomStrength, Strength, Values
from fe_models.building.catalogue import Catalogue
from fe_models.building.loads import VARIABLE_LOADS, Arrangement, Factors
from fe_models.building.statistics import DESCRIPTIONS, Target, TurkstraCase, with_model_factors
from fe_models.building.units import Units

Sections = Mapping[str, str]  # the label of each group's

ANY_MEMBER = "any member"
# A search starts at the first of these shares of each table at which the building sways by less than this.
_SHARES_TO_START = (0.4, 0.7, 1.0)
_MOST_DRIFT_TO_START = 1 / 50


@dataclass(frozen=True)
class Rules:
    target: Target
    combinations: Sequence[Factors]
    drift_limit: float
    deflection_limit: float
    no_larger_upwards: Sequence[str]
    constraints: Sequence[rbdo.ConstraintFunction]


class Problems:
    """Only the checks of strength differ between the problems. All have the code's limits in service."""

    def __init__(
        self,
        basis: Basis,
        catalogues: Mapping[str, Catalogue],
        variables: Sequence[rbdo.Uncertain],
        rules: Rules,
        units: Units,
        title: str,
    ) -> None:
        self.basis = basis
        self.grid = basis.analysis.grid
        self.catalogues = catalogues
        self.variables = variables
        self.rules = rules
        self.units = units
        self.title = title
        for name in catalogues.keys() & DESCRIPTIONS.keys():
            raise rbdo.ProblemError(f"{name!r} names a random variable, so no group may.", code="duplicate-name")

    def by_code(self, start: Sections) -> rbdo.Problem:
        checks = [
            rbdo.ConstraintFunction(check_name(group, case), partial(case.utilization, group), upper=1, vectorized=True)
            for case in self.combinations
            for group in self.catalogues
        ]
        return self._problem(start, self.combinations, [], [], checks)

    def by_reliability(self, start: Sections, beta: float | None = None, any_beta: float | None = None) -> rbdo.Problem:
        """Each group must reach `beta` in each load case. With `any_beta`, so must all of them together."""
        beta = beta or self.target_beta
        states = [
            rbdo.LimitState(check_name(group, case), partial(case.margin, group), target_beta=beta, vectorized=True)
            for case in self.turkstra_cases
            for group in self.catalogues
        ]
        series = rbdo.System([[each.name] for each in states], target_beta=any_beta, name=ANY_MEMBER)
        return self._problem(start, self.turkstra_cases, self.variables, states, [], series if any_beta else None)

    @property
    def target_beta(self) -> float:
        return self.rules.target.beta

    @property
    def descriptions(self) -> dict[str, str]:
        return {each.name: DESCRIPTIONS[each.name] for each in self.variables}

    def given_sections(self) -> Sections:
        for name, catalogue in self.catalogues.items():
            if self.grid.groups[name].start is None and len(catalogue.rows) > 1:
                raise rbdo.ProblemError(f"To assess the sections as they are, give the group {name!r} its start.")
        return self.start

    def choices(self, sections: Sections) -> list[rbdo.Choice]:
        return [rbdo.Choice(name, each.rows, sections[name]) for name, each in self.catalogues.items()]

    def values(self, sections: Sections) -> dict[str, float]:
        """Gives a design as the problems' functions read it."""
        rows = {group: self.catalogues[group].rows[label] for group, label in sections.items()}
        return {f"{group}.{name}": value for group, row in rows.items() for name, value in row.items()}

    def mass_of(self, group: str, v: Values) -> float:
        return float(self.basis.analysis.lengths[group].sum() * v[f"{group}.mass"] / self.units.kilograms)

    def mass(self, v: Values) -> float:
        """The mass of all members."""
        return sum(self.mass_of(group, v) for group in self.catalogues)

    @cached_property
    def combinations(self) -> list[Strength]:
        """Those of the code, without the loads that the building lacks, and without those that then are alike."""
        absent = {load: 0.0 for load in VARIABLE_LOADS if load not in self.basis.analysis.loading.variable_loads}
        cases: list[Strength] = []
        for factors in dict.fromkeys(each._replace(**absent) for each in self.rules.combinations):
            arrangements = self._arrangements(has_patterns=factors.live > max(factors.snow, factors.wind))
            cases.append(Strength(f"combination {len(cases) + 1}", self.basis, Fixed(factors), arrangements))
        return cases

    @cached_property
    def turkstra_cases(self) -> list[RandomStrength]:
        loads = tuple(self.basis.analysis.loading.variable_loads)
        return [
            RandomStrength(
                leading,
                self.basis,
                TurkstraCase(leading, loads),
                self._arrangements(has_patterns=leading == "live"),
            )
            for leading in loads or ["dead"]
        ]

    @cached_property
    def service(self) -> list[tuple[Case, list[rbdo.ConstraintFunction]]]:
        """Each load case in service, with its limits."""
        rules = self.rules
        loads = self.basis.analysis.loading.variable_loads
        found: list[tuple[Case, list[rbdo.ConstraintFunction]]] = []
        if "wind" in loads and rules.drift_limit < math.inf:
            drift = self._drift(self.basis.code.drift_loads)
            found.append((drift, drift.constraints(rules.drift_limit)))
        if {"live", "snow"}.intersection(loads) and rules.deflection_limit < math.inf:
            # Without wind and imperfection, the direction makes no difference.
            by_parity = {each.parity: each for each in self._arrangements(has_patterns=True)}
            sag = Deflection("deflection", self.basis, Fixed(Factors(live=1.0, snow=1.0)), tuple(by_parity.values()))
            found.append((sag, sag.constraints(rules.deflection_limit)))
        return found

    @cached_property
    def buildable(self) -> list[rbdo.ConstraintFunction]:
        """The constraints that need no analysis."""
        columns = [each for each in self.grid.members if each.is_column]
        below = {each.end: each.group for each in columns}
        pairs = dict.fromkeys((each.group, below[each.start]) for each in columns if each.start in below)
        stacked = [
            rbdo.ConstraintFunction(
                f"{name} of {upper} / {name} of {lower}", partial(_ratio, upper, lower, name), upper=1
            )
            for upper, lower in pairs
            for name in self.rules.no_larger_upwards
            if upper != lower
        ]
        return [*stacked, *self.rules.constraints]

    @cached_property
    def start(self) -> Sections:
        """The sections at which a search starts. It refuses a building that no sections keep standing."""
        for share in _SHARES_TO_START:
            groups = self.grid.groups
            sections = {name: groups[name].start or each.by_stiffness(share) for name, each in self.catalogues.items()}
            drift = self._largest_drift(sections)
            if drift < _MOST_DRIFT_TO_START:
                return sections
        if drift == math.inf:
            raise rbdo.ProblemError(self._why_it_falls(), code="bad-model")
        return sections

    def _largest_drift(self, sections: Sections) -> float:
        """It is infinite where the frame buckles, under the largest of each of the code's factors."""
        case = self._drift(Factors(*np.max(self.rules.combinations, axis=0).tolist()))
        try:
            v = case.with_responses(self.values(sections))
        except rbdo.RunFailed:
            return math.inf
        return float(max(each.function(v) for each in case.constraints(1.0)))

    def _why_it_falls(self) -> str:
        has_starts = any(each.start for each in self.grid.groups.values())
        sections = "the start sections that it was given" if has_starts else "its stiffest sections"
        text = f"The building is a mechanism, or buckles under its own loads, even with {sections}."
        causes = list(self._storeys_without_a_frame())
        if not causes and not self.grid.is_plane:
            causes = ["It must also resist twisting and, without rigid floors, sway on every grid line."]
        return " ".join([text, *(causes or ["Give it stiffer sections to choose from, or braces."])])

    def _storeys_without_a_frame(self) -> Iterator[str]:
        analysis = self.basis.analysis
        for axis in self.grid.axes:
            members = [each for each in self.grid.members if each.axis == axis and not each.is_column]
            held = {each.end.level for each in members if not (each.is_beam and analysis.is_pinned(each))}
            if free := [str(level) for level in range(1, len(self.grid.heights)) if level not in held]:
                yield f"Along {'xy'[axis]}, there is neither a brace nor a fixed beam in storey {', '.join(free)}."

    def _drift(self, factors: Factors) -> Drift:
        return Drift("drift", self.basis, Fixed(factors), self._arrangements(has_patterns=False))

    def _arrangements(self, *, has_patterns: bool) -> tuple[Arrangement, ...]:
        return tuple(self.basis.analysis.loading.arrangements(has_patterns=has_patterns))

    def _problem(
        self,
        start: Sections,
        cases: Sequence[Case],
        variables: Sequence[rbdo.Uncertain],
        states: Sequence[rbdo.LimitState],
        checks: Sequence[rbdo.ConstraintFunction],
        system: rbdo.System | None = None,
    ) -> rbdo.Problem:
        in_service = [each for _, limits in self.service for each in limits]
        return rbdo.Problem(
            [*self.choices(start), *with_model_factors(variables)],
            states,
            model={each.name: each.model for each in (*cases, *(case for case, _ in self.service))},
            constraints=[*checks, *in_service, *self.buildable],
            cost=rbdo.CostFunction(self.mass),
            system=system,
            title=self.title,
            descriptions=self.descriptions if variables else {},
        )


def check_name(group: str, case: Case) -> str:
    return f"{group}, {case.name}"


def _ratio(upper: str, lower: str, name: str, v: Values) -> float:
    return float(v[f"{upper}.{name}"] / v[f"{lower}.{name}"])
