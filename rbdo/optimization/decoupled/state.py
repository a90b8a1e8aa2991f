"""All that the decoupled method carries from one task to the next."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, Failure, NotConverged
from rbdo.execution.concurrency import together
from rbdo.optimization.conclusion import refusal
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.decoupled.assessment import Assessment, ModeAssessment, SeriesAssessment
from rbdo.optimization.decoupled.balls import Ball
from rbdo.optimization.decoupled.design_program import BudgetProgram, DesignProgram
from rbdo.optimization.decoupled.series import SeriesTarget
from rbdo.optimization.method import Budget, Candidate, Findings
from rbdo.optimization.requirements.base import Handover
from rbdo.probability.beta import pf_from_beta
from rbdo.problem.functions import LimitState, least_beta_of
from rbdo.problem.problem import absorbed_members, systems_of
from rbdo.reliability.form.geometry import DesignPoint
from rbdo.reliability.form.searches.base import DesignPointSearch
from rbdo.reliability.sampling.options import SamplingOptions
from rbdo.reliability.sampling.rough import DECIDES
from rbdo.results.optimization import Iteration

if TYPE_CHECKING:
    from rbdo.optimization.decoupled.method import DSOptimizationAnalysis

log = logging.getLogger("rbdo")

# A share of the cost that is not worth another loop of tasks A1 to A3. It is a judgement.
_TOLERATED_COST = 0.01
_LITTLE_TO_SPARE = 0.03  # in beta: about a tenth of the probability


class State:
    """With a `budget`, the method maximizes the reliability within that constraint, instead of minimizing the cost."""

    def __init__(
        self, context: OptimizationContext, settings: "DSOptimizationAnalysis", budget: Budget | None = None
    ) -> None:
        self.context = context
        self.settings = settings
        self.verification = context.verification
        self.evaluator = context.evaluator
        self.history = context.history
        problem = context.problem
        self.tolerance = settings.tolerance or self.evaluator.precision.task_a1
        self.overlooked = 0.0  # a further shortfall in beta that task A1 may leave, since sampling cannot tell it
        absorbed = absorbed_members(problem)
        self.modes = [Ball(self.evaluator, each) for each in problem.limit_states if each not in absorbed]
        self.earlier_points: dict[LimitState, Sequence[DesignPoint]] = {}  # of the latest task A2
        self.series = None
        for system in systems_of(problem):  # there is at most one
            members = [mode for mode in self.modes if mode.target.name in system.members]
            self.series = SeriesTarget(system, least_beta_of(system), members)
        for each in self.requirements:
            each.is_priced |= budget is not None and each.target.name == budget.name
        self.program = (
            DesignProgram(self.evaluator, self.modes, self.series)
            if budget is None
            else BudgetProgram(self.evaluator, self.modes, self.series, budget)
        )
        self.looks_for_modes = True  # until task A2 has found none where task A1 was blocked
        self.skips_b1 = False  # once, where the worst points of another target are near enough to begin with
        self.blocked_by: Failure | None = None  # the last failed run of the latest task B3
        self.has_corrected_members = False
        self.samples = 0  # how often random numbers have been drawn
        self.optima: dict[float, Array] = {}  # of a curve, by their targets
        self.curve_target: float | None = None
        # What the latest task A2 has found.
        self.assessed_modes: list[ModeAssessment] = []
        self.assessed_system: SeriesAssessment | None = None

    @property
    def requirements(self) -> list[Ball | SeriesTarget]:
        return [*self.modes, *filter(None, [self.series])]

    @property
    def required(self) -> list[Assessment]:
        """The assessments of all that has a target or a failure cost, with the system's last."""
        modes = [each for each in self.assessed_modes if each.requirement.is_required]
        return [*modes, *filter(None, [self.assessed_system])]

    def record_iteration(self, loop: int) -> None:
        betas = {mode.target.name: mode.radius - mode.violation for mode in self.modes}
        if (union := self.series) is not None:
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
        search = self.verification.search
        x = self.program.x
        if not self.verification.is_first_order:
            # As loose as task B1, whose point is then accepted without another run.
            search = replace(search, tolerance=search.tolerance or 2 * math.sqrt(self.tolerance))
        self.assessed_modes = together([partial(self._assessed, mode, search) for mode in self.modes])
        if self.series is not None:
            self.assessed_system = SeriesAssessment(self.evaluator, self.series, x, self.assessed_modes)

    def _assessed(self, requirement: Ball, search: DesignPointSearch) -> ModeAssessment:
        state = requirement.target
        # Modes that lie far beyond what the design must meet change no decision.
        needed = [each.radius for each in (requirement, self.series) if each and each.is_required]
        is_priced = requirement.is_priced or (self.series and self.series.is_priced)
        beta = math.inf if is_priced else max(needed, default=requirement.radius) + DECIDES
        earlier = self.earlier_points.get(state, ())
        solver = self.settings.ball_solver
        x = self.program.x
        # Sampling needs no better direction than the search's tolerance allows.
        error = 0.0 if self.verification.is_first_order else (search.tolerance or 0.0) / 5
        assessment = ModeAssessment(requirement, x, search, solver, earlier, beta, error)
        self.earlier_points[state] = () if assessment.found.trouble else assessment.found.points
        return assessment

    def fresh_options(self) -> SamplingOptions:
        """Gives random numbers that have not tuned the design."""
        self.samples += 1
        return self.verification.options.afresh(self.samples - 1)

    def sample(self, assessments: Sequence[Assessment]) -> None:
        if self.verification.is_first_order:
            return
        options = self.fresh_options()
        together([partial(each.sample, self.verification.sampler, options) for each in assessments])
        for each in assessments:
            if (sampled := each.sampled) is not None:
                message = "sampling: %s has pf %.3e (c.o.v. %.1f%%, index %.4f), %d runs"
                runs = self.evaluator.runs.total
                log.info(message, each.requirement.target.name, sampled.pf, 100 * sampled.cov, each.beta, runs)

    def agrees(self, assessment: Assessment) -> bool:
        """Says whether task A3 may leave this t as it is."""
        requirement = assessment.requirement
        program = self.program
        cost = self.context.problem.objective.failure_costs.get(requirement.target.name)
        # The most reliable design would not follow a small change of t.
        if requirement.is_priced and not program.minimizes_cost and assessment.beta >= requirement.target_beta:
            return True
        share = 0.0 if cost is None else self.evaluator.value(cost, program.x) / max(abs(program.cost), 1e-300)
        is_confirmed = assessment.confirms(self.verification.options, share) or self._is_only_a_little_safe(assessment)
        return is_confirmed and not assessment.misses_target and not self._is_too_dear(assessment)

    def _is_only_a_little_safe(self, assessment: Assessment) -> bool:
        """Says whether another loop would save too little to be worth its runs."""
        if not (self.evaluator.effort.forgoes_small_savings and self.program.minimizes_cost):
            return False
        spare = assessment.beta - assessment.requirement.target_beta
        is_as_assumed = abs(assessment.beta - assessment.assumed_beta) < _LITTLE_TO_SPARE
        return is_as_assumed and 0 < spare < _LITTLE_TO_SPARE and self._saving(assessment) < _TOLERATED_COST

    def _is_too_dear(self, assessment: Assessment) -> bool:
        """Says whether the design is clearly safer than its target, at a price that matters."""
        requirement = assessment.requirement
        sampled = assessment.sampled
        if sampled is None or sampled.pf * (1 + 2 * sampled.cov) >= pf_from_beta(requirement.target_beta):
            return False
        return self._saving(assessment) > _TOLERATED_COST

    def _saving(self, assessment: Assessment) -> float:
        """Gives the share of the cost that would be saved if the design had just its target."""
        requirement = assessment.requirement
        targets = (each for each in self.program.active() if each.kind == "target")
        price = next((each.saving for each in targets if each.name == requirement.target.name), 0.0)
        return price * (assessment.beta - requirement.target_beta) / max(abs(self.program.cost), 1e-300)

    def candidate(self, doubts: Sequence[Diagnostic] = (), **findings: Any) -> Candidate:
        """Gives the present design, with what the latest task A2 has found there."""
        warnings = dict.fromkeys([*(text for each in self.required for text in each.warnings), *doubts])
        estimates = {each.requirement.target.name: each.result() for each in (*self.assessed_modes, *self.required)}
        design = self.evaluator.space.named(self.program.x)
        return Candidate(design, warnings=tuple(warnings), findings=Findings(estimates, **findings))

    def handover(self) -> Handover:
        """Gives the present design, with what the latest task A2 has found there, for the search to go on from."""
        assessments = {each.requirement.target.name: each for each in (*self.assessed_modes, *self.required)}
        return Handover(
            x=self.program.x,
            analyses={name: each.first for name, each in assessments.items()},
            offsets={name: each.form_beta - each.beta for name, each in assessments.items() if each.is_plain},
        )

    def refusal(self, reason: Diagnostic) -> NotConverged:
        return refusal(self.context, self.candidate(), reason)
