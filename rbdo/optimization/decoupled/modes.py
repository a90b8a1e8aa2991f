"""Gives each mode of failure within one limit state a ball of its own, so that the design can share the risk out."""

from itertools import combinations

from rbdo.arrays import Array, finite, length
from rbdo.optimization.decoupled.assessment import ModeAssessment
from rbdo.optimization.decoupled.parts import EdgeMode, Part, Plane
from rbdo.optimization.decoupled.requirements import FailureMode
from rbdo.optimization.decoupled.series import SeriesTarget
from rbdo.optimization.decoupled.state import State
from rbdo.reliability.form.geometry import DesignPoint, Tangent

# A mode up to this far beyond the target's index may take a share of the risk that shows. It is a judgement.
_MATTERS = 1.3
_SAME_MODE = 0.985  # a cosine. Members under one load may differ by little more.
_BISECTIONS = 4  # a turn that lies within a sixteenth of a step counts as a jump


def follow_each_mode(state: State) -> bool:
    """Adds a ball for each mode that task A2 has found and that has none. Says whether there was any."""
    return any([_follow(state, each) for each in state.assessed_modes if not each.found.trouble])  # noqa: C419


def share_what_was_seen(state: State, *, may_add: bool) -> None:
    """After task B1, gives each plane that a ball has seen of another mode to that mode's ball, or to a new one."""
    z = state.evaluator.space.coordinates(state.program.x)
    for limit_state, union in list(state.by_limit_state.items()):
        if not isinstance(union, SeriesTarget):
            continue
        smooth = [each for each in union.members if isinstance(each, Part) and not isinstance(each, EdgeMode)]
        added: list[Part] = []
        for part in smooth:
            for plane in part.seen:
                owner = max((*smooth, *added), key=lambda each: each.plane.likeness(plane))
                if owner.plane.likeness(plane) < 0.9 and plane.beta < union.radius + _MATTERS:
                    added.append(Part(state.evaluator, limit_state, plane)) if may_add else part.take(plane, z)
            part.seen = []
        # Two balls may have come to follow one mode.
        twins = [b for a, b in combinations(smooth, 2) if a.plane.likeness(b.plane) > 0.999] if may_add else []
        if added or twins:
            state.split(
                limit_state, [*(each for each in union.members if isinstance(each, Part) and each not in twins), *added]
            )


def step_back_from_collapse(state: State) -> None:
    """Moves the design towards the start, to where a collapse that has stopped task B3 can be located."""
    program, evaluator = state.program, state.evaluator
    for _ in range(4):
        z = program.z.copy()
        z[: len(program.x)] *= 0.8
        program.move_to(z)
        if all(finite(evaluator.value(each, program.x, 0 * state.modes[0].worst)) for each in state.by_limit_state):
            return


def _follow(state: State, assessment: ModeAssessment) -> bool:
    requirement, limit_state = assessment.requirement, assessment.state
    needed = max(each.radius for each in (requirement, state.series) if each is not None)
    reach = (max(needed, assessment.form_beta) if limit_state.failure_cost else needed) + _MATTERS
    points = [point for point in assessment.found.points if point.beta > 0]
    balls = [ball for ball in assessment.balls if not _is_cut_off(ball, points)]
    new = [point for point in points if not any(_holds(ball, point) for ball in balls)]
    if len(balls) == len(assessment.balls) and all(point.beta >= reach for point in new):
        return False
    # FORM alone counts only the nearest mode, which one ball does too.
    is_one_ball_enough = state.verification.is_first_order and not any(point.faces for point in points)
    if is_one_ball_enough or sum(isinstance(ball, EdgeMode) for ball in balls) > len(points) + 1:
        return False
    if not (new or balls):
        return False
    evaluator, x = state.evaluator, state.program.x
    planes = [Plane.at(evaluator, limit_state, x, point.u + 0.02 * point.alpha) for point in new if not point.faces]
    for ball in (ball for ball in balls if not ball.is_part):
        if len(points) == 1 and not points[0].faces and new and _has_only_turned(ball, x, points[0]):
            return False
        planes.append(Plane.at(evaluator, limit_state, ball.searched_at[0], ball.searched_at[1] * ball.worst))
    parts = [ball for ball in balls if isinstance(ball, Part)]
    for plane in filter(None, planes):
        if all(plane.likeness(part.plane) < _SAME_MODE or isinstance(part, EdgeMode) for part in parts):
            parts.append(Part(evaluator, limit_state, plane))
    parts += [EdgeMode(evaluator, limit_state, point, x) for point in new if point.faces]
    if parts == assessment.balls or not any(len(parts) > 1 or isinstance(part, EdgeMode) for part in parts):
        return False
    state.split(limit_state, parts)
    return True


def _has_only_turned(ball: FailureMode, x: Array, point: DesignPoint) -> bool:
    """Says whether alpha changes gradually from the ball's last design to this one. Between two modes it jumps."""
    space, (earlier, radius) = ball.evaluator.space, ball.searched_at
    # Each end is a design's coordinates, a point, and alpha there.
    ends = [(space.coordinates(earlier), radius * ball.worst, ball.worst), (space.coordinates(x), point.u, point.alpha)]
    whole = length(ball.worst - point.alpha)
    for _ in range(_BISECTIONS):
        z, u = ((ends[0][i] + ends[1][i]) / 2 for i in (0, 1))
        if (halfway := Tangent.at(ball.function(space.design(z)), u)) is None or not halfway.gradient_norm:
            return False
        gaps = [length(alpha - halfway.alpha) for *_, alpha in ends]
        if max(gaps) < whole / 2 or (min(gaps) > whole / 4 and sum(gaps) < 1.2 * whole):
            return True
        ends[gaps.index(min(gaps))] = z, u, halfway.alpha
    return False


def _is_cut_off(ball: FailureMode, points: list[DesignPoint]) -> bool:
    """Says whether a collapse comes before the smooth mode that this ball follows."""
    if isinstance(ball, EdgeMode) or any(_holds(ball, point) for point in points):
        return False
    edges = (point for point in points if point.faces)
    return any(ball.is_blocked or (not point.is_corner and ball.worst @ point.alpha > 0.8) for point in edges)


def _holds(ball: FailureMode, point: DesignPoint) -> bool:
    is_edge = isinstance(ball, EdgeMode)
    # The plane that stands for a corner points elsewhere than its nearest point.
    return is_edge == bool(point.faces) and float(ball.worst @ point.alpha) > (0.8 if is_edge else _SAME_MODE)
