"""The best rows and allowed values on the approximations, by mixed-integer linear programming.

The program sees each index as a sum of tables, which hold its change with each entry alone. Where a solution proves to
miss an index, that is tabulated again around the solution, and the program is solved anew.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.variations import Variations
from rbdo.optimization.requirements.base import Index
from rbdo.optimization.requirements.limit import Limit
from rbdo.optimization.search.continuous import ContinuousStep
from rbdo.optimization.search.cost_tables import CostTables, CostTabulator
from rbdo.optimization.search.entries import Design, Entries
from rbdo.optimization.search.program import DesignProgram
from rbdo.optimization.search.screening import screened
from rbdo.optimization.search.tabulation import Pairs, Tabulation
from rbdo.optimization.search.trust_region import TrustRegion
from rbdo.solvers.choice_program import ChoiceProgram

_MOST_SOLUTIONS = 20
_MOST_COMBINATIONS = 6  # of discrete entries, for which the continuous ones are optimized
_NEAR = 1.0  # an index with more than this to spare is tabulated only once a solution misses it
_HEAD_START = 0.03  # of the cost. The solver's gap is relative, and would be too fine for a saving near 0.
_COARSE = 0.02  # of the cost: by so much the grid of a continuous entry may make a design seem dearer than it is
_AUXILIARY_GRID = np.r_[np.linspace(-1.5, 1.5, 21), 2.0, 3.0, 5.0]
_SLACK_GRID = np.linspace(0.0, 1.0, 41)


@dataclass(frozen=True)
class MixedIntegerStep:
    """The program's variables w are the entries, the auxiliary variables, and a slack by which all may fall short.

    No step gives a design that has been `tried`.
    """

    program: DesignProgram
    entries: Entries
    evaluator: Evaluator
    region: TrustRegion
    centre: Design
    tried: Collection[Design]
    tabulator: CostTabulator

    def minimize_cost(self, to_beat: float) -> Design | None:
        """Gives the cheapest feasible design that it finds, if that is cheaper than this."""
        candidates = self._candidates(most_slack=0.0)
        costs = self._costs(candidates)
        found = list(self._solutions(candidates, costs, to_beat))
        if self._is_mixed:
            return self._cheapest([*found, self._with_best_continuous(self.centre)], to_beat)
        solution = self._cheapest(found, to_beat)
        if solution is not None:
            to_beat = self.program.cost(solution.x)
        # The tables are not exact, so the solution's neighbours are judged by the approximations themselves.
        neighbours = self._neighbours(found[-1] if found else self.centre, candidates, costs, to_beat)
        return self._cheapest(neighbours, to_beat) or solution

    def change_one_entry(self, to_beat: float) -> Design | None:
        """Does the same among the designs that differ from the centre in one discrete entry."""
        return self._cheapest(self.neighbours(to_beat), to_beat)

    def neighbours(self, to_beat: float) -> list[Design]:
        """Gives all those designs that are cheaper than this, and may be feasible."""
        candidates = self._candidates(most_slack=0.0)
        return self._neighbours(self.centre, candidates, self._costs(candidates), to_beat)

    def minimize_violation(self) -> Design | None:
        """Gives a design that falls less short than the centre."""
        violation = self.program.violation(self.centre.x)
        candidates = self._candidates(most_slack=min(violation, 100.0))
        costs = [0.01 * each for each in self._costs(candidates).singles]
        choices = self._choices(candidates, [*costs[:-1], candidates[-1]], {})
        around_centre = self.entries.variations(self.centre, candidates)
        for each in self.program.indices:
            self._add_rows(choices, candidates, each, around_centre)
        for _ in range(_MOST_SOLUTIONS):
            if (w := choices.solve()) is None:
                return None
            design = self._with_best_continuous(self._design(w))
            if self._is_new(design) and self.program.violation(design.x) < violation:
                return design
            choices.exclude(w, self._discrete)
        return None

    @cached_property
    def _scale(self) -> float:
        return self.program.scale(self.centre.x)

    @property
    def _is_mixed(self) -> bool:
        return not self.entries.is_discrete.all()

    @property
    def _discrete(self) -> list[int]:
        return [i for i, is_discrete in enumerate(self.entries.is_discrete) if is_discrete]

    def _cheapest(self, designs: list[Design], to_beat: float) -> Design | None:
        costs = {design: self.program.cost(design.x) for design in designs}
        cheaper = sorted((design for design in costs if costs[design] < to_beat), key=costs.__getitem__)
        return next((each for each in cheaper if self._is_new(each) and self.program.is_feasible(each.x)), None)

    def _solutions(self, candidates: list[Array], costs: CostTables, to_beat: float) -> Iterator[Design]:
        """Yields the cheapest solution that meets the approximations, or several if some entries are continuous."""
        choices = self._choices(candidates, [costs.singles[0] - _HEAD_START, *costs.singles[1:]], costs.pairs)
        tabulated = [each for each in self.program.indices if self._is_near(each)]
        around_centre = self.entries.variations(self.centre, candidates)
        for each in tabulated:
            self._add_rows(choices, candidates, each, around_centre)
        below = self._scaled_saving(to_beat) - _HEAD_START
        combinations = _MOST_COMBINATIONS if self._is_mixed else 1
        for _ in range(_MOST_SOLUTIONS):
            if not combinations or (w := choices.solve(below)) is None:
                return
            choices.exclude(w, self._discrete)
            design = self._with_best_continuous(self._design(w))
            missed = [each for each in self.program.indices if each.is_missed_by(design.x)]
            if not missed:
                combinations -= 1
                yield design
                continue
            # A solution that has overlooked an index may lie anywhere, and tables around it would only mislead.
            overlooked = [each for each in missed if each not in tabulated]
            tabulated += overlooked
            around = around_centre if overlooked else self.entries.variations(design, candidates)
            for each in overlooked or missed:
                if isinstance(each, Limit) and each.is_exact:
                    self._exclude_breach(choices, each, w)
                else:
                    self._add_rows(choices, candidates, each, around)

    def _scaled_saving(self, to_beat: float) -> float:
        """Gives the change of the cost, in the program's tables, above which a solution is of no interest."""
        x = self.centre.x
        here = self.program.objective.value(x, self.program.auxiliaries(x))
        has_grids = self._is_mixed or bool(self.program.in_objective)
        return (to_beat - here) / self._scale + (_COARSE if has_grids else 0.0)

    def _neighbours(self, design: Design, candidates: list[Array], costs: CostTables, to_beat: float) -> list[Design]:
        """Gives the cheaper designs that differ in one discrete entry, and may be feasible."""
        cheaper = [
            each for i in self._discrete for each in self._cheaper_by_entry(design, i, candidates, costs, to_beat)
        ]
        return screened(cheaper, self.program.indices, self.entries.space, design).passed

    def _cheaper_by_entry(
        self, design: Design, i: int, candidates: list[Array], costs: CostTables, to_beat: float
    ) -> list[Design]:
        if costs.is_exact and not self.program.in_objective:
            changes = costs.singles[i] - np.interp(design.entries[i], candidates[i], costs.singles[i])
            is_cheaper = self.program.cost(design.x) + changes * self._scale < to_beat
            return [self.entries.changed(design, i, value) for value in candidates[i][is_cheaper]]
        changed = (self.entries.changed(design, i, value) for value in candidates[i])
        return [each for each in changed if self.program.cost(each.x) < to_beat]

    def _is_new(self, design: Design) -> bool:
        return not any(np.allclose(design.x, each.x, rtol=1e-6, atol=0) for each in self.tried)

    def _is_near(self, index: Index) -> bool:
        is_exact = isinstance(index, Limit) and index.is_exact
        return is_exact or index.is_in_objective or index.shortfall(self.centre.x) > -_NEAR

    def _design(self, w: Array) -> Design:
        return self.entries.design(w[: len(self.centre.entries)])

    def _with_best_continuous(self, design: Design) -> Design:
        if not self._is_mixed:
            return design
        return ContinuousStep(self.program, self.entries, self.region, self.centre, design).best()

    def _candidates(self, most_slack: float) -> list[Array]:
        limited = np.zeros(len(self.centre.x), dtype=bool)
        for each in self.program.indices:
            limited |= each.approximated
        candidates = self.entries.candidates(self.centre, self.region.radius, limited)
        if (held := self.region.held) is not None:
            candidates[held] = np.array([self.centre.entries[held]])
        for each, value in zip(self.program.in_objective, self.program.auxiliaries(self.centre.x), strict=True):
            candidates.append(np.unique(np.clip(value + _AUXILIARY_GRID, each.level, max(each.level, each.highest))))
        return [*candidates, np.unique(most_slack * _SLACK_GRID)]

    @property
    def _w_of_centre(self) -> Array:
        return np.asarray(np.r_[self.centre.entries, self.program.auxiliaries(self.centre.x), 0.0])

    def _costs(self, candidates: list[Array]) -> CostTables:
        size = len(self.centre.entries)

        def cost(w: Array) -> float:
            return self.program.objective.value(self._design(w).x, w[size:-1].tolist())

        return self.tabulator.tables(cost, self._scale, self._w_of_centre, candidates)

    def _choices(self, candidates: list[Array], singles: list[Array], pairs: Pairs) -> ChoiceProgram:
        is_discrete = np.pad(self.entries.is_discrete, (0, len(candidates) - len(self.centre.entries)))
        is_discrete[-1] = is_discrete[:-1].all()  # the slack alone does not call for the slower solver
        choices = ChoiceProgram(candidates, is_discrete, singles, pairs)
        if not self._is_mixed:
            for design in self.tried:
                choices.exclude(np.array(design.entries), self._discrete)
        return choices

    def _add_rows(self, choices: ChoiceProgram, candidates: list[Array], index: Index, around: Variations) -> None:
        has_slack = candidates[-1].any()
        if isinstance(index, Limit) and index.is_exact and not has_slack:
            self._add_exact_rows(choices, candidates, index)
            return
        components = index.components(around.x)
        if not finite(components):
            return
        size = len(self.centre.entries)
        changes = index.table(around) - components
        ends = np.cumsum([len(each) for each in candidates[: size - 1]])
        auxiliaries = zip(self.program.in_objective, candidates[size:-1], strict=True)
        rest = [*(values * (each is index) for each, values in auxiliaries), -candidates[-1]]
        level = index.offset + (0.0 if index.is_in_objective else index.level - index.tolerance)
        for value, weights in zip(index.indices(components), index.weights(components), strict=True):
            tables = np.split(-np.clip(changes @ weights, -1e3, 1e3), ends)
            most = value - level
            if (around.x != self.centre.x).any() and not index.is_in_objective:
                most = max(most, self._needed_by_centre(index, candidates, tables))
            choices.limit([*tables, *rest], most)

    def _needed_by_centre(self, index: Index, candidates: list[Array], losses: list[Array]) -> float:
        """Gives the limit on these tables that lets the centre pass if it meets the index.

        Tables around a solution that is far off could otherwise rule out every design.
        """
        parts = zip(self.centre.entries, candidates, losses, strict=False)
        loss_of_centre = sum(float(np.interp(entry, values, table)) for entry, values, table in parts)
        return loss_of_centre - max(index.shortfall(self.centre.x), 0.0)

    def _add_exact_rows(self, choices: ChoiceProgram, candidates: list[Array], limit: Limit) -> None:
        """A constraint that takes no run may be a product, whose designs right at the limit a sum would lose."""

        def value(w: Array) -> float:
            return self.evaluator.value(limit.constraint, self._design(w).x)

        tabulation = Tabulation(self._w_of_centre, candidates)
        for tables, most in tabulation.limits(limit.constraint, value, self._entries_read(limit)):
            choices.limit(tables, most)

    def _exclude_breach(self, choices: ChoiceProgram, limit: Limit, w: Array) -> None:
        among = self._entries_read(limit)
        if self.entries.is_discrete[among].all():
            choices.exclude(w, among)

    def _entries_read(self, limit: Limit) -> list[int]:
        return self.entries.holding(self.evaluator.design_variables_read(limit.constraint, self.centre.x))
