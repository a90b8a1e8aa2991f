"""Importance sampling at the design points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from rbdo.arrays import Array
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.form.geometry import Band
from rbdo.reliability.sampling.base import Contributions, SamplingContext, WeightedPoints, WeightedSampler
from rbdo.reliability.sampling.mixture import Mixture
from rbdo.reliability.systems.polyhedra import Polyhedron, union_probability
from rbdo.validation import checks_keywords

# This share of the samples is spread wider, for surfaces that bend towards the origin. It costs scatter on a flat one.
# It is a judgement; benchmarks/coverage.py measures whether the c.o.v. stays honest.
_WIDE_SHARE = 0.1
# Planes from bisection miss pf by some percent, which the first samples may not show. This allows them 3%.
_MISFIT = 7.5
_BAND_SHARES = (0.75, 0.17, 0.08)  # of `_band_widths`


@checks_keywords
@dataclass(frozen=True)
class ImportanceSampling(WeightedSampler):
    """Draws from normals centred on the design points.

    It assumes nothing about the shape of the failure region near those points.

    Args:
        max_runs: The most runs that one estimate may take. By default the effort decides.
    """

    name = "importance"
    needs_design_points = True

    def prepare(self, context: SamplingContext) -> Contributions:
        points = self.weighted_points([context.found], context.random)

        def contributions(normals: Array) -> Array:
            u, weights = points(normals)
            return np.asarray(weights * context.fails(u, weights))

        return contributions

    def weighted_points(self, around: Sequence[DesignPoints], random: np.random.Generator) -> WeightedPoints:
        mixture = Mixture(around, random, _WIDE_SHARE)
        return partial(_moved, mixture, distances=np.maximum(mixture.betas, 0.0))


@dataclass(frozen=True)
class ControlledImportanceSampling(ImportanceSampling):
    """Samples only the difference from the region that FORM's planes bound, whose probability is known.

    That control variate saves most of the runs where the planes fit, as they do at a collapse or a jump.
    """

    def min_samples(self, context: SamplingContext) -> int:
        return 250

    def prepare(self, context: SamplingContext) -> Contributions:
        mixture = Mixture([context.found], context.random, _WIDE_SHARE)
        found = context.found
        regions = [Polyhedron.beyond(each.planes) for each in (*found.points, *found.planes)]
        flat_pf, flat_error = union_probability(regions, context.options.cov / 20)
        # Part of one more sample may lie on the other side of the planes, with the weight of a design point.
        weights = np.exp(-(mixture.betas**2) / 2) / mixture.shares
        context.unseen = max(0.4 * float(mixture.shares @ weights) / flat_pf, _MISFIT)
        context.expected = flat_pf

        def contributions(normals: Array) -> Array:
            u, weights = _moved(mixture, normals, np.maximum(mixture.betas, 0.0))
            share = min(context.expected / flat_pf, 1.0) if context.expected > 0 else 1.0
            context.numerical_error += len(u) * share * flat_error
            return np.asarray(share * flat_pf + weights * (context.fails(u, weights) - share * (found.depths(u) >= 0)))

        return contributions


def _moved(mixture: Mixture, normals: Array, distances: Array) -> tuple[Array, Array]:
    """Moves each row to one of the centres, which lie at these distances, and gives the weights that undo it."""
    chosen, along, across = mixture.draw(normals)
    u = across + (along + distances[chosen])[:, None] * mixture.directions[chosen]
    log_ratios = []
    for i, point in enumerate(mixture.points):
        if point.band is not None:
            rows = chosen == i
            widths = mixture.random.choice(_band_widths(point.band), np.count_nonzero(rows), p=_BAND_SHARES)
            offsets = u[rows] @ point.band.normal - point.band.normal @ point.u
            u[rows] = _placed(u[rows], point.band.normal, point.band.centre + widths * offsets)
    for share, distance, point in zip(mixture.shares, distances, mixture.points, strict=True):
        log_ratio = partial(_log_ratio, mixture, distance, point.alpha)
        if point.band is None:
            log_ratios.append(np.log(share) + log_ratio(u))
            continue
        for width, part in zip(_band_widths(point.band), _BAND_SHARES, strict=True):
            offsets = (u @ point.band.normal - point.band.centre) / width
            before = _placed(u, point.band.normal, point.band.normal @ point.u + offsets)
            change_of_density = ((u**2).sum(axis=1) - (before**2).sum(axis=1)) / 2
            log_ratios.append(np.log(share * part / width) + log_ratio(before) + change_of_density)
    return u, np.exp(-scipy.special.logsumexp(log_ratios, axis=0))


def _log_ratio(mixture: Mixture, distance: float, direction: Array, u: Array) -> Array:
    """Gives the logarithm of one centre's density over the standard normal one."""
    ahead = u @ direction
    return np.asarray(mixture.log_widening(u - np.outer(ahead, direction)) + distance * ahead - distance**2 / 2)


def _band_widths(band: Band) -> Array:
    """Gives the standard deviations of the points across a band: for its middle, its flanks, and in case it bends."""
    return np.minimum([1.2 * band.spread, band.width, 1.0], 1.0)


def _placed(u: Array, normal: Array, places: Array) -> Array:
    return np.asarray(u + np.outer(places - u @ normal, normal))
