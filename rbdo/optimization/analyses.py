"""The public call `optimize`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Unpack

from rbdo.domain.problem import Problem, check_distributions, check_problem, chosen_design
from rbdo.domain.validation import choice
from rbdo.errors import ProblemError, listing
from rbdo.evaluation.conduct import conduct
from rbdo.evaluation.details import wants_sketches
from rbdo.evaluation.execution import Execution, JournalPath, Limits
from rbdo.evaluation.stopping import Stopped
from rbdo.evaluation.study import Study
from rbdo.optimization.decoupled import VARIANTS, DecoupledRun, DSOptimizationAnalysis
from rbdo.optimization.results import best_so_far
from rbdo.optimization.sborm.draws import check_plain_count, prefers_weights
from rbdo.optimization.sborm.run import SBORMRun
from rbdo.optimization.sborm.settings import SBORM
from rbdo.reliability.first_order import FirstOrder, Subject
from rbdo.reliability.samplers.choice import SAMPLERS
from rbdo.reliability.samplers.loop import Accuracy, Sampler
from rbdo.reliability.searches.choice import AutomaticSearch, chosen_search
from rbdo.reliability.searches.loop import DesignPointSearch
from rbdo.reliability.surface import Surface
from rbdo.results.optimization import OptimizationResult

METHODS: dict[str, Callable[[], DSOptimizationAnalysis | SBORM]] = {
    **{variant: partial(DSOptimizationAnalysis, variant) for variant in VARIANTS},
    "s-borm": SBORM,
}

Reliability = str | Sampler | DesignPointSearch | None
Work = Callable[[Study], OptimizationResult]


def optimize(
    problem: Problem,
    method: str | DSOptimizationAnalysis | SBORM = "dsa-mooa",
    reliability: Reliability = None,
    cov: float | None = None,
    seed: int = 0,
    *,
    search: str | DesignPointSearch | None = None,
    workers: int | None = None,
    journal: JournalPath = None,
    **limits: Unpack[Limits],
) -> OptimizationResult:
    """The cheapest design that meets the targets of the limit states and of the system.

    `method` is "dsa-mooa", "dsa-s" or "s-borm". `reliability` is "form" or a sampling method; by default each target is
    verified by the one that suits it, to the c.o.v. `cov`: 0.02, or 0.05 for S-BORM. `search` finds the design points.
    """
    check_problem(problem)
    execution = Execution(workers, journal, **limits)
    settings = method if isinstance(method, DSOptimizationAnalysis | SBORM) else choice(method, METHODS, "method")()
    if isinstance(settings, SBORM):
        work = _by_sborm(
            problem, settings, reliability, Accuracy(0.05 if cov is None else cov, seed), chosen_search(search)
        )
    else:
        start = decoupled(problem, settings, reliability, Accuracy(0.02 if cov is None else cov, seed), search)

        def work(study: Study) -> OptimizationResult:
            return with_start_design_point(study, start(study).finish())

    if problem.cost is None and (isinstance(settings, SBORM) or not problem.objective.failure_costs):
        failure_cost = "" if isinstance(settings, SBORM) else ", or a limit state a failure_cost"
        raise ProblemError(f"The problem has nothing to minimize. Give it a cost{failure_cost}.")

    def so_far(study: Study, stop: Stopped) -> OptimizationResult:
        name = "s-borm" if isinstance(settings, SBORM) else settings.variant
        return best_so_far(study, study.history, method=name, seed=seed)

    return conduct(problem, chosen_design(problem, None), execution, work, so_far)


def decoupled(
    problem: Problem,
    settings: DSOptimizationAnalysis,
    reliability: Reliability,
    accuracy: Accuracy,
    given_search: str | DesignPointSearch | None,
) -> Callable[..., DecoupledRun]:
    """Checks the arguments, and gives what starts a run on a study."""
    _check_design_variables(problem)
    if given_search is not None and isinstance(reliability, DesignPointSearch):
        raise ProblemError("Give the search either as reliability or as search, not both.")
    search = chosen_search(given_search)
    check_distributions(problem, "The decoupled method")
    if problem.system is not None and not problem.system._is_series:
        raise ProblemError(
            "The decoupled method takes a series system, whose cut-sets each hold one limit state. "
            "For other systems, use the method 's-borm'."
        )
    for subject in _subjects(problem):
        subject._target_index  # noqa: B018
    named: dict[str, Sampler | DesignPointSearch] = {"form": search, **SAMPLERS}
    if isinstance(reliability, Sampler | DesignPointSearch | None):
        verifier = reliability
    else:
        verifier = choice(reliability, named, "reliability method")
    return partial(DecoupledRun, settings, verifier, accuracy, search=search)


def with_start_design_point(study: Study, result: OptimizationResult) -> OptimizationResult:
    """For the sketches, which show the start and the optimum at the design points of the same limit state."""
    states = [state for state in study.problem.limit_states if state.name == result._governing]
    if not (states and wants_sketches(study)):
        return result
    first = FirstOrder.search(Surface(study, states[0], study.space.start), AutomaticSearch(tolerance=0.05, probes=0))
    return replace(result, start_design_point=first.design_point, runs=study.runner.counts)


def _check_design_variables(problem: Problem) -> None:
    if not problem.design_variables:
        raise ProblemError("The problem has no design variable to optimize.")


def _by_sborm(
    problem: Problem, settings: SBORM, reliability: Reliability, accuracy: Accuracy, search: DesignPointSearch
) -> Work:
    subjects = _subjects(problem)
    _check_design_variables(problem)
    if discrete := [variable.name for variable in problem.design_variables if variable._is_discrete]:
        raise ProblemError(
            f"S-BORM takes continuous design variables only, but {listing(discrete)} have allowed values."
        )
    by_default = prefers_weights(problem, subjects, accuracy.cov)
    if reliability not in (None, "importance", "monte-carlo"):
        raise ProblemError(f"For S-BORM, reliability is 'monte-carlo' or 'importance', not {reliability!r}.")
    is_weighted = by_default if reliability is None else reliability == "importance"
    if is_weighted:
        check_distributions(problem, "Importance sampling")
    else:
        check_plain_count(problem, subjects, accuracy.cov)
    return lambda study: SBORMRun(settings, subjects, accuracy, search if is_weighted else None, study).finish()


def _subjects(problem: Problem) -> list[Subject]:
    """All that need a target: the system, and each limit state unless it is only a member of the system."""
    members = [] if problem.system is None else problem.system._members
    states = [
        state
        for state in problem.limit_states
        if state._has_any_target or not (state.name in members or state in problem._absorbed)
    ]
    return [*filter(None, [problem.system]), *states]
