"""What the decoupled method does beyond its paper, so that it does not fail on harder problems.

Each function is one safeguard, and its docstring says which failure it prevents. For each of them,
tests/optimization/test_safeguards.py has a problem that is solved with it and fails without it.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.execution.concurrency import together
from rbdo.optimization.remote import bound_on_beta
from rbdo.probability.beta import beta_from_pf, normal_density
from rbdo.reliability.form.geometry import Tangent, start_near
from rbdo.reliability.sampling.lines import LineSampling, rough_pf
from rbdo.reliability.sampling.options import SamplingOptions
from rbdo.solvers.base import NonlinMultiIneqOpt, NonlinSingleIneqOpt

if TYPE_CHECKING:
    from rbdo.optimization.decoupled.balls import Ball, KeptPoint
    from rbdo.optimization.decoupled.design_program import DesignProgram
    from rbdo.optimization.decoupled.state import State

log = logging.getLogger("rbdo")

_APART = 0.3  # in the unit ball; points that are this far apart, about 17 degrees, belong to different sides
NEGLIGIBLE_BETA = 1e-3  # it changes a probability by under half a percent
_TURNED = 0.75  # two directions that are this far apart, about 45 degrees, may be those of two modes
_BISECTIONS = 4  # a turn that lies within a sixteenth of a step counts as a jump
_SHARES_THE_RISK = 1.3  # a mode that is farther than this beyond the target has under 1% of the risk
# These two are judgements of what a rough sample is worth. They change run counts, which benchmarks/speed.py shows.
_SHAPES_THE_DESIGN = 0.4  # a limit state that is farther from its ball, in beta, is not worth a rough sample
_LARGEST_PRESAMPLED_CHANGE = 0.2  # a larger change of t waits for the checks of task A2


class NeedsSearch(Exception):
    """The problem is not of the kind that one ball for each limit state can solve. The message says why."""


# Task B1


def leave_flat_origin(g: LimitStateFunction, radius: float) -> Array:
    """Prevents task B1 from taking the origin for the minimum where the gradient is 0, which costs another loop."""
    return start_near(g, np.zeros(g.dimension)) / max(radius, 1.0)


def margin_for_hidden_part(g: LimitStateFunction, mode: Ball) -> float:
    """Prevents task B3 from accepting a design whose ball reaches into failed runs, beyond the point that B1 got to.

    It gives what the linearized function would still lose in the rest of the ball, in units of beta.
    """
    gradient = g.gradient(mode.radius * mode.worst)
    return mode.radius * (length(gradient) + float(gradient @ mode.worst)) / mode.scale if finite(gradient) else 0.0


def leave_jumping_points_to_the_search(state: State) -> None:
    """Prevents task B3 from spending its runs at a kink, where the worst point has gone over to another mode."""
    if state.verification.is_first_order:
        return
    moved = [mode for mode in state.modes if len(mode.searches) > 1 and length(mode.worst) > 0.99]
    for mode, has_jumped in zip(moved, together([partial(_has_jumped, mode) for mode in moved]), strict=True):
        if has_jumped:
            raise NeedsSearch(f"The {mode.target.label} fails in several modes.")


def _has_jumped(mode: Ball) -> bool:
    """Bisects the last step of the design. Within one mode, the worst point's direction turns gradually."""
    space = mode.evaluator.space
    designs = [space.coordinates(x) for x, _ in mode.searches[-2:]]
    points = [u for _, u in mode.searches[-2:]]
    alphas = [u / (length(u) or 1.0) for u in points]
    whole = length(alphas[0] - alphas[1])
    if whole < _TURNED or not points[0].any():
        return False
    for _ in range(_BISECTIONS):
        z = np.mean(designs, axis=0)
        u = np.mean(points, axis=0)
        halfway = Tangent.at(mode.function(space.design(z)), u)
        if halfway is None or not halfway.gradient_norm:
            return False
        gaps = [length(alpha - halfway.alpha) for alpha in alphas]
        if max(gaps) < whole / 2 or (min(gaps) > whole / 4 and sum(gaps) < 1.2 * whole):
            return False
        nearer = int(np.argmin(gaps))
        designs[nearer] = z
        points[nearer] = u
        alphas[nearer] = halfway.alpha
    return True


