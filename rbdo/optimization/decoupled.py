"""The top level of the decoupled sequential method: tasks A1 to A3, repeated."""

import logging
import math
from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial

import numpy as np

from rbdo.domain.validation import choice, items_of, positive, whole
from rbdo.errors import NotConverged, ProblemError
from rbdo.evaluation.study import Study
from rbdo.optimization import verdicts
from rbdo.optimization.assessment import Assessment, ModeAssessment, SeriesAssessment
from rbdo.optimization.failure_mode import FailureMode
from rbdo.optimization.results import optimization_result
from rbdo.optimization.rounding import NoAllowedDesign, Rounding
from rbdo.optimization.semi_infinite import Outcome, SemiInfiniteProblem
from rbdo.reliability.samplers.lines import LineSampling, rough_pf
from rbdo.reliability.samplers.loop import Accuracy, Sampler
from rbdo.reliability.searches.choice import AutomaticSearch
from rbdo.reliability.searches.loop import DesignPointSearch
from rbdo.reliability.surface import Surface, density, index_of
from rbdo.results.optimization import OptimizationResult
from rbdo.tools.base import NonlinMultiIneqOpt, NonlinSingleIneqOpt
from rbdo.tools.quasi_newton_ball import SQPNonlinSingleIneqOpt
from rbdo.tools.sqp import SQPNonlinMultiIneqOpt

log = logging.getLogger("rbdo")

_LARGE_ERROR_OF_A_SYSTEM = 0.03  # in t
_ACTIVE = 0.1  # a limit state that is farther from its ball, in the index, does not shape the design
_LARGEST_ANTICIPATED = 0.2  # a larger change of t waits for the checks of task A2
VARIANTS = {"dsa-mooa": True, "dsa-s": False}  # whether earlier points are kept


@dataclass(frozen=True)
class DSOptimizationAnalysis:
    """The decoupled sequential method of Liang, Haukaas and Royset (2007), configured for `optimize`.

    `variant` is "dsa-mooa", which keeps earlier points as constraints by the rule with `rho`, or "dsa-s",
    which keeps one. `ball_solver` does task B1 and `design_solver` task B3. `tolerance` is the shortfall in
    the index that ends task A1: by default 1e-4 with a model and 1e-5 without. `max_iterations` limits its
    rounds, and `max_loops` those of tasks A1 to A3.
    """

    variant: str = "dsa-mooa"
    _: KW_ONLY
    ball_solver: NonlinSingleIneqOpt = field(default_factory=SQPNonlinSingleIneqOpt)
    design_solver: NonlinMultiIneqOpt = field(default_factory=SQPNonlinMultiIneqOpt)
    rho: float = 0.5
    tolerance: float | None = None
    max_iterations: int = 150
    max_loops: int = 15

    def __post_init__(self) -> None:
        choice(self.variant, VARIANTS, "method")
        items_of([self.ball_solver], (NonlinSingleIneqOpt,), "ball_solver")
        items_of([self.design_solver], (NonlinMultiIneqOpt,), "design_solver")
        if positive(self.rho, "rho") >= 1:
            raise ProblemError(f"rho must lie between 0 and 1, not {self.rho}.")
        if self.tolerance is not None and positive(self.tolerance, "tolerance") > 1e-3:
            raise ProblemError(f"tolerance must be at most 0.001, not {self.tolerance}.")
        whole(self.max_iterations, "max_iterations")
        whole(self.max_loops, "max_loops")


