"""The design problem as the approximations have it. Its values take no run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rbdo.arrays import Array
from rbdo.optimization.requirements.base import Index
from rbdo.optimization.search.objective import Objective


@dataclass(frozen=True)
class DesignProgram:
    """Minimize the objective, while each index reaches its level.

    A solver gives each index in the objective a variable of its own, which that index must reach too. This is the
    auxiliary probability of the decoupled method.
    """

    objective: Objective
    indices: Sequence[Index]

    @property
    def in_objective(self) -> list[Index]:
        return [each for each in self.indices if each.is_in_objective]

    def cost(self, x: Array) -> float:
        cost = self.objective.value(x, [each.index(x) for each in self.in_objective])
        return math.inf if math.isnan(cost) else cost

    def scale(self, x: Array) -> float:
        return self.objective.scale(x, self.cost(x))

    def auxiliaries(self, x: Array) -> list[float]:
        """Gives the value that each auxiliary variable has at this design."""
        return [min(max(each.index(x), each.level), each.highest) for each in self.in_objective]

    def violation(self, x: Array) -> float:
        return max([0.0, *(each.shortfall(x) for each in self.indices)])

    def is_feasible(self, x: Array) -> bool:
        return not any(each.is_missed_by(x) for each in self.indices)
