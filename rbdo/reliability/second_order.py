"""SORM: the probability beyond a paraboloid at each design point."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from rbdo.arrays import Array, finite
from rbdo.reliability.curvature import principal_curvatures
from rbdo.reliability.design_points import DesignPoints
from rbdo.reliability.surface import DesignPoint, Surface, density, index_of, probability
from rbdo.reliability.systems.polyhedra import Polyhedron, union_probability

# The probability is Phi(-beta) times the product of (1 + weight * curvature) ** -0.5, with these weights.
FORMULAS: dict[str, Callable[[float], float]] = {
    "hohenbichler": lambda beta: density(beta) / probability(beta),
    "breitung": lambda beta: beta,
}
_SINGULAR = 0.02
_NEARLY_SINGULAR = 0.3
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class SecondOrder:
    beta: float = math.nan
    curvatures: tuple[float, ...] = ()  # at the nearest point
    trouble: str | None = None
    warnings: tuple[str, ...] = ()


def second_order(
    points: Sequence[tuple[Surface, DesignPoint]], members: Mapping[str, DesignPoints], formula: str
) -> SecondOrder:
    """The points come nearest first. Each plane is moved to its paraboloid's probability, and their union taken."""
    planes, bends, warnings = [], [], []
    for surface, point in points:
        if point.beta < 0 and len(members[surface.state.name].points) > 1:
            return SecondOrder(
                trouble=f"SORM does not apply: {surface.label} fails at the origin and has several design points."
            )
        if probability(point.beta) < _NEGLIGIBLE * probability(points[0][1].beta):
            break
        bends.append(curvatures := principal_curvatures(surface, point, members[surface.state.name].active))
        if not finite(curvatures):
            return SecondOrder(trouble=f"SORM of {surface.label} found no curvatures: {_cause(surface)}.")
        # Where the origin fails, the formulas hold for the safe side.
        side = 1 if point.beta >= 0 else -1
        factors: Array = 1 + FORMULAS[formula](abs(point.beta)) * side * curvatures
        least = float(factors.min(initial=1.0))
        bent = f"the surface of {surface.label} bends towards the origin about as much as a sphere around it"
        if least < _SINGULAR or (log_pf := special.log_ndtr(-abs(point.beta)) - np.log(factors).sum() / 2) >= 0:
            return SecondOrder(math.nan, tuple(bends[0].tolist()), f"SORM does not apply: {bent}. Use `sample`.")
        if least < _NEARLY_SINGULAR:
            warnings.append(f"SORM may be far off: {bent}. Use `sample`.")
        planes.append(Polyhedron(point.direction[None], np.array([-side * special.ndtri_exp(log_pf)])))
    beta = float(planes[0].offsets[0]) if len(planes) == 1 else index_of(union_probability(planes)[0])
    return SecondOrder(beta, tuple(bends[0].tolist()), None, tuple(dict.fromkeys(warnings)))


def _cause(surface: Surface) -> str:
    failure = surface.study.last_failure
    return f"runs fail beside the design point ({failure})" if failure else "it is not smooth at the design point"
