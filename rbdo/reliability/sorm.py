"""SORM: the probability beyond a paraboloid at each design point."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from rbdo.arrays import Array, finite
from rbdo.errors import Diagnostic
from rbdo.evaluation.failures import recording_failures
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.probability.beta import beta_from_pf, normal_density, pf_from_beta
from rbdo.reliability.form.curvature import principal_curvatures
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.form.first_order import FirstOrder
from rbdo.reliability.form.geometry import DesignPoint
from rbdo.reliability.results import reliability_result
from rbdo.reliability.systems.polyhedra import Polyhedron, union_probability
from rbdo.results.reliability import ReliabilityResult

# The probability is Phi(-beta) times the product of (1 + weight * curvature) ** -0.5, with these weights.
FORMULAS: dict[str, Callable[[float], float]] = {
    "hohenbichler": lambda beta: normal_density(beta) / pf_from_beta(beta),
    "breitung": lambda beta: beta,
}
# These bound the least factor 1 + weight * curvature, and alone multiply the probability by 7 and by 1.8. Below the
# first SORM refuses, and below the second it warns. Both are judgements.
_SINGULAR = 0.02
_NEARLY_SINGULAR = 0.3
# A design point with less than this share of the probability is not worth its runs. It is a judgement.
_NEGLIGIBLE = 1e-4
# Beyond these factors on the probability, a warning is due. They trade false alarms against silent errors, and are
# judgements.
_LARGEST_MISFIT = 1.3
_LARGEST_ASYMPTOTIC_ERROR = 1.5


@dataclass(frozen=True)
class SecondOrder:
    beta: float = math.nan
    curvatures: tuple[float, ...] = ()  # at the nearest point
    trouble: Diagnostic | None = None
    warnings: tuple[Diagnostic, ...] = ()


class _DoesNotApply(Exception):
    pass


def sorm_result(first: FirstOrder, formula: str) -> ReliabilityResult:
    if first.found.trouble is not None:
        return reliability_result(first, first.found.trouble, (), method=formula)
    second = _second_order([(first.functions[name], each) for name, each in first.members.items()], formula)
    figures = {"beta": second.beta, "pf": pf_from_beta(second.beta), "curvatures": second.curvatures}
    warnings = (*first.found.warnings, *second.warnings)
    return reliability_result(first, second.trouble, warnings, method=formula, **figures)


def _second_order(members: Sequence[tuple[LimitStateFunction, DesignPoints]], formula: str) -> SecondOrder:
    """Moves each point's plane to its paraboloid's probability, and takes the union. The members are in series."""
    owners = dict(members)
    points = [(g, point) for g, found in members if not found.trouble for point in found.points]
    points.sort(key=lambda entry: entry[1].beta)
    least_pf = _NEGLIGIBLE * pf_from_beta(points[0][1].beta)
    counted = [(g, point) for g, point in points if pf_from_beta(point.beta) >= least_pf]
    fits = []
    for g, point in counted:
        try:
            fits.append(_paraboloid(g, point, owners[g], formula))
        except _DoesNotApply as reason:
            return SecondOrder(
                trouble=Diagnostic("sorm-not-applicable", f"SORM does not apply to {g.label}: {reason}. Use `sample`.")
            )
    planes = [Polyhedron(p.alpha[None], np.array([fit.beta])) for (_, p), fit in zip(counted, fits, strict=True)]
    beta = fits[0].beta if len(fits) == 1 else beta_from_pf(union_probability(planes)[0])
    # A point with under 2% of the probability, by judgement, cannot spoil the result.
    warnings = [text for fit in fits if pf_from_beta(fit.beta) > 0.02 * pf_from_beta(beta) for text in fit.warnings]
    return SecondOrder(beta, fits[0].curvatures, None, tuple(dict.fromkeys(warnings)))


def _paraboloid(g: LimitStateFunction, point: DesignPoint, found: DesignPoints, formula: str) -> SecondOrder:
    if point.is_corner or point.faces:
        raise _DoesNotApply("a design point lies at a corner, a jump or a collapse")
    if point.beta < 0 and len(found.points) > 1:
        raise _DoesNotApply("the origin fails, and there are several design points")
    with recording_failures() as failures:
        curvatures, axes = principal_curvatures(g, point, found.active)
    if not finite(curvatures):
        raise _DoesNotApply(f"it has no curvature at a design point ({failures or 'a kink'})")
    # Where the origin fails, the formulas hold for the safe side.
    side = 1 if point.beta >= 0 else -1
    distance = abs(point.beta)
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
    elif not abs(_log_misfit(g, point, curvatures, axes, factors)) < math.log(_LARGEST_MISFIT):
        doubt = "its surface is no paraboloid"
    warnings = (
        ()
        if doubt is None
        else (Diagnostic("sorm-inaccurate", f"SORM may be far off for {g.label}: {doubt}. Use `sample`."),)
    )
    return SecondOrder(-side * float(scipy.special.ndtri_exp(log_pf)), tuple(curvatures.tolist()), None, warnings)


def _log_beyond_paraboloid(distance: float, curvatures: Array) -> float:
    """Gives log pf by Barndorff-Nielsen's saddlepoint approximation r*, which stays close where the formulas do not."""
    from scipy.optimize import brentq

    def excess(s: float) -> float:
        return s - float((curvatures / (1 + s * curvatures)).sum()) / 2 - distance

    low = -1 / curvatures.max(initial=1e-4)
    high = -1 / curvatures.min(initial=-1e-4)
    s = brentq(excess, low * (1 - 1e-9), high * (1 - 1e-9))
    # Near s = 0 the formula is 0 / 0, and the probability is about a half.
    if abs(s) < 1e-3:
        return math.log(0.5)
    root = math.copysign(math.sqrt(2 * s * distance - s**2 + np.log1p(s * curvatures).sum()), s)
    spread = math.sqrt(1 + ((curvatures / (1 + s * curvatures)) ** 2).sum() / 2)
    return float(scipy.special.log_ndtr(-root - math.log(s * spread / root) / root))


def _log_misfit(g: LimitStateFunction, point: DesignPoint, curvatures: Array, axes: Array, factors: Array) -> float:
    """Gives the change in probability that the true surface makes, by Gauss-Hermite along the most curved axes."""
    chosen = np.argsort(-np.abs(curvatures))[: g.effort.misfit_axes]
    if not len(chosen):
        return 0.0
    reach = np.sqrt(3 / factors[chosen])[:, None]
    on_axis = point.u + curvatures[chosen, None] * reach**2 / 2 * point.alpha
    misses = g.values(np.vstack([on_axis + side * reach * axes[chosen] for side in (1, -1)])) / point.gradient_norm
    rate = math.copysign(FORMULAS["hohenbichler"](abs(point.beta)), point.beta)
    ratios = np.exp(np.minimum(-rate * misses, 20.0)).reshape(2, -1).mean(axis=0)
    return float(np.log((2 + ratios) / 3).sum())
