"""Line sampling along the directions of the design points."""

import sys
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from rbdo.arrays import Array, Indices
from rbdo.evaluation.limit_state_function import FailureEvent
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.form.geometry import DesignPoint
from rbdo.reliability.sampling.base import Contributions, Sampler, SamplingContext
from rbdo.reliability.sampling.control_variates import ControlVariates
from rbdo.reliability.sampling.crossings import Crossings, Lines, checked_crossings, crossings
from rbdo.reliability.sampling.mixture import Mixture, distinct
from rbdo.reliability.sampling.options import SamplingOptions
from rbdo.reliability.sampling.rough import roughly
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
# Where an approximation has foreseen the probes, fewer real lines are needed to believe their scatter.
_LINES_ON_AN_APPROXIMATION = 16
_ROUGH_LINES_ON_AN_APPROXIMATION = 4
_ROUGH_STEPS = (
    2  # along a line, for a figure that only guides the design. The few lines that need more would add rounds.
)
_PILOT_LINES = 64
_FREE_SHARE = 0.4  # of the c.o.v., which the lines on the approximation may leave
_MOST_FREE_LINES = 100  # for each real one
_CROSS_AGAIN = "some lines cross the surface more than once"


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
        if context.found.approximation is not None and effort.plays_roulette:
            return _ROUGH_LINES_ON_AN_APPROXIMATION if context.options.is_rough else _LINES_ON_AN_APPROXIMATION
        # The least number often falls just short, and a second batch takes several rounds.
        is_doubled = len(distinct(context.found)) > 1 or (effort.saves_rounds and not context.options.is_rough)
        return _fewest_lines(context) * (2 if is_doubled else 1)

    def prepare(self, context: SamplingContext) -> Contributions:
        if len(context.found.points) > 1 and context.found.nearest.beta < 0:
            context.broken_assumption = "the origin fails and there are several design points"
        if any(point.band for point in distinct(context.found)):
            context.broken_assumption = "lines leave a thin band of failure again"
        context.unseen = _UNSEEN
        return _contributions(context, is_rough=False)


def _fewest_lines(context: SamplingContext) -> int:
    if context.options.is_rough:
        return _ROUGH_LINES
    effort = context.effort
    return effort.min_lines_if_known_to_scatter_little if context.options.has_small_scatter else effort.min_lines


def rough_pf(event: FailureEvent, point: DesignPoint, options: SamplingOptions) -> tuple[float, float]:
    """Gives pf and its standard error from the first lines that `LineSampling` would draw.

    They take little more than one run each, since its checks are left out.
    """
    found = DesignPoints((point,), point.gradient != 0, point.beta)
    context = SamplingContext(event, found, options, max_runs=sys.maxsize)
    count = context.whole_batches(_fewest_lines(context))
    context.options = roughly(options, negligible=found.pf)
    normals = np.random.default_rng(options.seed).standard_normal((count, context.dimension))
    contributions = _contributions(context, is_rough=True)(normals)
    return float(contributions.mean()), float(contributions.std() / np.sqrt(count))


def _contributions(context: SamplingContext, *, is_rough: bool) -> Contributions:
    """Each line gives its departure from a reference whose probability takes no run."""
    mixture = Mixture([context.found], context.random, _WIDE_SHARE)
    has_approximation = context.found.approximation is not None
    reference = _Approximation(context, mixture) if has_approximation else _Planes(context, mixture)
    roulette = context.random.spawn(1)[0]
    bends = np.empty(0) if has_approximation else _bends(context.found)
    control = ControlVariates()

    def contributions(normals: Array) -> Array:
        is_first_batch = context.runs == 0
        count = len(normals)
        drawn = _drawn(mixture, normals)
        weights = drawn.weights
        lines, expected_tails, expected_pf = reference.expected(drawn)
        roulette_draws = np.ones(count) if is_rough else roulette.random(count) * context.effort.plays_roulette
        # For a rough figure, the runs that the approximation has foreseen stand for these checks.
        is_checked = is_first_batch and not is_rough and not (has_approximation and context.options.is_rough)
        if is_checked:
            crossed, cross_once = checked_crossings(context, lines, roulette_draws)
        elif is_rough and context.effort.saves_rounds:
            crossed = crossings(context, lines, roulette_draws, _ROUGH_STEPS)
        else:
            crossed = crossings(context, lines, roulette_draws)
        found = crossed.found
        survival = crossed.survival_probabilities
        if np.mean((found == np.inf) / survival) > _MOST_WITHOUT_ROOT:
            context.broken_assumption = context.broken_assumption or "many lines never reach the failure region"
        elif is_checked and not cross_once:
            context.broken_assumption = context.broken_assumption or _CROSS_AGAIN
        densities = np.exp(-(found**2) / 2) / np.sqrt(2 * np.pi)
        context.numerical_error += float((weights * crossed.errors / survival) @ densities)
        tails = _tail(found)
        guesses = _tail(crossed.guessed)
        context.pf_from_failed_runs += float(weights / survival @ (tails - _tail(crossed.if_safe)))
        # A line that was searched further stands for those that were not, which keeps the mean unbiased.
        tails = np.where(survival == 1, tails, guesses + (tails - guesses) / survival)
        weighted = expected_pf + weights * (tails - expected_tails)
        if not len(bends):
            return np.asarray(weighted)
        # The square of a line's distance along a bend tells much of how early it crosses.
        own = (weights * (drawn.chosen == 0))[:, None]
        return control.corrected(weighted, np.c_[own - 1, own * ((lines.bases @ bends.T) ** 2 - 1)])

    return contributions


