"""One failure probability of task A2, and how it compares with the one that task A1 assumed."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import Diagnostic
from rbdo.evaluation.evaluator import Evaluator
from rbdo.optimization.decoupled import safeguards
from rbdo.optimization.decoupled.balls import Ball, corrected_t
from rbdo.optimization.decoupled.safeguards import NEGLIGIBLE_BETA
from rbdo.optimization.decoupled.series import SeriesTarget
from rbdo.probability.beta import beta_from_pf, pf_from_beta
from rbdo.problem.functions import has_target, target_beta_of
from rbdo.problem.system import System
from rbdo.reliability.form.design_points import find_design_points
from rbdo.reliability.form.first_order import FirstOrder
from rbdo.reliability.form.geometry import DesignPoint
from rbdo.reliability.form.searches.base import DesignPointSearch
from rbdo.reliability.sampling.base import Sampler
from rbdo.reliability.sampling.loop import Estimate
from rbdo.reliability.sampling.options import SamplingOptions
from rbdo.reliability.sampling.rough import until_clear
from rbdo.reliability.sampling.selection import estimate
from rbdo.reliability.systems.event import SystemEvent
from rbdo.reliability.systems.pieces import system_points
from rbdo.results.optimization import LimitStateResult, is_missed
from rbdo.solvers.base import NonlinSingleIneqOpt

_STANDARD_ERRORS = 2.0  # within which a target counts as met; the manual promises it
_NEGLIGIBLE_COST = 1e-4  # of the total; far below the error of any cost model
_SHARES_THE_RISK = 1.5  # a member that is farther than this beyond its system, in beta, has under 1% of the risk


class Assessment(ABC):
    """It holds FORM's estimate when made, which `sample` then refines."""

    requirement: Ball | SeriesTarget

    def __init__(self, first: FirstOrder) -> None:
        self.first = first
        self.found = first.found
        self.bound: float | None = None
        self.sampled: Estimate | None = None

    @property
    @abstractmethod
    def ball_beta(self) -> float:
        """The index in the picture of task A1, before its correction by t."""

    def sample(self, sampler: Sampler | None, options: SamplingOptions) -> None:
        if self.found.trouble is not None:
            return
        may_be_rough = has_target(self.requirement.target) and not self.requirement.is_priced
        allowed = pf_from_beta(self.requirement.target_beta) if may_be_rough else 0.0
        self.sampled = until_clear(
            partial(estimate, self.first.event, self.found, sampler), options, self.found.pf, allowed
        )
        self.found = self.sampled.found or self.found
        self.first = replace(self.first, found=self.found)

    @property
    def assumed_beta(self) -> float:
        """The true index as task A1 has assumed it."""
        return self.ball_beta / self.requirement.t

    @property
    def is_plain(self) -> bool:
        """Whether it has been sampled, and FORM's error is that of smooth limit states with one mode each."""
        has_one_mode = all(len(each.points) == 1 and not each.has_corners for each in self.first.members.values())
        return self.sampled is not None and has_one_mode and math.isfinite(self.form_beta - self.beta)

    @property
    def misses_target(self) -> bool:
        return is_missed(self.result())

    @property
    def form_beta(self) -> float:
        return self.bound or self.found.beta

    @property
    def beta(self) -> float:
        return self.form_beta if self.sampled is None else beta_from_pf(self.sampled.pf)

    @property
    def trouble(self) -> Diagnostic | None:
        """Why the probability is unknown."""
        if self.sampled is not None:
            return self.sampled.failure_reason
        return self.found.trouble if self.bound is None else None

    def confirms(self, options: SamplingOptions, failure_cost_share: float) -> bool:
        """Says whether task A2 cannot tell the probability from the one that task A1 assumed, or it does not matter."""
        assumed = self.assumed_beta
        resolution = min(NEGLIGIBLE_BETA, options.cov / self.requirement.target_beta)
        if self.bound is not None or abs(self.beta - assumed) <= resolution:
            return True
        difference = abs(pf_from_beta(self.beta) - pf_from_beta(assumed))
        if (sampled := self.sampled) is not None:
            allowed = _STANDARD_ERRORS * sampled.cov
            if self.beta > assumed:  # a design may be a little too safe
                errors = self.first.event.effort.overdesign_errors
                allowed = max(allowed, errors * min(sampled.cov, 0.02), 1.5 * options.cov)
            if difference <= allowed * sampled.pf:
                return True
        target_is_slack = min(self.beta, assumed) > self.requirement.target_beta + NEGLIGIBLE_BETA
        return target_is_slack and failure_cost_share * difference <= _NEGLIGIBLE_COST

    @property
    def next_t(self) -> float:
        t = self.requirement.t
        return t if self.bound is not None else corrected_t(t, self.ball_beta, self.beta)

    def correct_t(self) -> None:
        if self.bound is None:
            self.requirement.correct_t(self.ball_beta, self.beta)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        if self.sampled is None:
            return self.found.warnings
        return (*self.found.warnings, *self.sampled.warnings, *filter(None, [self.sampled.failure_reason]))

    @property
    def _target_pf(self) -> float:
        state = self.requirement.target
        is_as_given = state.target_pf is not None and target_beta_of(state) == self.requirement.target_beta
        return float(state.target_pf or 0) if is_as_given else pf_from_beta(self.requirement.target_beta)

    def result(self) -> LimitStateResult:
        state = self.requirement.target
        return LimitStateResult(
            beta=self.beta,
            pf=self.sampled.pf if self.sampled else pf_from_beta(self.beta),
            cov=self.sampled.cov if self.sampled else None,
            method=self.sampled.method if self.sampled else "form" if self.bound is None else "bound",
            target_beta=self.requirement.target_beta if has_target(state) else None,
            target_pf=self._target_pf if has_target(state) else None,
            form_beta=self.form_beta,
            t=self.requirement.t,
            design_point=self.first.design_point,
            importance=self.first.importance,
            partial_factors=self.first.partial_factors,
            failed_samples=self.sampled.failed if self.sampled else 0,
            pf_if_failed_safe=self.sampled.pf_if_failed_safe if self.sampled else None,
        )


