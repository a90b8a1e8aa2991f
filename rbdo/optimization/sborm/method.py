"""S-BORM as `optimize` takes it: its settings and its checks."""

from dataclasses import dataclass, field

from rbdo.errors import ProblemError, listing
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.method import Candidate, Method
from rbdo.optimization.sborm.draws import check_plain_count, chosen_draws
from rbdo.optimization.sborm.run import SBORMRun
from rbdo.problem.design_variables import is_discrete
from rbdo.problem.problem import check_distributions
from rbdo.solvers.base import LinMultiIneqOpt
from rbdo.solvers.cvxpy_solver import CvxpyLinMultiIneqOpt
from rbdo.validation import checks_keywords, items_of, positive, whole


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class SBORM(Method):
    """S-BORM (Byun, de Oliveira and Royset 2023), configured for `optimize`.

    Args:
        starts: The number of starts: the start design, and random ones. The cheapest end is kept.
        active_ratio: The paper's omega. The samples that are linearized hold this many times the target probability.
        max_iterations: The most serious and null steps from one start.
        refine: Whether to end with SQP on the superquantile.
        direction_solver: What solves the quadratic programs.
    """

    starts: int = 1
    active_ratio: float = 2.0
    max_iterations: int = 30
    refine: bool = True
    direction_solver: LinMultiIneqOpt = field(default_factory=CvxpyLinMultiIneqOpt)

    name = "s-borm"
    default_cov = 0.05

    def __post_init__(self) -> None:
        whole(self.starts, "starts")
        whole(self.max_iterations, "max_iterations")
        if positive(self.active_ratio, "active_ratio") <= 1:
            raise ProblemError(f"active_ratio must exceed 1, not be {self.active_ratio}.")
        items_of([self.direction_solver], (LinMultiIneqOpt,), "direction_solver")

    def check(self, context: OptimizationContext) -> None:
        """Raises `ProblemError` unless the problem in `context` is continuous, and has enough samples."""
        problem = context.problem
        if discrete := [variable.name for variable in problem.design_variables if is_discrete(variable)]:
            raise ProblemError(
                f"S-BORM takes continuous design variables only, but {listing(discrete)} have allowed values.",
                code="unsupported",
            )
        if chosen_draws(context).needs_design_points:
            check_distributions(problem, "Importance sampling")
        else:
            check_plain_count(context)
        if problem.cost is None:
            raise ProblemError("The problem has nothing to minimize. Give it a cost.", code="nothing-to-optimize")

    def solve(self, context: OptimizationContext) -> Candidate:
        """Gives the optimum of the problem in `context`, with the estimates of the fresh sample that confirms it."""
        return SBORMRun(context, self).solve()
