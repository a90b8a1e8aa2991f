"""Tasks A2 and A3: a failure probability, and what follows for the factor t."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rbdo.arrays import Array
from rbdo.evaluation.study import Study
from rbdo.optimization.failure_mode import FailureMode
from rbdo.optimization.series import SeriesTarget
from rbdo.reliability.design_points import find_design_points
from rbdo.reliability.first_order import FirstOrder
from rbdo.reliability.samplers.choice import estimate
from rbdo.reliability.samplers.loop import Accuracy, Estimate, Sampler
from rbdo.reliability.searches.loop import DesignPointSearch
from rbdo.reliability.surface import Surface, index_of, probability
from rbdo.reliability.systems.event import SystemEvent
from rbdo.reliability.systems.pieces import system_points
from rbdo.results.optimization import LimitStateResult
from rbdo.tools.base import NonlinSingleIneqOpt

_STANDARD_ERRORS = 2.0
_NEGLIGIBLE_INDEX = 1e-3
_NEGLIGIBLE_COST = 1e-4
# Without a design point, a limit state must hold this far beyond its ball to be put aside as remote.
_REMOTE = 3.0


class Assessment(ABC):
    """FORM when made; `sample` then refines it."""

    mode: FailureMode | SeriesTarget

    def __init__(self, first: FirstOrder) -> None:
        self.first, self.found = first, first.found
        self.bound: float | None = None
        self.sampled: Estimate | None = None

    @property
    @abstractmethod
    def ball_index(self) -> float:
        """The index in the picture of task A1, before its correction by t."""

    def sample(self, sampler: Sampler | None, accuracy: Accuracy) -> None:
        if self.found.trouble is None:
            self.sampled = estimate(self.first.event, self.found, sampler, accuracy)

    @property
    def form_beta(self) -> float:
        return self.bound or self.found.beta

    @property
    def beta(self) -> float:
        return self.form_beta if self.sampled is None else index_of(self.sampled.pf)

    @property
    def trouble(self) -> str | None:
        """Why the probability is unknown."""
        if self.sampled is not None:
            # A rough estimate is enough to show a limit state that is far from governing.
            is_ample = self.sampled.cov < 0.3 and self.sampled.pf < 0.01 * probability(self.mode.target)
            return None if is_ample else self.sampled.shortfall
        return self.found.trouble if self.bound is None else None

    def confirms(self, accuracy: Accuracy, failure_cost_share: float) -> bool:
        """Whether task A2 cannot tell the probability from the one that task A1 assumed, or it does not matter."""
        assumed = self.ball_index / self.mode.t
        resolution = min(_NEGLIGIBLE_INDEX, accuracy.cov / self.mode.target)
        if self.bound is not None or abs(self.beta - assumed) <= resolution:
            return True
        difference = abs(probability(self.beta) - probability(assumed))
        # With a model, a design that is a little too safe is not worth another loop.
        errors = _STANDARD_ERRORS + (self.first.event.is_costly and self.beta > assumed)
        if self.sampled is not None and difference <= errors * self.sampled.cov * self.sampled.pf:
            return True
        target_is_slack = min(self.beta, assumed) > self.mode.target + _NEGLIGIBLE_INDEX
        return target_is_slack and failure_cost_share * difference <= _NEGLIGIBLE_COST

    @property
    def next_t(self) -> float:
        """Task A3. Where the ball touches the surface, this is the paper's t Phi^-1(a) / Phi^-1(p)."""
        if self.bound is not None or not self.ball_index > 0:
            return self.mode.t
        # A probability near 1/2 would send the ratio to infinity.
        return self.ball_index / max(self.beta, self.ball_index / (2 * self.mode.t))

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.sampled is None:
            return self.found.warnings
        return (*self.found.warnings, *self.sampled.warnings, *filter(None, [self.sampled.shortfall]))

    @property
    def _target_pf(self) -> float:
        state = self.mode.state
        is_as_given = state.target_pf is not None and state._target_index == self.mode.target
        return float(state.target_pf or 0) if is_as_given else probability(self.mode.target)

    def result(self) -> LimitStateResult:
        state = self.mode.state
        return LimitStateResult(
            beta=self.beta,
            pf=self.sampled.pf if self.sampled else probability(self.beta),
            cov=self.sampled.cov if self.sampled else None,
            method=self.sampled.method if self.sampled else "form" if self.bound is None else "bound",
            target_beta=self.mode.target if state._has_target else None,
            target_pf=self._target_pf if state._has_target else None,
            form_beta=self.form_beta,
            t=self.mode.t,
            design_point=self.first.design_point,
            importance=self.first.importance,
            failed_samples=self.sampled.failed if self.sampled else 0,
            pf_if_failed_safe=self.sampled.pf_if_failed_safe if self.sampled else None,
        )


class ModeAssessment(Assessment):
    mode: FailureMode

    def __init__(
        self, study: Study, mode: FailureMode, x: Array, search: DesignPointSearch, solver: NonlinSingleIneqOpt
    ) -> None:
        surface = Surface(study, mode.state, x)
        found = find_design_points(surface, search, mode.radius * mode.worst, mode.directions)
        super().__init__(FirstOrder(surface, found))
        self.mode = mode
        if found.trouble is not None and mode.violation < 0 and (mode.is_required or found.constant == 0):
            wider = FailureMode(study, mode.state)
            wider.index, wider.worst = mode.radius + _REMOTE, mode.worst
            wider.search_ball(x, solver, _NEGLIGIBLE_INDEX)
            self.bound = wider.radius if wider.search_converged and wider.violation < 0 else None

    @property
    def ball_index(self) -> float:
        return self.form_beta

    @property
    def is_flat(self) -> bool:
        return self.bound is not None and not self.found.nearest.gradient.any()

    @property
    def reveals_nearer_point(self) -> bool:
        """Whether FORM found failure inside the ball, which task B1 had missed."""
        return self.form_beta < self.mode.radius - _NEGLIGIBLE_INDEX

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.bound is None:
            return super().warnings
        label = self.mode.state._label
        flat = " It does not respond to any random variable there." if self.is_flat else ""
        return (f"No failure of {label} was found up to index {self.bound:.2f}, which is given as a bound.{flat}",)


class SeriesAssessment(Assessment):
    mode: SeriesTarget

    def __init__(self, study: Study, series: SeriesTarget, x: Array, modes: Sequence[ModeAssessment]) -> None:
        self.mode, event = series, SystemEvent(study, series.state, x)
        self._members = [next(each for each in modes if each.mode is mode) for mode in series.members]
        found = {
            each.mode.state.name: each.found if each.bound is None else replace(each.found, constant=0.0)
            for each in self._members
        }
        super().__init__(FirstOrder(event, system_points(event, found)))
        if bounds := [each.bound for each in self._members if each.bound and self.found.constant == 0]:
            self.bound = series.exact_index(np.resize(bounds, len(self._members)))

    @property
    def ball_index(self) -> float:
        indices = [
            each.mode.index
            if math.isnan(each.form_beta)
            else min(each.form_beta / each.mode.t, max(self.mode.largest_index, each.mode.index))
            for each in self._members
        ]
        return self.mode.exact_index(np.array(indices))

    @property
    def members_that_matter(self) -> list[ModeAssessment]:
        """Those that are sampled for no reason of their own, and are near enough to failure to share the risk."""
        return [
            each
            for each in self._members
            if not each.mode.is_required and 0 < each.form_beta / each.mode.t < max(self.beta, self.mode.target) + 1.5
        ]

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.bound is None:
            return super().warnings
        return (f"No failure of the system was found up to index {self.bound:.2f}, which is given as a bound.",)
