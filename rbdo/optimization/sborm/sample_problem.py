"""The optimum on one whole sample, found on its worst part."""

import logging
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rbdo.arrays import Array, Indices, length
from rbdo.execution.concurrency import together
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.sborm import outcome
from rbdo.optimization.sborm.descent import Descent, End
from rbdo.optimization.sborm.program import SampledProgram
from rbdo.problem.functions import buffered_target_of
from rbdo.problem.problem import targets_of
from rbdo.reliability.sampling.fixed_sample import FixedSample, Scan
from rbdo.results.optimization import Iteration

if TYPE_CHECKING:
    from rbdo.optimization.sborm.method import SBORM

log = logging.getLogger("rbdo")

# Iterations see only the worst samples, up to this many times the target. The whole sample is checked at their end.
# Both numbers trade the time of an iteration against further passes, and are judgements.
_WORKING_SHARE = 6.0
_MOST_EXTENSIONS = 30


class SampleProblem:
    """The design carries over from one sample to the next."""

    def __init__(self, context: OptimizationContext, settings: "SBORM") -> None:
        self._evaluator = context.evaluator
        self._settings = settings
        self._seed = context.seed
        self._targets = targets_of(context.problem)
        self.history = context.history
        self._working: Indices = np.empty(0, dtype=np.intp)  # the samples that the iterations see
        self._has_started = False
        self.z = np.zeros(len(self._evaluator.space.names))
        self.round = 1
        self._report(self.z, 0)

    @property
    def x(self) -> Array:
        return self._evaluator.space.design(self.z)

    def forget_samples(self) -> None:
        self._working = self._working[:0]

    def pool(self, first_number: int, scan: Scan) -> None:
        """Takes in the worst of a sample that is appended to the present one."""
        self._working = np.union1d(self._working, first_number + self._worst(scan, _WORKING_SHARE))
        self.round += 1

    def solve(self, sample: FixedSample, tolerance: float) -> End | None:
        """Gives None if the worst samples keep changing.

        Leaving samples out only relaxes the problem, so an end that the whole sample accepts is its optimum too.
        """
        largest_target = max(buffered_target_of(target) for target in self._targets)
        if sample.parts[0].is_weighted or _WORKING_SHARE * largest_target > 0.5:
            return self._descend(*sample.rows(np.arange(sample.count)), tolerance)
        if not len(self._working):
            scan = sample.scan(
                self.x, self._targets, largest_target / 2 if self._evaluator.effort.scans_each_cut_set else 0.0
            )
            self._working = np.union1d(scan.worst_by_cut_set, self._worst(scan, _WORKING_SHARE))
        for _ in range(_MOST_EXTENSIONS):
            end = self._descend(*sample.rows(self._working), tolerance)
            scan = sample.scan(self.x, self._targets)
            if (
                not end.is_feasible
                or np.isin(self._worst(scan, 1.0), self._working).all()
                or outcome.holds(scan, self._targets)
            ):
                return end
            self._working = np.union1d(self._working, self._worst(scan, _WORKING_SHARE))
        return None

    def _worst(self, scan: Scan, ratio: float) -> Indices:
        return np.concatenate([scan.worst(target, ratio * buffered_target_of(target)) for target in self._targets])

    def _descend(self, points: Array, weights: Array, tolerance: float) -> End:
        def descent(is_reported: bool) -> Descent:
            program = SampledProgram(self._evaluator, self._targets, points, weights)
            return Descent(program, self._settings, tolerance, self._report if is_reported else lambda z, active: None)

        def best_of(ends: list[End], starts: Sequence[Array]) -> End:
            ends += together([partial(descent(False).from_afar, start) for start in starts])
            return min(ends, key=lambda end: end.rank)

        main = descent(True)
        bounds = (self._evaluator.space.lower, self._evaluator.space.upper)
        if self._has_started:
            end = main.from_nearby(self.z)
        else:
            end = best_of([main.from_afar(self.z)], self._other_starts(int(self._settings.starts) - 1))
        if not end.is_feasible:
            end = best_of([end], [np.clip(bound, -2, 2) if np.isinf(bound).any() else bound for bound in bounds[::-1]])
        if length(end.z - self._evaluator.space.coordinates(np.array(list(self.history[-1].design.values())))) > 1e-9:
            self._report(end.z, 0)
        self.z = end.z
        self._has_started = True
        return end

    def _other_starts(self, count: int) -> list[Array]:
        """Gives a Latin hypercube within the bounds, or within a factor of 7 where there is none."""
        space = self._evaluator.space
        random = np.random.default_rng((int(self._seed), 3))
        lower = np.nan_to_num(space.lower, neginf=-2.0)
        upper = np.nan_to_num(space.upper, posinf=2.0)
        strata = random.permuted(np.tile(np.arange(count), (len(lower), 1)), axis=1).T
        return list(lower + (upper - lower) * (strata + random.random(strata.shape)) / max(count, 1))

    def _report(self, z: Array, active_samples: int) -> None:
        evaluator = self._evaluator
        x = self._evaluator.space.design(z)
        cost = evaluator.value(evaluator.problem.objective.initial_cost, x)
        runs = evaluator.runs.total
        self.history.append(
            Iteration(
                loop=self.round,
                cost=cost,
                design=evaluator.space.named(x),
                beta={},
                t={},
                kept_points=active_samples,
                runs=runs,
            )
        )
        log.info("iteration %d: cost %.6g, %d runs", len(self.history), cost, runs)
