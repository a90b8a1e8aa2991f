"""Several designs of one building side by side, with a calculation for each member."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from rbdo.errors import listing
from rbdo.results.base import Result, summary
from rbdo.results.tables import Block, Table, figure


@dataclass(frozen=True, kw_only=True)
class MemberResult:
    """The check that governs one member, at its own design point, which is the likeliest way for it to fail.

    Attributes:
        name: Which member it is, such as "column B2, storey 1".
        group: The name of its group.
        section: The label of its section.
        case: The load case that governs, and how its loads stand.
        clause: The clause of the code that governs.
        beta: Its reliability index in that case, to first order. It is NaN where that is far above the target. The
            figures are then those at the design point of its group.
        figures: The forces, the resistances and the factors of the check, by names that hold their units.
        design_point: The values of the random variables that act there, by name. A load's includes its model factor.
        code_ratio: Its largest ratio of demand to resistance by the code's partial factors. Above 1 it fails the code.
        code_case: The combination of loads, and the clause, that give that ratio.
        code_figures: The `figures` of that check.
        ends: x, y and z of one end, and then of the other.
    """

    name: str
    group: str
    section: str
    case: str
    clause: str
    beta: float
    figures: dict[str, float] = field(repr=False)
    design_point: dict[str, float] = field(repr=False)
    code_ratio: float
    code_case: str
    code_figures: dict[str, float] = field(repr=False)
    ends: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class GroupResult:
    """The members that share a section.

    Attributes:
        section: The label of that section.
        mass: The mass of all of them.
        beta: The sampled reliability index for any of them failing, in the load case where that is least.
        case: That load case.
        lighter: The label of the next lighter section, or "" if there is none.
        lighter_fails: What that would fail, in words, if nothing else were changed. It may be "no single check",
            if that saves too little to be tried, or a sample did not confirm it.
        properties: The section's properties, by names that hold their units.
    """

    section: str
    mass: float
    beta: float
    case: str
    lighter: str
    lighter_fails: str
    properties: dict[str, float] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class ComparedDesign:
    """One design of a building, and how safe it is.

    Attributes:
        description: How it was sized, in words.
        choices: The label of each group's section, by name. `assess` takes it as its `design`.
        mass: The mass of all members.
        least_beta: The sampled reliability index of the weakest member, in its worst load case.
        any_beta: The sampled reliability index for any member failing, in any load case.
        target_beta: The index that its members are measured against.
        code_ratio: The largest ratio of demand to resistance by the code's partial factors. Above 1 it fails the code.
        limits: The value of each other check, such as a drift over its limit, by name.
        broken_limits: The names of those that do not hold.
        groups: A `GroupResult` for each group, by name.
        members: A `MemberResult` for each member.
    """

    description: str
    choices: dict[str, str]
    mass: float
    least_beta: float
    any_beta: float
    target_beta: float
    code_ratio: float
    limits: dict[str, float] = field(repr=False)
    broken_limits: tuple[str, ...]
    groups: dict[str, GroupResult] = field(repr=False)
    members: tuple[MemberResult, ...] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class ComparisonResult(Result):
    """Designs of one building, as `fe_models.SteelBuilding.compare` returns them. It also has the fields of `Result`.

    Attributes:
        designs: A `ComparedDesign` for each of "start", "code", "target" and "equal" that was asked for.
        target_beta: The building's target for each member.
        years: The period for which all indices hold.
        mass_unit: "kg" or "lb".
        basis: What the designs rest on, in words, by topic.
        formulas: The ratio that each clause limits to 1, in the names of a member's `figures`.
        seed: The seed of the random numbers.
        converged: Whether all designs were found. It is False only in the `result` of an error.
    """

    designs: dict[str, ComparedDesign]
    target_beta: float
    years: float
    mass_unit: str
    basis: dict[str, str] = field(repr=False)
    formulas: dict[str, str] = field(repr=False)
    seed: int
    converged: bool


# A sampled index is uncertain by about this much, so a smaller difference is none.
_INDEX_ERROR = 0.02


@summary.register
def _summary_of_comparison(result: ComparisonResult) -> Iterator[Block]:
    designs = result.designs
    yield _verdict(result) if result.converged else "NOT CONVERGED. Only the designs below were found."
    if not designs:
        return
    rows = [
        (
            name,
            f"{each.mass:,.0f}",
            f"{each.mass / designs['code'].mass - 1:+.1%}" if "code" in designs and name != "code" else "",
            figure(each.least_beta, ".2f"),
            figure(each.any_beta, ".2f"),
            f"{each.code_ratio:.2f}",
        )
        for name, each in designs.items()
    ]
    mass = f"mass, {result.mass_unit}"
    yield Table(("design", mass, "over code", "index, weakest", "index, any member", "ratio by the code"), rows)
    for name in designs:
        yield " ".join(_findings(result, name))
    groups = next(iter(designs.values())).choices
    yield Table(("group", *designs), [(name, *(each.choices[name] for each in designs.values())) for name in groups])
    yield (
        "A reliability index stands for a probability of failure: 3.0 for 1 in 740, and 3.8 for 1 in 14,000. "
        "The target is for each group of members in each load case. The index for any member failing is lower, and has "
        "no target. Both are verified by sampling, to about 0.02."
    )


def _verdict(result: ComparisonResult) -> str:
    period = "one year" if result.years == 1 else f"{result.years:g} years"
    missing = [name for name, each in result.designs.items() if _misses_the_target(each, result)]
    meeting = [name for name in result.designs if name not in missing]
    verdicts = [f"{words} {listing(names)}" for words, names in (("met by", meeting), ("MISSED by", missing)) if names]
    return f"The target index of {result.target_beta:g} in {period} is {', and '.join(verdicts)}."


def weakest_member(design: ComparedDesign, group: str) -> MemberResult:
    own = [each for each in design.members if each.group == group]
    return min(own, key=lambda each: math.inf if math.isnan(each.beta) else each.beta)


def has_a_doubtful_design(result: ComparisonResult) -> bool:
    return any(_misses_the_target(each, result) or each.broken_limits for each in result.designs.values())


def is_below_the_target(beta: float, result: ComparisonResult) -> bool:
    return beta < result.target_beta - _INDEX_ERROR


def _misses_the_target(design: ComparedDesign, result: ComparisonResult) -> bool:
    return is_below_the_target(design.least_beta, result)


def _findings(result: ComparisonResult, name: str) -> Iterator[str]:
    design = result.designs[name]
    code = result.designs.get("code")
    yield f"The design {name!r} is {design.description}."
    group = min(design.groups, key=lambda each: design.groups[each].beta)
    member = weakest_member(design, group)
    yield f"Its weakest group is {group!r}, where {member.clause} governs, under {member.case.partition(',')[0]}."
    if _misses_the_target(design, result):
        yield "It MISSES the target."
    if code is not None and design.mass < code.mass and _is_less_safe(design, code):
        yield "Its saving comes with a lower index than the code's design has."
    if round(design.code_ratio, 2) > 1:
        yield "It does not pass the code's check by partial factors."
    if design.broken_limits:
        yield f"It BREAKS the limit on {', '.join(design.broken_limits)}."


def _is_less_safe(design: ComparedDesign, other: ComparedDesign) -> bool:
    return max(other.least_beta - design.least_beta, other.any_beta - design.any_beta) > _INDEX_ERROR
