"""Estimates a failure probability on the real model, from where the search has left its modes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, NotConverged, code_of
from rbdo.execution.concurrency import together
from rbdo.optimization.context import OptimizationContext, as_estimate
from rbdo.optimization.diagnostics import given_as_a_bound
from rbdo.optimization.remote import bound_on_beta
from rbdo.optimization.requirements.base import Verdict, with_level
from rbdo.optimization.requirements.mode_set import ModeSet
from rbdo.probability.beta import pf_from_beta
from rbdo.problem.discrete import outcomes_of
from rbdo.problem.system import Target
from rbdo.reliability.form.analysis import form_result
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.form.first_order import FirstOrder
from rbdo.reliability.outcomes import Given, total
from rbdo.reliability.results import reliability_result
from rbdo.reliability.sampling.analysis import sample_outcomes
from rbdo.results.reliability import ReliabilityResult
from rbdo.solvers.quasi_newton_ball import SQPNonlinSingleIneqOpt

_SEARCH_TOLERANCE = 0.02  # sampling needs no closer design point
_FAR_TOLERANCE = 0.2  # it changes beta by about 0.005


class Estimator:
    """First `search` looks for all design points, and then `estimate` samples around them."""

    def __init__(self, context: OptimizationContext, target: Target, sets: Sequence[Sequence[ModeSet]]) -> None:
        self._problem = context.problem
        self._settings = context.verification
        self._target = target
        self._sets = sets  # by outcome
        self._outcomes = outcomes_of(context.problem.random_variables)
        self._parts: list[Given] = []
        self._bounds: list[float] = []  # on the betas of limit states that never failed
        self._searched_for: tuple[bytes, float] | None = None  # the design and the level of the latest search
        self._estimates = 0

    def search(self, x: Array, level: float, farthest: float) -> None:
        """Modes far beyond the index `farthest` change no decision."""
        if self._searched_for == (x.tobytes(), level):
            return
        self._searched_for = (x.tobytes(), level)
        self._bounds = []
        self._parts = together([partial(self._searched, x, i, level, farthest) for i in range(len(self._sets))])

    def go_on_from(self, first: FirstOrder) -> None:
        """Takes another method's analysis, which knows no discrete variables, for the latest one."""
        self._parts = [Given(self._outcomes[0], first)]

    def findings(self) -> Iterator[tuple[ModeSet, DesignPoints]]:
        for sets, part in zip(self._sets, self._parts, strict=True):
            for each in sets:
                yield each, part.first.members[each.state.name]

    def estimate(self, level: float, *, may_be_rough: bool) -> Verdict:
        if all(part.first.found.constant == 0 for part in self._parts):
            result = self._as_a_bound(min(self._bounds, default=level))
        else:
            result = self._analysed(pf_from_beta(level) if may_be_rough else 0.0)
        estimate = with_level(as_estimate(self._problem, result), level)
        warnings = [Diagnostic(code_of(text), text) for text in result.warnings]
        return Verdict(estimates={self._target.name: estimate}, warnings=warnings)

    def _searched(self, x: Array, i: int, level: float, farthest: float) -> Given:
        sets = self._sets[i]
        search = self._settings.search
        if not self._settings.is_first_order:
            is_far = min(min(each.betas(x)) for each in sets) > farthest
            search = replace(search, tolerance=search.tolerance or (_FAR_TOLERANCE if is_far else _SEARCH_TOLERANCE))
        starts = {each.state.name: _expected_design_point(each, x) for each in sets}
        earlier = self._parts[i].first if self._parts else None
        first = FirstOrder.search(sets[0].evaluator, self._target, x, search, starts, earlier, farthest)
        if first.found.trouble and (first.found.never_failed or first.found.constant == 0):
            bounds = [_bound(each, x, level) for each in sets]
            if all(bounds):
                self._bounds += filter(None, bounds)
                first = replace(first, found=replace(first.found, constant=0.0))
        return Given(self._outcomes[i], first)

    def _as_a_bound(self, beta: float) -> ReliabilityResult:
        warning = given_as_a_bound(self._target.label, beta)
        return reliability_result(
            self._parts[0].first, None, [warning], method="bound", beta=beta, pf=pf_from_beta(beta)
        )

    def _analysed(self, allowed: float) -> ReliabilityResult:
        parts = self._parts
        sampler = self._settings.sampler
        options = self._settings.options.afresh(self._estimates)
        self._estimates += 1
        try:
            if self._settings.is_first_order:
                return total(parts, lambda each: form_result(each.first, {}))
            return sample_outcomes(parts, sampler, options, allowed)
        except NotConverged as error:
            if error.code == "failure-certain":
                return replace(error.result, pf=1.0, beta=-math.inf)  # type: ignore[no-any-return]
            text = f"The design could not be verified. {error}"
            raise NotConverged(text, error.result, code="not-verified") from None


def _expected_design_point(mode_set: ModeSet, x: Array) -> Array:
    """Gives that of the nearest mode. The search for an edge starts from the origin, where runs do not fail."""
    betas = mode_set.betas(x)
    nearest = int(np.argmin(betas))
    if nearest >= len(mode_set.modes):
        return np.zeros(mode_set.evaluator.dimension)
    return mode_set.modes[nearest].worst_point(float(np.clip(betas[nearest], 0, 7)))


def _bound(mode_set: ModeSet, x: Array, level: float) -> float | None:
    g = mode_set.evaluator.limit_state(mode_set.state, x)
    return bound_on_beta(g, level, np.zeros(g.dimension), SQPNonlinSingleIneqOpt())
