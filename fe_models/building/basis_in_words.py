"""What the designs of a building rest on, for its report."""

import math
from collections.abc import Iterable

from fe_models.building.analysis import Analysis
from fe_models.building.groups import Beams, Columns, Group
from fe_models.building.loads import Factors
from fe_models.building.problems import Problems
from fe_models.building.units import Units

_NOT_CHECKED = (
    "Connections, base plates, foundations, slabs and joists; the net section in tension; torsion; concentrated forces "
    "on webs and flanges; fire, fatigue, vibration and earthquakes; uplift on the roof, drifted snow, ponding, and "
    "wind that is eccentric or comes at an angle; internal pressure, and suction on the side walls; deflection under "
    "the dead load."
)


_GRID_LINES = "The lines that cross the x axis are 1, 2 and so on, and those that cross the y axis are A, B and so on."
_LOADS = (
    "The live load is not reduced further, the snow is that on the roof, and the wind is pressure plus suction. The "
    "outer beams carry the cladding, or in a plane frame the outer columns do. With fixed beams the live load is also "
    "put on every other bay, like a chessboard. A column then gets those moments together with the axial force N of "
    "the full live load, which is on the safe side."
)
_RANDOM = (
    "They are independent, and all members share each. At a design point, a load is given together with its model "
    'factor: "live" there is live times live_model. The manual\'s page on the statistics of steel gives their sources.'
)


def basis_in_words(problems: Problems) -> dict[str, str]:
    basis = problems.basis
    units = problems.units
    analysis = basis.analysis
    grid = analysis.grid
    lengths = {"Bays along x": grid.bays[0], "bays along y": grid.bays[1], "storeys": grid.storeys}
    spans = [f"{name} {_listed(each)} {units.length.name}" for name, each in lengths.items() if each]
    return {
        "Code": (
            f"{basis.code.name}, with fy = {basis.fy / units.stress.size:g} {units.stress.name} and a factor of "
            f"{basis.resistance_factor:.3g} on the resistances."
        ),
        "Checks": basis.code.checks,
        "Grid": f"{'; '.join(spans)}. {_GRID_LINES}",
        "Groups": "\n".join(_group(each, analysis, units) for each in grid.groups.values()),
        "Loads": f"{analysis.loading.in_words(units)} {_LOADS}",
        "Analysis": (
            f"Second-order and elastic, with {'fixed' if analysis.has_fixed_bases else 'pinned'} bases, "
            f"{'with' if analysis.has_rigid_floors else 'without'} rigid floors, and "
            f"{'with' if analysis.steel_weight else 'without'} the members' own weight. For strength it has "
            f"{basis.code.stiffness:.0%} of E, and notional forces of {basis.imperfection:.4f} of each floor's weight."
        ),
        "Combinations": "\n".join(each.label for each in problems.combinations),
        "Load cases by reliability": (
            f"{', '.join(each.label for each in problems.turkstra_cases)}. In each, that load is at its largest of the "
            "period, and the others are at their companion values (Turkstra's rule)."
        ),
        "Random variables": _RANDOM,
        "In service": _in_service(problems),
        "Not checked": _NOT_CHECKED,
    }


def variables_in_words(problems: Problems) -> dict[str, str]:
    words = {}
    for each in problems.variables:
        marginal = each.marginal({})
        family = type(getattr(each, "base", each)).__name__
        words[each.name] = f"{family}, mean {marginal.mean:.3g}, c.o.v. {marginal.std / marginal.mean:.2g}"
    return words


def _listed(numbers: Iterable[float]) -> str:
    return ", ".join(f"{each:g}" for each in numbers)


def _group(group: Group, analysis: Analysis, units: Units) -> str:
    count = len(analysis.grid.by_group[group.name])
    if isinstance(group, Columns):
        kind = f"columns with their webs along {group.web}"
    elif isinstance(group, Beams):
        kind = "pinned beams" if group.pinned else "fixed beams"
    else:
        kind = "pinned braces"
    held = f"every {group.unbraced:g} {units.length.name}" if group.unbraced else "throughout"
    where = "at the ends" if group.unbraced is None else held
    flange = ", at the upper flange only" if group.has_free_lower_flange else ""
    kind = kind if count > 1 else kind.replace("s with their webs", " with its web").removesuffix("s")
    return f"{group.name}: {count} {kind}, held sideways {where}{flange}"


def _in_service(problems: Problems) -> str:
    rules = problems.rules
    drift = _limit(rules.drift_limit, problems.basis.code.drift_loads)
    deflection = _limit(rules.deflection_limit, Factors(live=1.0, snow=1.0))
    return f"Drift: {drift}. Deflection: {deflection}. All designs have these limits."


def _limit(limit: float, factors: Factors) -> str:
    return "no limit" if limit == math.inf else f"1/{1 / limit:.0f} under {factors}"
