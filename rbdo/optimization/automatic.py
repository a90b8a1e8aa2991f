"""The default method: DSA-MOOA, which hands its runs over to the surrogate where a model is too rough for it."""

import logging
import math
from dataclasses import replace

import numpy as np

from rbdo.errors import Diagnostic, NotConverged, code_of
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.failures import recording_failures
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.decoupled.method import DSOptimizationAnalysis
from rbdo.optimization.method import Candidate, Method
from rbdo.optimization.results import best_so_far, optimization_result
from rbdo.optimization.search.surrogate import SurrogateOptimization, can_learn, search_on_a_surrogate
from rbdo.problem.problem import design_vector
from rbdo.reliability.surrogate.threads import one_thread

log = logging.getLogger("rbdo")

# The smooth problems of the benchmarks need under half of these iterations and loops.
_IMPATIENT = DSOptimizationAnalysis(max_iterations=30, max_loops=6)
_MANY_ITERATIONS = 20
_STALLS = ("not-settled", "not-verified", "infeasible")
# With more noise than this, in standard deviations, differences are too inexact for task B3. Six digits leave less.
_NOISE = 5e-5
# Shares of the cost, by judgement. Holding t fixed seldom loses more than its own correction costs.
_DOUBTFUL_CORRECTION, _CLEAR_SAVING = 0.02, 0.005


class Automatic(Method):
    name = "dsa-mooa"

    def check(self, context: OptimizationContext) -> None:
        DSOptimizationAnalysis().check(context)

    def solve(self, context: OptimizationContext) -> Candidate:
        if not can_learn(context):
            return DSOptimizationAnalysis().solve(context)
        if _noise(context.evaluator) > _NOISE:
            return _by_surrogate(context, "The model is too rough for its gradients") or _again(context)
        try:
            with recording_failures() as failures:
                candidate = _IMPATIENT.solve(context)
        except NotConverged as error:
            # No other method gets past an error in the model.
            if error.code not in _STALLS or {"bug", "exception"}.intersection(failures.first):
                raise
            if (found := _by_surrogate(context, "DSA-MOOA found no verified design")) is not None:
                return found
            if error.code != "not-settled":
                raise
            return _again(context)
        if (doubt := _doubt(context, candidate)) is None:
            return candidate
        return _by_surrogate(context, doubt, candidate) or candidate


def _noise(evaluator: Evaluator) -> float:
    return max(
        evaluator.limit_state(each, evaluator.space.start).gradient_noise * evaluator.difference_step(each)
        for each in evaluator.problem.limit_states
    )


def _again(context: OptimizationContext) -> Candidate:
    """Gives DSA-MOOA all its iterations. The cache holds the runs of those that it has had."""
    context.history.clear()
    context.method, context.reason = Automatic.name, ""
    return DSOptimizationAnalysis().solve(context)


def _doubt(context: OptimizationContext, candidate: Candidate) -> str | None:
    """Says why a verified design may not be the cheapest."""
    if any(code_of(each) == "maybe-not-cheapest" for each in candidate.warnings):
        return "DSA-MOOA may not have found the cheapest design"
    if context.method != Automatic.name:
        return None
    result = optimization_result(context, candidate, converged=True)
    if len(context.history) > _MANY_ITERATIONS:
        return "DSA-MOOA has needed many iterations, as it does on a rough model"
    assert candidate.findings is not None
    held = [(each.saving, candidate.findings.estimates[each.name]) for each in result.active if each.kind == "target"]
    correction = sum(saving * each.beta * abs(each.t - 1) for saving, each in held)
    space = context.evaluator.space
    has_a_choice = np.sum(space.least < space.most) > sum(each.kind != "bound" for each in result.active)
    if has_a_choice and correction > _DOUBTFUL_CORRECTION * abs(result.cost):
        return "FORM is too far off for DSA-MOOA to find the cheapest design"
    return None


def _by_surrogate(context: OptimizationContext, reason: str, verified: Candidate | None = None) -> Candidate | None:
    """Gives the surrogate's design, or the `verified` one if that is as cheap, or None if the surrogate fails."""
    log.info("%s, so the surrogate takes over.", reason)
    design, to_beat, steps = best_so_far(context).design, math.inf, len(context.history)
    if verified is not None:
        design, cost = dict(verified.design), optimization_result(context, verified, converged=True).cost
        to_beat = cost - _CLEAR_SAVING * abs(cost)
    try:
        with one_thread():
            search = search_on_a_surrogate(context, SurrogateOptimization(), design_vector(context.problem, design))
            found = search.optimum_below(to_beat)
    except NotConverged as error:
        log.info("The surrogate has failed: %s", error)
        del context.history[steps:]
        return None
    if found is not None:
        context.method, context.reason = SurrogateOptimization.name, f"{reason}."
        warning = Diagnostic("method-changed", f"{reason}, so the method 'surrogate' took over.")
        return replace(found, warnings=(*found.warnings, warning))
    assert verified is not None
    del context.history[steps:]
    if context.evaluator.runs.failed:  # they may bar the way for both methods
        return verified
    return replace(verified, warnings=[each for each in verified.warnings if code_of(each) != "maybe-not-cheapest"])
