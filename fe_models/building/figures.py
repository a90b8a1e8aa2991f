"""The figures of one member's check, named and in the user's units, so that it can be followed by hand."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fe_models.building.cases import Strength, Values
from fe_models.building.grid import Grid, Member
from fe_models.building.loads import Arrangement
from fe_models.building.units import Units
from fe_models.members import Numbers, Shape
from fe_models.shapes import POWERS

_UNBOUNDED = 1e20  # as the critical moment of a beam that is held throughout


@dataclass(frozen=True)
class Worst:
    """The check that governs some members of one group, in one run."""

    member: str
    case: str
    clause: str
    ratio: float
    is_worst_of_its_group: bool
    figures: dict[str, float]

    @classmethod
    def of_a_collapse(cls, case: Strength) -> Self:
        return cls("", case.label, "the whole frame buckles", math.inf, True, {})


def worst_of(case: Strength, v: Values, members: Sequence[Member], units: Units) -> Worst:
    grid = case.basis.analysis.grid
    group = members[0].group
    check = case.check(group, v)
    utilizations = check.utilization
    is_wanted = np.array([each in members for each in grid.by_group[group]])
    place = np.unravel_index(np.argmax(np.where(is_wanted, utilizations, -1.0)), utilizations.shape)

    def picked(figures: dict[str, Numbers], unit: str = "") -> dict[str, float]:
        ending = f" ({unit})" if unit else ""
        values = {name + ending: float(np.broadcast_to(x, utilizations.shape)[place]) for name, x in figures.items()}
        return {name: math.inf if x > _UNBOUNDED else x for name, x in values.items()}

    forces = case.forces(group, v, case.load_effect(v))
    steel = case.steel(group, v)
    ends = {
        "strong-axis moment at the start": forces.moments_x[0],
        "strong-axis moment at the end": forces.moments_x[1],
        "weak-axis moment at the start": forces.moments_y[0],
        "weak-axis moment at the end": forces.moments_y[1],
    }
    loads = {"load for strong-axis bending": forces.load, "load for weak-axis bending": forces.load_y}
    ratios = picked(check.ratios)
    figures = {
        **picked({"length": forces.length, "unbraced": case.unbraced(group)}, units.length.name),
        **picked({"compression": forces.axial}, units.force),
        **picked(ends, units.moment),
        **picked(loads, f"{units.force}/{units.length.name}"),
        **picked({"fy": steel.fy / units.stress.size, "E": steel.E / units.stress.size}, units.stress.name),
        **picked({"factor on the resistances": steel.factor, "factor on strong-axis bending": steel.bending_factor}),
        **picked({"factor included in the forces": case.load_effect(v)}),
        **picked(check.forces, units.force),
        **picked(check.moments, units.moment),
        **picked(check.factors),
        **{f"ratio by {clause}": ratio for clause, ratio in ratios.items()},
    }
    return Worst(
        member=grid.by_group[group][place[1]].name,
        case=f"{case.label}, {_in_words(case.arrangements[place[0]], grid, members[0])}",
        clause=max(ratios, key=ratios.__getitem__),
        ratio=float(utilizations[place]),
        is_worst_of_its_group=bool(utilizations[place] == utilizations.max()),
        figures=figures,
    )


def properties_in_units(section: Shape, units: Units) -> dict[str, float]:
    properties = {f"mass ({units.mass}/{units.length.name})": section["mass"] / units.kilograms}
    for name, power in POWERS.items():
        if power > 0:
            unit = units.section.name + (str(power) if power > 1 else "")
            properties[f"{name} ({unit})"] = section[name] / units.section.size**power
    return properties


def _in_words(arrangement: Arrangement, grid: Grid, member: Member) -> str:
    sign = "" if arrangement.axis in grid.mirror_axes else "+" if arrangement.sign > 0 else "-"
    pattern = "" if arrangement.parity is None else ", live load on every other bay"
    if pattern and member.is_column:
        pattern += " for the moments and on all for N"
    return f"sway along {sign}{'xy'[arrangement.axis]}{pattern}"
