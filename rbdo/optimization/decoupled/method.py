"""The decoupled method as `optimize` takes it: its settings, its checks, and its candidate."""

from dataclasses import KW_ONLY, dataclass, field

from rbdo.errors import ProblemError
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.decoupled.sweep import DecoupledSweep
from rbdo.optimization.method import Candidate, Method, check_targets_and_cost
from rbdo.optimization.scope import beyond_the_decoupled_method, check_takes
from rbdo.solvers.base import NonlinMultiIneqOpt, NonlinSingleIneqOpt
from rbdo.solvers.quasi_newton_ball import SQPNonlinSingleIneqOpt
from rbdo.solvers.sqp import SQPNonlinMultiIneqOpt
from rbdo.validation import checks_keywords, choice, items_of, positive, set_frozen, whole

VARIANTS = ("dsa-mooa", "dsa-s")


@checks_keywords
@dataclass(frozen=True)
class DSOptimizationAnalysis(Method):
    """The decoupled sequential method of Liang, Haukaas and Royset (2007), configured for `optimize`.

    Args:
        variant: "dsa-mooa" keeps earlier points of each ball as constraints, by the method of outer approximations.
            "dsa-s" is the simplified variant, which keeps one point and can oscillate.
        ball_solver: What does task B1, the search of each ball.
        design_solver: What does task B3, the deterministic optimization.
        rho: The parameter of task B2, between 0 and 1. A smaller one keeps more points.
        tolerance: The shortfall in beta that ends task A1. By default it is 1e-5 for formulas and 1e-4 for a model,
            which a rough sample may loosen up to 3e-3.
        max_iterations: The most rounds of tasks B1 to B3 in one task A1.
        max_loops: The most rounds of tasks A1 to A3.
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
        choice(self.variant, dict.fromkeys(VARIANTS), "method")
        items_of([self.ball_solver], (NonlinSingleIneqOpt,), "ball_solver")
        items_of([self.design_solver], (NonlinMultiIneqOpt,), "design_solver")
        if positive(self.rho, "rho") >= 1:
            raise ProblemError(f"rho must lie between 0 and 1, not {self.rho}.")
        if self.tolerance is not None and positive(self.tolerance, "tolerance") > 1e-3:
            raise ProblemError(f"tolerance must be at most 0.001, not {self.tolerance}.")
        whole(self.max_iterations, "max_iterations")
        whole(self.max_loops, "max_loops")
        set_frozen(self, name=self.variant)

    def check(self, context: OptimizationContext) -> None:
        """Raises `ProblemError` unless the problem in `context` has distributions, and at most a series system."""
        check_takes("The decoupled method", beyond_the_decoupled_method(context.problem))
        check_targets_and_cost(context.problem)

    def solve(self, context: OptimizationContext) -> Candidate:
        """Gives the optimum of the problem in `context`, with the estimates of its last task A2."""
        return DecoupledSweep(context, self).optimum()
