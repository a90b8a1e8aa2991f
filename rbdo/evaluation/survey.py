"""The points at which a load case is run to look for surprises. All limit states that read it share them."""

from dataclasses import dataclass

from rbdo.arrays import Array


@dataclass(frozen=True)
class Survey:
    """The first limit state to ask has laid the points out around its design point, whose index is `beta`."""

    beta: float
    alpha: Array
    lines: list[Array]  # the points of each
    probes: Array

    def reaches(self, beta: float) -> bool:
        """Says whether it will do for a limit state with this index."""
        return self.beta > beta - 0.3
