"""The analysis behind the call `form`."""

import logging
from collections.abc import Mapping
from functools import partial

import numpy as np

from rbdo.arrays import Array
from rbdo.evaluation.evaluator import Evaluator
from rbdo.problem.system import Target
from rbdo.reliability.form.first_order import FirstOrder
from rbdo.reliability.form.searches.base import DesignPointSearch
from rbdo.reliability.results import reliability_result
from rbdo.results.reliability import ReliabilityResult

log = logging.getLogger("rbdo")


def run_form(
    evaluator: Evaluator, target: Target, x: Array, search: DesignPointSearch, start: Array | None, beta: float
) -> FirstOrder:
    first = FirstOrder.search(evaluator, target, x, search, start, beta=beta)
    if first.found.trouble is None:
        log.info("FORM: %s has index %.4f, after %d runs", target.label, first.found.beta, evaluator.runs.total)
    return first


def form_result(first: FirstOrder, variables: Mapping[str, int]) -> ReliabilityResult:
    """Adds the sensitivities to these design variables, which are given with their positions."""
    sensitivities = {} if first.found.trouble else _sensitivities(first, variables)
    return reliability_result(first, first.found.trouble, first.found.warnings, sensitivities=sensitivities)


def _sensitivities(first: FirstOrder, variables: Mapping[str, int]) -> dict[str, float]:
    by = partial(first.beta_gradient, is_probing=True)  # a design variable may be a key into a table
    derivatives = by(list(variables.values())) if variables else np.empty(0)
    if np.isnan(derivatives).all() and len(variables) > 1:
        derivatives = np.concatenate([by([place]) for place in variables.values()])
    return dict(zip(variables, derivatives.tolist(), strict=True))
