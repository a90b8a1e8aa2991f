"""Says which of a problem's constraints a design breaks."""

from rbdo.arrays import Array, length
from rbdo.evaluation.evaluator import Evaluator
from rbdo.problem.functions import ConstraintFunction

# A constraint may pass its limit by as much as this change of the design, about 0.1%, would mend. No drawing shows it.
_TOLERANCE = 1e-3


def broken_constraints(evaluator: Evaluator, x: Array) -> list[ConstraintFunction]:
    return [each for each in evaluator.problem.constraints if not _holds(evaluator, each, x)]


def _holds(evaluator: Evaluator, constraint: ConstraintFunction, x: Array) -> bool:
    value = evaluator.value(constraint, x)
    lower, upper = (value if limit is None else limit for limit in (constraint.lower, constraint.upper))
    if lower <= value <= upper:
        return True
    slack = _TOLERANCE * length(evaluator.gradient_x(constraint, x) * evaluator.space.slopes(x))
    return lower - slack <= value <= upper + slack