# Task B2


def keep_other_sides(mode: Ball, x: Array, dropped: Sequence[KeptPoint]) -> list[KeptPoint]:
    """Prevents the paper's rule from dropping a point that still holds the design, which must then be found again."""
    apart = [point for point in dropped if length(point.unit - mode.worst) > _APART]
    return [point for point, value in zip(apart, mode.values_at(x, apart), strict=True) if value < mode.scale]


# Task B3


def restart_if_infeasible(program: DesignProgram, solver: NonlinMultiIneqOpt, tolerance: float) -> bool:
    """Prevents a target from being declared out of reach at a local peak of reliability. Says whether B3 converged."""
    if (start := program.local_solution().less_infeasible()) is None:
        return False
    program.has_feasible_design = program.largest_violation(start) <= 0
    program.z = start
    program.rescale()
    return program.descend(solver, tolerance)


def try_cheaper_valley(program: DesignProgram, solver: NonlinMultiIneqOpt, tolerance: float) -> None:
    """Prevents an end in a dear local minimum of the cost, where a scan that takes no run shows a cheaper one."""
    if (
        program.cost_is_free
        and (start := program.local_solution().multistart_candidate(program.scaled_cost)) is not None
    ):
        program.try_from(start, solver, tolerance)


def restart_small_variables(program: DesignProgram, solver: NonlinMultiIneqOpt, tolerance: float) -> None:
    """Prevents a variable from staying near 0, where its derivatives in logarithms vanish, though it would pay."""
    if (
        not program.has_enlarged_in_vain
        and (start := program.local_solution().with_small_variables_enlarged(tolerance)) is not None
    ):
        program.has_enlarged_in_vain = not program.try_from(start, solver, tolerance)


def follow_falling_cost(program: DesignProgram, solver: NonlinMultiIneqOpt, tolerance: float) -> bool:
    """Prevents an early end where the cost has fallen far below the scale of its tolerance. Says if B3 converged."""
    while program.rescale():
        if not program.descend(solver, tolerance):
            return False
    return True


# Task A1. The first three say whether they have replaced a faulty gradient.


def recheck_gradients_where_b1_stalls(state: State) -> bool:
    """Prevents the design from following a point that a faulty gradient has kept from the worst one."""
    return _replace_faulty_gradients(state, [mode for mode in state.modes if mode.stalled], again=True)


def recheck_gradients_where_b3_stalls(state: State) -> bool:
    """Prevents a stall, or a false verdict of infeasibility, where a gradient is faulty only at later designs."""
    return _replace_faulty_gradients(state, state.modes, again=True)


def recheck_gradients_at_the_optimum(state: State) -> bool:
    """Prevents a false optimum from a gradient that is right at the start, and faulty once the model has yielded."""
    return _replace_faulty_gradients(state, state.modes, again=False)


def _replace_faulty_gradients(state: State, modes: Sequence[Ball], *, again: bool) -> bool:
    x = state.program.x
    held = together(
        [partial(each.function(x).verify_gradient, each.radius * each.worst, again=again) for each in modes]
    )
    if not all(held):  # the solvers have learned their curvatures from it
        state.program.memory = None
        for mode in state.modes:
            mode.memory = None
    return not all(held)


def presample(state: State) -> None:
    """Prevents a second loop of tasks A1 to A3, by taking a first t from a rough sample near the optimum."""
    verification = state.verification
    options = state.fresh_options()
    samples_lines = isinstance(verification.sampler, LineSampling | None) and not verification.is_first_order
    if not (state.evaluator.effort.presamples and samples_lines) or state.series is not None:
        return
    active = [mode for mode in state.modes if abs(mode.violation) < _SHAPES_THE_DESIGN]
    errors = together([partial(_presample_mode, state, mode, options) for mode in active])
    if state.settings.tolerance is None:
        # Task A1 need not be solved much more closely than sampling can tell.
        error = min(errors, default=0.0)
        state.tolerance = float(np.clip(error / 5, state.tolerance, NEGLIGIBLE_BETA))
        state.overlooked = min(error / 4, 2 * NEGLIGIBLE_BETA)


