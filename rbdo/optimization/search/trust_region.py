"""How far the search trusts its approximations (Alexandrov, Dennis, Lewis and Torczon 1998).

A step is judged by a merit function, the cost plus a penalty on the violation. The penalty is raised until the step
promises a gain (Nocedal and Wright 2006, section 18.3). The radius then follows the ratio of real to promised gain.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rbdo.arrays import Array
from rbdo.optimization.search.program import DesignProgram

FIRST_RADIUS = 1.0
_LARGEST_RADIUS = 1.5
_LEAST_RADIUS = 4e-3
_STEEP = 0.15


@dataclass(frozen=True)
class Merit:
    cost: float
    violation: float

    @classmethod
    def of(cls, program: DesignProgram, x: Array) -> "Merit":
        # The logarithm keeps a design that is far off, whose index means little, from outweighing all else.
        return cls(program.cost(x), math.log1p(program.violation(x)))


@dataclass
class TrustRegion:
    """The designs whose coordinates are within the radius of those of the centre."""

    radius: float = FIRST_RADIUS
    held: int | None = None  # an entry that may not move
    penalty: float = 0.5  # the share of the cost that a unit of violation weighs
    descent: float = 0.0  # the share of the cost that the latest step promised to gain, for each unit of its length

    @property
    def is_blocked(self) -> bool:
        """Whether the real model has refused ever shorter steps, though the approximations lead steeply down."""
        return self.has_collapsed and self.descent > _STEEP

    @property
    def has_collapsed(self) -> bool:
        return self.radius < _LEAST_RADIUS

    def accepts(self, step: float, before: Merit, promised: Merit, found: Merit, scale: float) -> bool:
        """Judges a step of this length, and sets the radius for the next. `scale` is that of the cost."""
        mended = before.violation - promised.violation
        if mended > 0:
            self.penalty = max(self.penalty, 2 * (promised.cost - before.cost) / scale / mended)

        def gain(after: Merit) -> float:
            return (before.cost - after.cost) / scale + self.penalty * (before.violation - after.violation)

        ratio = float(np.nan_to_num(gain(found) / max(gain(promised), 1e-12), nan=-np.inf))
        self.descent = gain(promised) / max(step, 1e-12)
        if ratio < 0.25:
            self.radius = min(step, self.radius) / (2 if ratio > -1 else 3)
        elif ratio > 0.75:
            self.radius = min(max(self.radius, 2 * step), _LARGEST_RADIUS)
        return ratio > 0

    def reconsider(self, step: float, before: Merit, promised: Merit, found: Merit, scale: float) -> None:
        """Shrinks the region after all, if an accepted step proves to have gained nothing."""
        if not replace(self).accepts(step, before, promised, found, scale):
            self.radius = min(self.radius, step / 2)
