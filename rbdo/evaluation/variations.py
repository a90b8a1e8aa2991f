"""Many designs that each differ from one design in a few variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rbdo.arrays import Array, Indices, Mask
from rbdo.evaluation.design_space import DesignSpace


@dataclass(frozen=True)
class Variations:
    """They vary the design x. The arrays have an entry for each value in which one of them differs."""

    x: Array
    count: int
    rows: Indices
    variables: Indices
    values: Array
    before: Array  # in logarithms
    after: Array

    @classmethod
    def of(cls, space: DesignSpace, x: Array, designs: Array) -> "Variations":
        rows, variables = np.nonzero(designs != x)
        values = designs[rows, variables]
        before = space.logarithms(x)[variables]
        return cls(x, len(designs), rows, variables, values, before, space.logarithms_of(variables, values))

    @classmethod
    def in_turn(
        cls, space: DesignSpace, x: Array, places: Sequence[list[int]], tables: Sequence[Array]
    ) -> "Variations":
        """Gives a design for each row of each table, which has values for the variables at its own `places`."""
        rows = []
        variables = []
        values = []
        count = 0
        for own, table in zip(places, tables, strict=True):
            own_rows, columns = np.nonzero(table != x[own])
            rows.append(count + own_rows)
            variables.append(np.array(own)[columns])
            values.append(table[own_rows, columns])
            count += len(table)
        changed = np.concatenate(variables)
        new = np.concatenate(values)
        before = space.logarithms(x)[changed]
        return cls(x, count, np.concatenate(rows), changed, new, before, space.logarithms_of(changed, new))

    @classmethod
    def singly(cls, space: DesignSpace, x: Array, variables: Indices, values: Array) -> "Variations":
        """Gives a design for each of these variables, in which that alone has another value."""
        count = len(variables)
        before = space.logarithms(x)[variables]
        return cls(x, count, np.arange(count), variables, values, before, space.logarithms_of(variables, values))

    def __len__(self) -> int:
        return self.count

    @cached_property
    def designs(self) -> Array:
        designs = np.tile(self.x, (self.count, 1))
        designs[self.rows, self.variables] = self.values
        return designs

    def only(self, is_kept: Mask) -> "Variations":
        """Keeps the designs with this flag."""
        stays = np.flatnonzero(is_kept[self.rows])
        return Variations(
            x=self.x,
            count=int(np.count_nonzero(is_kept)),
            rows=(np.cumsum(is_kept) - 1)[self.rows[stays]],
            variables=self.variables[stays],
            values=self.values[stays],
            before=self.before[stays],
            after=self.after[stays],
        )

    def within(self, variables: Mask) -> "Variations":
        """Keeps all designs, but only their changes of the variables with this flag."""
        stays = np.flatnonzero(variables[self.variables])
        return replace(
            self,
            rows=self.rows[stays],
            variables=self.variables[stays],
            values=self.values[stays],
            before=self.before[stays],
            after=self.after[stays],
        )

    def change_any_of(self, variables: Mask) -> Mask:
        """Gives a flag for each design."""
        changes = np.zeros(self.count, dtype=bool)
        changes[self.rows[variables[self.variables]]] = True
        return changes

    def summed(self, terms: Array) -> Array:
        """Takes a term, or a row of terms, for each value that differs. It gives the sum for each design."""
        sums = np.zeros((len(self), *terms.shape[1:]))
        if len(self.rows):
            firsts = np.flatnonzero(np.diff(self.rows, prepend=-1))
            sums[self.rows[firsts]] = np.add.reduceat(terms, firsts)
        return sums
