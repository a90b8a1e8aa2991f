"""Many designs that each differ from one design in a few variables."""

from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array, Indices, Mask
from rbdo.evaluation.design_space import DesignSpace


@dataclass(frozen=True)
class Variations:
    """The `designs` vary the design x. The other fields have an entry for each value in which one of them differs."""

    x: Array
    designs: Array
    rows: Indices
    variables: Indices
    before: Array  # in logarithms
    after: Array

    @classmethod
    def of(cls, space: DesignSpace, x: Array, designs: Array) -> "Variations":
        rows, variables = np.nonzero(designs != x)
        before = space.logarithms(x)[variables]
        return cls(x, designs, rows, variables, before, space.logarithms(designs)[rows, variables])

    def __len__(self) -> int:
        return len(self.designs)

    def only(self, is_kept: Mask) -> "Variations":
        """Keeps the designs with this flag."""
        stays = is_kept[self.rows]
        rows = (np.cumsum(is_kept) - 1)[self.rows[stays]]
        return Variations(
            self.x, self.designs[is_kept], rows, self.variables[stays], self.before[stays], self.after[stays]
        )

    def change_any_of(self, variables: Mask) -> Mask:
        """Gives a flag for each design."""
        return np.asarray(self.summed(variables[self.variables]) > 0)

    def summed(self, terms: Array | Mask) -> Array:
        """Takes a term, or a row of terms, for each value that differs. It gives the sum for each design."""
        sums = np.zeros((len(self), *terms.shape[1:]))
        if len(self.rows):
            varied, firsts = np.unique(self.rows, return_index=True)
            sums[varied] = np.add.reduceat(terms.astype(float), firsts)
        return sums
