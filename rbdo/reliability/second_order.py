"""SORM: the probability beyond a paraboloid at each design point."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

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
_LARGEST_MISFIT = 1.3
_LARGEST_ASYMPTOTIC_ERROR = 1.5


@dataclass(frozen=True)
class SecondOrder:
    beta: float = math.nan
    curvatures: tuple[float, ...] = ()  # at the nearest point
    trouble: str | None = None
    warnings: tuple[str, ...] = ()


class _DoesNotApply(Exception):
    pass


def second_order(members: Sequence[tuple[Surface, DesignPoints]], formula: str) -> SecondOrder:
    """Of limit states in series. Each point's plane is moved to its paraboloid's probability, and the union taken."""
    owners = dict(members)
    points = [(surface, point) for surface, found in members if not found.trouble for point in found.points]
    points.sort(key=lambda entry: entry[1].beta)
    least_pf = _NEGLIGIBLE * probability(points[0][1].beta)
    counted = [(surface, point) for surface, point in points if probability(point.beta) >= least_pf]
    fits = []
    for surface, point in counted:
        try:
            fits.append(_paraboloid(surface, point, owners[surface], formula))
        except _DoesNotApply as reason:
            return SecondOrder(trouble=f"SORM does not apply to {surface.label}: {reason}. Use `sample`.")
    planes = [Polyhedron(p.direction[None], np.array([fit.beta])) for (_, p), fit in zip(counted, fits, strict=True)]
    beta = fits[0].beta if len(fits) == 1 else index_of(union_probability(planes)[0])
    warnings = [text for fit in fits if probability(fit.beta) > 0.02 * probability(beta) for text in fit.warnings]
    return SecondOrder(beta, fits[0].curvatures, None, tuple(dict.fromkeys(warnings)))


def _paraboloid(surface: Surface, point: DesignPoint, found: DesignPoints, formula: str) -> SecondOrder:
    if point.is_corner:
        raise _DoesNotApply("a design point lies at a corner")
    if point.beta < 0 and len(found.points) > 1:
        raise _DoesNotApply("the origin fails, and there are several design points")
    surface.last_failure = ""
    curvatures, axes = principal_curvatures(surface, point, found.active)
    if not finite(curvatures):
        raise _DoesNotApply(f"it has no curvature at a design point ({surface.last_failure or 'a kink'})")
    # Where the origin fails, the formulas hold for the safe side.
    side, distance = (1 if point.beta >= 0 else -1), abs(point.beta)
    factors: Array = 1 + FORMULAS[formula](distance) * side * curvatures
    least = float(factors.min(initial=1.0))
    spherical = "its surface bends towards the origin about as much as a sphere around it"
    if least < _SINGULAR or (log_pf := scipy.special.log_ndtr(-distance) - np.log(factors).sum() / 2) >= 0:
        raise _DoesNotApply(spherical)
    doubt = None
    if least < _NEARLY_SINGULAR:
        doubt = spherical
    elif abs(log_pf - _log_beyond_paraboloid(distance, side * curvatures)) > math.log(_LARGEST_ASYMPTOTIC_ERROR):
        doubt = "its curvatures are too many or too strong for the formula"
    elif not abs(_log_misfit(surface, point, curvatures, axes, factors)) < math.log(_LARGEST_MISFIT):
        doubt = "its surface is no paraboloid"
    warnings = () if doubt is None else (f"SORM may be far off for {surface.label}: {doubt}. Use `sample`.",)
    return SecondOrder(-side * float(scipy.special.ndtri_exp(log_pf)), tuple(curvatures.tolist()), None, warnings)


def _log_beyond_paraboloid(distance: float, curvatures: Array) -> float:
    """By the saddlepoint approximation, which stays close where the formulas do not (Barndorff-Nielsen's r*)."""
    from scipy.optimize import brentq

    def excess(s: float) -> float:
        return s - float((curvatures / (1 + s * curvatures)).sum()) / 2 - distance

    low, high = -1 / curvatures.max(initial=1e-4), -1 / curvatures.min(initial=-1e-4)
    s = brentq(excess, low * (1 - 1e-9), high * (1 - 1e-9))
    if abs(s) < 1e-3:
        return math.log(0.5)
    root = math.copysign(math.sqrt(2 * s * distance - s**2 + np.log1p(s * curvatures).sum()), s)
    spread = math.sqrt(1 + ((curvatures / (1 + s * curvatures)) ** 2).sum() / 2)
    return float(scipy.special.log_ndtr(-root - math.log(s * spread / root) / root))


def _log_misfit(surface: Surface, point: DesignPoint, curvatures: Array, axes: Array, factors: Array) -> float:
    """The change in probability that the true surface makes, by three-point Gauss-Hermite along each axis.

    With a model only the two most curved axes are tried.
    """
    chosen = np.argsort(-np.abs(curvatures))[: 2 if surface.is_costly else None]
    if not len(chosen):
        return 0.0
    reach = np.sqrt(3 / factors[chosen])[:, None]
    on_axis = point.u + curvatures[chosen, None] * reach**2 / 2 * point.direction
    misses = surface.sample(np.vstack([on_axis + side * reach * axes[chosen] for side in (1, -1)])) / point.steepness
    rate = math.copysign(FORMULAS["hohenbichler"](abs(point.beta)), point.beta)
    ratios = np.exp(np.minimum(-rate * misses, 20.0)).reshape(2, -1).mean(axis=0)
    return float(np.log((2 + ratios) / 3).sum())