class ModeAssessment(Assessment):
    requirement: Ball

    def __init__(
        self,
        ball: Ball,
        x: Array,
        search: DesignPointSearch,
        solver: NonlinSingleIneqOpt,
        earlier: Sequence[DesignPoint],
        beta: float,
        gradient_error: float,
    ) -> None:
        self.state = ball.target
        self.requirement = ball
        g = ball.evaluator.limit_state(ball.target, x).roughly(gradient_error)
        found = find_design_points(g, search, ball.radius * ball.worst, earlier, beta)
        super().__init__(FirstOrder(ball.evaluator, ball.target, x, g, found))
        may_be_remote = found.trouble is not None and ball.violation < 0
        if may_be_remote and (ball.is_required or found.constant == 0):
            self.bound = safeguards.bound_remote_failure(ball, x, solver)

    @property
    def corrected_beta(self) -> float:
        """The first-order index, after the correction by t."""
        return self.requirement.beta if math.isnan(self.form_beta) else self.form_beta / self.requirement.t

    @property
    def ball_beta(self) -> float:
        return self.form_beta

    @property
    def is_flat(self) -> bool:
        return self.bound is not None and not self.found.nearest.gradient.any()

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        if self.bound is None:
            return super().warnings
        label = self.requirement.target.label
        flat = " It does not respond to any random variable there." if self.is_flat else ""
        return (
            Diagnostic(
                "beta-is-bound",
                f"No failure of {label} was found up to index {self.bound:.2f}, which is given as a bound.{flat}",
            ),
        )


class SeriesAssessment(Assessment):
    requirement: SeriesTarget

    def __init__(self, evaluator: Evaluator, series: SeriesTarget, x: Array, modes: Sequence[ModeAssessment]) -> None:
        self.requirement = series
        event = SystemEvent(evaluator, cast(System, series.target), x)
        self._members = [each for each in modes if each.requirement in series.members]
        found = {
            each.requirement.target.name: each.found if each.bound is None else replace(each.found, constant=0.0)
            for each in self._members
        }
        super().__init__(FirstOrder(evaluator, series.target, x, event, system_points(event, found)))
        if bounds := [each.bound for each in self._members if each.bound and self.found.constant == 0]:
            self.bound = series.exact_beta(np.resize(bounds, len(series.members)))

    @property
    def ball_beta(self) -> float:
        found = {each.requirement: each.corrected_beta for each in self._members}
        betas = [min(found[ball], max(self.requirement.largest_beta, ball.beta)) for ball in self.requirement.members]
        return self.requirement.exact_beta(np.array(betas))

    @property
    def members_that_matter(self) -> list[ModeAssessment]:
        """Those that are sampled for no reason of their own, and are near enough to failure to share the risk."""
        farthest = max(self.beta, self.requirement.target_beta) + _SHARES_THE_RISK
        unsampled = [each for each in self._members if not each.requirement.is_required]
        return [each for each in unsampled if 0 < each.form_beta / each.requirement.t < farthest]

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        if self.bound is None:
            return super().warnings
        return (
            Diagnostic(
                "beta-is-bound",
                f"No failure of the system was found up to index {self.bound:.2f}, which is given as a bound.",
            ),
        )