class DecoupledRun:
    """One optimization. A `reliability` of None lets each target get the sampling method that suits it."""

    def __init__(
        self,
        settings: DSOptimizationAnalysis,
        reliability: Sampler | DesignPointSearch | None,
        accuracy: Accuracy,
        study: Study,
        search: DesignPointSearch | None = None,
        *,
        maximizes: bool = False,
    ) -> None:
        self._settings, self._reliability, self._accuracy, self._study = settings, reliability, accuracy, study
        study.begin(study.space.start, study.problem._functions, design_varies=True)
        for name, cost in study.problem.objective.failure_costs.items():
            if study.value(cost, study.space.start) < 0:
                raise ProblemError(f"The failure cost of {name!r} is negative at the start.")
        rho = settings.rho if VARIANTS[settings.variant] else None
        tolerance = settings.tolerance or (1e-5 if study.problem.model is None else 1e-4)
        self._task = SemiInfiniteProblem(
            study, settings.ball_solver, settings.design_solver, rho, tolerance, maximizes=maximizes
        )
        self._given_search = search or AutomaticSearch()
        self._has_corrected_members = False
        self._implausible: list[str] = []
        self._modes: list[ModeAssessment] = []
        self._required: list[Assessment] = []  # all that have a target or a failure cost

    @property
    def _search(self) -> DesignPointSearch:
        if isinstance(self._reliability, DesignPointSearch):
            return self._reliability
        # As loose as task B1, whose point is then accepted without another run.
        return replace(
            self._given_search, tolerance=self._given_search.tolerance or 2 * math.sqrt(self._task.tolerance)
        )

    def finish(self) -> OptimizationResult:
        """The optimum. If variables have allowed values, then a design of those near it."""
        task, study = self._task, self._study
        continuous = self._settle()
        if not task.program.maximizes:
            continuous = replace(continuous, active=tuple(task.program.active()))
        if not any(variable._is_discrete for variable in study.problem.design_variables):
            return continuous
        optimum, task.rounding = task.program.z, Rounding(study, task.program, self._settings.design_solver)
        try:
            return replace(self._settle(), active=continuous.active, continuous=continuous)
        except NoAllowedDesign as error:
            raise NotConverged(str(error), replace(continuous, converged=False, runs=study.runner.counts)) from None
        finally:
            task.rounding = None
            task.program.move_to(optimum)

    def retarget(self, names: Collection[str], index: float) -> None:
        sampled = [each for each in self._required if each.sampled is not None]
        for each in sampled:
            each.mode.t = each.next_t
        is_calm = all(each.sampled is not None and each.sampled.cov < self._accuracy.cov / 2 for each in sampled)
        self._accuracy = replace(self._accuracy, has_small_scatter=bool(sampled) and is_calm)
        self._task.retarget(names, index)

    def _settle(self) -> OptimizationResult:
        for loop in range(1, int(self._settings.max_loops) + 1):
            is_first = not self._task.history and not self._task.program.maximizes
            outcome = self._task.solve(loop, int(self._settings.max_iterations), self._look_ahead if is_first else None)
            self._assess_by_form()
            if outcome not in (Outcome.OPTIMAL, Outcome.STALLED):
                if outcome is Outcome.INFEASIBLE and self._met_when_sampled():
                    self._update_t()
                    continue
                raise self._refusal(verdicts.explain(outcome, self._study, self._task, self._required))
            if missed := [each for each in self._modes if each.reveals_nearer_point]:
                for each in missed:
                    each.mode.worst = each.found.nearest.u / each.mode.radius
                continue
            self._raise_trouble()
            self._sample(self._required)
            self._raise_trouble()
            if all(map(self._is_confirmed, self._required)) and (
                self._has_corrected_members or not self._correct_members()
            ):
                if self._task.rounding is None:  # coarse steps alone can make a design very safe
                    self._implausible = list(verdicts.implausible(outcome, self._task, self._required))
                doubts = verdicts.doubts(outcome, self._task, self._required)
                return self._result([*self._implausible, *doubts], converged=True)
            self._update_t()
        raise self._refusal(verdicts.unsettled(loop, self._required))

    def _look_ahead(self) -> None:
        """A rough sample near the optimum usually saves a whole loop of tasks A1 to A3."""
        study, task = self._study, self._task
        if not isinstance(self._reliability, LineSampling | None) or study.problem.model is None or task.series:
            return
        active = [mode for mode in task.modes if abs(mode.violation) < _ACTIVE]
        errors = study.runner.together([partial(self._anticipate_t, mode) for mode in active])
        if self._settings.tolerance is None:
            # Task A1 need not be solved much more closely than sampling can tell.
            task.tolerance = float(np.clip(min(errors, default=0.0) / 5, task.tolerance, 1e-3))

    def _anticipate_t(self, mode: FailureMode) -> float:
        """Gives the error that sampling will leave in the index."""
        surface = Surface(self._study, mode.state, self._task.program.x)
        if (tangent := surface.tangent(mode.radius * mode.worst)) is None:
            return 0.0
        pf, error = rough_pf(surface, tangent.projection, self._accuracy)
        if not (0 < pf < 0.5 and abs((t := tangent.projection.beta / index_of(pf)) - 1) < _LARGEST_ANTICIPATED):
            return 0.0
        mode.t = t
        log.info("rough sampling: %s has t %.4f, %d runs", mode.state.name, t, self._study.runner.counts.total)
        return min(error, self._accuracy.cov * pf) / density(index_of(pf))

    def _assess_by_form(self) -> None:
        study, task, x = self._study, self._task, self._task.program.x
        self._modes = study.runner.together(
            [partial(ModeAssessment, study, mode, x, self._search, self._settings.ball_solver) for mode in task.modes]
        )
        self._required = [each for each in self._modes if each.mode.is_required]
        if task.series is not None:
            self._required.append(SeriesAssessment(study, task.series, x, self._modes))

    def _sample(self, assessments: Sequence[Assessment]) -> None:
        """Every loop uses the same random numbers, so a change in the estimate comes from the design."""
        if isinstance(self._reliability, DesignPointSearch):
            return
        runner = self._study.runner
        runner.together([partial(each.sample, self._reliability, self._accuracy) for each in assessments])
        for each in assessments:
            if (sampled := each.sampled) is not None:
                message = "sampling: %s has pf %.3e (c.o.v. %.1f%%, index %.4f), %d runs"
                log.info(message, each.mode.state.name, sampled.pf, 100 * sampled.cov, each.beta, runner.counts.total)

    def _met_when_sampled(self) -> bool:
        """Whether only the error of the balls' picture puts the targets out of reach."""
        short = [each for each in self._required if not each.ball_index >= each.mode.radius - self._task.tolerance]
        if not short or not all(each.ball_index > 0 for each in short):
            return False
        self._sample(short)
        return all(not each.trouble and each.beta > each.mode.target for each in short)

    def _correct_members(self) -> bool:
        """Sample a system's members one by one, or the risk would be shared out by FORM's errors. True if a t changed.

        With a model that is done only where the system shows that these errors are large.
        """
        system = self._required[-1]
        if not isinstance(system, SeriesAssessment) or system.sampled is None:
            return False
        is_off = self._has_corrected_members or abs(system.next_t - 1) > _LARGE_ERROR_OF_A_SYSTEM
        if self._study.problem.model is not None and not is_off:
            return False
        self._has_corrected_members, has_changed = True, False
        self._sample(members := [each for each in system.members_that_matter if each.sampled is None])
        for each in members:
            if not each.trouble and not each.confirms(self._accuracy, math.inf):
                each.mode.t, has_changed = each.next_t, True
        return has_changed

    def _update_t(self) -> None:
        """The system comes last, since it builds on its members' factors."""
        self._correct_members()
        for each in self._required:
            if each.sampled is not None or isinstance(self._reliability, DesignPointSearch):
                each.mode.t = each.next_t

    def _is_confirmed(self, assessment: Assessment) -> bool:
        cost = self._study.problem.objective.failure_costs.get(assessment.mode.state.name)
        program = self._task.program
        # Neither a design of allowed values nor the most reliable one would follow a small change of t.
        if (self._task.rounding or (program.maximizes and cost)) and assessment.beta >= assessment.mode.target:
            return True
        share = 0.0 if cost is None else self._study.value(cost, program.x) / max(abs(program.cost), 1e-300)
        return assessment.confirms(self._accuracy, share)

    def _raise_trouble(self) -> None:
        troubles = [each.trouble for each in self._required if each.trouble]
        if all(each.is_flat for each in self._modes):
            troubles.append("No limit state responds to any random variable. Is the model loaded and analysed?")
        if troubles:
            raise self._refusal(" ".join(["The design could not be verified.", *troubles]))

    def _refusal(self, reason: str) -> NotConverged:
        return NotConverged(reason, self._result([], converged=False))

    def _result(self, doubts: list[str], *, converged: bool) -> OptimizationResult:
        warnings = (*self._study.warnings(), *(text for each in self._required for text in each.warnings), *doubts)
        return optimization_result(
            self._study,
            self._task.program.x,
            {each.mode.state.name: each.result() for each in (*self._modes, *self._required)},
            method=self._settings.variant,
            history=self._task.history,
            seed=self._accuracy.seed,
            warnings=dict.fromkeys(warnings),
            converged=converged,
        )
