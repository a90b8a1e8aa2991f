"""The calculation of one design, member by member, and what holds each group at its section."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import rbdo
from fe_models.building.cases import Case, RandomStrength, Strength, Values
from fe_models.building.figures import Worst, properties_in_units, worst_of
from fe_models.building.grid import Member
from fe_models.building.problems import Problems, Sections, check_name
from fe_models.building.statistics import with_model_factors
from fe_models.members import TINY

Point = Mapping[str, float]  # the values of the random variables
ByForm = Callable[[rbdo.Problem], Mapping[str, rbdo.ReliabilityResult]]

# These are differences of the index. A member is not worth its own search far above the target, and nor is a load case
# that seems clearly safer for it than another.
_FAR = 3.0
_CLEARLY = 0.5
_NORMALS = np.linspace(-10, 10, 401)


@dataclass(frozen=True)
class _Lead:
    """A member's index in one load case, and the design point that it belongs to."""

    case: RandomStrength
    beta: float
    point: Point
    is_own: bool  # whether that point is the member's own. Otherwise it is its group's, and the index is a forecast.


@dataclass(frozen=True)
class Findings:
    """What sampling has found of one design."""

    sections: Sections
    estimates: Mapping[str, rbdo.ReliabilityResult | rbdo.LimitStateResult]  # by the name of a limit state
    any_beta: float
    limits: dict[str, float]
    broken_limits: tuple[str, ...] = ()


