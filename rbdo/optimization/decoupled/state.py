"""All that the decoupled method carries from one task to the next."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rbdo.errors import Diagnostic, Failure, NotConverged
from rbdo.execution.concurrency import together
from rbdo.optimization.conclusion import refusal
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.decoupled import safeguards
from rbdo.optimization.decoupled.assessment import Assessment, ModeAssessment, SeriesAssessment
from rbdo.optimization.decoupled.design_program import BudgetProgram, DesignProgram
from rbdo.optimization.decoupled.parts import Part
from rbdo.optimization.decoupled.requirements import FailureMode
from rbdo.optimization.decoupled.series import SeriesTarget
from rbdo.optimization.method import Candidate, Findings
from rbdo.probability.beta import pf_from_beta
from rbdo.problem.functions import ConstraintFunction, LimitState, least_beta_of
from rbdo.problem.problem import absorbed_members
from rbdo.problem.system import System
from rbdo.reliability.form.geometry import DesignPoint
from rbdo.reliability.form.searches.base import DesignPointSearch
from rbdo.results.optimization import Iteration

if TYPE_CHECKING:
    from rbdo.optimization.decoupled.method import DSOptimizationAnalysis

log = logging.getLogger("rbdo")

# A share of the cost that is not worth another loop of tasks A1 to A3. It is a judgement.
_TOLERATED_COST = 0.01


class State:
    """With a `budget`, the method maximizes the reliability within that constraint, instead of minimizing the cost."""

    def __init__(
        self, context: OptimizationContext, settings: "DSOptimizationAnalysis", budget: ConstraintFunction | None = None
    ) -> None:
        self.context, self.settings, self.verification = context, settings, context.verification
        self.evaluator, self.history, problem = context.evaluator, context.history, context.problem
        self.tolerance = settings.tolerance or self.evaluator.precision.task_a1
        self.overlooked = 0.0  # a further shortfall in beta that task A1 may leave, since sampling cannot tell it
        absorbed = absorbed_members(problem)
        self.modes = [FailureMode(self.evaluator, each) for each in problem.limit_states if each not in absorbed]
        # Each limit state has one ball or, once it is known to fail in several modes, a union of balls.
        self.by_limit_state: dict[LimitState, FailureMode | SeriesTarget] = {mode.target: mode for mode in self.modes}
        self.earlier_points: dict[LimitState, Sequence[DesignPoint]] = {}  # of the latest task A2
        self.series = None
        if (system := problem.system) is not None:
            self.series = SeriesTarget(system, least_beta_of(system), self._members_of(system))
        self.program = (
            DesignProgram(self.evaluator, self.modes, self.unions)
            if budget is None
            else BudgetProgram(self.evaluator, self.modes, self.unions, budget)
        )
        self.looks_for_modes = True  # until task A2 has found none where task A1 was blocked
        self.skips_b1 = False  # once, where the worst points of another target are near enough to begin with
        self.blocked_by: Failure | None = None  # the last failed run of the latest task B3
        self.has_corrected_members = False
        # What the latest task A2 has found.
        self.assessed_modes: list[ModeAssessment] = []
        self.assessed_system: SeriesAssessment | None = None

    @property
    def requirements(self) -> list[FailureMode | SeriesTarget]:
        return [*self.modes, *self.unions]

    @property
    def unions(self) -> list[SeriesTarget]:
        return [each for each in (*self.by_limit_state.values(), self.series) if isinstance(each, SeriesTarget)]

    def split(self, state: LimitState, parts: Sequence[Part]) -> None:
        """Gives a limit state these balls, one for each of its modes."""
        before, betas = self.by_limit_state[state], [part.beta for part in parts]
        self.by_limit_state[state] = union = SeriesTarget(state, before.target_beta, parts)
        if isinstance(before, SeriesTarget):
            union.correct_t(before.t, 1.0)
        elif self.evaluator.effort.presamples and not self.verification.is_first_order:
            # Task A3 accepts more on the safe side. Aiming for the middle of that often saves a loop.
            union.correct_t(1 + self.verification.options.cov / union.target_beta**2, 1.0)
            self.tolerance = self.settings.tolerance or safeguards.NEGLIGIBLE_BETA
        for part, beta in zip(parts, betas, strict=True):
            part.beta = max(part.target_beta, min(beta, union.largest_beta))
            part.take(part.plane, self.evaluator.space.coordinates(self.program.x))
        self.modes = [*(mode for mode in self.modes if mode.target is not state), *parts]
        if self.series is not None and (system := self.context.problem.system) is not None:
            self.series.take(self._members_of(system))
        self.program.hold(self.modes, self.unions)

    def _members_of(self, system: System) -> list[FailureMode]:
        return [mode for mode in self.modes if mode.target.name in system.members]

    @property
    def required(self) -> list[Assessment]:
        """The assessments of all that has a target or a failure cost, with the system's last."""
        modes = [each for each in self.assessed_modes if each.requirement.is_required]
        return [*modes, *filter(None, [self.assessed_system])]

    def record_iteration(self, loop: int) -> None:
        betas = {mode.target.name: mode.radius - mode.violation for mode in self.modes}
        for union in self.unions:
            corrected = [(mode.radius - mode.violation) / mode.t for mode in union.members]
            betas[union.target.name] = union.exact_beta(np.array(corrected), is_rough=len(corrected) > 4)
        iteration = Iteration(
            loop=loop,
            cost=self.program.cost,
            design=self.evaluator.space.named(self.program.x),
            beta=betas,
            t={each.target.name: each.t for each in self.requirements},
            kept_points=sum(len(mode.kept) for mode in self.modes),
            runs=self.evaluator.runs.total,
        )
        self.history.append(iteration)
        shown = ", ".join(f"{name} {beta:.4f}" for name, beta in betas.items())
        log.info("iteration %d: cost %.6g, index %s, %d runs", len(self.history), iteration.cost, shown, iteration.runs)

    def assess_by_form(self) -> None:
        search, x = self.verification.search, self.program.x
        if not self.verification.is_first_order:
            # As loose as task B1, whose point is then accepted without another run.
            search = replace(search, tolerance=search.tolerance or 2 * math.sqrt(self.tolerance))
        self.assessed_modes = together([partial(self._assessed, state, search) for state in self.by_limit_state])
        if self.series is not None:
            self.assessed_system = SeriesAssessment(self.evaluator, self.series, x, self.assessed_modes)

    def _assessed(self, state: LimitState, search: DesignPointSearch) -> ModeAssessment:
        requirement = self.by_limit_state[state]
        # Modes that lie far beyond what the design must meet change no decision.
        needed = [each.radius for each in (requirement, self.series) if each and each.is_required]
        is_priced = state.failure_cost or (self.series and self.series.target.failure_cost)
        beta = math.inf if is_priced else max(needed, default=requirement.radius) + 0.5
        earlier = self.earlier_points.get(state, ())
        solver, x = self.settings.ball_solver, self.program.x
        # Sampling needs no better direction than the search's tolerance allows.
        error = 0.0 if self.verification.is_first_order else (search.tolerance or 0.0) / 5
        assessment = ModeAssessment(self.evaluator, state, requirement, x, search, solver, earlier, beta, error)
        self.earlier_points[state] = () if assessment.found.trouble else assessment.found.points
        return assessment

    def sample(self, assessments: Sequence[Assessment]) -> None:
        """Every loop uses the same random numbers, so a change in the estimate comes from the design."""
        if self.verification.is_first_order:
            return
        together([partial(each.sample, self.verification.sampler, self.verification.options) for each in assessments])
        for each in assessments:
            if (sampled := each.sampled) is not None:
                message, runs = (
                    "sampling: %s has pf %.3e (c.o.v. %.1f%%, index %.4f), %d runs",
                    self.evaluator.runs.total,
                )
                log.info(message, each.requirement.target.name, sampled.pf, 100 * sampled.cov, each.beta, runs)

    def agrees(self, assessment: Assessment, is_discrete: bool) -> bool:
        """Says whether task A3 may leave this t as it is."""
        requirement, program = assessment.requirement, self.program
        cost = self.context.problem.objective.failure_costs.get(requirement.target.name)
        # Neither a design of allowed values nor the most reliable one would follow a small change of t.
        if (is_discrete or (cost and not program.minimizes_cost)) and assessment.beta >= requirement.target_beta:
            return True
        share = 0.0 if cost is None else self.evaluator.value(cost, program.x) / max(abs(program.cost), 1e-300)
        is_confirmed = assessment.confirms(self.verification.options, share)
        return is_confirmed and not assessment.misses_target and not self._is_too_dear(assessment)

    def _is_too_dear(self, assessment: Assessment) -> bool:
        """Says whether the design is clearly safer than its target, at a price that matters."""
        requirement, sampled = assessment.requirement, assessment.sampled
        if sampled is None or sampled.pf * (1 + 2 * sampled.cov) >= pf_from_beta(requirement.target_beta):
            return False
        targets = (each for each in self.program.active() if each.kind == "target")
        price = next((each.saving for each in targets if each.name == requirement.target.name), 0.0)
        return price * (assessment.beta - requirement.target_beta) > _TOLERATED_COST * abs(self.program.cost)

    def candidate(self, doubts: Sequence[Diagnostic] = (), **findings: Any) -> Candidate:
        """Gives the present design, with what the latest task A2 has found there."""
        warnings = dict.fromkeys([*(text for each in self.required for text in each.warnings), *doubts])
        estimates = {each.requirement.target.name: each.result() for each in (*self.assessed_modes, *self.required)}
        design = self.evaluator.space.named(self.program.x)
        return Candidate(design, warnings=tuple(warnings), findings=Findings(estimates, **findings))

    def refusal(self, reason: Diagnostic) -> NotConverged:
        return refusal(self.context, self.candidate(), reason)
