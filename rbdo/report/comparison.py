"""The sections of the report on a building's designs."""

import math
from collections.abc import Iterator
from functools import partial

from markupsafe import Markup

from rbdo.figures import building
from rbdo.report.pictures import Picture
from rbdo.report.sections import Section, folded, html
from rbdo.results.comparison import (
    ComparedDesign,
    ComparisonResult,
    GroupResult,
    MemberResult,
    is_below_the_target,
    weakest_member,
)
from rbdo.results.tables import Table, figure

_DRAWING = (
    "Red members miss the target, orange ones are just at it, and blue ones have much to spare. A group's index is "
    "sampled. It is that of any of its members failing, in its worst load case."
)
_CALCULATIONS = (
    "A member's own index is by FORM, which approximates it without sampling. So it may differ a little from its "
    'group\'s. It is called "high" where it is far above the target. Each check is shown at its design point, which is '
    "the likeliest way for it to fail, and has nothing to do with a code's design values. So its ratio is 1 there, and "
    "its loads and strengths are the unfavourable ones, with no further factor. Where the index is high, the point is "
    "that of the member's group. Beside it stands the check under the code's governing combination."
)


def sections_of(result: ComparisonResult) -> Iterator[Section]:
    for name, design in result.designs.items():
        picture = Picture(_height(design), partial(building.members, result, design=name))
        limits = folded("Drift, deflection and other limits", html(_limits(design)))
        yield Section(f"The design {name!r}", _DRAWING, [picture, html(_groups(result, design)), limits])
    yield Section("What the designs rest on", "", [html(Table(("topic", ""), list(result.basis.items()), True))])
    for name, design in result.designs.items():
        calculations = [_calculation(result, design, group) for group in design.groups]
        members = folded("All members", html(_members(design)))
        yield Section(f"Calculations of the design {name!r}", _CALCULATIONS, [*calculations, members])


def _height(design: ComparedDesign) -> float:
    is_tall = max(each.ends[5] for each in design.members) > max(each.ends[3] for each in design.members)
    return 5.2 if is_tall else 3.8


def _groups(result: ComparisonResult, design: ComparedDesign) -> Table:
    rows = []
    for name, each in design.groups.items():
        index = figure(each.beta, ".2f") + (" LOW" if is_below_the_target(each.beta, result) else "")
        rows.append((name, each.section, f"{each.mass:,.0f}", index, each.case, _why_not_lighter(each)))
    headings = ("group", "section", result.mass_unit, "index", "leading load", "the next lighter section")
    return Table(headings, rows, True)


def _why_not_lighter(group: GroupResult) -> str:
    if not group.lighter:
        return "there is none"
    if group.lighter_fails == "no single check":
        return f"{group.lighter} fails no single check. It saves too little to be tried, or a sample did not confirm it"
    return f"{group.lighter} fails {group.lighter_fails}"


def _index(member: MemberResult) -> str:
    return "high" if math.isnan(member.beta) else f"{member.beta:.2f}"


def _members(design: ComparedDesign) -> Table:
    rows = [
        (each.name, each.section, _index(each), each.clause, each.case, f"{each.code_ratio:.2f}", each.code_case)
        for each in design.members
    ]
    headings = ("member", "section", "index by FORM", "clause", "load case", "ratio by the code", "under")
    return Table(headings, rows, True)


def _limits(design: ComparedDesign) -> Table:
    rows = [(name, f"{x:.3g}", "NO" if name in design.broken_limits else "yes") for name, x in design.limits.items()]
    return Table(("check", "ratio to its limit", "holds"), rows)


def _calculation(result: ComparisonResult, design: ComparedDesign, group: str) -> Markup:
    """Gives that of the group's weakest member."""
    member = weakest_member(design, group)
    formula = result.formulas.get(member.clause)
    lead = f"Its index by FORM is {_index(member)}, under {member.case}. What governs is {member.clause}"
    both = [(name, _figure(x), _figure(member.code_figures.get(name, math.nan))) for name, x in member.figures.items()]
    tables = {
        "variable at the design point": member.design_point,
        member.section: design.groups[group].properties,
    }
    return folded(
        f"Calculation of the {member.name} ({group}, {member.section})",
        html(f"{lead}: {formula}." if formula else f"{lead}."),
        html(f"By the code's partial factors its ratio is {member.code_ratio:.2f}, under {member.code_case}."),
        html(Table(("figure", "at the design point", "by the code"), both)),
        *(
            html(Table((heading, "value"), [(name, _figure(x)) for name, x in figures.items()]))
            for heading, figures in tables.items()
        ),
    )


def _figure(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else figure(round(value, 9) + 0.0, ".4g")
