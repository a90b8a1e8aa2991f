"""Line sampling along the directions of the design points."""

import sys
from dataclasses import dataclass

import numpy as np
import scipy

from rbdo.arrays import Array, Indices
from rbdo.evaluation.limit_state_function import FailureEvent
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.form.geometry import DesignPoint
from rbdo.reliability.sampling.base import Contributions, Sampler, SamplingContext
from rbdo.reliability.sampling.control_variates import ControlVariates
from rbdo.reliability.sampling.crossings import Lines, cross_once, crossings
from rbdo.reliability.sampling.mixture import Mixture, distinct
from rbdo.reliability.sampling.options import SamplingOptions
from rbdo.reliability.systems.polyhedra import Polyhedron, union_probability
from rbdo.validation import checks_keywords

# This share of the lines is spread wider, for surfaces that bend towards the origin. It costs scatter on other ones. It
# is a judgement; benchmarks/coverage.py measures whether the c.o.v. stays honest.
_WIDE_SHARE = 0.3
# If more than this share of the lines never reach failure, the method is doubted. It is a judgement.
_MOST_WITHOUT_ROOT = 0.2
# Lines that are all alike do not rule out one that differs by this share. It gives 50 such lines a c.o.v. of 0.4%.
_UNSEEN = 0.2
_MOST_BENDS = 4  # the first 50 lines could not fit many more coefficients; a judgement
_ROUGH_LINES = 12  # enough for the order of magnitude; a judgement


@checks_keywords
@dataclass(frozen=True)
class LineSampling(Sampler):
    """Finds where each of many lines enters the failure region, and averages their tail probabilities.

    It needs few runs where the surface is nearly flat, and assumes that each line crosses it once. Each design
    point's lines cover the part of the space that lies farthest beyond its tangent plane.

    Args:
        max_runs: The most runs that one estimate may take. By default the effort decides.
    """

    name = "line"
    needs_design_points = True

    def min_samples(self, context: SamplingContext) -> int:
        effort = context.effort
        has_small_scatter = context.options.has_small_scatter
        lines = effort.min_lines_if_known_to_scatter_little if has_small_scatter else effort.min_lines
        lines = _ROUGH_LINES if context.options.is_rough else lines
        return lines * min(len(distinct(context.found)), 2)

    def prepare(self, context: SamplingContext) -> Contributions:
        if len(context.found.points) > 1 and context.found.nearest.beta < 0:
            context.broken_assumption = "the origin fails and there are several design points"
        context.unseen = _UNSEEN
        return _contributions(context, is_rough=False)


def rough_pf(event: FailureEvent, point: DesignPoint, options: SamplingOptions) -> tuple[float, float]:
    """Gives pf and its standard error from the first lines that `LineSampling` would draw.

    They take little more than one run each, since its checks are left out.
    """
    found = DesignPoints((point,), point.gradient != 0, point.beta)
    context = SamplingContext(event, found, options, max_runs=sys.maxsize)
    count = context.whole_batches(LineSampling().min_samples(context))
    normals = np.random.default_rng(options.seed).standard_normal((count, context.dimension))
    contributions = _contributions(context, is_rough=True)(normals)
    return float(contributions.mean()), float(contributions.std() / np.sqrt(count))


def _contributions(context: SamplingContext, *, is_rough: bool) -> Contributions:
    mixture = Mixture([context.found], context.random, _WIDE_SHARE)
    # A fiftieth of the c.o.v. adds nothing visible to the error.
    flat_pf, flat_error = union_probability(
        [Polyhedron.beyond([each]) for each in mixture.points], context.options.cov / 50
    )
    gradient_norm = np.array([point.gradient_norm for point in mixture.points])
    roulette = context.random.spawn(1)[0]
    bends = _bends(context.found)
    control = ControlVariates()

    def contributions(normals: Array) -> Array:
        is_first_batch = context.runs == 0
        count = len(normals)
        chosen, _, bases = mixture.draw(normals)
        entries = _entries(mixture, chosen, bases)
        lines = Lines(bases, mixture.directions[chosen], entries, mixture.betas[chosen], gradient_norm[chosen])
        roulette_draws = np.ones(count) if is_rough else roulette.random(count) * context.effort.plays_roulette
        found, errors, if_safe, guessed, survival_probabilities = crossings(context, lines, roulette_draws)
        if np.mean((found == np.inf) / survival_probabilities) > _MOST_WITHOUT_ROOT:
            context.broken_assumption = context.broken_assumption or "many lines never reach the failure region"
        elif is_first_batch and not is_rough and not cross_once(context, lines, found):
            context.broken_assumption = context.broken_assumption or "some lines cross the surface more than once"
        weights = 1 / (mixture.shares[chosen] * mixture.widening(bases))
        ratio = context.expected / flat_pf
        context.numerical_error += float(
            (weights * errors / survival_probabilities) @ np.exp(-(found**2) / 2)
        ) / np.sqrt(2 * np.pi)
        context.numerical_error += count * ratio * flat_error
        tails = _tail(found)
        guesses = _tail(guessed)
        context.pf_from_failed_runs += float(weights / survival_probabilities @ (tails - _tail(if_safe)))
        # A line that was searched further stands for those that were not, which keeps the mean unbiased.
        tails = np.where(survival_probabilities == 1, tails, guesses + (tails - guesses) / survival_probabilities)
        # Weighting only the departure from the tangent planes adds no scatter where the surface is flat.
        weighted = ratio * flat_pf + weights * (tails - ratio * _tail(np.maximum(lines.betas, entries)))
        if not len(bends):
            return np.asarray(weighted)
        # The square of a line's distance along a bend tells much of how early it crosses.
        own = (weights * (chosen == 0))[:, None]
        return control.corrected(weighted, np.c_[own - 1, own * ((bases @ bends.T) ** 2 - 1)])

    return contributions


def _bends(found: DesignPoints) -> Array:
    """Gives orthonormal directions across the nearest point's alpha, in which the probes have seen the surface bend."""
    alpha = found.nearest.alpha
    normals = np.reshape([each.alpha for each in found.planes], (-1, len(alpha)))
    _, sizes, axes = np.linalg.svd(normals - np.outer(normals @ alpha, alpha), full_matrices=False)
    return np.asarray(axes[sizes > 1e-3][:_MOST_BENDS])


def _tail(positions: Array) -> Array:
    return np.asarray(scipy.special.ndtr(-positions))


def _entries(mixture: Mixture, chosen: Indices, bases: Array) -> Array:
    """Gives where each line begins to lie farther beyond its own point's tangent plane than beyond any other."""
    approach = np.maximum(1 - mixture.directions[chosen] @ mixture.directions.T, 1e-12)
    entries = (bases @ mixture.directions.T - mixture.betas + mixture.betas[chosen, None]) / approach
    entries[np.arange(len(chosen)), chosen] = -np.inf
    return np.asarray(entries.max(axis=1))
