"""The public call `optimize`."""

from rbdo.domain.problem import Problem, check_problem, chosen_design
from rbdo.domain.validation import choice
from rbdo.errors import ProblemError
from rbdo.evaluation.study import Study, conduct
from rbdo.optimization.decoupled import DecoupledRun, DSOptimizationAnalysis
from rbdo.optimization.results import OptimizationResult
from rbdo.reliability.samplers.choice import SAMPLERS
from rbdo.reliability.samplers.loop import Accuracy, Sampler
from rbdo.reliability.searches.choice import chosen_search
from rbdo.reliability.searches.loop import DesignPointSearch


def optimize(
    problem: Problem,
    method: str | DSOptimizationAnalysis = "dsa-mooa",
    reliability: str | Sampler | DesignPointSearch | None = None,
    cov: float = 0.02,
    seed: int = 0,
    *,
    search: str | DesignPointSearch | None = None,
    workers: int | None = None,
) -> OptimizationResult:
    """The design of least expected cost that meets the targets of the limit states and of a series system.

    `method` is "dsa-mooa" or "dsa-s". `reliability` is "form" or a sampling method; by default each target is
    verified by the one that suits it, to the c.o.v. `cov`. `search` finds the design points for that.
    """
    check_problem(problem)
    _check_optimizable(problem)
    settings = method if isinstance(method, DSOptimizationAnalysis) else DSOptimizationAnalysis(method)
    accuracy, finder = Accuracy(cov, seed), chosen_search(search)
    if search is not None and isinstance(reliability, DesignPointSearch):
        raise ProblemError("Give the search either as reliability or as search, not both.")
    named: dict[str, Sampler | DesignPointSearch] = {"form": finder, **SAMPLERS}
    if isinstance(reliability, Sampler | DesignPointSearch | None):
        verifier = reliability
    else:
        verifier = choice(reliability, named, "reliability method")

    def work(study: Study) -> OptimizationResult:
        return DecoupledRun(settings, verifier, accuracy, study, finder).finish()

    return conduct(problem, chosen_design(problem, None), workers, work)


def _check_optimizable(problem: Problem) -> None:
    system = problem.system
    if system is not None and not system._is_series:
        raise ProblemError(
            "The decoupled method takes a series system, whose cut-sets each hold one limit state. "
            "Other systems can be assessed, and sized in one variable by inverse_form."
        )
    members = [] if system is None else system._members
    for owner in (*filter(None, [system]), *(state for state in problem.limit_states if state.name not in members)):
        owner._target_index  # noqa: B018
    if not problem.design_variables:
        raise ProblemError("The problem has no design variable to optimize.")
    if problem.cost is None and not problem.objective.failure_costs:
        raise ProblemError("The problem has nothing to minimize. Give it a cost, or a limit state a failure_cost.")
