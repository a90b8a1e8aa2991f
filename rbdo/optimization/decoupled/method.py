"""The decoupled method as `optimize` takes it: its settings, its checks, and its candidate."""

from dataclasses import KW_ONLY, dataclass, field, replace

from rbdo.errors import NotConverged, ProblemError
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.decoupled import diagnostics
from rbdo.optimization.decoupled.algorithm import decoupled_sequential
from rbdo.optimization.decoupled.design_step import ContinuousStep
from rbdo.optimization.decoupled.state import State
from rbdo.optimization.discrete.rounding import NoAllowedDesign, Rounding
from rbdo.optimization.method import Candidate, Method, check_series, check_targets_and_cost
from rbdo.optimization.results import optimization_result
from rbdo.problem.design_variables import is_discrete
from rbdo.problem.functions import ConstraintFunction
from rbdo.problem.problem import check_continuous, check_distributions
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
        check_distributions(problem := context.problem, "The decoupled method")
        check_continuous(problem, "The decoupled method")
        check_series(problem, "The decoupled method")
        check_targets_and_cost(problem)

    def solve(self, context: OptimizationContext) -> Candidate:
        """Gives the optimum of the problem in `context`, with the estimates of its last task A2."""
        return optimum(start(context, self))


def start(
    context: OptimizationContext, settings: DSOptimizationAnalysis, budget: ConstraintFunction | None = None
) -> State:
    for name, cost in context.problem.objective.failure_costs.items():
        if context.evaluator.value(cost, context.evaluator.space.start) < 0:
            raise ProblemError(f"The failure cost of {name!r} is negative at the start.")
    return State(context, settings, budget)


def optimum(state: State) -> Candidate:
    """Gives the continuous optimum or, if variables have allowed values, a design of those near it."""
    program, solver = state.program, state.settings.design_solver
    outcome = decoupled_sequential(state, ContinuousStep(program, solver))
    # It is judged here, since coarse steps alone can make a design very safe.
    implausible = [*diagnostics.wrong_sign(state), *diagnostics.implausible(outcome, state)]
    doubts = [*implausible, *diagnostics.doubts(outcome, state)]
    active = tuple(program.active()) if program.minimizes_cost else ()
    candidate = state.candidate(doubts, active=active)
    if not any(map(is_discrete, state.context.problem.design_variables)):
        return candidate
    continuous, z = optimization_result(state.context, candidate, converged=True), program.z
    try:
        outcome = decoupled_sequential(state, Rounding(state.evaluator, program, solver))
        return state.candidate(
            [*implausible, *diagnostics.doubts(outcome, state)], active=active, continuous=continuous
        )
    except NoAllowedDesign as error:
        raise NotConverged(str(error), replace(continuous, converged=False), code="no-allowed-design") from None
    finally:
        program.move_to(z)  # a curve goes on from there
