"""A function of the problem, applied exactly to approximated responses. Its values take no run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rbdo.arrays import Array, Mask, finite
from rbdo.evaluation.applied import Applied
from rbdo.evaluation.chain_rule import ChainRule
from rbdo.evaluation.expansion import LINEAR, RECIPROCAL, Expansion
from rbdo.evaluation.failures import unrecorded_failures
from rbdo.evaluation.variations import Variations
from rbdo.evaluation.whole_numbers import Interpolation
from rbdo.problem.functions import ProblemFunction

_STEP = 1e-6  # of a difference that takes no run, in logarithms or in standard deviations
_MOST_REMEMBERED = 32  # values


@dataclass(frozen=True)
class Approximation:
    """It holds near the design x and the standard normal point u. A `u` of None stands for the means."""

    chain: ChainRule
    function: ProblemFunction
    x: Array
    u: Array | None
    expansions: Mapping[int, Expansion]  # by load case
    first_share: float | None = None  # the `approximated_share` before any correction

    def value(self, x: Array, bias: int = 0) -> float:
        """Gives the function at u, or NaN. With a `bias` of 1 it errs on the high side, and with -1 on the low side."""
        key = (x.tobytes(), bias)
        if key not in self._remembered:
            if len(self._remembered) == _MOST_REMEMBERED:
                del self._remembered[next(iter(self._remembered))]
            at_allowed_design = partial(self._at_allowed_design, powers=self._powers(bias))
            self._remembered[key] = float(Interpolation(self.chain).between(x, at_allowed_design))
        return self._remembered[key]

    def table(self, variations: Variations, bias: int = 0) -> Array:
        """Gives `value` for each of the variations.

        Where one changes no variable that the function reads itself, as with the section of another member, the
        function is taken to be linear in the responses. That spares most calls of it.
        """
        if self.chain.whole or self.chain.parameters:
            return np.array([self.value(x, bias) for x in variations.designs])
        powers = self._powers(bias)
        row = self._row(variations.x, self._own_values, powers)
        is_read = np.zeros(len(row), dtype=bool)
        is_read[self._applied.places_read(row)] = True
        is_exact = variations.change_any_of(is_read) | math.isnan(self.value(variations.x, bias))
        values = np.full(len(variations), self.value(variations.x, bias))
        if not is_exact.all():
            values += self._linear_changes(row, variations, powers)
        if is_exact.any():
            values[is_exact] = self._applied.values(self._varied_rows(row, variations.only(is_exact), powers))
        return values

    def at_points(self, points: Array) -> Array:
        """Gives the function at its own design, for each row of standard normal points."""
        values = self._random_values(self.x, points)
        responses = [each.at_values(values) for each in self.expansions.values()]
        return self._applied.values(np.hstack([np.tile(self.x, (len(values), 1)), values, *responses]))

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
        values = self.table(Variations.singly(space, x, places, (x + directions * steps)[places]), bias)
        gradient = np.zeros(len(x))
        gradient[places] = directions[places] * (values - self.value(x, bias)) / _STEP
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
        if self.first_share is not None:
            return self.first_share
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
        return replace(self, expansions=expansions, first_share=self.approximated_share)

    def corrected(self, x: Array, u: Array | None) -> "Approximation | None":
        """Runs this design and point, and gives the approximation that is exact there. None says that a run failed."""
        responses = self._run(x, u)
        if responses is None:
            return None
        z = self.chain.space.logarithms(x)
        values = self.chain.row(x, u)[len(x) :].copy()
        expansions = {case: each.through(z, values, responses[case]) for case, each in self.expansions.items()}
        return replace(self, x=x, u=u, expansions=expansions, first_share=self.approximated_share)

    def with_powers_of(self, earlier: "Approximation") -> "Approximation":
        expansions = dict(self.expansions)
        for case, each in earlier.expansions.items():
            if case in expansions and expansions[case].names == each.names:
                expansions[case] = replace(expansions[case], fitted_powers=each.fitted_powers)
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
        return self.chain.row(self.x, self.u)[len(self.x) :].copy()

    @cached_property
    def effects(self) -> Array:
        """The slope of the function by the logarithm of each design variable, through the responses alone."""
        terms = (each.by_all(each.by_design @ self._own_slopes[case]) for case, each in self.expansions.items())
        return sum(terms, start=np.zeros(len(self.x)))

    def effect_of(self, changes: Mapping[int, Array]) -> float:
        """Gives the change of the function, to first order, if each load case's responses change by so much."""
        return sum(float(changes[case][each != 0] @ each[each != 0]) for case, each in self._own_slopes.items())

    @cached_property
    def _applied(self) -> Applied:
        return Applied(self.chain.readers, self.function, {case: each.names for case, each in self.expansions.items()})

    @cached_property
    def _remembered(self) -> dict[tuple[bytes, int], float]:
        """A step asks for the same few designs again and again."""
        return {}

    def _at_allowed_design(self, x: Array, powers: Array | None) -> float:
        values = self._own_values
        if self.chain.parameters:
            with unrecorded_failures():
                if not self.chain.has_distributions(x):
                    return math.nan
            values = self._random_values(x, self.u)[0]
        return float(self._applied.values(self._row(x, values, powers)[None])[0])

    def _powers(self, bias: int) -> Array | None:
        # The term with the higher power is the larger one if the slope is positive.
        return np.where(bias * self.effects >= 0, self._high_power, RECIPROCAL) if bias else None

    @cached_property
    def _high_power(self) -> float:
        """It is 1, unless the responses that matter have proved to grow faster, as a stiffness does with a depth."""
        weighted = 0.0
        total = 0.0
        for case, each in self.expansions.items():
            weights = np.abs(each.by_design).sum(axis=0) * np.abs(self._own_slopes[case])
            weighted += float(weights @ each.fitted_powers)
            total += float(weights.sum())
        return max(weighted / total, LINEAR) if total > 0 else LINEAR

    def _row(self, x: Array, values: Array, powers: Array | None) -> Array:
        """The expansions get their own values, since their slopes hold what acts through the distributions."""
        z = self.chain.space.logarithms(x) if self.expansions else x
        return np.concatenate([x, values, *(each.at(z, self._own_values, powers) for each in self.expansions.values())])

    def _varied_rows(self, row: Array, variations: Variations, powers: Array | None) -> Array:
        changes = [each.changes(variations, np.arange(len(each.names)), powers) for each in self.expansions.values()]
        rows = row + np.hstack([np.zeros((len(variations), len(self.chain.names))), *changes])
        rows[:, : len(self.x)] = variations.designs
        return np.asarray(rows)

    def _linear_changes(self, row: Array, variations: Variations, powers: Array | None) -> Array:
        is_own_design = (variations.x == self.x).all()
        total = np.zeros(len(variations))
        for case, slopes in (self._own_slopes if is_own_design else self._slopes_by_responses(row)).items():
            read = np.flatnonzero(slopes)
            total += self.expansions[case].changes(variations, read, powers) @ slopes[read]
        return total

    @cached_property
    def _own_slopes(self) -> dict[int, Array]:
        return self._slopes_by_responses(self._row(self.x, self._own_values, None))

    def _slopes_by_responses(self, row: Array) -> dict[int, Array]:
        """Gives the function's derivatives by the responses that follow the design, for each load case."""
        scales = [np.abs(each.by_design).max(axis=0, initial=0.0) for each in self.expansions.values()]
        slopes = self._applied.slopes(row, np.concatenate([np.zeros(len(self.chain.names)), *scales]))
        ends = np.cumsum([len(self.chain.names), *map(len, scales)])
        return {case: slopes[ends[i] : ends[i + 1]] for i, case in enumerate(self.expansions)}

    def _variables_read(self, x: Array) -> Mask:
        row = self._row(self.x, self._own_values, None)
        row[: len(x)] = Interpolation(self.chain).nearest(x)
        names = self.chain.names
        read = {names[i] for i in self._applied.places_read(row).tolist() if i < len(names)}
        mask = self.approximated
        mask[self.chain.design_variables_behind(read)] = True
        return mask
