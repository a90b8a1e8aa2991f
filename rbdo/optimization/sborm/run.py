"""One optimization by S-BORM: solve on a sample, confirm on a fresh one, and pool the two if they disagree."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rbdo.arrays import length
from rbdo.errors import Diagnostic, NotConverged
from rbdo.optimization.conclusion import refusal
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.method import Candidate, Findings
from rbdo.optimization.samples import plain_count, too_few_rows
from rbdo.optimization.sborm import outcome
from rbdo.optimization.sborm.draws import Centres, chosen_draws, least_buffered_target
from rbdo.optimization.sborm.sample_problem import SampleProblem
from rbdo.optimization.scaling import runaways
from rbdo.problem.functions import buffered_target_of
from rbdo.problem.problem import data_of, has_only_data, targets_of
from rbdo.reliability.sampling.fixed_sample import Draws, FixedSample, Scan, rows_needed
from rbdo.reliability.sampling.monte_carlo import MonteCarlo

if TYPE_CHECKING:
    from rbdo.optimization.sborm.method import SBORM

log = logging.getLogger("rbdo")

# These trade the runs of early, rough rounds against a longer way to the optimum. They are judgements;
# benchmarks/sborm.py solves the paper's examples with them.
_MOST_ROUNDS = 8
_COARSE_COV = 0.16
_COARSE_TOLERANCE = 3e-2
_MOST_RECENTRINGS = 6
_LEAST_OF_THE_HITS = 0.4  # of the 1 / cov^2 that plain rows would have; draws beside them share rows by chance
_SETTLED = 0.1  # a move in the design's coordinates


class SBORMRun:
    def __init__(self, context: OptimizationContext, settings: "SBORM") -> None:
        self._context = context
        self._evaluator = context.evaluator
        self._options = context.verification.options
        self._targets = targets_of(context.problem)
        self._sampler = chosen_draws(context)
        self._centres = None
        if self._sampler.needs_design_points:
            self._centres = Centres(self._evaluator, self._targets, context.verification.search)
        self._problem = SampleProblem(context, settings)

    def solve(self) -> Candidate:
        evaluator = self._evaluator
        problem = self._context.problem
        if self._centres is not None:
            self._approach(self._centres)
        sample = self._sample(self._draws(0))
        if self._centres is None and data_of(problem) is None and self._options.cov < _COARSE_COV / 2:
            # Which samples are the worst shows only near the optimum, and a part of them is enough to get there.
            self._problem.solve(self._sample(replace(sample.parts[0], count=sample.count // 8)), _COARSE_TOLERANCE)
            self._problem.forget_samples()
        for _ in range(_MOST_ROUNDS):
            end = self._problem.solve(sample, evaluator.precision.sborm)
            if end is None:
                raise self._refusal(Diagnostic("not-settled", "The worst samples kept changing with the design."), None)
            if not end.is_feasible or runaways(evaluator.space, end.z):
                scan = sample.scan(self._problem.x, self._targets)
                raise self._refusal(outcome.why_unsolved(evaluator, self._targets, end, scan), scan)
            fresh = sample if has_only_data(problem) else self._sample(self._draws(self._problem.round))
            scan = fresh.scan(self._problem.x, self._targets)
            self._check_rows(scan)
            if self._centres is not None and self._centres.trouble:
                raise self._refusal(
                    Diagnostic("not-verified", f"The design could not be verified. {self._centres.trouble}"), scan
                )
            if fresh is sample or self._confirms(scan):
                return self._candidate(scan, outcome.doubts(evaluator, self._targets, end, scan, self._options.cov))
            self._problem.pool(sample.count, scan)
            sample = self._sample(*sample.parts, *fresh.parts)
        raise self._refusal(
            Diagnostic("not-settled", f"Fresh samples still contradict the design after {_MOST_ROUNDS} rounds."), scan
        )

    def _sample(self, *parts: Draws) -> FixedSample:
        return FixedSample(parts, self._options)

    def _approach(self, centres: Centres) -> None:
        """Solves on small samples, which follow the design points until the design settles."""
        for _ in range(_MOST_RECENTRINGS):
            centres.move_to(self._problem.x)
            if not centres.exist and self._may_sample_plainly:
                self._centres = None
                self._sampler = MonteCarlo()
                return
            if not centres.exist:
                raise self._refusal(outcome.without_centres(str(centres.trouble)), None)
            before = self._problem.z
            draws = centres.draws(self._sampler, max(self._options.cov, _COARSE_COV), (self._options.seed,))
            self._problem.solve(self._sample(draws), _COARSE_TOLERANCE)
            if length(self._problem.z - before) < _SETTLED:
                return

    @property
    def _may_sample_plainly(self) -> bool:
        effort = self._evaluator.effort
        return effort.samples_plainly and self._plain_count <= effort.max_plain_draws

    @property
    def _plain_count(self) -> int:
        problem = self._context.problem
        return plain_count(problem, least_buffered_target(problem), self._options.cov)

    def _draws(self, number: int) -> Draws:
        seed = (self._options.seed, 2, number)
        cov = self._options.cov
        if self._centres is None:
            return Draws(self._evaluator, self._sampler, self._plain_count, seed)
        self._centres.move_to(self._problem.x)
        return self._centres.draws(self._sampler, cov, seed)

    def _confirms(self, scan: Scan) -> bool:
        """Says whether a fresh sample confirms the design, to two standard errors.

        Where samples are cheap, one standard error above the target is enough to draw more, and so is far below it.
        These bounds trade samples against the accuracy of the design, and are judgements.
        """
        is_strict = self._evaluator.effort.confirms_strictly and self._problem.round < _MOST_ROUNDS - 1
        errors = []
        for target in self._targets:
            estimate = scan.probabilities(target)
            cov = float(np.clip(estimate.buffered_cov, 1e-9, 2 * self._options.cov))
            errors.append((estimate.buffered_pf / buffered_target_of(target) - 1) / cov)
            message = "fresh sample: %s has buffered pf %.3e (c.o.v. %.1f%%), %d runs"
            log.info(
                message,
                target.name,
                estimate.buffered_pf,
                100 * estimate.buffered_cov,
                self._evaluator.runs.total,
            )
        is_wasteful = is_strict and self._problem.round == 1 and -5 < max(errors) < -2
        return max(errors) <= (1.0 if is_strict else 2.0) and not is_wasteful

    def _check_rows(self, scan: Scan) -> None:
        """Raises `ProblemError` unless each target's tail rests on enough rows of data."""
        problem = self._evaluator.problem
        cov = self._options.cov
        if (data := data_of(problem)) is None:
            return
        for target in self._targets:
            buffered_target = buffered_target_of(target)
            rows = scan.rows_in_the_tail(target)
            if rows < _LEAST_OF_THE_HITS * (1 - buffered_target) / cov**2:
                # A tail of a few rows says nothing about how it would grow.
                needed = max(len(data) / rows / cov**2, 0 if rows > 10 else rows_needed(buffered_target, cov))
                raise too_few_rows(problem, buffered_target, cov, math.ceil(needed))

    def _refusal(self, reason: Diagnostic, scan: Scan | None) -> NotConverged:
        return refusal(self._context, self._candidate(scan, ()), reason)

    def _candidate(self, scan: Scan | None, doubts: Iterable[Diagnostic]) -> Candidate:
        problem = self._context.problem
        centres = self._centres
        method = "data" if has_only_data(problem) else self._sampler.name
        return Candidate(
            self._evaluator.space.named(self._problem.x),
            warnings=(*(centres.doubts if centres else ()), *(scan.warnings if scan else ()), *doubts),
            findings=Findings(outcome.limit_state_results(problem, self._targets, scan, method)),
        )
