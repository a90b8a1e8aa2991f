"""Checks the description of a building, and turns it into the parts of its problems."""

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import rbdo
from fe_models.building.analysis import Analysis
from fe_models.building.cases import Basis
from fe_models.building.catalogue import catalogue_of
from fe_models.building.codes import CODES, Code
from fe_models.building.grid import Grid
from fe_models.building.groups import AXES, Beams, Braces, Columns
from fe_models.building.loads import Factors, Loading, Loads
from fe_models.building.problems import Problems, Rules
from fe_models.building.statistics import Target, chosen_target, random_variables
from fe_models.building.units import UNITS, Units
from fe_models.shapes import steel_shapes
from rbdo.validation import choice, items_of, number, positive

if TYPE_CHECKING:
    from fe_models.building.steel_building import SteelBuilding

# These limits, in m and MPa, only catch a wrong unit.
_SPANS = (1.0, 60.0)
_HEIGHTS = (1.5, 20.0)
_WEAKEST = 180.0


def problems_of(building: "SteelBuilding") -> Problems:
    for name in ("code", "units", "fy", "loads"):
        if getattr(building, name) is None:
            raise rbdo.ProblemError(f"A SteelBuilding needs {name}=.")
    units = choice(building.units, UNITS, "units")
    kind = choice(building.code, CODES, "code")
    fy = units.stress.read(building.fy, "fy", _WEAKEST, kind.strongest)
    code = kind(fy / units.from_megapascals(1.0))
    target = chosen_target(code.target if building.target is None else building.target, building.years)
    analysis = _analysis(building, units)
    loads = analysis.loading.variable_loads
    variables = random_variables(building.statistics or code.statistics, building.variables, loads, target.years)
    _check_wind_statistics(building, code, loads)
    basis = Basis(
        analysis=analysis,
        code=code,
        fy=fy,
        E=units.from_megapascals(code.E),
        resistance_factor=_resistance_factor(building, code),
        imperfection=code.imperfection(analysis.grid.heights[-1] * units.length.in_si),
        random_names=tuple(each.name for each in variables),
    )
    catalogues = {name: catalogue_of(group, code, units) for name, group in analysis.grid.groups.items()}
    rules = _rules(building, code, target)
    for load in (load for load in loads if not any(getattr(each, load) for each in rules.combinations)):
        raise rbdo.ProblemError(f"No combination has a factor on the {load} load.")
    return Problems(basis, catalogues, variables, rules, units, building.title)


def _check_wind_statistics(building: "SteelBuilding", code: Code, loads: Collection[str]) -> None:
    """The codes' characteristic winds have different return periods, and each preset is a ratio to that of its own."""
    is_foreign = building.statistics not in (None, code.statistics)
    own = {each.name for each in building.variables}
    if is_foreign and "wind" in loads and not {"wind", "wind_companion"} <= own:
        raise rbdo.ProblemError(
            f"The wind of the statistics {building.statistics!r} is a ratio to another characteristic load than that "
            f"of {code.name}. Give your own variables 'wind' and 'wind_companion', or use {code.statistics!r}."
        )


def _analysis(building: "SteelBuilding", units: Units) -> Analysis:
    for name in ("rigid_floors", "self_weight"):
        if not isinstance(getattr(building, name), bool):
            raise rbdo.ProblemError(f"{name} is True or False, not {getattr(building, name)!r}.")
    grid = _grid(building, units)
    return Analysis(
        grid,
        _loading(building, grid, units),
        has_fixed_bases=choice(building.bases, {"fixed": True, "pinned": False}, "bases"),
        has_rigid_floors=building.rigid_floors,
        steel_weight=units.steel_weight if building.self_weight else 0.0,
    )


