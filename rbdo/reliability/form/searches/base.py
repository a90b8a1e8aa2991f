"""The loop that every search shares. It alone decides when a search has converged, cycles or is lost."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, length
from rbdo.evaluation.failures import Failures, recording_failures
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.reliability.form.geometry import FARTHEST, DesignPoint, Tangent
from rbdo.validation import checks_keywords, positive, whole

# A search that stalls at a small kink accepts this residual. It changes beta by its square over 2 beta, about 1e-4.
_GOOD_ENOUGH_AT_A_KINK = 0.02


class Ending(Enum):
    CONVERGED = auto()
    STUCK = auto()  # another method may get on from here
    LOST = auto()  # only another start can help
    BLOCKED = auto()  # by failed runs


class Search(NamedTuple):
    """How a search ended."""

    point: DesignPoint
    ending: Ending = Ending.CONVERGED
    trouble: str | None = None  # why the point is no design point


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class DesignPointSearch(ABC):
    """A local search for a design point, which is also called the most probable point (MPP) of failure.

    Args:
        tolerance: How near, in standard deviations, the point must be to the surface g = 0 and to the surface's normal
            through the origin. By default it is 1e-4 for a formula, and 1e-3 for a model, or more if that is noisy.
        max_iterations: The number of steps after which the search gives up.
        probes: At how many points other design points are looked for afterwards. By default the effort decides: 32 if
            it is frugal and 200 if it is thorough.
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
    def search(self, g: LimitStateFunction, start: Array) -> Search:
        """Searches for one design point.

        Args:
            g: The `LimitStateFunction`. Its origin is safe.
            start: The point to start from, in standard normal space.

        Returns:
            The `point` at which it ended, its `ending`, and the `trouble` in words if that is no design point.
        """

    def tolerance_for(self, g: LimitStateFunction) -> float:
        """Gives the tolerance of a search on one function.

        Args:
            g: The `LimitStateFunction`, whose precision and noise set the default.

        Returns:
            The field `tolerance` or else its default, in standard deviations.
        """
        # Noise turns alpha, and so moves the point by beta times as much. The factor of 10 is a judgement above that.
        by_noise = min(10 * g.gradient_noise, _GOOD_ENOUGH_AT_A_KINK)
        return self.tolerance or max(g.precision.design_point, by_noise)


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class UpdateRule(DesignPointSearch):
    """The base of a design-point search that is given by its steps alone. To add one, write `steps`.

    Args:
        tolerance: How near, in standard deviations, the point must come to being a design point. By default it is 1e-4
            for a formula, and 1e-3 for a model, or more if that is noisy.
        max_iterations: The number of steps after which the search gives up, by default 200.
        probes: At how many points other design points are looked for afterwards. By default the effort decides.
    """

    @abstractmethod
    def steps(self, g: LimitStateFunction, here: Tangent) -> Iterator[Tangent]:
        """Takes the steps of the search. The caller decides when it has converged.

        Args:
            g: The `LimitStateFunction`. `Tangent.at(g, u)` linearizes it at the next point u.
            here: The `Tangent` at the start.

        Yields:
            The `Tangent` at each successive point. It ends when it finds no further step.
        """

    def search(self, g: LimitStateFunction, start: Array, patience: int = 200) -> Search:
        """Follows the `steps` until they converge, cycle or get lost.

        Args:
            g: The `LimitStateFunction`. Its origin is safe.
            start: The point to start from, in standard normal space.
            patience: The number of steps without progress after which it gives up, by default 200.

        Returns:
            The `point` at which it ended, its `ending`, and the `trouble` in words if that is no design point.
        """
        tolerance = self.tolerance_for(g)
        with recording_failures() as failures:
            if (here := Tangent.at(g, start)) is None:
                return Search(DesignPoint(start, 0 * start), Ending.BLOCKED, f"it has no gradient: {failures}")
        steps = self.steps(g, here)
        path = []
        residuals = []
        for _ in range(int(self.max_iterations) + 1):
            end = DesignPoint(here.u, here.gradient)
            if trouble := _why_lost(here):
                return Search(end, Ending.LOST, trouble)
            path.append(here.u)
            residuals.append(length(here.hlrf_step))
            if residuals[-1] <= tolerance:
                return Search(here.projection)
            if len(path) > self.max_iterations:
                break
            # Cracks and yielding fibres ripple the surface, and the gradient then leads no nearer than this.
            rough = g.precision.rough_design_point
            is_near = residuals[-1] <= rough and abs(here.value) <= rough / 50 * here.gradient_norm
            if is_near and len(path) > 1 and rough >= residuals[-2] and residuals[-1] >= residuals[-2]:
                return Search(here.projection)
            cycles = _cycles(path, residuals, patience)
            with recording_failures() as failures:
                there = None if cycles else next(steps, None)
            if there is None:
                is_on_the_surface = abs(here.value) <= tolerance * here.gradient_norm
                if is_near or (residuals[-1] <= _GOOD_ENOUGH_AT_A_KINK and is_on_the_surface):
                    return Search(here.projection)
                return _given_up(end, failures, cycles=cycles)
            here = there
        return Search(end, Ending.STUCK, f"the search did not settle in {self.max_iterations} iterations")


def _why_lost(here: Tangent) -> str:
    distance = length(here.u)
    if distance > FARTHEST:
        return f"the search ran off to distance {distance:.3g}"
    # With a gradient this small, the linearized surface lies a billion standard deviations away.
    if here.gradient_norm <= 1e-9 * abs(here.value) or not here.gradient_norm:
        return f"the search ended at distance {distance:.3g}, where it is flat or its values are rounded"
    return ""


def _given_up(end: DesignPoint, failures: Failures, *, cycles: bool) -> Search:
    stalled = f"the search {'cycles' if cycles else 'stalled'} at distance {length(end.u):.3g}"
    if failures:
        return Search(end, Ending.BLOCKED, f"{stalled}, where runs fail ({failures})")
    return Search(end, Ending.STUCK, f"{stalled}, where the optimality conditions do not hold")


def _cycles(path: Sequence[Array], residuals: Sequence[float], patience: int) -> bool:
    """Says whether the last steps have neither halved the residual nor got far from where they began.

    The shares trade wasted runs against giving up on a slow search, and are judgements.
    """
    if len(path) <= patience or min(residuals[-patience:]) < 0.5 * min(residuals[:-patience]):
        return False
    travelled = np.linalg.norm(np.diff(path[-patience:], axis=0), axis=1).sum()
    return bool(length(path[-1] - path[-patience]) <= max(0.3 * travelled, 0.01 * residuals[-1]))
