"""A function of the problem, applied exactly to approximated responses. Its values take no run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rbdo.arrays import Array, Mask, finite
from rbdo.evaluation.chain_rule import ChainRule
from rbdo.evaluation.expansion import LINEAR, RECIPROCAL, Expansion
from rbdo.evaluation.failures import unrecorded_failures
from rbdo.evaluation.whole_numbers import Interpolation
from rbdo.execution.runs import Run
from rbdo.problem.functions import ProblemFunction
from rbdo.problem.values import ResponseNeeded

_STEP = 1e-6  # of a difference that takes no run, in logarithms or in standard deviations


@dataclass(frozen=True)
class Approximation:
    """It holds near the design x and the standard normal point u. A `u` of None stands for the means."""

    chain: ChainRule
    function: ProblemFunction
    x: Array
    u: Array | None
    expansions: Mapping[int, Expansion]  # by load case

    def value(self, x: Array, bias: int = 0) -> float:
        """Gives the function at u. With a `bias` of 1 it errs on the high side, and with -1 on the low side."""
        return float(self.table(x[None], bias)[0])

    def table(self, designs: Array, bias: int = 0) -> Array:
        """Gives `value` for each row of designs. It is NaN where the function has none."""
        # Of the linear and the reciprocal term, the first is the larger one if the slope is positive.
        powers = np.where(bias * self.effects >= 0, LINEAR, RECIPROCAL) if bias else None
        if not (self.chain.whole or self.chain.parameters):
            return self._applied(designs, self._own_values, self._own_values, powers)
        at_allowed_design = partial(self._at_one_design, powers=powers)
        return np.array([Interpolation(self.chain).between(x, at_allowed_design) for x in designs])

    def at_points(self, points: Array) -> Array:
        """Gives the function at its own design, for each row of standard normal points."""
        values = self._random_values(self.x, points)
        return self._applied(self.x[None], values, values, None)

    def gradient_u(self, u: Array) -> Array:
        """Gives the gradient at its own design."""
        values = self.at_points(u + _STEP * np.eye(len(u) + 1, len(u), k=-1))
        return np.asarray((values[1:] - values[0]) / _STEP)

    def gradient_z(self, x: Array, bias: int = 0) -> Array:
        """Gives the gradient by the logarithms of the design variables."""
        space = self.chain.space
        places = np.flatnonzero(self._variables_read(x) & (space.least < space.most))
        steps = _STEP * space.slopes(x) / space.unit
        directions = np.where(x + steps <= space.most, 1.0, -1.0)
        values = self.table(np.vstack([x, x + np.diag(directions * steps)[places]]), bias)
        gradient = np.zeros(len(x))
        gradient[places] = directions[places] * (values[1:] - values[0]) / _STEP
        return np.nan_to_num(gradient)

    @property
    def approximated(self) -> Mask:
        """The design variables that act through an expansion."""
        mask = np.zeros(len(self.x), dtype=bool)
        for expansion in self.expansions.values():
            mask[expansion.variables] = True
        return mask

    @cached_property
    def approximated_share(self) -> float:
        """The share of the function's slopes by the design that comes through the expansions.

        It is small for the check of a member, whose own section matters far more than the change of its forces.
        """
        share = np.nansum(np.abs(self.effects)) / self.total_slope if self.total_slope else 1.0
        return float(np.clip(share, 0.1, 1.0))

    @cached_property
    def total_slope(self) -> float:
        """The sum of the sizes of its slopes by the logarithms of the design variables."""
        return float(np.abs(self.gradient_z(self.x)).sum())

    def slope_error(self, x: Array) -> float:
        """Gives a rough relative error of the slopes at this design, by how far it is from the anchors."""
        z = self.chain.space.logarithms(x)
        moves = (np.abs(z - each.anchor_z)[each.variables] for each in self.expansions.values())
        distance = max((float(each.max(initial=0.0)) for each in moves), default=0.0)
        return distance and distance * self.approximated_share

    def distance_to(self, other: "Approximation") -> float:
        """Gives the largest difference between the logarithms of their anchors' designs."""
        pairs = ((each, other.expansions[case]) for case, each in self.expansions.items() if case in other.expansions)
        return max(
            (float(np.abs(a.anchor_z - b.anchor_z)[a.variables].max(initial=0.0)) for a, b in pairs), default=0.0
        )

    def adapted(self, x: Array) -> "Approximation":
        """Runs this design at u, and gives the approximation with the powers that explain the run."""
        z = self.chain.space.logarithms(x)
        expansions = dict(self.expansions)
        for case, responses in (self._run(x, self.u) or {}).items():
            expansions[case] = expansions[case].adapted(z, responses)
        return replace(self, expansions=expansions)

    def corrected(self, x: Array, u: Array | None) -> "Approximation | None":
        """Runs this design and point, and gives the approximation that is exact there. None says that a run failed."""
        responses = self._run(x, u)
        if responses is None:
            return None
        z = self.chain.space.logarithms(x)
        values = self._random_values(x, u)[0]
        expansions = {case: each.through(z, values, responses[case]) for case, each in self.expansions.items()}
        return replace(self, x=x, u=u, expansions=expansions)

    def with_powers_of(self, earlier: "Approximation") -> "Approximation":
        expansions = dict(self.expansions)
        for case, each in earlier.expansions.items():
            if case in expansions and expansions[case].names == each.names:
                expansions[case] = replace(expansions[case], powers=each.powers)
        return replace(self, expansions=expansions)

    def _run(self, x: Array, u: Array | None) -> dict[int, Array] | None:
        if not finite(self.chain.value(self.function, x, u)):
            return None
        row = self.chain.row(x, u)
        responses = {}
        for case, expansion in self.expansions.items():
            (run,) = self.chain.differentiators[case].run_at([row])
            responses[case] = np.array([run.responses.get(name, math.nan) for name in expansion.names])
        return responses

    def _random_values(self, x: Array, points: Array | None) -> Array:
        transformation = self.chain.transformation(x)
        return np.atleast_2d(transformation.means if points is None else transformation.to_physical(points))

    @cached_property
    def _own_values(self) -> Array:
        return self._random_values(self.x, self.u)

    def _at_one_design(self, x: Array, powers: Array | None) -> float:
        with unrecorded_failures():
            if not self.chain.has_distributions(x):
                return math.nan
        # The expansions' slopes by the design already hold what acts through the distributions.
        return float(self._applied(x[None], self._random_values(x, self.u), self._own_values, powers)[0])

    def _applied(self, designs: Array, values: Array, expanded: Array, powers: Array | None) -> Array:
        """Takes rows of designs or rows of the random variables' `values`. The expansions get the `expanded` ones."""
        count = max(len(designs), len(values))
        rows = np.empty((count, len(self.chain.names)))
        rows[:, : len(self.x)] = designs
        rows[:, len(self.x) :] = values
        z = self.chain.space.logarithms(designs) if self.expansions else designs
        responses = {case: each.at(z, expanded, powers).tolist() for case, each in self.expansions.items()}
        results = np.empty(count)
        with unrecorded_failures():
            for i, row in enumerate(rows.tolist()):
                runs = {case: self._as_run(case, each[i]) for case, each in responses.items()}
                results[i] = self._apply(row, runs)[0]
        return results

    @cached_property
    def effects(self) -> Array:
        """The slope of the function by the logarithm of each design variable, through the responses alone."""
        effects = np.zeros(len(self.x))
        for i in np.flatnonzero(self.approximated).tolist():
            changes = {case: _STEP * each.by_design[i] for case, each in self.expansions.items()}
            effects[i] = self.effect_of(changes) / _STEP
        return effects

    def effect_of(self, changes: Mapping[int, Array]) -> float:
        """Gives the change of the function if each load case's responses change by so much."""
        changed = {case: each.responses + changes[case] for case, each in self.expansions.items()}
        return self._with_responses(changed) - self._unchanged

    @cached_property
    def _unchanged(self) -> float:
        return self._with_responses({case: each.responses for case, each in self.expansions.items()})

    def _with_responses(self, responses: Mapping[int, Array]) -> float:
        row = self.x.tolist() + self._own_values[0].tolist()
        with unrecorded_failures():
            return self._apply(row, {case: self._as_run(case, each.tolist()) for case, each in responses.items()})[0]

    def _as_run(self, case: int, responses: list[float]) -> Run:
        return Run(dict(zip(self.expansions[case].names, responses, strict=True)))

    def _apply(self, row: list[float], runs: Mapping[int, Run]) -> tuple[float, set[str]]:
        try:
            return self.chain.readers.apply(self.function, row, runs)
        except ResponseNeeded:  # it reads a further load case here, of which nothing is known
            return math.nan, set()

    def _variables_read(self, x: Array) -> Mask:
        runs = {case: self._as_run(case, each.responses.tolist()) for case, each in self.expansions.items()}
        row = Interpolation(self.chain).nearest(x).tolist() + self._own_values[0].tolist()
        with unrecorded_failures():
            names = self._apply(row, runs)[1]
        mask = self.approximated
        mask[self.chain.design_variables_behind(names)] = True
        return mask
