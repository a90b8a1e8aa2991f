"""One optimization by S-BORM: solve on a sample, confirm on a fresh one, and pool the two if they disagree."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rbdo.arrays import length
from rbdo.errors import NotConverged
from rbdo.evaluation.study import Study
from rbdo.optimization.results import optimization_result
from rbdo.optimization.sborm import outcome
from rbdo.optimization.sborm.draws import MOST_PLAIN_DRAWS, Centres, plain_count, too_few_rows
from rbdo.optimization.sborm.sample_problem import SampleProblem
from rbdo.optimization.sborm.settings import SBORM
from rbdo.optimization.scaling import runaways
from rbdo.reliability.first_order import Subject
from rbdo.reliability.fixed_sample import Draws, FixedSample, Scan, rows_needed
from rbdo.reliability.samplers.loop import Accuracy
from rbdo.reliability.searches.loop import DesignPointSearch
from rbdo.results.optimization import OptimizationResult

log = logging.getLogger("rbdo")

_MOST_ROUNDS = 8
_COARSE_COV = 0.16
_MOST_RECENTRINGS = 6
_LEAST_OF_THE_HITS = 0.4  # of the 1 / cov^2 that plain rows would have; draws beside them share rows by chance
_SETTLED = 0.1  # a move in the design's coordinates


class SBORMRun:
    """With a `search`, the samples are weighted ones around its design points."""

    def __init__(
        self,
        settings: SBORM,
        subjects: Sequence[Subject],
        accuracy: Accuracy,
        search: DesignPointSearch | None,
        study: Study,
    ) -> None:
        self._subjects, self._accuracy, self._study = subjects, accuracy, study
        study.begin(study.space.start, study.problem._functions, design_varies=True)
        self._centres = None if search is None else Centres(study, subjects, search)
        self._is_costly = study.problem.model is not None
        self._problem = SampleProblem(study, subjects, settings, int(accuracy.seed))

    def finish(self) -> OptimizationResult:
        if self._centres is not None:
            self._approach(self._centres)
        sample = FixedSample((self._draws(0),))
        if self._centres is None and self._study.problem._data is None and self._accuracy.cov < _COARSE_COV / 2:
            # Which samples are the worst shows only near the optimum, and a part of them is enough to get there.
            self._problem.solve(FixedSample((replace(sample.parts[0], count=sample.count // 8),)), 3e-2)
            self._problem.forget_samples()
        for _ in range(_MOST_ROUNDS):
            end = self._problem.solve(sample, 1e-2 if self._is_costly else 3e-3)
            if end is None:
                raise self._refusal("The worst samples kept changing with the design.", None)
            if not end.is_feasible or runaways(self._study.space, end.z):
                scan = sample.scan(self._problem.x, self._subjects)
                raise self._refusal(outcome.why_unsolved(self._study, self._subjects, end, scan), scan)
            fresh = sample if self._study.problem._has_only_data else FixedSample((self._draws(self._problem.round),))
            scan = fresh.scan(self._problem.x, self._subjects)
            self._check_rows(scan)
            if self._centres is not None and self._centres.trouble:
                raise self._refusal(f"The design could not be verified. {self._centres.trouble}", scan)
            if fresh is sample or self._confirms(scan):
                return self._result(
                    scan,
                    list(outcome.doubts(self._study, self._subjects, end, scan, self._accuracy.cov)),
                    converged=True,
                )
            self._problem.pool(sample.count, scan)
            sample = FixedSample((*sample.parts, *fresh.parts))
        raise self._refusal(f"Fresh samples still contradict the design after {_MOST_ROUNDS} rounds.", scan)

    def _approach(self, centres: Centres) -> None:
        """On small samples, which follow the design points until the design settles."""
        for _ in range(_MOST_RECENTRINGS):
            centres.move_to(self._problem.x)
            if not centres.exist and self._may_sample_plainly:
                self._centres = None
                return
            if not centres.exist:
                raise self._refusal(outcome.without_centres(str(centres.trouble)), None)
            before = self._problem.z
            self._problem.solve(
                FixedSample((centres.draws(max(self._accuracy.cov, _COARSE_COV), (int(self._accuracy.seed),)),)), 3e-2
            )
            if length(self._problem.z - before) < _SETTLED:
                return

    @property
    def _may_sample_plainly(self) -> bool:
        return (
            not self._is_costly
            and plain_count(self._study.problem, self._subjects, self._accuracy.cov) <= MOST_PLAIN_DRAWS
        )

    def _draws(self, number: int) -> Draws:
        seed, cov = (int(self._accuracy.seed), 2, number), self._accuracy.cov
        if self._centres is None:
            return Draws(self._study, plain_count(self._study.problem, self._subjects, cov), seed)
        self._centres.move_to(self._problem.x)
        return self._centres.draws(cov, seed)

    def _confirms(self, scan: Scan) -> bool:
        """Where samples are cheap, one standard error above the target is enough to draw more, and so is far below."""
        is_strict = not self._is_costly and self._problem.round < _MOST_ROUNDS - 1
        errors = []
        for subject in self._subjects:
            estimate = scan.probabilities(subject)
            cov = float(np.clip(estimate.buffered_cov, 1e-9, 2 * self._accuracy.cov))
            errors.append((estimate.buffered_pf / subject._buffered_target - 1) / cov)
            message = "fresh sample: %s has buffered pf %.3e (c.o.v. %.1f%%), %d runs"
            log.info(
                message,
                subject.name,
                estimate.buffered_pf,
                100 * estimate.buffered_cov,
                self._study.runner.counts.total,
            )
        is_wasteful = is_strict and self._problem.round == 1 and -5 < max(errors) < -2
        return max(errors) <= (1.0 if is_strict else 2.0) and not is_wasteful

    def _check_rows(self, scan: Scan) -> None:
        """Whether each target's tail rests on enough rows of data."""
        problem, cov = self._study.problem, self._accuracy.cov
        if problem._data is None:
            return
        for subject in self._subjects:
            target, rows = subject._buffered_target, scan.rows_in_the_tail(subject)
            if rows < _LEAST_OF_THE_HITS * (1 - target) / cov**2:
                # A tail of a few rows says nothing about how it would grow.
                needed = max(len(problem._data) / rows / cov**2, 0 if rows > 10 else rows_needed(target, cov))
                raise too_few_rows(problem, target, cov, math.ceil(needed))

    def _refusal(self, reason: str, scan: Scan | None) -> NotConverged:
        return NotConverged(reason, self._result(scan, [], converged=False))

    def _result(self, scan: Scan | None, doubts: list[str], *, converged: bool) -> OptimizationResult:
        study, centres = self._study, self._centres
        method = "data" if study.problem._has_only_data else "monte-carlo" if centres is None else "importance"
        failures = () if scan is None else scan.warnings
        return optimization_result(
            study,
            self._problem.x,
            outcome.limit_state_results(study.problem, self._subjects, scan, method),
            method="s-borm",
            history=self._problem.history,
            seed=self._accuracy.seed,
            warnings=(*study.warnings(), *(centres.doubts if centres else ()), *failures, *doubts),
            converged=converged,
        )
