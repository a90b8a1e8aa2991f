"""The decoupled method from one target to the next. What its paper does not cover goes to the search."""

from collections.abc import Collection
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING

from rbdo.errors import NotConverged
from rbdo.execution.concurrency import together
from rbdo.optimization.context import OptimizationContext, change_method
from rbdo.optimization.decoupled import diagnostics
from rbdo.optimization.decoupled.algorithm import decoupled_sequential
from rbdo.optimization.decoupled.continuation import retarget
from rbdo.optimization.decoupled.safeguards import NeedsSearch
from rbdo.optimization.decoupled.state import State
from rbdo.optimization.method import Budget, Candidate, Sweep, check_costs
from rbdo.optimization.results import optimization_result
from rbdo.optimization.search.loop import Search
from rbdo.optimization.search.method import SequentialApproximation, search_of
from rbdo.problem.design_variables import is_discrete
from rbdo.results.optimization import OptimizationResult

if TYPE_CHECKING:
    from rbdo.optimization.decoupled.method import DSOptimizationAnalysis


class DecoupledSweep(Sweep):
    def __init__(
        self, context: OptimizationContext, settings: "DSOptimizationAnalysis", budget: Budget | None = None
    ) -> None:
        check_costs(context)
        self._context = context
        self._budget = budget
        self._state = State(context, settings, budget)
        self._targets: tuple[Collection[str], float] | None = None
        self._search: Search | None = None  # once it has taken over

    def retarget(self, names: Collection[str], beta: float) -> None:
        self._targets = (names, beta)
        if self._search is None:
            retarget(self._state, names, beta)
        else:
            self._search.retarget(names, beta)

    def optimum(self) -> Candidate:
        """Gives the continuous optimum or, if variables have allowed values, a design of those."""
        evaluator = self._context.evaluator
        has_allowed_values = any(map(is_discrete, self._context.problem.design_variables))
        if has_allowed_values and evaluator.effort.saves_rounds and evaluator.takes_any_values:
            return self._both_side_by_side()
        relaxed = self._continuous_optimum()
        if not has_allowed_values or (self._search is not None and self._search.keeps_to_allowed_values):
            return relaxed
        continuous = optimization_result(self._context, relaxed, converged=True)
        search = self._new_search(is_relaxed=False) if self._search is None else self._search.with_allowed_values()
        return _joined(continuous, relaxed, _outcome_of(search))

    def _both_side_by_side(self) -> Candidate:
        """With many workers, the search among the allowed values does not wait for the continuous optimum."""
        own = copy(self._context)
        own.history = []

        def among_allowed_values() -> Candidate | NotConverged:
            return _outcome_of(self._retargeted(search_of(own, self._budget)))

        relaxed, outcome = together([self._continuous_optimum, among_allowed_values])
        assert isinstance(relaxed, Candidate)
        continuous = optimization_result(self._context, relaxed, converged=True)
        self._context.history += own.history
        return _joined(continuous, relaxed, outcome)

    def _continuous_optimum(self) -> Candidate:
        state = self._state
        if self._search is None:
            try:
                outcome = decoupled_sequential(state)
            except NeedsSearch as error:
                change_method(self._context, SequentialApproximation.name, str(error))
                self._search = self._new_search(is_relaxed=self._context.evaluator.takes_any_values)
            else:
                active = tuple(state.program.active()) if state.program.minimizes_cost else ()
                return state.candidate(list(diagnostics.doubts(outcome, state)), active=active)
        return self._search.optimum()

    def _new_search(self, *, is_relaxed: bool) -> Search:
        return self._retargeted(search_of(self._context, self._budget, self._state.handover(), is_relaxed=is_relaxed))

    def _retargeted(self, search: Search) -> Search:
        if self._targets is not None:
            search.retarget(*self._targets)
        return search


def _outcome_of(search: Search) -> Candidate | NotConverged:
    """Gives the optimum, or the refusal of a search that finds no feasible design."""
    try:
        return search.optimum()
    except NotConverged as error:
        if error.code != "infeasible":
            raise
        return error


def _joined(continuous: OptimizationResult, relaxed: Candidate, outcome: Candidate | NotConverged) -> Candidate:
    """Gives the design of allowed values, with the continuous optimum beside it."""
    if isinstance(outcome, NotConverged):
        text = (
            "No design of allowed values was found that meets all targets and constraints. "
            "The result holds the continuous optimum. Allow finer steps, or wider bounds and limits."
        )
        raise NotConverged(text, replace(continuous, converged=False), code="no-allowed-design")
    assert outcome.findings is not None
    # Whether the optimum is plausible is judged without the steps, since coarse ones alone make a design very safe.
    kept = diagnostics.about_the_optimum(relaxed.warnings)
    warnings = [each for each in outcome.warnings if not diagnostics.about_the_optimum([each])]
    findings = replace(outcome.findings, active=continuous.active, continuous=continuous)
    return Candidate(outcome.design, warnings=[*warnings, *kept], findings=findings)
