"""Tasks A2 and A3 for one limit state: its failure probability, and what follows for the factor t."""

import math
from dataclasses import dataclass

from rbdo.arrays import Array
from rbdo.evaluation.study import Study
from rbdo.optimization.failure_mode import FailureMode
from rbdo.optimization.results import LimitStateResult
from rbdo.reliability.design_points import DesignPoints, find_design_points
from rbdo.reliability.estimation import estimate
from rbdo.reliability.hlrf import ImprovedHLRF
from rbdo.reliability.sampling import Accuracy, Estimate, Sampler
from rbdo.reliability.surface import Surface, index_of, probability
from rbdo.tools.base import NonlinSingleIneqOpt

_STANDARD_ERRORS = 2.0
_NEGLIGIBLE_INDEX = 1e-3
_NEGLIGIBLE_COST = 1e-4
# Without a design point, a limit state must hold this far beyond its ball to be put aside as remote.
_REMOTE = 3.0


@dataclass
class Assessment:
    """FORM when made; `sample` then refines it."""

    mode: FailureMode
    surface: Surface
    found: DesignPoints
    bound: float | None = None
    sampled: Estimate | None = None

    @classmethod
    def by_form(
        cls, study: Study, mode: FailureMode, x: Array, search: ImprovedHLRF, solver: NonlinSingleIneqOpt
    ) -> "Assessment":
        surface = Surface(study, mode.state, x)
        found = find_design_points(surface, search, mode.radius * mode.worst, mode.directions)
        if found.trouble is None or not mode.violation < 0:
            return cls(mode, surface, found)
        wider = FailureMode(study, mode.state)
        wider.index, wider.worst = mode.radius + _REMOTE, mode.worst
        wider.search_ball(x, solver, _NEGLIGIBLE_INDEX)
        return cls(mode, surface, found, wider.radius if wider.search_converged and wider.violation < 0 else None)

    def sample(self, sampler: Sampler | None, accuracy: Accuracy) -> None:
        if self.found.trouble is None:
            self.sampled = estimate(self.surface, self.found, sampler, accuracy)

    @property
    def form_beta(self) -> float:
        return self.found.nearest.beta if self.found.trouble is None else self.bound or math.nan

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

    @property
    def is_flat(self) -> bool:
        return self.bound is not None and not self.found.nearest.gradient.any()

    @property
    def reveals_nearer_point(self) -> bool:
        """Whether FORM found failure inside the ball, which task B1 had missed."""
        return self.form_beta < self.mode.radius - _NEGLIGIBLE_INDEX

    def confirms(self, accuracy: Accuracy, failure_cost_share: float) -> bool:
        """Whether sampling cannot tell the probability from the one that task A1 assumed, or it does not matter."""
        if self.sampled is None:
            return True
        assumed = self.form_beta / self.mode.t
        resolution = min(_NEGLIGIBLE_INDEX, accuracy.cov / self.mode.target)
        if abs(self.beta - assumed) <= resolution:
            return True
        difference = abs(self.sampled.pf - probability(assumed))
        if difference <= _STANDARD_ERRORS * self.sampled.cov * self.sampled.pf:
            return True
        target_is_slack = min(self.beta, assumed) > self.mode.target + _NEGLIGIBLE_INDEX
        return target_is_slack and failure_cost_share * difference <= _NEGLIGIBLE_COST

    @property
    def next_t(self) -> float:
        """Task A3. Where the ball touches the surface, this is the paper's t Phi^-1(a) / Phi^-1(p)."""
        if self.sampled is None:
            return self.mode.t
        # A probability near 1/2 would send the ratio to infinity.
        return self.form_beta / max(self.beta, self.form_beta / (2 * self.mode.t))

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.bound is not None:
            label = self.mode.state._label
            flat = " It does not respond to any random variable there." if self.is_flat else ""
            return (f"No failure of {label} was found up to index {self.bound:.2f}, which is given as a bound.{flat}",)
        if self.sampled is None:
            return self.found.warnings
        return (*self.found.warnings, *self.sampled.warnings, *filter(None, [self.sampled.shortfall]))

    def result(self) -> LimitStateResult:
        has_point, state = self.found.trouble is None, self.mode.state
        return LimitStateResult(
            beta=self.beta,
            pf=self.sampled.pf if self.sampled else probability(self.beta),
            cov=self.sampled.cov if self.sampled else None,
            method=self.sampled.method if self.sampled else "form" if self.bound is None else "bound",
            target_beta=self.mode.target,
            target_pf=float(state.target_pf or probability(self.mode.target)),
            form_beta=self.form_beta,
            t=self.mode.t,
            design_point=self.surface.physical(self.found.nearest) if has_point else {},
            importance=self.surface.importance(self.found.nearest) if has_point else {},
        )
