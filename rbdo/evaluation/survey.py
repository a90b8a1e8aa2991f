"""The points at which a load case is run to look for surprises. All limit states that read it share them."""

from dataclasses import dataclass

from rbdo.arrays import Array
from rbdo.problem.functions import LimitState


@dataclass(frozen=True)
class Survey:
    """The `owner` was the first to ask, and has laid the points out around its design point, whose index is `beta`."""

    owner: LimitState | None
    beta: float
    lines: list[Array]  # the points of each
    probes: Array
