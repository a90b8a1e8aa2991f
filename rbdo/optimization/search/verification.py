"""Has the real model say whether a design may be returned."""

import logging
from collections.abc import Sequence
from functools import partial

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, NotConverged
from rbdo.evaluation.constraints import broken_constraints
from rbdo.evaluation.evaluator import Evaluator
from rbdo.execution.concurrency import together
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.diagnostics import NO_RESPONSE
from rbdo.optimization.requirements.base import Requirement, Verdict, is_clearly_met
from rbdo.optimization.results import best_so_far
from rbdo.reliability.form.geometry import perturbation_direction
from rbdo.results.optimization import is_missed

log = logging.getLogger("rbdo")


def verify(
    context: OptimizationContext, requirements: Sequence[Requirement], x: Array, *, is_one_of_many: bool
) -> Verdict:
    """Estimates all probabilities and rates at this design. Each requirement corrects itself by its estimate.

    A design that `is_one_of_many` rows or allowed values is held to a stricter rule, since the first whose sample was
    lucky would win.
    """
    evaluator = context.evaluator
    verdict = Verdict.of_all(together([partial(each.verify, x) for each in requirements]))
    probabilities = {name: each for name, each in verdict.estimates.items() if each.rate is None}
    for name, estimate in probabilities.items():  # a rate has been logged
        log.info("verification: %s has index %.4f, %d runs", name, estimate.beta, evaluator.runs.total)
    estimates = verdict.estimates.values()
    if estimates and all(each.method == "bound" for each in estimates) and not _responds(evaluator, x):
        reason = Diagnostic("not-verified", f"The design could not be verified. {NO_RESPONSE}")
        raise NotConverged(reason, best_so_far(context))
    if any(is_missed(each) for each in estimates) or broken_constraints(evaluator, x):
        verdict.is_met = False
    if is_one_of_many and not all(is_clearly_met(each) for each in probabilities.values()):
        verdict.is_met = False
    return verdict


def _responds(evaluator: Evaluator, x: Array) -> bool:
    """Says whether any limit state changes with the random variables."""
    far = 3 * perturbation_direction(evaluator.dimension)
    return any(
        evaluator.value(each, x, far) != evaluator.value(each, x, -far) for each in evaluator.problem.limit_states
    )