class _Drawn(NamedTuple):
    lines: Lines
    chosen: Indices  # the design point of each
    weights: Array


class _Expected(NamedTuple):
    lines: Lines  # with the reference's crossings
    tails: Array
    pf: Array | float  # for each line, a number whose mean is that of the weighted tails


def _drawn(mixture: Mixture, normals: Array) -> _Drawn:
    chosen, _, bases = mixture.draw(normals)
    entries = entries_of(mixture.directions, mixture.betas, chosen, bases)
    gradient_norm = np.array([point.gradient_norm for point in mixture.points])
    lines = Lines(bases, mixture.directions[chosen], entries, mixture.betas[chosen], gradient_norm[chosen])
    return _Drawn(lines, chosen, 1 / (mixture.shares[chosen] * mixture.widening(bases)))


class _Planes:
    """FORM's tangent planes as the reference, scaled to the estimate so far."""

    def __init__(self, context: SamplingContext, mixture: Mixture) -> None:
        self._context = context
        regions = [Polyhedron.beyond([each]) for each in mixture.points]
        # A fiftieth of the c.o.v. adds nothing visible to the error.
        self._pf, self._error = union_probability(regions, context.options.cov / 50)

    def expected(self, drawn: _Drawn) -> _Expected:
        lines = drawn.lines
        ratio = self._context.expected / self._pf
        self._context.numerical_error += len(drawn.weights) * ratio * self._error
        return _Expected(lines, ratio * _tail(np.maximum(lines.betas, lines.entries)), ratio * self._pf)


class _Approximation:
    """The limit state on approximated responses as the reference.

    For each real line, several more are drawn on the approximation alone. That is two-level Monte Carlo (Giles 2008),
    which is unbiased however poor the approximation is.
    """

    def __init__(self, context: SamplingContext, mixture: Mixture) -> None:
        assert context.found.approximation is not None
        self._mixture = mixture
        self._context = context
        self._free = SamplingContext(context.found.approximation, None, context.options, max_runs=sys.maxsize)
        self._free.expected = context.expected
        self._planes = _Planes(self._free, mixture)
        self._random = context.random.spawn(1)[0]
        pilot = self._free_lines(_PILOT_LINES)
        scatter = float(pilot.std() / max(pilot.mean(), context.found.pf / 100))
        needed = (scatter / (_FREE_SHARE * context.options.cov)) ** 2
        self._for_each = int(
            np.clip(np.ceil(needed / context.whole_batches(LineSampling().min_samples(context))), 1, _MOST_FREE_LINES)
        )

    def expected(self, drawn: _Drawn) -> _Expected:
        lines = drawn.lines
        crossed, cross_once = checked_crossings(self._free, lines, roulette_draws=np.zeros(len(lines.bases)))
        if not cross_once:
            self._context.broken_assumption = self._context.broken_assumption or _CROSS_AGAIN
        crosses = np.isfinite(crossed.found)
        steepness = lines.gradient_norm * np.where(crosses, crossed.slopes, 1.0)
        lines = replace(lines, betas=np.where(crosses, crossed.found, lines.betas), gradient_norm=steepness)
        pf = self._free_lines(len(drawn.weights) * self._for_each).reshape(-1, self._for_each).mean(axis=1)
        return _Expected(lines, _tail(crossed.found), pf)

    def _free_lines(self, count: int) -> Array:
        drawn = _drawn(self._mixture, self._random.standard_normal((count, self._free.dimension)))
        planes = self._planes.expected(drawn)
        return np.asarray(planes.pf + drawn.weights * (_tail(self._crossed(drawn.lines).found) - planes.tails))

    def _crossed(self, lines: Lines) -> Crossings:
        return crossings(self._free, lines, roulette_draws=np.zeros(len(lines.bases)))


def _bends(found: DesignPoints) -> Array:
    """Gives orthonormal directions across the nearest point's alpha, in which the probes have seen the surface bend."""
    alpha = found.nearest.alpha
    normals = np.reshape([each.alpha for each in found.planes], (-1, len(alpha)))
    _, sizes, axes = np.linalg.svd(normals - np.outer(normals @ alpha, alpha), full_matrices=False)
    return np.asarray(axes[sizes > 1e-3][:_MOST_BENDS])


def _tail(positions: Array) -> Array:
    return np.asarray(scipy.special.ndtr(-positions))


def entries_of(directions: Array, betas: Array, chosen: Indices, bases: Array) -> Array:
    """Gives where each line begins to lie farther beyond its `chosen` tangent plane than beyond any other."""
    approach = np.maximum(1 - directions[chosen] @ directions.T, 1e-12)
    entries = (bases @ directions.T - betas + betas[chosen, None]) / approach
    entries[np.arange(len(chosen)), chosen] = -np.inf
    return np.asarray(entries.max(axis=1))
