"""The public call `optimize`."""

from rbdo.domain.problem import Problem, check_problem, chosen_design
from rbdo.domain.validation import choice
from rbdo.errors import ProblemError
from rbdo.evaluation.study import conduct
from rbdo.optimization.decoupled import DecoupledRun, DSOptimizationAnalysis
from rbdo.optimization.results import OptimizationResult
from rbdo.reliability.estimation import SAMPLERS
from rbdo.reliability.hlrf import ImprovedHLRF
from rbdo.reliability.sampling import Accuracy, Sampler


def optimize(
    problem: Problem,
    method: str | DSOptimizationAnalysis = "dsa-mooa",
    reliability: str | Sampler | ImprovedHLRF | None = None,
    cov: float = 0.02,
    seed: int = 0,
    *,
    workers: int | None = None,
) -> OptimizationResult:
    """The design of least expected cost that meets each limit state's target.

    `method` is "dsa-mooa" or "dsa-s". `reliability` is "line", "importance" or "form"; by default each target
    is verified by the sampling method that suits it, to the c.o.v. `cov`.
    """
    check_problem(problem)
    _check_optimizable(problem)
    settings = method if isinstance(method, DSOptimizationAnalysis) else DSOptimizationAnalysis(method)
    accuracy = Accuracy(cov, seed)
    verifier = _verifier(reliability)
    start = chosen_design(problem, None)
    return conduct(problem, start, workers, lambda study: DecoupledRun(settings, verifier, accuracy, study).finish())


def _verifier(reliability: str | Sampler | ImprovedHLRF | None) -> Sampler | ImprovedHLRF | None:
    if isinstance(reliability, Sampler | ImprovedHLRF | None):
        return reliability
    named: dict[str, Sampler | ImprovedHLRF] = {"form": ImprovedHLRF(), **SAMPLERS}
    return choice(reliability, named, "reliability method")


def _check_optimizable(problem: Problem) -> None:
    for state in problem.limit_states:
        state._target_index  # noqa: B018
    if not problem.design_variables:
        raise ProblemError("The problem has no design variable to optimize.")
    if problem.cost is None and not problem.objective.failure_costs:
        raise ProblemError("The problem has nothing to minimize. Give it a cost, or a limit state a failure_cost.")