class Calculation:
    """It makes its few runs in this process. `beta` is the index that the members were sized for."""

    def __init__(self, problems: Problems, findings: Findings, beta: float, *, is_by_code: bool) -> None:
        self._problems = problems
        self._findings = findings
        self._sections = findings.sections
        self._estimates = findings.estimates
        self._beta = beta
        self._is_by_code = is_by_code
        variables = with_model_factors(problems.variables)
        self._quantiles = {each.name: each.marginal({}).from_normal(_NORMALS) for each in variables}
        self._medians = {name: float(np.median(values)) for name, values in self._quantiles.items()}
        self._known: dict[tuple[object, ...], Values | None] = {}

    @property
    def runs(self) -> int:
        return len(self._known)

    def design(self, description: str, by_form: ByForm) -> rbdo.ComparedDesign:
        problems = self._problems
        leads = self._governing_leads(by_form)
        members = tuple(self._member(each, leads[self._representative(each)]) for each in problems.grid.members)
        groups = {name: self._group(name) for name in self._sections}
        least_beta = min(each.beta for each in groups.values())
        return rbdo.ComparedDesign(
            description=description,
            choices=dict(self._sections),
            mass=problems.mass(problems.values(self._sections)),
            least_beta=least_beta,
            any_beta=min(self._findings.any_beta, least_beta),  # the two are sampled apart
            target_beta=self._beta,
            code_ratio=max(each.code_ratio for each in members),
            limits=self._findings.limits,
            broken_limits=self._findings.broken_limits,
            groups=groups,
            members=members,
        )

    def _run(self, case: Case, point: Point, sections: Sections | None = None) -> Values | None:
        """Gives None where the frame buckles."""
        sections = sections or self._sections
        key = (case.name, *sections.values(), *point.values())
        if key not in self._known:
            try:
                self._known[key] = case.with_responses({**self._problems.values(sections), **point})
            except rbdo.RunFailed:
                self._known[key] = None
        return self._known[key]

    def _representative(self, member: Member) -> Member:
        return min(self._problems.grid.images(member), key=lambda each: each.name)

    def _worst(self, case: Strength, point: Point, member: Member) -> Worst | None:
        v = self._run(case, point)
        return None if v is None else worst_of(case, v, self._problems.grid.images(member), self._problems.units)

    def _governing_leads(self, by_form: ByForm) -> dict[Member, _Lead]:
        """Gives the worst load case of each member that is no mirror image of another."""
        problems = self._problems
        leads = {each: self._likely_leads(each) for each in map(self._representative, problems.grid.members)}
        states = [
            rbdo.LimitState(check_name(member.name, lead.case), self._margin(member, lead.case), vectorized=True)
            for member, likely in leads.items()
            for lead in likely
            if not lead.is_own and lead.beta < self._beta + _FAR
        ]
        found = by_form(replace(problems.by_reliability(self._sections), limit_states=states)) if states else {}

        def refined(member: Member, lead: _Lead) -> _Lead:
            name = check_name(member.name, lead.case)
            if name in found:
                return _Lead(lead.case, found[name].beta, found[name].design_point, is_own=True)
            if any(each.name == name for each in states):  # its search has failed, and its group's index is no higher
                return replace(lead, beta=self._estimates[check_name(member.group, lead.case)].beta, is_own=True)
            return lead

        return {
            member: min((refined(member, each) for each in likely), key=lambda each: each.beta)
            for member, likely in leads.items()
        }

    def _margin(self, member: Member, case: RandomStrength) -> Callable[[Values], object]:
        grid = self._problems.grid
        places = [grid.by_group[member.group].index(each) for each in grid.images(member)]
        return partial(case.margin_of_some, member.group, places)

    def _likely_leads(self, member: Member) -> list[_Lead]:
        leads = [self._forecast(member, case) for case in self._problems.turkstra_cases]
        least = min(each.beta for each in leads)
        return [each for each in leads if each.beta <= least + _CLEARLY]

    def _forecast(self, member: Member, case: RandomStrength) -> _Lead:
        """The logarithm of its utilization is taken to be linear, on the way to its group's design point."""
        estimate = self._estimates[check_name(member.group, case)]
        if not (estimate.design_point and math.isfinite(estimate.form_beta)):
            return _Lead(case, math.inf, self._medians, is_own=False)
        at_medians = self._worst(case, self._medians, member)
        there = self._worst(case, estimate.design_point, member)
        if at_medians is None or there is None:  # the whole frame buckles first
            return _Lead(case, estimate.beta, estimate.design_point, is_own=True)
        if there.is_worst_of_its_group:
            return _Lead(case, estimate.form_beta, estimate.design_point, is_own=True)
        margin = -math.log(at_medians.ratio + TINY)
        slope = (math.log(there.ratio + TINY) + margin) / estimate.form_beta
        beta = margin / slope if slope > 0 else math.inf
        return _Lead(case, beta, estimate.design_point, is_own=False)

    def _member(self, member: Member, lead: _Lead) -> rbdo.MemberResult:
        grid = self._problems.grid
        worst = self._worst(lead.case, lead.point, member) or Worst.of_a_collapse(lead.case)
        by_code = [self._worst(case, {}, member) or Worst.of_a_collapse(case) for case in self._problems.combinations]
        governing = max(by_code, key=lambda each: each.ratio)
        return rbdo.MemberResult(
            name=member.name,
            group=member.group,
            section=self._sections[member.group],
            case=worst.case,
            clause=worst.clause,
            beta=lead.beta if lead.is_own else math.nan,
            figures=worst.figures,
            design_point={name: x for name, x in lead.point.items() if lead.case.acts(name, member.group)},
            code_ratio=governing.ratio,
            code_case=f"{governing.case}; {governing.clause}",
            code_figures=governing.figures,
            ends=(*grid.place(member.start), *grid.place(member.end)),
        )

    def _group(self, name: str) -> rbdo.GroupResult:
        problems = self._problems
        label = self._sections[name]
        catalogue = problems.catalogues[name]
        betas = {case.name: self._estimates[check_name(name, case)].beta for case in problems.turkstra_cases}
        betas = {case: math.inf if math.isnan(beta) else beta for case, beta in betas.items()}
        lighter = catalogue.next_lighter(label)
        failures = () if lighter is None else self._failures(name, {**self._sections, name: lighter})
        return rbdo.GroupResult(
            section=label,
            mass=problems.mass_of(name, problems.values(self._sections)),
            beta=min(betas.values()),
            case=min(betas, key=betas.__getitem__),
            lighter=lighter or "",
            lighter_fails=next(iter(failures), "no single check" if lighter else ""),
            properties=properties_in_units(catalogue.rows[label], problems.units),
        )

    def _failures(self, changed: str, sections: Sections) -> Iterator[str]:
        """Yields what fails with these sections, beginning with the checks of the group that has changed."""
        problems = self._problems
        yield from self._failures_of_strength(changed, sections)
        known = {**problems.values(sections), **{each.name: each.marginal({}).mean for each in problems.variables}}
        for case, limits in problems.service:
            v = self._run(case, {}, sections)
            known |= v or {}
            yield from ["the frame buckles"] if v is None else self._newly_broken(limits, v)
        yield from self._newly_broken(problems.buildable, known)
        for other in (name for name in sections if name != changed):
            yield from self._failures_of_strength(other, sections)

    def _newly_broken(self, limits: Iterable[rbdo.ConstraintFunction], v: Values) -> list[str]:
        return [each.name for each in limits if _breaks(each, v) and each.name not in self._findings.broken_limits]

    def _failures_of_strength(self, group: str, sections: Sections) -> Iterator[str]:
        members = self._problems.grid.by_group[group]
        for case, point in self._points_to_pass(group):
            v = self._run(case, point, sections)
            if v is None:
                yield "the frame buckles"
            elif (worst := worst_of(case, v, members, self._problems.units)).ratio > 1:
                yield f"{worst.clause} in the {worst.member}, under {worst.case}"

    def _points_to_pass(self, group: str) -> Iterator[tuple[Strength, Point]]:
        """By reliability, these lie on the way to the group's design points, as far out as the target asks."""
        if self._is_by_code:
            yield from ((case, {}) for case in self._problems.combinations)
            return
        estimates = [(case, self._estimates[check_name(group, case)]) for case in self._problems.turkstra_cases]
        for case, estimate in sorted(estimates, key=lambda each: -each[1].pf):
            if estimate.design_point and estimate.beta > 0:
                yield case, self._scaled(estimate.design_point, self._beta / estimate.beta)

    def _scaled(self, point: Point, factor: float) -> Point:
        """Scales the point's distance from the medians, in standard normal space."""
        scaled = {}
        for name, quantiles in self._quantiles.items():
            normal = np.interp(point[name], quantiles, _NORMALS)
            scaled[name] = float(np.interp(factor * normal, _NORMALS, quantiles))
        return scaled


def _breaks(constraint: rbdo.ConstraintFunction, v: Values) -> bool:
    value = constraint.function(v)
    is_too_low = constraint.lower is not None and value < constraint.lower
    return is_too_low or (constraint.upper is not None and value > constraint.upper)
