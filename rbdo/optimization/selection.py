"""Which method takes a problem."""

from collections.abc import Callable
from functools import partial

from rbdo.errors import ProblemError
from rbdo.optimization.automatic import Automatic
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.decoupled.method import DSOptimizationAnalysis
from rbdo.optimization.decoupled.sweep import DecoupledSweep
from rbdo.optimization.method import Budget, Method, Sweep
from rbdo.optimization.sborm.method import SBORM
from rbdo.optimization.scope import beyond_sborm, beyond_the_decoupled_method, has_buffered_target
from rbdo.optimization.search.method import SequentialApproximation, search_of
from rbdo.optimization.search.surrogate import SurrogateOptimization
from rbdo.problem.problem import Problem, targets_of
from rbdo.validation import choice

METHODS: dict[str, Callable[[], Method]] = {
    "automatic": Automatic,
    "dsa-mooa": Automatic,
    "dsa-s": partial(Automatic, "dsa-s"),
    "sao": SequentialApproximation,
    "s-borm": SBORM,
    "surrogate": SurrogateOptimization,
}
STUDY_METHODS = ("automatic", "dsa-mooa", "dsa-s", "sao")


def chosen_method(given: str | Method, problem: Problem, *, is_for_a_study: bool = False) -> tuple[Method, str]:
    """Gives the method, and why it is not DSA-MOOA if the choice was left to rbdo."""
    if is_for_a_study and not isinstance(given, DSOptimizationAnalysis):
        if isinstance(given, Method):
            raise ProblemError(
                f"A design study cannot take the method {given.name!r}. Use 'automatic'.", code="unsupported"
            )
        choice(given, dict.fromkeys(STUDY_METHODS), "method for a design study:")
    method = given if isinstance(given, Method) else choice(given, METHODS, "method")()
    if given not in ("automatic", "dsa-mooa"):
        return method, ""
    if has_buffered_target(problem):
        is_all_buffered = all(each.target_buffered_pf is not None for each in targets_of(problem))
        suits_sborm = is_all_buffered and beyond_sborm(problem) is None and not problem.objective.failure_costs
        method = SBORM() if suits_sborm and not is_for_a_study else SequentialApproximation()
        return method, "The problem has a buffered target."
    if (feature := beyond_the_decoupled_method(problem)) is not None:
        return SequentialApproximation(), f"The problem has {feature}."
    return method, ""


def sweep_of(method: Method, context: OptimizationContext, budget: Budget | None = None) -> Sweep:
    """Sets one of the methods for a design study to work."""
    if isinstance(method, SequentialApproximation):
        return search_of(context, budget)
    settings = method.decoupled if isinstance(method, Automatic) else method
    assert isinstance(settings, DSOptimizationAnalysis)
    return DecoupledSweep(context, settings, budget)
