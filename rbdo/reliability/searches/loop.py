"""The loop that every search shares. It alone decides when a search has converged, cycles or is lost."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, length
from rbdo.domain.validation import positive, whole
from rbdo.reliability.surface import FARTHEST, DesignPoint, Surface, Tangent

# The fibres of a section put small kinks into the surface. This residual changes the index by about 1e-4.
_GOOD_ENOUGH_AT_A_KINK = 0.02


class Ending(Enum):
    CONVERGED = auto()
    STUCK = auto()  # another method may get on from here
    LOST = auto()  # only another start can help
    BLOCKED = auto()  # by failed runs


class Search(NamedTuple):
    point: DesignPoint
    ending: Ending = Ending.CONVERGED
    trouble: str | None = None  # why the point is no design point


@dataclass(frozen=True, kw_only=True)
class DesignPointSearch(ABC):
    """A search has converged within `tolerance` of both the surface and the surface's normal through the origin.

    That is 1e-3 with a model, or more if it is noisy, and 1e-4 without, unless given.
    `probes` is the number of points at which other
    design points are looked for afterwards: by default 5 with a model and 200 without.
    """

    tolerance: float | None = None
    max_iterations: int = 200
    probes: int | None = None

    def __post_init__(self) -> None:
        if self.tolerance is not None:
            positive(self.tolerance, "tolerance")
        whole(self.max_iterations, "max_iterations")
        if self.probes is not None:
            whole(self.probes, "probes", least=0)

    @abstractmethod
    def _search(self, surface: Surface, start: Array) -> Search:
        """The origin is safe."""

    def _tolerance(self, surface: Surface) -> float:
        by_noise = min(10 * surface.study.differentiator(surface.state).error, _GOOD_ENOUGH_AT_A_KINK)
        return self.tolerance or max(1e-3 if surface.is_costly else 1e-4, by_noise)


@dataclass(frozen=True, kw_only=True)
class UpdateRule(DesignPointSearch):
    """One published method."""

    @abstractmethod
    def _steps(self, surface: Surface, here: Tangent) -> Iterator[Tangent]:
        """The successive points. It ends when it finds no further step."""

    def _search(self, surface: Surface, start: Array, patience: int = 200) -> Search:
        """It gives up after `patience` steps that neither get anywhere nor halve the residual."""
        tolerance = self._tolerance(surface)
        if (here := surface.tangent(start)) is None:
            return Search(DesignPoint(start, 0 * start), Ending.BLOCKED, f"it has no gradient: {surface.last_failure}")
        steps, path, residuals = self._steps(surface, here), [], []
        for _ in range(int(self.max_iterations) + 1):
            end, distance = DesignPoint(here.u, here.gradient), length(here.u)
            if distance > FARTHEST:
                return Search(end, Ending.LOST, f"the search ran off to distance {distance:.3g}")
            if here.steepness <= 1e-9 * abs(here.value) or not here.steepness:
                return Search(
                    end,
                    Ending.LOST,
                    f"the search ended at distance {distance:.3g}, where it is flat or its values are rounded",
                )
            path.append(here.u)
            residuals.append(length(here.hlrf_step))
            if residuals[-1] <= tolerance:
                return Search(here.projection)
            if len(path) > self.max_iterations:
                break
            surface.last_failure = ""
            cycles = _cycles(path, residuals, patience)
            if cycles or (there := next(steps, None)) is None:
                if residuals[-1] <= _GOOD_ENOUGH_AT_A_KINK and abs(here.value) <= tolerance * here.steepness:
                    return Search(here.projection)
                stalled = f"the search {'cycles' if cycles else 'stalled'} at distance {distance:.3g}"
                if surface.last_failure:
                    return Search(end, Ending.BLOCKED, f"{stalled}, where runs fail ({surface.last_failure})")
                return Search(end, Ending.STUCK, f"{stalled}, where the optimality conditions do not hold")
            here = there
        return Search(end, Ending.STUCK, f"the search did not settle in {self.max_iterations} iterations")


def _cycles(path: Sequence[Array], residuals: Sequence[float], patience: int) -> bool:
    if len(path) <= patience or min(residuals[-patience:]) < 0.5 * min(residuals[:-patience]):
        return False
    travelled = np.linalg.norm(np.diff(path[-patience:], axis=0), axis=1).sum()
    return bool(length(path[-1] - path[-patience]) <= max(0.3 * travelled, 0.01 * residuals[-1]))
