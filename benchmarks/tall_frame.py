"""A taller relative of the nonlinear six-storey frame, in which every storey has sections and materials of its own.

Part of benchmarks.speed. As a command, this module prints the size of the problem.
"""

from functools import partial

import rbdo
from benchmarks.command import parser_of
from fe_models import Concrete, Frame, ReinforcedConcreteSection, Steel

BAYS, HEIGHT = (9.0, 6.0, 9.0), 3.65
LENGTHS = {"outer": 2 * HEIGHT, "inner": 2 * HEIGHT, "beam": sum(BAYS)}
MATERIALS = {"fc": (30e3, 0.15), "Ec": (15e6, 0.10), "fy": (400e3, 0.15), "E": (200e6, 0.05)}
CORE = {"fcc": (39e3, 0.15), "Ecc": (9.75e6, 0.10)}


def tall_frame(storeys: int = 14) -> rbdo.Problem:
    """9 design and 37 random variables for each storey."""
    floors = range(1, storeys + 1)
    groups = [(kind, f"{kind}{floor}") for floor in floors for kind in LENGTHS]

    def section(kind: str, floor: int, member: str) -> ReinforcedConcreteSection:
        group = f"{kind}{floor}"
        return ReinforcedConcreteSection(
            f"b_{group}",
            f"h_{group}",
            f"A_{group}",
            cover=0.055,
            concrete=Concrete(f"fc_{member}", f"Ec_{member}"),
            core=None if kind == "beam" else Concrete(f"fcc_{member}", f"Ecc_{member}"),
            steel=Steel(f"fy_{member}", f"E_{member}"),
        )

    def cost(v) -> float:
        return sum(LENGTHS[kind] * (v[f"b_{name}"] * v[f"h_{name}"] + 200 * v[f"A_{name}"]) for kind, name in groups)

    frame = Frame(
        BAYS,
        [HEIGHT] * storeys,
        columns=lambda line, floor: section("outer" if line in (1, 4) else "inner", floor, f"c{line}_{floor}"),
        beams=lambda bay, floor: section("beam", floor, f"b{bay}_{floor}"),
        lateral_loads=[f"H{floor}" for floor in floors],
        gravity_loads=[(108, 184, 184, 108)] * storeys,
    )
    columns = [f"c{line}_{floor}" for floor in floors for line in range(1, 5)]
    members = columns + [f"b{bay}_{floor}" for floor in floors for bay in range(1, 4)]
    families = [[rbdo.Lognormal(f"H{floor}", 150 * floor / storeys, cov=0.15) for floor in floors]]
    for properties, owners in ((MATERIALS, members), (CORE, columns)):
        for name, (mean, cov) in properties.items():
            families.append([rbdo.Lognormal(f"{name}_{owner}", mean, cov=cov) for owner in owners])
    sizes = {"b": (0.42, 0.15, 1.5), "h": (0.65, 0.15, 1.5), "A": (0.003, 1e-4, 0.05)}
    constraints = []
    for kind, name in groups:
        least, most = (0.004, 0.01) if kind == "beam" else (0.01, 0.02)
        constraints += [
            rbdo.ConstraintFunction(f"aspect_{name}", partial(_aspect, name), 0.5, 2.0),
            rbdo.ConstraintFunction(f"reinforcement_{name}", partial(_reinforcement, name), least, most),
        ]
    limit = 0.02 * HEIGHT * storeys
    drift = rbdo.LimitState(
        "drift", lambda v: limit - v["roof_displacement"], target_pf=9.4e-4, failure_cost=lambda v: 5 * cost(v)
    )
    return rbdo.Problem(
        variables=[
            *(rbdo.DesignVariable(f"{size}_{name}", *sizes[size]) for _, name in groups for size in sizes),
            *(variable for family in families for variable in family),
        ],
        correlations=[rbdo.Correlation(family, 0.7) for family in families],
        limit_states=[drift],
        cost=cost,
        constraints=constraints,
        model=frame.model(steps=1, gravity_steps=0),
    )


def _aspect(name: str, v) -> float:
    return v[f"b_{name}"] / v[f"h_{name}"]


def _reinforcement(name: str, v) -> float:
    return v[f"A_{name}"] / (v[f"b_{name}"] * v[f"h_{name}"])


if __name__ == "__main__":
    parser = parser_of(__doc__)
    parser.add_argument("storeys", type=int, nargs="?", default=14, help="at least 2")
    problem = tall_frame(parser.parse_args().storeys)
    print(f"{len(problem.design_variables)} design and {len(problem.random_variables)} random variables")
