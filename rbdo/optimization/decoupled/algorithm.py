"""The decoupled sequential method of Liang, Haukaas and Royset (2007), task by task and under the paper's names.

It minimizes the cost c0(x) + sum of c(x) a, over the design x and an auxiliary probability a = Phi(-beta) for each
limit state, which may not exceed its target. The limit state must hold on the ball of radius beta t in standard normal
space. That is exact for a flat limit state with t = 1. For any other, the factor t is corrected until sampling agrees.

The calls of `safeguards` and of the `ConvergenceMonitor` are not in the paper.
"""

from functools import partial

from rbdo.evaluation.failures import recording_failures
from rbdo.execution.concurrency import together
from rbdo.optimization.decoupled import diagnostics, safeguards
from rbdo.optimization.decoupled.monitor import ConvergenceMonitor, Outcome
from rbdo.optimization.decoupled.state import State


def decoupled_sequential(state: State) -> Outcome:
    """Repeats tasks A1 to A3 until the design is verified, or raises `NotConverged`."""
    for loop in range(1, int(state.settings.max_loops) + 1):
        outcome = task_a1(state, loop)
        has_estimates = task_a2(state, outcome)
        is_verified = has_estimates and task_a3(state, outcome)
        if is_verified:
            return outcome
    raise state.refusal(diagnostics.unsettled(state))


def task_a1(state: State, loop: int) -> Outcome:
    """Optimization analysis: repeats tasks B1 to B3 until every limit state holds on its whole ball."""
    monitor = ConvergenceMonitor(state)
    for _ in range(int(state.settings.max_iterations)):
        violation = task_b1(state, monitor.b1_tolerance, loop)
        safeguards.leave_jumping_points_to_the_search(state)
        if safeguards.recheck_gradients_where_b1_stalls(state):
            monitor.start_over()
            continue
        if monitor.has_just_come_near(violation):
            _prepare_for_the_optimum(state)
            monitor.start_over()
        if outcome := monitor.solution(violation):
            if not safeguards.recheck_gradients_at_the_optimum(state):
                return outcome
            monitor.start_over()
            continue
        together([partial(mode.expect_task_b3, state.program.x, mode.worst) for mode in state.modes])
        task_b2(state)
        monitor.before_b3(violation)
        converged = task_b3(state, monitor.b3_tolerance, is_final=monitor.is_b3_final)
        monitor.after_b3(converged)
        if not converged and safeguards.recheck_gradients_where_b3_stalls(state):
            continue
        if outcome := monitor.dead_end():
            return outcome
    return monitor.out_of_iterations()


def _prepare_for_the_optimum(state: State) -> None:
    """Many workers check the gradients beside the rough sample, since that would later take a round of its own."""
    checks = [safeguards.recheck_gradients_at_the_optimum] if state.evaluator.effort.saves_rounds else []
    together([partial(job, state) for job in (safeguards.presample, *checks)])


def task_b1(state: State, tolerance: float, loop: int) -> float:
    """Minimizes each limit-state function within its ball, and gives the largest violation, in units of beta.

    This is the inverse reliability problem of the performance measure approach (PMA).
    """
    if state.skips_b1:  # a cost curve goes on from the points of its last target
        state.skips_b1 = False
        return 0.0
    x = state.program.x
    solver = state.settings.ball_solver
    together([partial(mode.minimize_within_ball, x, solver, tolerance) for mode in state.modes])
    if state.series is not None:
        state.series.follow_worst_points()
    state.record_iteration(loop)
    return max(each.violation for each in state.requirements)


def task_b2(state: State) -> None:
    """Constraint expansion: chooses the points of each ball that task B3 must hold.

    DSA-S keeps only the newest. At iteration N, DSA-MOOA also keeps point j if its violation exceeded rho^j - rho^N.
    The paper's violation is -g; here that is divided by the gradient norm, so that units do not matter.
    """
    x = state.program.x
    rho = state.settings.rho
    n = len(state.history)
    for mode in state.modes:
        older = mode.older_points() if state.settings.variant == "dsa-mooa" else []
        kept = [point for point in older if point.violation > rho**point.iteration - rho**n]
        kept += safeguards.keep_other_sides(mode, x, [point for point in older if point not in kept])
        mode.keep(x, kept, newest=n)


def task_b3(state: State, tolerance: float, *, is_final: bool) -> bool:
    """Deterministic constrained optimization: minimizes the cost, with each kept point as a constraint.

    `state.program` is that problem. Says whether the solver converged.
    """
    program = state.program
    solver = state.settings.design_solver
    with recording_failures() as failures:
        program.clip_to_bounds()
        program.rescale()
        converged = program.descend(solver, tolerance)
        program.has_feasible_design = converged or program.largest_violation(program.z) <= tolerance**2
        if not program.has_feasible_design:
            converged = safeguards.restart_if_infeasible(program, solver, tolerance)
        if converged:
            safeguards.try_cheaper_valley(program, solver, tolerance)
            if is_final:
                safeguards.restart_small_variables(program, solver, tolerance)
            converged = safeguards.follow_falling_cost(program, solver, tolerance)
        program.move_to(program.z)
    state.blocked_by = failures.last
    return converged


def task_a2(state: State, outcome: Outcome) -> bool:
    """Reliability analysis: estimates each failure probability p, by FORM and then by sampling.

    False means that task A1 must be repeated first.
    """
    if outcome is Outcome.BLOCKED and state.blocked_by is not None:
        safeguards.step_back_from_collapse(state)
    state.assess_by_form()
    safeguards.leave_several_modes_to_the_search(state)
    if outcome is Outcome.BLOCKED:
        state.looks_for_modes = False
        return False
    if not outcome.is_feasible:
        if outcome is Outcome.INFEASIBLE and safeguards.sample_before_giving_up(state):
            return True
        raise state.refusal(diagnostics.explain(outcome, state))
    if safeguards.restart_from_nearer_points(state):
        return False
    diagnostics.require_estimates(state)
    state.sample(state.required)
    diagnostics.require_estimates(state)
    safeguards.leave_several_modes_to_the_search(state)  # the samples may have shown another
    return True


def task_a3(state: State, outcome: Outcome) -> bool:
    """Update: multiplies each t by Phi^-1(a) / Phi^-1(p). True means that every p agrees with its a already."""
    agrees = outcome.is_feasible and all(state.agrees(each) for each in state.required)
    if agrees and state.has_corrected_members:
        return True
    members_changed = safeguards.correct_members(state)
    if agrees and not members_changed:
        return True
    for assessment in state.required:  # a system comes last, since it builds on its members' factors
        if assessment.sampled is not None or state.verification.is_first_order:
            assessment.correct_t()
    return False