def _grid(building: "SteelBuilding", units: Units) -> Grid:
    def lengths(name: str, limits: tuple[float, float]) -> list[float]:
        given = getattr(building, name)
        if not isinstance(given, Collection) or isinstance(given, str) or (len(given) == 0 and name != "bays_y"):
            raise rbdo.ProblemError(f"{name} is a list of lengths, such as [6, 6], not {given!r}.")
        return [units.length.read(each, f"One of the {name}", *limits) for each in given]

    groups = items_of(building.groups, (Columns, Beams, Braces), "groups")
    names = [each.name for each in groups]
    for name in (name for name in names if names.count(name) > 1):
        raise rbdo.ProblemError(f"Duplicate name {name!r} among the groups.", code="duplicate-name")
    grid = Grid([lengths("bays", _SPANS), lengths("bays_y", _SPANS)], lengths("storeys", _HEIGHTS), groups)
    for group in (each for each in groups if each.unbraced):
        longest = max(each.length for each in grid.by_group[group.name])
        if (group.unbraced or 0) > longest * (1 + 1e-6):
            raise rbdo.ProblemError(
                f"unbraced of {group.name!r} is {group.unbraced:g} {units.length.name}, and its members are at most "
                f"{longest:.4g} long. Is it in {units.length.name}? Leave it out for members that are held only "
                "at their ends."
            )
    return grid


def _loading(building: "SteelBuilding", grid: Grid, units: Units) -> Loading:
    if not isinstance(building.loads, Loads):
        raise rbdo.ProblemError(f"loads is a fe_models.Loads(dead=..., live=..., ...), not {building.loads!r}.")
    carrying = 1 - choice(building.floors_span, AXES, "floors_span")
    if not grid.is_plane:
        if building.width is not None or building.leaning_width:
            raise rbdo.ProblemError("width and leaning_width are for a plane frame. With bays_y, leave them out.")
        return Loading(grid, building.loads, units, carrying, width=0.0, leaning_width=0.0)
    if building.width is None:
        raise rbdo.ProblemError("A plane frame needs the width of the floors that it carries. For 3D, give bays_y.")
    if carrying != 0:
        raise rbdo.ProblemError("The floors of a plane frame span along y, onto its beams.")
    width = units.length.read(building.width, "width", 0.3, _SPANS[1])
    leaning_width = units.length.read(building.leaning_width, "leaning_width", 0.0, 5 * _SPANS[1])
    return Loading(grid, building.loads, units, carrying, width, leaning_width)


def _resistance_factor(building: "SteelBuilding", code: Code) -> float:
    if building.resistance_factor is None:
        return code.resistance_factor
    if positive(building.resistance_factor, "resistance_factor") > 1:
        raise rbdo.ProblemError(
            "resistance_factor multiplies the resistances. For a partial factor of 1.1, give 1/1.1."
        )
    return float(building.resistance_factor)


def _rules(building: "SteelBuilding", code: Code, target: Target) -> Rules:
    columns = steel_shapes("IPE", "m")["IPE300"]
    properties = items_of(building.no_larger_upwards, (str,), "no_larger_upwards")
    for name in properties:
        choice(name, columns, "property in no_larger_upwards:")
    return Rules(
        target=target,
        combinations=_combinations(building, code, target),
        drift_limit=_limit(code.drift_limit if building.drift_limit is None else building.drift_limit, "drift_limit"),
        deflection_limit=_limit(building.deflection_limit, "deflection_limit"),
        no_larger_upwards=properties,
        constraints=items_of(building.constraints, (rbdo.ConstraintFunction,), "constraints"),
    )


def _combinations(building: "SteelBuilding", code: Code, target: Target) -> list[Factors]:
    if building.combinations is None:
        return code.combinations_for(target.load_factor)
    found = []
    for each in items_of(building.combinations, (Mapping,), "combinations"):
        for name in each:
            choice(name, dict.fromkeys(Factors._fields), "load in a combination:")
        found.append(Factors(**{name: positive(each[name], f"The factor on {name}") for name in each if each[name]}))
    if not found or not all(each.dead for each in found):
        raise rbdo.ProblemError("Give at least one combination, and in each a factor on the dead load.")
    return found


def _limit(given: float, what: str) -> float:
    limit = number(given, what, infinite=True)
    if not (0 < limit <= 1 / 20 or limit == math.inf):
        raise rbdo.ProblemError(f"{what} is a ratio such as 1/300, not {limit:g}. For none, give math.inf.")
    return limit
