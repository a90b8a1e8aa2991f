"""The search with a Gaussian process in the place of gradients, as `optimize` takes it."""

from dataclasses import dataclass

from rbdo.arrays import Array
from rbdo.errors import NotConverged, ProblemError
from rbdo.optimization.context import OptimizationContext, change_method
from rbdo.optimization.method import Budget, Candidate, Method, check_costs
from rbdo.optimization.requirements.learned import MOST_BETA, Learning
from rbdo.optimization.scope import beyond_the_surrogate, check_takes
from rbdo.optimization.search.entries import Entries
from rbdo.optimization.search.loop import Search
from rbdo.optimization.search.method import SequentialApproximation, limits_of, objective_of
from rbdo.problem.functions import least_beta_of
from rbdo.problem.problem import Problem, dependences_of, targets_of
from rbdo.reliability.surrogate.sampler import MOST_VARIABLES, check_size
from rbdo.reliability.surrogate.threads import one_thread
from rbdo.validation import checks_keywords, whole


def can_learn(context: OptimizationContext) -> bool:
    betas = [least_beta_of(each) for each in targets_of(context.problem)]
    is_small = _size(context.problem) <= MOST_VARIABLES
    return is_small and max(betas) <= MOST_BETA and not context.verification.is_first_order


def _size(problem: Problem) -> int:
    """Counts the surrogate's inputs. A design variable that is a distribution's parameter acts through that."""
    parameters = set().union(*dependences_of(problem).values())
    free = [each for each in problem.design_variables if each.name not in parameters and each.lower < each.upper]
    return len(free) + len(problem.random_variables)


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class SurrogateOptimization(Method):
    """Learns the limit states over the design and the random variables together, in a trust region.

    It optimizes the surrogate's sampled probabilities, so it needs neither gradients nor a first-order picture. It
    takes any `System`, failure costs and allowed values. Fresh runs of the real model verify the design.

    Args:
        max_iterations: The most designs that are tried, by default 80.
        max_variables: It refuses a problem with more design and random variables than this, by default 20.
    """

    max_iterations: int = 80
    max_variables: int = MOST_VARIABLES

    name = "surrogate"

    def __post_init__(self) -> None:
        whole(self.max_iterations, "max_iterations")
        whole(self.max_variables, "max_variables")

    def check(self, context: OptimizationContext) -> None:
        """Raises `ProblemError` if the problem in `context` is too large, or if nothing is to be sampled."""
        check_takes("The method 'surrogate'", beyond_the_surrogate(context.problem))
        super().check(context)
        check_size(_size(context.problem), self.max_variables, "design and random variables")
        if max(map(least_beta_of, targets_of(context.problem))) > MOST_BETA:
            raise ProblemError(f"The method 'surrogate' takes target indices up to {MOST_BETA}.", code="unsupported")
        if context.verification.is_first_order:
            raise ProblemError(
                "The method 'surrogate' works on sampled probabilities, not on FORM's.", code="unsupported"
            )

    def solve(self, context: OptimizationContext) -> Candidate:
        """Gives the optimum of the problem in `context`, with the estimates that verify it."""
        try:
            with one_thread():
                return search_on_a_surrogate(context, self, context.evaluator.space.start).optimum()
        except NotConverged as error:
            if error.code != "thin-band":
                raise
            change_method(context, SequentialApproximation.name, str(error))
        return SequentialApproximation().solve(context)


def search_on_a_surrogate(
    context: OptimizationContext, settings: SurrogateOptimization, x: Array, budget: Budget | None = None
) -> Search:
    check_costs(context)
    entries = Entries(context.evaluator)
    x = entries.nearest(x).x
    requirements = [*Learning(context, x).members, *limits_of(context, x)]
    objective = objective_of(context, budget, requirements, x)
    return Search(context, entries, requirements, objective, x, most_designs=int(settings.max_iterations))