def _presample_mode(state: State, mode: Ball, options: SamplingOptions) -> float:
    """Gives the error that sampling will leave in beta."""
    g = mode.function(state.program.x)
    if (tangent := Tangent.at(g, mode.radius * mode.worst)) is None:
        return 0.0
    pf, error = rough_pf(g, tangent.projection, options)
    if not (0 < pf < 0.5 and abs(tangent.projection.beta / beta_from_pf(pf) - 1) < _LARGEST_PRESAMPLED_CHANGE):
        return 0.0
    error = min(error, options.cov * pf)
    # Task A2 draws other random numbers. Aiming a standard error safer makes it likelier to agree.
    mode.correct_t(tangent.projection.beta, beta_from_pf(pf + error))
    log.info("rough sampling: %s has pf %.3e, %d runs", mode.target.name, pf, state.evaluator.runs.total)
    return error / normal_density(beta_from_pf(pf))


# Task A2


def leave_several_modes_to_the_search(state: State) -> None:
    """Prevents a design that is too dear where one limit state fails in several modes, or none where it collapses.

    One ball holds all modes to the same index. The cheapest design shares the risk out among them.
    """
    for each in state.assessed_modes:
        if each.found.trouble is not None:
            continue
        needed = max(ball.radius for ball in (each.requirement, state.series) if ball is not None)
        reach = (max(needed, each.form_beta) if each.requirement.is_priced else needed) + _SHARES_THE_RISK
        points = [point for point in each.found.points if 0 < point.index < reach]
        if any(point.band for point in points):
            raise NeedsSearch(f"The {each.state.label} fails in a thin band.")
        if any(point.faces for point in points):
            raise NeedsSearch(f"The {each.state.label} fails by a collapse or a jump, which has no gradient.")
        # FORM alone counts only the nearest mode, which one ball does too.
        if len(points) > 1 and not state.verification.is_first_order:
            raise NeedsSearch(f"The {each.state.label} fails in several modes.")


def step_back_from_collapse(state: State) -> None:
    """Prevents a long hunt where a collapse has stopped task B3, by moving towards the start before it is located."""
    program = state.program
    origin = np.zeros(state.evaluator.dimension)
    for _ in range(4):
        z = program.z.copy()
        z[: len(program.x)] *= 0.8
        program.move_to(z)
        if all(finite(state.evaluator.value(mode.target, program.x, origin)) for mode in state.modes):
            return


def bound_remote_failure(mode: Ball, x: Array, solver: NonlinSingleIneqOpt) -> float | None:
    """Prevents a refusal for a limit state that cannot fail, and so has no design point. Gives a bound on beta."""
    return bound_on_beta(mode.evaluator.limit_state(mode.target, x), mode.radius, mode.worst, solver)


def restart_from_nearer_points(state: State) -> bool:
    """Prevents task B1 from following one mode while FORM finds another inside the ball. Says whether it did."""
    missed = False
    for each in state.assessed_modes:
        ball = each.requirement
        if each.form_beta < ball.radius - NEGLIGIBLE_BETA - state.overlooked:
            ball.worst = each.found.nearest.u / ball.radius
            missed = True
    return missed


def sample_before_giving_up(state: State) -> bool:
    """Prevents a refusal where only FORM's error puts the targets out of reach. Says whether sampling meets them."""
    short = [each for each in state.required if not each.ball_beta >= each.requirement.radius - state.tolerance]
    if not short or not all(each.ball_beta > 0 for each in short):
        return False
    state.sample(short)
    return all(not each.trouble and each.beta > each.requirement.target_beta for each in short)


# Task A3


def correct_members(state: State) -> bool:
    """Prevents a system's risk from being shared out by FORM's errors, by sampling its members one by one.

    Says whether a member's t has changed.
    """
    system = state.assessed_system
    tolerated = state.evaluator.effort.tolerated_system_error
    if system is None or system.sampled is None:
        return False
    if not (tolerated is None or state.has_corrected_members or abs(system.next_t - 1) > tolerated):
        return False
    state.has_corrected_members = True
    state.sample(members := [each for each in system.members_that_matter if each.sampled is None])
    wrong = [each for each in members if not each.trouble and not each.confirms(state.verification.options, math.inf)]
    for each in wrong:
        each.correct_t()
    return bool(wrong)
