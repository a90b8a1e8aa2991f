"""Which samples S-BORM works on, and how many."""

import math
from collections.abc import Sequence

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, ProblemError
from rbdo.evaluation.evaluator import Evaluator
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.samples import plain_count
from rbdo.probability.beta import beta_from_pf
from rbdo.problem.functions import buffered_target_of
from rbdo.problem.problem import Problem, data_of, targets_of
from rbdo.problem.system import Target
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.form.first_order import FirstOrder
from rbdo.reliability.form.geometry import DesignPoint
from rbdo.reliability.form.searches.base import DesignPointSearch
from rbdo.reliability.sampling.base import WeightedSampler
from rbdo.reliability.sampling.fixed_sample import Draws
from rbdo.reliability.sampling.importance import ImportanceSampling
from rbdo.reliability.sampling.monte_carlo import MonteCarlo

# One pass may take this many calls of limit states that are not vectorized. It is a judgement of a tolerable wait.
_MOST_SINGLE_CALLS = 1_000_000
# Around a design point, the buffered probability's c.o.v. is about the root of this over the number of draws. It is a
# rough figure that only sizes a sample; the reported c.o.v. comes from the sample itself.
_WEIGHTED_VARIANCE = 2.5
# With this many, by judgement, the tail holds enough draws for a gradient.
_FEWEST_WEIGHTED_DRAWS = 200


def least_buffered_target(problem: Problem) -> float:
    return min(buffered_target_of(target) for target in targets_of(problem))


def chosen_draws(context: OptimizationContext) -> WeightedSampler:
    """Gives the call's sampler. By default it is plain sampling where that is quick, or where there are data."""
    problem = context.problem
    verification = context.verification
    effort = context.evaluator.effort
    count = plain_count(problem, least_buffered_target(problem), verification.options.cov)
    if (sampler := verification.sampler) is None and not verification.is_first_order:
        single_calls = count * sum(not each.vectorized for each in problem.limit_states)
        is_quick = effort.samples_plainly and count <= effort.max_plain_draws and single_calls <= _MOST_SINGLE_CALLS
        return MonteCarlo() if is_quick or data_of(problem) is not None else ImportanceSampling()
    if not isinstance(sampler, WeightedSampler):
        given = "form" if sampler is None else sampler.name
        raise ProblemError(
            f"For S-BORM, reliability is 'monte-carlo' or 'importance', not {given!r}.", code="unsupported"
        )
    if sampler.max_runs is not None:
        raise ProblemError(
            "The size of S-BORM's samples follows from cov. Leave out the sampler's max_runs.", code="unsupported"
        )
    return sampler


class Centres:
    """The design points of all targets, at about the distance that they will have at the optimum."""

    def __init__(self, evaluator: Evaluator, targets: Sequence[Target], search: DesignPointSearch) -> None:
        self._evaluator = evaluator
        self._targets = targets
        self._search = search
        self._analyses: list[FirstOrder | None] = [None] * len(targets)
        self._groups: tuple[DesignPoints, ...] = ()
        self._x: Array | None = None
        self.trouble: str | None = None
        self.doubts: tuple[Diagnostic, ...] = ()

    def move_to(self, x: Array) -> None:
        if self._x is not None and (self._x == x).all():
            return
        analyses = [
            FirstOrder.search(self._evaluator, target, x, self._search, None, earlier)
            for target, earlier in zip(self._targets, self._analyses, strict=True)
        ]
        self._x = x
        self._analyses = list(analyses)
        self.doubts = tuple(text for each in analyses for text in each.found.doubts)
        self.trouble = (
            " ".join(each.found.trouble for each in analyses if each.found.trouble and each.found.constant != 0) or None
        )
        pairs = zip(self._targets, analyses, strict=True)
        groups = tuple(
            _moved(each.found, buffered_target_of(target)) for target, each in pairs if not each.found.trouble
        )
        if groups:
            self._groups = groups
        elif self.trouble is None:
            self.trouble = " ".join(str(each.found.trouble) for each in analyses)

    @property
    def exist(self) -> bool:
        return bool(self._groups)

    def draws(self, sampler: WeightedSampler, cov: float, seed: tuple[int, ...]) -> Draws:
        count = max(math.ceil(_WEIGHTED_VARIANCE / cov**2), _FEWEST_WEIGHTED_DRAWS)
        return Draws(self._evaluator, sampler, len(self._groups) * count, seed, self._groups)


def _moved(found: DesignPoints, buffered_target: float) -> DesignPoints:
    """Moves the design points to the distance of the target, since the buffer begins nearer than failure.

    A far point keeps a share, since the next design may lean on it. The bounds on the distances are judgements.
    """
    beta = max(beta_from_pf(buffered_target), 0.1)
    lags = [float(np.clip(point.beta - max(found.nearest.beta, beta), 0.0, 0.7)) for point in found.points]
    points = [
        DesignPoint((beta + lag) * each.alpha, each.gradient) for lag, each in zip(lags, found.points, strict=True)
    ]
    return DesignPoints(tuple(points), found.active, beta)
