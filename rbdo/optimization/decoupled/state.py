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
from rbdo.optimization.decoupled.assessment import Assessment, ModeAssessment, SeriesAssessment
from rbdo.optimization.decoupled.design_program import BudgetProgram, DesignProgram
from rbdo.optimization.decoupled.requirements import FailureMode
from rbdo.optimization.decoupled.series import SeriesTarget
from rbdo.optimization.method import Candidate, Findings
from rbdo.problem.functions import ConstraintFunction
from rbdo.problem.problem import absorbed_members
from rbdo.results.optimization import Iteration

if TYPE_CHECKING:
    from rbdo.optimization.decoupled.method import DSOptimizationAnalysis

log = logging.getLogger("rbdo")


class State:
    """With a `budget`, the method maximizes the reliability within that constraint, instead of minimizing the cost."""

    def __init__(
        self, context: OptimizationContext, settings: "DSOptimizationAnalysis", budget: ConstraintFunction | None = None
    ) -> None:
        self.context, self.settings, self.verification = context, settings, context.verification
        self.evaluator, self.history, problem = context.evaluator, context.history, context.problem
        self.tolerance = settings.tolerance or self.evaluator.precision.task_a1
        absorbed = absorbed_members(problem)
        self.modes = [FailureMode(self.evaluator, each) for each in problem.limit_states if each not in absorbed]
        self.series = None
        if (system := problem.system) is not None:
            self.series = SeriesTarget(system, [mode for mode in self.modes if mode.target.name in system.members])
        self.program = (
            DesignProgram(self.evaluator, self.modes, self.series)
            if budget is None
            else BudgetProgram(self.evaluator, self.modes, self.series, budget)
        )
        self.skips_b1 = False  # once, where the worst points of another target are near enough to begin with
        self.blocked_by: Failure | None = None  # the last failed run of the latest task B3
        self.has_corrected_members = False
        # What the latest task A2 has found.
        self.assessed_modes: list[ModeAssessment] = []
        self.assessed_system: SeriesAssessment | None = None

    @property
    def requirements(self) -> list[FailureMode | SeriesTarget]:
        return [*self.modes, *filter(None, [self.series])]

    @property
    def required(self) -> list[Assessment]:
        """The assessments of all that has a target or a failure cost, with the system's last."""
        modes = [each for each in self.assessed_modes if each.requirement.is_required]
        return [*modes, *filter(None, [self.assessed_system])]

    def record_iteration(self, loop: int) -> None:
        betas = {mode.target.name: mode.radius - mode.violation for mode in self.modes}
        if (series := self.series) is not None:
            corrected = np.array([betas[mode.target.name] / mode.t for mode in series.members])
            betas[series.target.name] = series.exact_beta(corrected)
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
        assess = partial(ModeAssessment, self.evaluator, x=x, search=search, solver=self.settings.ball_solver)
        self.assessed_modes = together([partial(assess, mode) for mode in self.modes])
        if self.series is not None:
            self.assessed_system = SeriesAssessment(self.evaluator, self.series, x, self.assessed_modes)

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
        return assessment.confirms(self.verification.options, share)

    def candidate(self, doubts: Sequence[Diagnostic] = (), **findings: Any) -> Candidate:
        """Gives the present design, with what the latest task A2 has found there."""
        warnings = dict.fromkeys([*(text for each in self.required for text in each.warnings), *doubts])
        estimates = {each.requirement.target.name: each.result() for each in (*self.assessed_modes, *self.required)}
        design = self.evaluator.space.named(self.program.x)
        return Candidate(design, warnings=tuple(warnings), findings=Findings(estimates, **findings))

    def refusal(self, reason: Diagnostic) -> NotConverged:
        return refusal(self.context, self.candidate(), reason)
